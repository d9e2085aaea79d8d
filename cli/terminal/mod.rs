//! What people read: results on standard output, and progress and errors on standard error.

mod experiment;
mod progress;

use std::fmt::Display;
use std::io::Write;
use std::path::Path;

use anyhow::Result;
use serde::Serialize;

pub use experiment::{ExperimentView, ModelView};
pub use progress::Progress;

/// Chooses between a command's two forms of output.
#[derive(Clone, Copy, clap::Args)]
pub struct Output {
    /// Print the result as JSON
    #[arg(long)]
    pub json: bool,
}

impl Output {
    pub fn show(self, value: &impl Serialize, for_people: impl Display) -> Result<()> {
        if self.json { say(serde_json::to_string(value)?) } else { say(for_people) }
    }
}

/// Prints a result.
pub fn say(line: impl Display) -> Result<()> {
    Ok(writeln!(std::io::stdout(), "{line}")?)
}

/// Prints progress or a complaint. Nobody may be listening, which is no reason to stop.
pub fn tell(line: impl Display) {
    writeln!(std::io::stderr(), "{line}").ok();
}

/// `text` with nothing in it that a terminal would act on.
pub fn printable(text: &str) -> String {
    let is_active = |symbol: char| {
        symbol.is_control() || matches!(symbol, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    text.chars()
        .map(|symbol| if is_active(symbol) { symbol.escape_default().to_string() } else { symbol.into() })
        .collect()
}

pub fn shown_path(path: &Path) -> String {
    printable(&path.to_string_lossy())
}

/// An error and its causes, each said once.
pub fn one_line(error: &anyhow::Error) -> String {
    let mut line = String::new();
    for cause in error.chain() {
        let text = match cause.downcast_ref::<tonic::Status>() {
            Some(status) if std::error::Error::source(status).is_some() => {
                "the connection to the coordinator failed".into()
            }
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

/// A number with at most two decimals, and none that are zero.
pub fn rounded(number: f64) -> String {
    ((number * 100.0).round() / 100.0).to_string()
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
