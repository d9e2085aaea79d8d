//! Whether a text is noisy at all. Any text has words that a model would rather change, so only plain slips
//! count: a word that is seen nowhere else, one or two changes from a familiar one, which the context insists on.
//! A few unfamiliar words of a clean text look like that too, so their number is tested against Poisson's law.

use super::doubt::Doubt;
use super::lexicon::{Case, Lexicon, is_word_letter, words};
use crate::object::Symbol;

/// The least chance of the repair, under white noise, for a slip to be plain.
const PLAIN_CHANCE: f32 = 0.9;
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
/// A noisy text has this many standard deviations more slips than that, and then these few.
const DEVIATIONS: f32 = 3.0;
const SPARE_SLIPS: f32 = 1.5;
/// A passage with less than this share of its symbols in words has none to go by.
const LEAST_SHARE_IN_WORDS: f32 = 0.25;

#[derive(Debug, Default)]
pub(super) struct Slips {
    plain: usize,
    /// How many a clean text would seem to have.
    lookalikes: f32,
}

impl Slips {
    /// `trusts_wordless` says whether a passage without words can show slips.
    pub fn add(&mut self, passage: &[Symbol], doubts: &[Doubt], lexicon: &Lexicon, trusts_wordless: bool) {
        let in_words: usize = words(passage).map(|word| word.len()).sum();
        if trusts_wordless && (in_words as f32) < LEAST_SHARE_IN_WORDS * passage.len() as f32 {
            self.lookalikes += LOOKALIKES_A_SYMBOL * passage.len() as f32;
            self.plain += doubts.iter().filter(|doubt| doubt.as_seen().chance < 1.0 - PLAIN_CHANCE).count();
        } else {
            self.lookalikes += LOOKALIKES_A_WORD * lexicon.unfamiliar_words(passage) as f32;
            self.plain += doubts.iter().filter(|doubt| is_plain_slip(doubt, lexicon)).count();
        }
    }

    pub fn show_noise(&self) -> bool {
        self.plain as f32 >= self.lookalikes + DEVIATIONS * self.lookalikes.sqrt() + SPARE_SLIPS
    }
}

fn is_plain_slip(doubt: &Doubt, lexicon: &Lexicon) -> bool {
    let (seen, meant) = (&doubt.as_seen().text, &doubt.readings[1]);
    let is_one_word = |text: &[Symbol]| text.iter().all(|&symbol| is_word_letter(symbol));
    // Words that differ in their last letter alone are mostly inflections of each other.
    let shared = seen.iter().zip(&meant.text).take_while(|(left, right)| left == right).count();
    let longer = seen.len().max(meant.text.len());
    let may_be_meant = match is_one_word(seen) && Case::of(seen) != Case::Mixed {
        true => longer < SHORTEST_WORD || shared + 1 >= longer,
        false => meant.text.len() < SHORTEST_GARBLED_WORD,
    };
    meant.chance >= PLAIN_CHANCE
        && meant.changes.len() <= MOST_CHANGES
        && !may_be_meant
        && is_one_word(&meant.text)
        && lexicon.is_familiar(&meant.text)
        && lexicon.unfamiliar_words(seen) > 0
}
