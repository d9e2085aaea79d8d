//! A text's edits as people judge them: whole words, in their context.

use std::ops::Range;

use ratefront_common::object::Symbol;

use crate::marks::spell_text;
use crate::opening::WordEdit;

/// The characters that are shown on each side of a word.
const CONTEXT: usize = 28;
/// A script without spaces has no words, so an edit reaches at most this many characters each way.
const LONGEST_REACH: usize = 16;

/// One change to the input.
pub struct Change {
    pub line: usize,
    pub span: Range<usize>,
    pub after: String,
    pub confidence: f64,
}

fn is_space(symbol: &Symbol) -> bool {
    char::from_u32(*symbol).is_some_and(char::is_whitespace)
}

/// The words that `span` touches.
fn words_around(x: &[Symbol], span: &Range<usize>) -> Range<usize> {
    let before = x[..span.start].iter().rev().take(LONGEST_REACH).take_while(|it| !is_space(it)).count();
    let after = x[span.end..].iter().take(LONGEST_REACH).take_while(|it| !is_space(it)).count();
    span.start - before..span.end + after
}

/// Changes within one word are joined, and are as sure as the least sure of them.
pub fn by_word(x: &[Symbol], changes: &[Change]) -> Vec<WordEdit> {
    let on_one_line = |text: String| text.replace('\n', "↵");
    let spell = |stretch: Range<usize>| on_one_line(spell_text(&x[stretch]));
    let share_a_word =
        |left: &Change, right: &Change| words_around(x, &right.span).start < words_around(x, &left.span).end;
    let word = |group: &[Change]| {
        let whole = words_around(x, &(group[0].span.start..group[group.len() - 1].span.end));
        let (mut after, mut copied) = (String::new(), whole.start);
        for change in group {
            after += &spell(copied..change.span.start);
            after += &on_one_line(change.after.clone());
            copied = change.span.end;
        }
        WordEdit {
            line: group[0].line,
            lead: spell(whole.start.saturating_sub(CONTEXT)..whole.start),
            after: after + &spell(copied..whole.end),
            tail: spell(whole.end..x.len().min(whole.end + CONTEXT)),
            before: spell(whole),
            confidence: group.iter().map(|change| change.confidence).fold(1.0, f64::min),
        }
    };
    changes.chunk_by(share_a_word).map(word).collect()
}

#[cfg(test)]
mod tests {
    use ratefront_common::object::Object;

    use super::*;

    #[test]
    fn changes_are_shown_as_whole_words() {
        let change =
            |span, after: &str, confidence| Change { line: 1, span, after: after.into(), confidence };
        let changes = [change(1..3, "h", 0.9), change(3..4, "e", 0.6), change(8..8, " ", 0.8)];
        let words = by_word(Object::text("tlic catsat down").symbols(), &changes);
        let shown: Vec<_> =
            words.iter().map(|it| (&*it.before, &*it.after, &*it.tail, it.confidence)).collect();
        assert_eq!(shown, [("tlic", "the", " catsat down", 0.6), ("catsat", "cat sat", " down", 0.8)]);
    }
}
