//! Rows that sum up the others: a total, a mean, an extreme. They are no samples.

use super::fields::Rows;
use super::notation::{Notation, is_missing};

/// In lower case. A row whose first word is one of these, where the others have none, sums up.
const WORDS: [&str; 23] = [
    "total", "totals", "subtotal", "grand", "sum", "summe", "gesamt", "all", "overall", "mean", "average",
    "avg", "mittel", "median", "max", "maximum", "min", "minimum", "sd", "std", "stdev", "variance", "count",
];
/// The most rows at either end that may sum up without such a word.
const MOST_END_ROWS: usize = 8;

/// For each of the `data` rows, whether it is a sample.
pub(super) fn samples(rows: &Rows, data: &[usize], width: usize) -> Vec<bool> {
    let has_word = |row: usize, place: usize| {
        let first =
            rows.cell(row, place).split(|symbol: char| !symbol.is_alphabetic()).next().unwrap_or_default();
        WORDS.iter().any(|word| first.eq_ignore_ascii_case(word))
    };
    let mut is_sample = vec![true; data.len()];
    for place in 0..width {
        let worded: Vec<usize> = (0..data.len()).filter(|&at| has_word(data[at], place)).collect();
        if 4 * worded.len() < data.len() {
            worded.into_iter().for_each(|at| is_sample[at] = false);
        }
    }
    // Whatever its language, such a row has no time or index where all the samples have one.
    let has_label = |at: &usize| {
        let cell = rows.cell(data[*at], 0);
        !is_missing(cell)
            && (Notation::is_number(cell) || cell.starts_with(|symbol: char| symbol.is_ascii_digit()))
    };
    let labelled: Vec<usize> = (0..data.len()).filter(has_label).collect();
    if let (Some(&first), Some(&last)) = (labelled.first(), labelled.last())
        && width > 1
        && first.max(data.len() - 1 - last) <= MOST_END_ROWS
        && 10 * labelled.len() >= 9 * (last - first)
    {
        is_sample[..first].fill(false);
        is_sample[last + 1..].fill(false);
    }
    is_sample
}
