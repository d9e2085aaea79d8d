//! Telling unfamiliar from wrong by whole words, which a model of characters sees only in part.

use std::hash::Hasher;
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet, FxHasher};

use super::channel::Class;
use super::character;
use ratefront_common::object::Symbol;

/// A longer run of letters is no word, but a sequence such as DNA.
pub(super) const LONGEST_WORD: usize = 40;
/// Shorter words recur by chance, as errors too.
const SHORTEST_TELLING_WORD: usize = 4;
/// What a change costs on top of the channel's bits in a word that the side text has.
const KNOWN_BITS: f32 = 1.0;
/// The same if it is in capitals, which the model of characters seldom knows it in.
const KNOWN_IN_CAPITALS_BITS: f32 = 8.0;
/// The same in a word that only the input has, and repeats.
const REPEATED_BITS: f32 = 3.0;
/// The same in a new word with a capital, which may be a name.
const NAME_BITS: f32 = 0.5;
/// Shorter words that the side text has are as often specks, and are not shielded.
const SHORTEST_SHIELDED_WORD: usize = 3;

/// The most that the model may charge for a symbol of the input, since one that the side text lacks may be meant.
pub(super) const USUAL_CEILING_BITS: f32 = 26.0;
/// The same in a word with a capital, in one without, and for a stop after a word. Lower ones spare more foreign
/// words, and more errors.
const NAME_CEILING_BITS: f32 = 10.0;
const WORD_CEILING_BITS: f32 = 16.0;
const STOP_CEILING_BITS: f32 = 9.0;
const STOPS: [char; 6] = ['.', ',', ';', ':', '!', '?'];

/// What a reading pays for making up a word, and on top of that if the input has only familiar ones there.
const INVENTED_WORD_BITS: f32 = 1.5;
const NEEDLESS_INVENTION_BITS: f32 = 8.0;
/// What it pays for putting one word for another that the side text has, since the model sees little context.
const REPLACED_WORD_BITS: f32 = 2.5;
/// What it pays for adding punctuation, which is a matter of style more than of spelling.
const ADDED_MARK_BITS: f32 = 4.0;
/// What a new word in small letters pays, less so much for each of its letters.
const STRANGE_WORD_BITS: f32 = 5.0;
const STRANGENESS_LOST_A_LETTER: f32 = 0.6;
/// A word is not new if the input has it once for every so many of its different words.
const COMMON_WORD_RARITY: usize = 500;
/// A sign that the input has more than once in so many symbols is its markup.
const STRAY_RARITY: usize = 1000;

/// Whether it is a letter of a script that puts spaces between its words.
pub(super) fn is_word_letter(symbol: Symbol) -> bool {
    // Thai to Myanmar, Khmer, and the kana and ideographs.
    let is_unspaced =
        matches!(symbol, 0xe00..0x10a0 | 0x1780..0x1800 | 0x2e80..0xa000 | 0xf900..0xfb00 | 0x2_0000..);
    let is_accent = matches!(symbol, 0x300..0x370);
    !is_unspaced && (is_accent || character(symbol).is_alphabetic())
}

/// The places of a text's words.
pub(super) fn words(text: &[Symbol]) -> impl Iterator<Item = Range<usize>> {
    let mut end = 0;
    let runs = std::iter::from_fn(move || {
        let start = end + text[end..].iter().position(|&symbol| is_word_letter(symbol))?;
        end = start + text[start..].iter().take_while(|&&symbol| is_word_letter(symbol)).count();
        Some(start..end)
    });
    runs.filter(|run| run.len() <= LONGEST_WORD)
}

fn spelt_words(text: &[Symbol]) -> impl Iterator<Item = &[Symbol]> {
    words(text).map(|word| &text[word])
}

