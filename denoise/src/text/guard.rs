//! What no repair touches: numbers, addresses, line breaks, and brackets and emphasis that pair up. A model of a language cannot
//! tell whether they are right.

use ratefront_common::object::Symbol;

use super::character;

/// A lone digit among at least this many letters is taken for a misread letter, as in `smi1ed`.
const LETTERS_OF_A_WORD: usize = 3;
/// How far apart two brackets may be, in symbols.
const BRACKET_REACH: usize = 300;
const BRACKETS: [[char; 2]; 7] =
    [['(', ')'], ['[', ']'], ['{', '}'], ['<', '>'], ['`'; 2], ['*'; 2], ['_'; 2]];
/// Of hosts and files. None is a common word, which a lost space could put after a full stop.
const ENDINGS: [&str; 34] = [
    "com", "org", "net", "edu", "gov", "info", "io", "uk", "eu", "fr", "txt", "md", "csv", "json", "xml",
    "html", "htm", "pdf", "doc", "docx", "xlsx", "png", "jpg", "jpeg", "tif", "tiff", "zip", "gz", "py",
    "rs", "js", "toml", "yaml", "exe",
];

/// Tabs, line breaks and their like.
pub(super) fn is_layout(symbol: Symbol) -> bool {
    character(symbol).is_whitespace() && symbol != Symbol::from(' ')
}

pub(super) fn may_write(symbol: Symbol) -> bool {
    !is_layout(symbol) && !character(symbol).is_numeric()
}

/// Whether nearly all lines have the same number of some delimiter. Names in a table are records, however spelt.
pub(super) fn is_table(x: &[Symbol]) -> bool {
    const FEWEST_LINES: usize = 10;
    let lines = || x.split(|&symbol| symbol == Symbol::from('\n')).filter(|line| !line.is_empty());
    [',', ';', '\t', '|'].into_iter().any(|delimiter| {
        let unquoted = |line: &'_ [Symbol]| -> usize {
            let pieces = line.split(|&symbol| symbol == Symbol::from('"')).step_by(2);
            pieces.flatten().filter(|&&symbol| symbol == Symbol::from(delimiter)).count()
        };
        let counts: Vec<usize> = lines().map(unquoted).collect();
        let alike = |usual: usize| counts.iter().filter(|&&count| count == usual).count();
        counts.len() >= FEWEST_LINES
            && counts[counts.len() / 2] > 0
            && 10 * alike(counts[counts.len() / 2]) >= 9 * counts.len()
    })
}

/// For each symbol, whether it must stay.
pub(super) fn locks(x: &[Symbol]) -> Vec<bool> {
    let text: Vec<char> = x.iter().map(|&symbol| character(symbol)).collect();
    let mut is_locked: Vec<bool> = x.iter().map(|&symbol| is_layout(symbol)).collect();
    lock_numbers(&text, &mut is_locked);
    lock_addresses(&text, &mut is_locked);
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

/// The blanks around an address stay too, or it would run into the next word.
fn lock_addresses(text: &[char], is_locked: &mut [bool]) {
    let mut start = 0;
    for token in text.chunk_by(|left, right| left.is_whitespace() == right.is_whitespace()) {
        let end = start + token.len();
        if is_address(&token.iter().collect::<String>()) {
            is_locked[start.saturating_sub(1)..text.len().min(end + 1)].fill(true);
        }
        start = end;
    }
}

/// Whether a token holds a URL, a host, a mailbox, a path or a file's name. One stray sign in a word makes none.
fn is_address(token: &str) -> bool {
    let token = token.trim_start_matches(|it: char| !it.is_alphanumeric() && !"/\\~.".contains(it));
    let token = token.trim_end_matches(|it: char| !it.is_alphanumeric());
    let has_ending =
        |name: &str| name.rsplit_once('.').is_some_and(|(stem, ending)| !stem.is_empty() && ending.len() > 1);
    let has_known_ending =
        token.rsplit_once('.').is_some_and(|(stem, ending)| stem.len() > 1 && ENDINGS.contains(&ending));
    let has_folders = |separator: char| {
        let steps: Vec<&str> = token.trim_start_matches(separator).split(separator).collect();
        let is_rooted = token.starts_with([separator, '~', '.']) || token.get(1..2) == Some(":");
        let is_name =
            |step: &&str| step.len() > 1 && step.chars().all(|it| it.is_alphanumeric() || "._-".contains(it));
        steps.len() > 1 && (is_rooted || has_ending(token) || steps.len() > 2 && steps.iter().all(is_name))
    };
    ["://", "www.", "mailto:", "~/"].iter().any(|sign| token.contains(sign))
        || token.split_once('@').is_some_and(|(_, host)| has_ending(host))
        || has_folders('/')
        || has_folders('\\')
        || has_known_ending
}

fn lock_brackets(text: &[char], is_locked: &mut [bool]) {
    let is_apart = |at: Option<usize>| at.and_then(|at| text.get(at)).is_none_or(|it| !it.is_alphanumeric());
    for [opener, closer] in BRACKETS {
        let mut open = Vec::new();
        for (at, &symbol) in text.iter().enumerate() {
            // Marks of emphasis open and close with one sign, which must touch what it encloses.
            let is_opening = opener != closer || text.get(at + 1).is_some_and(|next| next.is_alphanumeric());
            if symbol == opener && is_opening && is_apart(at.checked_sub(1)) {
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
    use ratefront_common::object::Object;

    #[test]
    fn numbers_and_pairs_of_brackets_are_locked_and_misread_letters_are_not() {
        let text = "smi1ed at 1,284.50 in7 (so) a(b 14b the 4th\nCO2 x";
        let kept = "......... 1,284.50 ....(..).... 14b ... 4th\nCO2 .";
        let locks = locks(Object::text(text).symbols());
        let shown: String =
            text.chars().zip(locks).map(|(it, is_locked)| if is_locked { it } else { '.' }).collect();
        assert_eq!(shown, kept);
    }

    #[test]
    fn addresses_are_told_from_words_with_a_stray_sign() {
        let addresses = [
            "(https://a.b/c).",
            "www.tbe.nl",
            "tbe@example.org,",
            "/srv/scans",
            "C:\\Users\\tbe",
            "a/tbe.log",
            "tbe.com",
            "notes.txt",
        ];
        assert!(addresses.into_iter().all(is_address));
        assert!(!["and/or", "wi/h", "/he", "th@t", "end.The", "e.g."].into_iter().any(is_address));
    }
}
