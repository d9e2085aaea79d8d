//! A character that the side text lacks is no evidence of an error, and stays as it is. An accented letter, a curly
//! quote or a dash is read as the plain character that the side text has for it.

use rustc_hash::FxHashMap;

use super::character;
use super::lexicon::{LONGEST_WORD, is_word_letter};
use ratefront_common::object::Symbol;

/// The side text lacks a character if it has it fewer times than this.
const FEWEST_SIGHTINGS: u32 = 8;
/// What a scanner makes of a rule or a speck, and prose has no use for on its own.
const SCANNERS_MARKS: &str = "|~^_";

/// The places of such characters in `x`, each with what it is read as.
pub(super) fn foreign_characters(x: &[Symbol], side: &[Symbol]) -> Vec<(usize, Symbol)> {
    let mut counts = FxHashMap::<Symbol, u32>::default();
    // With no side text, the input's own commoner characters are all that is known.
    if side.is_empty() { x } else { side }.iter().for_each(|&symbol| *counts.entry(symbol).or_default() += 1);
    let is_known = |own: char| counts.get(&own.into()).is_some_and(|&count| count >= FEWEST_SIGHTINGS);
    let is_blank = |at: usize| x.get(at).is_none_or(|&symbol| character(symbol).is_whitespace());
    let reading = |at: usize| match character(x[at]) {
        own if is_known(own) => None,
        // A sign that breaks into a word is what a misread letter looks like. The word is the evidence there.
        own if own.is_ascii() => (!own.is_alphabetic()
            && !SCANNERS_MARKS.contains(own)
            && is_blank(at.wrapping_sub(1))
            && is_blank(at + 1))
        .then_some(own),
        // Any text has rare ideographs, and the last of these stands for a character that was lost.
        '\u{2e80}'..='\u{d7ff}' | char::REPLACEMENT_CHARACTER => None,
        '«' | '»' if is_known('"') => Some('"'),
        own => {
            let plain = deunicode::deunicode_char(own).and_then(|plain| plain.chars().next());
            Some(
                plain
                    .filter(|&plain| is_known(plain) && plain.is_alphabetic() == own.is_alphabetic())
                    .unwrap_or(own),
            )
        }
    };
    (0..x.len()).filter_map(|at| Some((at, reading(at)?.into()))).collect()
}

/// Locks each word that has such a character in it, once that is locked: the side text cannot know the word either.
pub(super) fn lock_their_words(x: &[Symbol], is_locked: &mut [bool]) {
    let is_letter = |at: usize| x.get(at).is_some_and(|&symbol| is_word_letter(symbol));
    let is_inside = |at: usize| is_letter(at) || is_letter(at.wrapping_sub(1)) && is_letter(at + 1);
    let foreign: Vec<usize> =
        (0..x.len()).filter(|&at| is_locked[at] && !character(x[at]).is_ascii() && is_inside(at)).collect();
    for at in foreign {
        let before = (0..at).rev().take_while(|&at| is_letter(at)).take(LONGEST_WORD).count();
        let after = (at + 1..).take_while(|&at| is_letter(at)).take(LONGEST_WORD).count();
        is_locked[at - before..=at + after].fill(true);
    }
}
