//! `edits.csv`: each change that made a text's `denoised`, with its place and its confidence.

use ratefront_common::denoise::Edit;
use serde::Serialize;

use crate::Object;

pub(super) const HEADER: &str = "line,column,before,after,confidence";

#[derive(Debug, PartialEq, Serialize)]
pub(super) struct Row {
    /// Lines and columns are the input's, and count characters from 1.
    line: usize,
    column: usize,
    before: String,
    after: String,
    confidence: f64,
}

/// A spreadsheet would run a cell that begins like a formula, so that gets a leading apostrophe. So does a cell
/// that begins with one, and a reader can always drop the first.
pub(crate) fn inert(cell: String) -> String {
    let is_active =
        cell.starts_with(['\t', '\r', '\n', '\'']) || cell.trim_start().starts_with(['=', '+', '-', '@']);
    if is_active { format!("'{cell}") } else { cell }
}

pub(super) fn rows(x: &Object, edits: &[Edit]) -> Vec<Row> {
    let line_feeds: Vec<usize> =
        (0..x.symbols().len()).filter(|&at| x.symbols()[at] == u32::from('\n')).collect();
    let row = |edit: &Edit| {
        let lines_before = line_feeds.partition_point(|&at| at < edit.span.start);
        let line_start = lines_before.checked_sub(1).map_or(0, |last| line_feeds[last] + 1);
        Row {
            line: lines_before + 1,
            column: edit.span.start - line_start + 1,
            before: inert(
                x.symbols()[edit.span.clone()].iter().filter_map(|&it| char::from_u32(it)).collect(),
            ),
            after: inert(edit.after.clone()),
            confidence: (edit.confidence * 1000.0).floor() / 1000.0,
        }
    };
    edits.iter().map(row).collect()
}
