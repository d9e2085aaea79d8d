//! Numbers, names, tables and errors as people read them. The command shares these.

use std::error::Error;
use std::io::Write;

pub use ratefront_formats::{printable, shown_path};
use tabwriter::TabWriter;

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
    let line = |row: Vec<String>| row.iter().map(|cell| printable(cell)).collect::<Vec<_>>().join("\t");
    let mut aligned = TabWriter::new(Vec::new()).minwidth(0);
    aligned.write_all(rows.map(line).collect::<Vec<_>>().join("\n").as_bytes()).expect("it writes to memory");
    let aligned = aligned.into_inner().expect("it writes to memory");
    String::from_utf8_lossy(&aligned).lines().map(str::trim_end).collect::<Vec<_>>().join("\n")
}

/// A number with at most two decimals, and none that are zero. One too small or too large for that has an exponent.
pub fn rounded(number: f64) -> String {
    match number.abs() {
        0.0 | 0.1..1e15 => ((number * 100.0).round() / 100.0).to_string(),
        _ => format!("{number:.2e}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_are_as_wide_as_a_terminal_shows_them() {
        assert_eq!(table(["A", "N"], [["写真".into(), "1".into()]]), "A     N\n写真  1");
    }

    #[test]
    fn names_cannot_drive_the_terminal() {
        assert_eq!(
            table(["NAME", "N"], [["é\x1b[2J\n".into(), "1".into()]]),
            "NAME          N\né\\u{1b}[2J\\n  1"
        );
    }
}
