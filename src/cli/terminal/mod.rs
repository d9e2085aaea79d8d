//! What people read: results on standard output, and progress and errors on standard error.

mod progress;
mod stages;

use std::fmt::Display;
use std::io::Write;
use std::path::Path;

use anyhow::Result;
use serde::Serialize;

pub use progress::{Progress, download_progress};
pub use ratefront::wording::{columns, one_line, printable, rounded, shown_path, table};
pub use stages::{spinning, stage_progress};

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

/// The flag for a search that is long enough to make a difference.
pub fn longer_time(summary: &ratefront::Summary) -> String {
    format!("--time {}m", (4.0 * summary.search_seconds / 60.0).ceil().max(1.0))
}

/// Prints a result.
pub fn say(line: impl Display) -> Result<()> {
    Ok(writeln!(std::io::stdout(), "{line}")?)
}

/// Prints progress or a complaint. Nobody may be listening, which is no reason to stop.
pub fn tell(line: impl Display) {
    writeln!(std::io::stderr(), "{line}").ok();
}

/// Writes a command's one file, unless that would overwrite one of its `sources`. `-` is standard output.
pub fn deliver(path: &Path, bytes: &[u8], sources: &[impl AsRef<Path>]) -> Result<()> {
    if is_standard_output(path) {
        return Ok(std::io::stdout().write_all(bytes).and_then(|()| std::io::stdout().flush())?);
    }
    Ok(ratefront_formats::write_output(path, bytes, sources)?)
}

pub fn is_standard_output(path: &Path) -> bool {
    path == Path::new("-")
}
