//! `run`: a coordinator and a worker in this process.

use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use ratefront::{Batch, Folder, Search, Stage};

use super::batch::run_and_tell;
use crate::cli::flags::ExperimentFlags;
use crate::cli::runtime::until_interrupted;
use crate::cli::terminal::{Output, Progress, longer_time, shown_path, spinning, tell};

#[derive(clap::Args)]
pub struct Run {
    /// An image, a text, a dataset or any other file; - is standard input
    input: PathBuf,
    /// The results folder: a new or empty one, or one with results of the same input and settings
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Replace the folder's earlier results, in place of joining them or refusing
    #[arg(long)]
    replace: bool,
    /// Serve the live dashboard on this loopback address
    #[arg(long, value_name = "ADDRESS", num_args = 0..=1, require_equals = true, default_missing_value = "127.0.0.1:7420")]
    dashboard: Option<SocketAddr>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    experiment: ExperimentFlags,
}

impl Run {
    pub fn run(self) -> Result<()> {
        let search =
            self.dashboard.into_iter().fold(self.experiment.search_here(&self.input)?, Search::dashboard);
        if !search.of_each_variable().is_empty() {
            ensure!(
                self.dashboard.is_none(),
                "--dashboard shows one search; choose a variable with --variables"
            );
            let batch = Batch::new([&self.input], &self.out, move |_| search.clone());
            return run_and_tell(batch.replacing(self.replace), &self.out, self.output);
        }
        let proposal = spinning(Stage::Reading, || search.prepare())?;
        let folder = Folder::claim(&self.out, proposal.sources())?.replacing(self.replace);
        let outcome = until_interrupted(|| proposal.start_into(folder, Progress::observer()))?;
        outcome.overrun().into_iter().for_each(tell);
        let summary = outcome.summary();
        let going_on = format!("run it again with --from {} {}", shown_path(&self.out), longer_time(summary));
        self.output.show(summary, summary.closing_lines(&self.out, &going_on))
    }
}
