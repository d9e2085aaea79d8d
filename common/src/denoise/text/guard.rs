//! What no repair touches: numbers, line breaks and brackets that pair up. A model of a language cannot tell
//! whether they are right.

use crate::object::Symbol;

/// A lone digit among at least this many letters is taken for a misread letter, as in `smi1ed`.
const LETTERS_OF_A_WORD: usize = 3;
/// How far apart two brackets may be, in symbols.
const BRACKET_REACH: usize = 300;
const BRACKETS: [[char; 2]; 3] = [['(', ')'], ['[', ']'], ['{', '}']];

pub(super) fn character(symbol: Symbol) -> char {
    char::from_u32(symbol).unwrap_or(char::REPLACEMENT_CHARACTER)
}

/// Tabs, line breaks and their like.
pub(super) fn is_layout(symbol: Symbol) -> bool {
    character(symbol).is_whitespace() && symbol != Symbol::from(' ')
}

pub(super) fn may_write(symbol: Symbol) -> bool {
    !is_layout(symbol) && !character(symbol).is_numeric()
}

/// For each symbol, whether it must stay.
pub(super) fn locks(x: &[Symbol]) -> Vec<bool> {
    let text: Vec<char> = x.iter().map(|&symbol| character(symbol)).collect();
    let mut is_locked: Vec<bool> = x.iter().map(|&symbol| is_layout(symbol)).collect();
    lock_numbers(&text, &mut is_locked);
    lock_brackets(&text, &mut is_locked);
    is_locked
}

/// A number's neighbours stay too: they are its sign, its unit, its point, or what parts it from the next.
fn lock_numbers(text: &[char], is_locked: &mut [bool]) {
    // The scripts from here on have no spaces, so a number among them is no part of a word.
    let joins = |symbol: &char| symbol.is_numeric() || super::lexicon::is_word_letter(Symbol::from(*symbol));
    let mut start = 0;
    for token in text.chunk_by(|left, right| joins(left) == joins(right)) {
        let end = start + token.len();
        if is_number(token) {
            for at in start.saturating_sub(1)..text.len().min(end + 1) {
                is_locked[at] |= text[at] != char::REPLACEMENT_CHARACTER;
            }
        }
        start = end;
    }
}

fn is_number(token: &[char]) -> bool {
    let digits = token.iter().filter(|symbol| symbol.is_numeric()).count();
    let small_letters = token.iter().filter(|symbol| symbol.is_lowercase()).count();
    let has_run = token.windows(2).any(|pair| pair.iter().all(|symbol| symbol.is_numeric()));
    // Two letters after a digit are an ordinal's ending or a unit.
    let is_short_word = small_letters == LETTERS_OF_A_WORD - 1 && token[0].is_lowercase();
    let is_word = small_letters >= LETTERS_OF_A_WORD * digits || digits == 1 && is_short_word;
    digits > 0 && (has_run || !is_word)
}

fn lock_brackets(text: &[char], is_locked: &mut [bool]) {
    let is_apart = |at: Option<usize>| at.and_then(|at| text.get(at)).is_none_or(|it| !it.is_alphanumeric());
    for [opener, closer] in BRACKETS {
        let mut open = Vec::new();
        for (at, &symbol) in text.iter().enumerate() {
            if symbol == opener && is_apart(at.checked_sub(1)) {
                open.push(at);
            } else if symbol == closer
                && is_apart(Some(at + 1))
                && let Some(start) = open.pop().filter(|start| at - start <= BRACKET_REACH)
            {
                (is_locked[start], is_locked[at]) = (true, true);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::object::Object;

    #[test]
    fn numbers_and_pairs_of_brackets_are_locked_and_misread_letters_are_not() {
        let text = "smi1ed at 1,284.50 in7 (so) a(b 14b the 4th\nCO2 x";
        let kept = "......... 1,284.50 ....(..).... 14b ... 4th\nCO2 .";
        let locks = locks(Object::text(text).symbols());
        let shown: String =
            text.chars().zip(locks).map(|(it, is_locked)| if is_locked { it } else { '.' }).collect();
        assert_eq!(shown, kept);
    }
}
