//! `man`: a manual page for each command.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::CommandFactory;

use crate::cli::terminal::shown_path;

#[derive(clap::Args)]
pub struct Man {
    /// The folder to write the pages to
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

impl Man {
    pub fn run(self) -> Result<()> {
        let written = std::fs::create_dir_all(&self.out)
            .and_then(|()| clap_mangen::generate_to(crate::cli::Cli::command(), &self.out));
        written.with_context(|| format!("cannot write to {}", shown_path(&self.out)))
    }
}
