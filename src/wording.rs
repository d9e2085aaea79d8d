//! Numbers, names, tables and errors as people read them. The command shares these.

use std::error::Error;

pub use ratefront_formats::{printable, shown_path};

/// An error and its causes, each said once.
pub fn one_line(error: &(dyn Error + 'static)) -> String {
    let mut line = String::new();
    for cause in std::iter::successors(Some(error), |&error| error.source()) {
        let text = match cause
            .downcast_ref()
            .or(cause.downcast_ref::<Box<tonic::Status>>().map(AsRef::as_ref))
        {
            Some(status) if status.source().is_some() => "the connection to the coordinator failed".into(),
            Some(status) => status.message().into(),
            None => cause.to_string(),
        };
        if !line.contains(text.trim()) {
            line += if line.is_empty() { "" } else { ": " };
            line += text.trim();
        }
    }
    printable(&line.replace('\n', " "))
}

/// Columns as wide as their cells.
pub fn table<const COLUMNS: usize>(
    heads: [&str; COLUMNS],
    rows: impl IntoIterator<Item = [String; COLUMNS]>,
) -> String {
    columns([heads.map(String::from)].into_iter().chain(rows).map(Vec::from))
}

/// The rows must be equally long.
pub fn columns(rows: impl Iterator<Item = Vec<String>>) -> String {
    let rows: Vec<Vec<String>> = rows.map(|row| row.iter().map(|cell| printable(cell)).collect()).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells: String = row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}  ")).collect();
        cells.trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// A number with at most two decimals, and none that are zero. One too small or too large for that has an exponent.
pub fn rounded(number: f64) -> String {
    match number.abs() {
        0.0 | 0.1..1e15 => ((number * 100.0).round() / 100.0).to_string(),
        _ => format!("{number:.2e}"),
    }
}

/// A count with commas between its thousands.
pub(crate) fn grouped(count: u64) -> String {
    match count {
        ..1000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1000), count % 1000),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_cannot_drive_the_terminal() {
        assert_eq!(
            table(["NAME", "N"], [["é\x1b[2J\n".into(), "1".into()]]),
            "NAME          N\né\\u{1b}[2J\\n  1"
        );
    }
}
