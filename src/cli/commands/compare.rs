//! `compare`: rivals against a results folder's front.

use std::path::PathBuf;

use anyhow::Result;
use ratefront::{Outcome, Rivals};

use crate::cli::terminal::{Output, columns};

#[derive(clap::Args)]
pub struct Compare {
    /// A results folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// A file of your own codec and what it decodes to, in place of the installed encoders; may repeat
    #[arg(long, num_args = 2, value_names = ["COMPRESSED", "DECODED"])]
    pair: Vec<PathBuf>,
    /// What to call your codec
    #[arg(long, default_value = "yours", requires = "pair")]
    name: String,
    /// Sweep the installed encoders beside your pairs
    #[arg(long, requires = "pair")]
    sweep: bool,
    #[command(flatten)]
    output: Output,
}

impl Compare {
    pub fn run(self) -> Result<()> {
        let outcome = Outcome::open(&self.folder)?;
        let pairs: Vec<_> =
            self.pair.chunks_exact(2).map(|pair| (pair[0].clone(), pair[1].clone())).collect();
        let mut rivals = Rivals::default();
        (rivals.name, rivals.only_own, rivals.pairs) = (self.name, !pairs.is_empty() && !self.sweep, pairs);
        let comparison = outcome.compare(&rivals)?;
        let tables: Vec<String> = comparison
            .tables(outcome.summary())
            .into_iter()
            .map(|table| columns([table.heads].into_iter().chain(table.rows)))
            .collect();
        self.output.show(&comparison, tables.join("\n\n"))
    }
}