/// The same for a word in any case.
fn key(word: &[Symbol]) -> u64 {
    let mut hasher = FxHasher::default();
    word.iter()
        .flat_map(|&symbol| character(symbol).to_lowercase())
        .for_each(|it| hasher.write_u32(it.into()));
    hasher.finish()
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Case {
    Small,
    Capitalised,
    Capitals,
    Mixed,
}

impl Case {
    pub fn of(word: &[Symbol]) -> Case {
        let is_capital = |symbol: &&Symbol| character(**symbol).is_uppercase();
        match word.iter().filter(is_capital).count() {
            0 => Case::Small,
            1 if is_capital(&&word[0]) => Case::Capitalised,
            capitals if capitals == word.len() => Case::Capitals,
            _ => Case::Mixed,
        }
    }
}

/// The most that the model may charge for each symbol of `x`: less where it is in its usual place.
pub(super) fn ceilings(x: &[Symbol]) -> Vec<f32> {
    let mut ceilings = vec![USUAL_CEILING_BITS; x.len()];
    for word in words(x) {
        let next = |offset: usize| x.get(word.end + offset).map_or(' ', |&symbol| character(symbol));
        if STOPS.contains(&next(0)) && next(1).is_whitespace() {
            ceilings[word.end] = STOP_CEILING_BITS;
        }
        let ceiling = match Case::of(&x[word.clone()]) {
            Case::Mixed => USUAL_CEILING_BITS,
            Case::Small => WORD_CEILING_BITS,
            Case::Capitalised | Case::Capitals => NAME_CEILING_BITS,
        };
        ceilings[word].fill(ceiling);
    }
    ceilings
}

pub(super) struct Lexicon {
    side: FxHashSet<u64>,
    /// How often the input has each word.
    own: FxHashMap<u64, u32>,
    /// The symbols that are too common in the input to be stray.
    markup: FxHashSet<Symbol>,
}

impl Lexicon {
    pub fn new(side: &[Symbol], x: &[Symbol]) -> Lexicon {
        let mut own = FxHashMap::default();
        words(x).for_each(|word| *own.entry(key(&x[word])).or_default() += 1);
        let mut counts = FxHashMap::<Symbol, usize>::default();
        x.iter().for_each(|&symbol| *counts.entry(symbol).or_default() += 1);
        let markup =
            counts.into_iter().filter(|&(_, count)| count > 1 + x.len() / STRAY_RARITY).map(|it| it.0);
        Lexicon { side: words(side).map(|word| key(&side[word])).collect(), own, markup: markup.collect() }
    }

    /// Whether it is a sign that the input seldom has, and no stop or quote.
    pub fn is_stray(&self, symbol: Symbol) -> bool {
        let own = character(symbol);
        Class::of(symbol) == Class::Other
            && !STOPS.contains(&own)
            && !"'\"-".contains(own)
            && !self.markup.contains(&symbol)
    }

    fn is_repeated(&self, key: u64) -> bool {
        self.own.get(&key).is_some_and(|&count| count > 1)
    }

    /// Whether the side text has the word, or the input repeats it.
    pub fn is_familiar(&self, word: &[Symbol]) -> bool {
        let key = key(word);
        self.side.contains(&key) || self.is_repeated(key)
    }

    /// What `reading` costs in place of `seen`, on top of the model's bits and the channel's.
    pub fn reading_bits(&self, seen: &[Symbol], reading: &[Symbol]) -> f32 {
        let is_brought = |word: &&[Symbol]| spelt_words(seen).all(|known| known != *word);
        let brought = || spelt_words(reading).filter(is_brought);
        let invents_word = brought().any(|word| !self.is_familiar(word));
        let replaces_word = brought().next().is_some()
            && seen.iter().all(|&symbol| is_word_letter(symbol))
            && self.side.contains(&key(seen));
        let marks =
            |text: &[Symbol]| text.iter().filter(|&&symbol| Class::of(symbol) == Class::Other).count();
        let bits_if = |holds: bool, bits: f32| if holds { bits } else { 0.0 };
        spelt_words(reading).map(|word| self.strangeness(word)).sum::<f32>()
            + bits_if(invents_word, INVENTED_WORD_BITS)
            + bits_if(invents_word && self.unfamiliar_words(seen) == 0, NEEDLESS_INVENTION_BITS)
            + bits_if(replaces_word, REPLACED_WORD_BITS)
            + bits_if(marks(reading) > marks(seen), ADDED_MARK_BITS)
    }

    /// A model of characters is too ready to believe in new short words: a language has few, and the side text
    /// has most of them. Names and abbreviations are another matter.
    fn strangeness(&self, word: &[Symbol]) -> f32 {
        let key = key(word);
        let is_common =
            self.own.get(&key).is_some_and(|&count| count as usize > 1 + self.own.len() / COMMON_WORD_RARITY);
        if self.side.contains(&key)
            || is_common
            || matches!(Case::of(word), Case::Capitalised | Case::Capitals)
        {
            return 0.0;
        }
        (STRANGE_WORD_BITS - STRANGENESS_LOST_A_LETTER * word.len() as f32).max(0.0)
    }

    /// How often the input has the commonest of the words of `text` that the side text lacks, and at least 1.
    pub fn repeats(&self, text: &[Symbol]) -> u32 {
        let keys =
            words(text).filter(|word| word.len() >= SHORTEST_TELLING_WORD).map(|word| key(&text[word]));
        keys.filter(|key| !self.side.contains(key))
            .filter_map(|key| self.own.get(&key).copied())
            .max()
            .unwrap_or(1)
    }

    pub fn unfamiliar_words(&self, text: &[Symbol]) -> usize {
        words(text).filter(|word| !self.is_familiar(&text[word.clone()])).count()
    }

    /// What a change in this word of the input costs on top of the channel's bits.
    pub fn surcharge(&self, word: &[Symbol]) -> f32 {
        let (key, case) = (key(word), Case::of(word));
        let is_known = self.side.contains(&key);
        match case {
            Case::Mixed => 0.0,
            Case::Capitals if is_known && word.len() > 1 => KNOWN_IN_CAPITALS_BITS,
            _ if is_known && word.len() >= SHORTEST_SHIELDED_WORD => KNOWN_BITS,
            _ if word.len() < SHORTEST_TELLING_WORD => 0.0,
            _ if self.is_repeated(key) => REPEATED_BITS * libm::log2f(self.own[&key] as f32),
            Case::Capitalised | Case::Capitals => NAME_BITS,
            Case::Small => 0.0,
        }
    }
}
