//! `edits.csv`: each change that made a text's `denoised`, with its place and its confidence.

use ratefront_denoise::Edit;
use ratefront_report::Change;
use serde::{Deserialize, Serialize};

use crate::Object;

pub(super) const FILE: &str = "edits.csv";
pub(super) const HEADER: &str = "line,column,before,after,confidence";

#[derive(Debug, PartialEq, Serialize, Deserialize)]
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

fn line_feeds(x: &Object) -> Vec<usize> {
    (0..x.symbols().len()).filter(|&at| x.symbols()[at] == u32::from('\n')).collect()
}

/// Passes over a row that someone has edited so that it no longer fits the input, or is out of order.
pub(super) fn changes(x: &Object, rows: Vec<Row>) -> Vec<Change> {
    let (line_feeds, mut reached) = (line_feeds(x), 0);
    let plain = |cell: &str| cell.strip_prefix('\'').unwrap_or(cell).to_owned();
    let change = |Row { line, column, before, after, confidence }: Row| {
        let line_start = if line == 1 { 0 } else { line_feeds.get(line.checked_sub(2)?)? + 1 };
        let start = line_start.checked_add(column.checked_sub(1)?).filter(|&start| start >= reached)?;
        let before = Object::text(&plain(&before));
        x.symbols().get(start..).filter(|rest| rest.starts_with(before.symbols()))?;
        reached = start + before.symbols().len();
        Some(Change { line, span: start..reached, after: plain(&after), confidence })
    };
    rows.into_iter().filter_map(change).collect()
}

pub(super) fn rows(x: &Object, edits: &[Edit]) -> Vec<Row> {
    let line_feeds = line_feeds(x);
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
