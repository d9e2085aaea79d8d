//! `run`: a coordinator and a worker in this process.

use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::Result;
use ratefront::{Error, Folder, Search};

use crate::flags::ExperimentFlags;
use crate::runtime::until_interrupted;
use crate::terminal::{Output, Progress, tell};

#[derive(clap::Args)]
pub struct Run {
    /// An image, a text or any other file; - is standard input
    input: PathBuf,
    /// The results folder: a new or empty one, or one that ratefront wrote
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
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
        let search = self.dashboard.into_iter().fold(self.experiment.search(&self.input), Search::dashboard);
        let proposal = search.prepare()?;
        let folder = Folder::claim(&self.out, proposal.sources())?;
        let outcome = match until_interrupted(|| proposal.start(Progress::observer())) {
            Ok(outcome) => outcome,
            Err(error) => {
                if let Some(Error::Failed { found: Some(found), .. }) = error.downcast_ref() {
                    found.save_in(folder)?;
                }
                return Err(error);
            }
        };
        outcome.save_in(folder)?;
        outcome.overrun().into_iter().for_each(tell);
        self.output.show(outcome.summary(), outcome.summary().closing_lines(&self.out))
    }
}
