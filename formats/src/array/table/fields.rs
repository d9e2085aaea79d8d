//! Finds a table's delimiter, and where each of its cells stands in the text.

use std::collections::BTreeMap;
use std::ops::Range;

use csv_core::{ReadFieldResult, ReaderBuilder};

use super::notation::Notation;

/// In the order of preference, where they explain a table equally well.
const DELIMITERS: [u8; 5] = *b"\t;,| ";
/// The bytes from the start that the delimiter is told from.
const SAMPLE_BYTES: usize = 1 << 17;

/// The rows that are neither blank nor comments.
pub(super) struct Rows<'a> {
    text: &'a str,
    delimiter: u8,
    /// Each cell's content, without the quotes and blanks around it.
    cells: Vec<Range<u32>>,
    /// Where each row's cells end.
    ends: Vec<usize>,
}

impl<'a> Rows<'a> {
    pub fn split(text: &'a str, delimiter: u8) -> Rows<'a> {
        let mut rows = Rows { text, delimiter, cells: Vec::new(), ends: vec![0] };
        let mut reader = ReaderBuilder::new().delimiter(delimiter).build();
        let (mut start, mut end, mut unescaped) = (0, 0, [0; 256]);
        loop {
            let (result, read, _) = reader.read_field(&text.as_bytes()[end..], &mut unescaped);
            end += read;
            match result {
                ReadFieldResult::End => return rows,
                ReadFieldResult::Field { record_end } => {
                    rows.add_cell(start..end);
                    if record_end {
                        rows.end_row();
                    }
                    start = end;
                }
                ReadFieldResult::InputEmpty | ReadFieldResult::OutputFull => {}
            }
        }
    }

    /// `raw` has the delimiter or line end after the cell, and any blank lines before it.
    fn add_cell(&mut self, raw: Range<usize>) {
        let is_wrapping = |symbol: char| symbol.is_whitespace() || symbol == '"';
        let whole = &self.text[raw.clone()];
        let tail =
            whole.strip_suffix(char::from(self.delimiter)).unwrap_or(whole).trim_end_matches(is_wrapping);
        let (start, end) =
            (raw.start + tail.len() - tail.trim_start_matches(is_wrapping).len(), raw.start + tail.len());
        // Columns that are lined up with spaces have no empty cells.
        if start < end || self.delimiter != b' ' {
            self.cells.push(start as u32..end as u32);
        }
    }

    fn end_row(&mut self) {
        self.ends.push(self.cells.len());
        let row = self.len() - 1;
        let is_comment = self.cell(row, 0).starts_with('#') && !self.cell(row, 0).starts_with("#N/A");
        // A comment before all else may be the header, as numpy writes it.
        if is_comment && row > 0 && Notation::is_number(self.cell(row - 1, self.width(row - 1) - 1))
            || self.cells[self.ends[row]..].iter().all(Range::is_empty)
        {
            self.ends.pop();
            self.cells.truncate(self.ends[row]);
        }
    }

    pub fn len(&self) -> usize {
        self.ends.len() - 1
    }

    pub fn width(&self, row: usize) -> usize {
        self.ends[row + 1] - self.ends[row]
    }

    /// The width that most rows have.
    pub fn usual_width(&self) -> usize {
        let mut counts = BTreeMap::<usize, usize>::new();
        (0..self.len()).for_each(|row| *counts.entry(self.width(row)).or_default() += 1);
        counts.into_iter().max_by_key(|&(_, count)| count).map_or(0, |(width, _)| width)
    }

    /// Empty past the row's end.
    pub fn span(&self, row: usize, place: usize) -> Range<u32> {
        self.cells[self.ends[row]..self.ends[row + 1]].get(place).cloned().unwrap_or(0..0)
    }

    pub fn cell(&self, row: usize, place: usize) -> &'a str {
        let span = self.span(row, place);
        &self.text[span.start as usize..span.end as usize]
    }
}

/// The delimiter that puts the most of the text into numbers.
pub(super) fn delimiter_of(text: &str) -> u8 {
    let end = (0..=text.len().min(SAMPLE_BYTES)).rfind(|&end| text.is_char_boundary(end)).unwrap_or(0);
    let merit = |&delimiter: &u8| {
        let rows = Rows::split(&text[..end], delimiter);
        let width = rows.usual_width();
        let cells = |row: usize| (0..width).map(|place| rows.cell(row, place)).collect::<Vec<_>>();
        let usual: Vec<Vec<&str>> =
            (0..rows.len()).filter(|&row| rows.width(row) == width).map(cells).collect();
        // "1,5" alone on a line is one number only under a header that is one name.
        let first =
            usual.iter().position(|row| row.iter().any(|cell| Notation::is_number(cell))).unwrap_or(0);
        let may_have_commas = width > 1 || first > 0 && !usual[first - 1][0].contains(',');
        let counts = |cell: &&&str| Notation::is_number(cell) && (may_have_commas || !cell.contains(','));
        let digits: usize = usual.iter().flatten().filter(counts).map(|cell| cell.len()).sum();
        // The digits of a date and time that spaces would split off are no gain.
        (if delimiter == b' ' { digits / 2 } else { digits }, width > 1, delimiter == b',' && width == 1)
    };
    DELIMITERS.into_iter().rev().max_by_key(merit).unwrap_or(b',')
}
