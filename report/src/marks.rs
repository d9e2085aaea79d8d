//! Marks what a candidate did to a text, and with a reference, whether that was right.

use ratefront_common::distortion::align;
use ratefront_common::object::Symbol;

/// A stretch of text, and what became of it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Span {
    pub mark: Mark,
    /// What the input has here, if that differs.
    pub was: String,
    pub text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Plain,
    /// Without a reference, nothing more is known of an edit.
    Edited,
    Mended,
    Introduced,
    Left,
    StillWrong,
}

impl Mark {
    pub(crate) fn words(self) -> &'static str {
        match self {
            Mark::Plain => "",
            Mark::Edited => "edited",
            Mark::Mended => "mended",
            Mark::Introduced => "introduced",
            Mark::Left => "left",
            Mark::StillWrong => "changed but still wrong",
        }
    }
}

pub fn spell_text(symbols: &[Symbol]) -> String {
    let visible = |symbol: char| {
        if symbol.is_control() && !matches!(symbol, '\n' | '\t') {
            char::REPLACEMENT_CHARACTER
        } else {
            symbol
        }
    };
    symbols.iter().filter_map(|&symbol| char::from_u32(symbol)).map(visible).collect()
}

pub fn spell_bytes(symbols: &[Symbol]) -> String {
    symbols.iter().map(|byte| format!("{byte:02x} ")).collect()
}

pub struct Marker<'a> {
    x: &'a [Symbol],
    is_beginning: bool,
    clean: Option<Vec<&'a [Symbol]>>,
    spell: fn(&[Symbol]) -> String,
}

impl<'a> Marker<'a> {
    pub fn new(
        x: &'a [Symbol],
        is_beginning: bool,
        clean: Option<&'a [Symbol]>,
        spell: fn(&[Symbol]) -> String,
    ) -> Marker<'a> {
        Marker { x, is_beginning, clean: clean.map(|clean| align(x, clean, is_beginning)), spell }
    }

    pub fn spans(&self, y: &[Symbol]) -> Vec<Span> {
        let y = align(self.x, y, self.is_beginning);
        let own = |at: usize| self.x.get(at..=at).unwrap_or_default();
        let is_calm =
            |&at: &usize| y[at] == own(at) && self.clean.as_ref().is_none_or(|clean| clean[at] == own(at));
        let places: Vec<usize> = (0..y.len()).collect();
        let span = |run: &[usize]| {
            let stretch = run[0]..run[0] + run.len();
            let (was, now) =
                (&self.x[stretch.start..stretch.end.min(self.x.len())], y[stretch.clone()].concat());
            let mark = match self.clean.as_ref().map(|clean| clean[stretch].concat()) {
                None if was != now => Mark::Edited,
                Some(clean) if clean != now && was == now => Mark::Left,
                Some(clean) if clean != now => {
                    if clean == was {
                        Mark::Introduced
                    } else {
                        Mark::StillWrong
                    }
                }
                Some(_) if was != now => Mark::Mended,
                _ => Mark::Plain,
            };
            // A symbol that only has another added before it was not itself replaced.
            let replaced = if now.ends_with(was) { &[] } else { was };
            Span { mark, was: (self.spell)(replaced), text: (self.spell)(&now) }
        };
        places.chunk_by(|left, right| is_calm(left) == is_calm(right)).map(span).collect()
    }
}

#[cfg(test)]
mod tests {
    use ratefront_common::object::Object;

    use super::*;

    #[test]
    fn edits_are_told_apart_by_the_reference() {
        let [x, y, clean] = ["thx cat sot on tze mqt", "the cbt sot on tye mat!", "the cat sat on the mat!"]
            .map(|text| Object::text(text).into_symbols());
        let spell =
            |symbols: &[Symbol]| symbols.iter().filter_map(|&symbol| char::from_u32(symbol)).collect();
        let spans = Marker::new(&x, false, Some(&clean), spell).spans(&y);
        assert_eq!(spans.iter().map(|span| &span.text[..]).collect::<String>(), "the cbt sot on tye mat!");
        let marks: Vec<Mark> =
            spans.iter().map(|span| span.mark).filter(|&mark| mark != Mark::Plain).collect();
        assert_eq!(
            marks,
            [Mark::Mended, Mark::Introduced, Mark::Left, Mark::StillWrong, Mark::Mended, Mark::Mended]
        );
    }
}
