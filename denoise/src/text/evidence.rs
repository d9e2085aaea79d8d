//! The audit of a text's first repair: whether it is noisy at all. Any text has words that a model would rather change, so only plain slips
//! count: a word that is seen nowhere else, one or two changes from a familiar one, which the context insists on.
//! A few unfamiliar words of a clean text look like that too, so their number is tested against Poisson's law.

use super::channel::{Class, Confusion};
use super::doubt::Doubt;
use super::lexicon::{Case, Lexicon, is_word_letter, words};
use super::trellis::Change;
use ratefront_common::object::Symbol;

/// The least chance that the word is wrong, under white noise, for a slip to be plain.
const PLAIN_CHANCE: f32 = 0.9;
/// The least chance of its likeliest reading.
const LEAST_READING_CHANCE: f32 = 0.5;
const MOST_CHANGES: usize = 2;
/// Nearly any shorter string of letters is close to some word.
const SHORTEST_WORD: usize = 5;
/// The same for one with a sign or a capital inside it.
const SHORTEST_GARBLED_WORD: usize = 3;
/// The share of a clean text's unfamiliar words that are taken to look like plain slips. It is about twice what
/// clean English, German and Russian show. More overlooks light noise.
const LOOKALIKES_A_WORD: f32 = 0.008;
/// The same for each symbol, where there are no words to go by.
const LOOKALIKES_A_SYMBOL: f32 = 0.003;
/// However familiar its words, a text may spell so many of them otherwise than the side text does.
const VARIANTS_A_SYMBOL: f32 = 1e-4;
/// A noisy text has this many standard deviations more slips than that, and then these few.
const DEVIATIONS: f32 = 3.0;
const SPARE_SLIPS: f32 = 1.0;
/// A passage with less than this share of its symbols in words has none to go by.
const LEAST_SHARE_IN_WORDS: f32 = 0.25;

#[derive(Debug, Default)]
pub(super) struct Slips {
    plain: usize,
    /// How many a clean text would seem to have.
    lookalikes: f32,
    symbols: usize,
}

impl Slips {
    /// `trusts_wordless` says whether a passage without words can show slips.
    pub fn add(&mut self, passage: &[Symbol], doubts: &[Doubt], lexicon: &Lexicon, trusts_wordless: bool) {
        self.symbols += passage.len();
        let in_words: usize = words(passage).map(|word| word.len()).sum();
        if trusts_wordless && (in_words as f32) < LEAST_SHARE_IN_WORDS * passage.len() as f32 {
            self.lookalikes += LOOKALIKES_A_SYMBOL * passage.len() as f32;
            self.plain += doubts.iter().filter(|doubt| doubt.as_seen().chance < 1.0 - PLAIN_CHANCE).count();
        } else {
            self.lookalikes += LOOKALIKES_A_WORD * lexicon.unfamiliar_words(passage) as f32;
            self.plain += doubts.iter().map(|doubt| slips_in(doubt, lexicon)).sum::<usize>();
        }
    }

    pub fn show_noise(&self) -> bool {
        let lookalikes = self.lookalikes.max(VARIANTS_A_SYMBOL * self.symbols as f32);
        self.plain as f32 >= lookalikes + DEVIATIONS * lookalikes.sqrt() + SPARE_SLIPS
    }
}

/// What the doubt counts for. Clean texts have rare words, but hardly ever a sign in place of a letter.
fn slips_in(doubt: &Doubt, lexicon: &Lexicon) -> usize {
    let (seen, meant) = (&doubt.as_seen().text, &doubt.readings[1]);
    let letters = |text: &[Symbol]| text.iter().copied().filter(|&it| is_word_letter(it)).collect::<Vec<_>>();
    let is_one_word = |text: &[Symbol]| text.iter().all(|&symbol| is_word_letter(symbol));
    // Words that differ in their last letter alone are mostly inflections of each other.
    let shared = seen.iter().zip(&meant.text).take_while(|(left, right)| left == right).count();
    let longer = seen.len().max(meant.text.len());
    let may_be_meant = match is_one_word(seen) && Case::of(seen) != Case::Mixed {
        true => longer < SHORTEST_WORD || shared + 1 >= longer,
        // Signs around a whole word are markup.
        false => {
            let whole = words(seen).any(|word| seen[word] == letters(&meant.text));
            whole || letters(&meant.text).len() < SHORTEST_GARBLED_WORD
        }
    };
    let is_plain = doubt.as_seen().chance <= 1.0 - PLAIN_CHANCE
        && meant.chance >= LEAST_READING_CHANCE
        && meant.changes.len() <= MOST_CHANGES
        && !may_be_meant
        && words(&meant.text).count() == 1
        && lexicon.unfamiliar_words(&meant.text) == 0;
    let is_sign_for_letter = |change: &Change| {
        let Confusion { seen, meant } = change.confusion;
        meant.class() == Class::Letter && seen.symbols().iter().any(|&symbol| lexicon.is_stray(symbol))
    };
    match is_plain {
        true if meant.changes.iter().any(is_sign_for_letter) => 2,
        true => usize::from(lexicon.unfamiliar_words(seen) > 0),
        false => 0,
    }
}
