//! `start`: an experiment on a coordinator.

use std::path::PathBuf;

use anyhow::{Result, ensure};

use super::watch::wait;
use crate::cli::flags::{ClusterFlags, ExperimentFlags};
use crate::cli::terminal::{Output, tell};

#[derive(clap::Args)]
pub struct Start {
    /// An image, a text, a sound, an array or any other file; - is standard input
    input: PathBuf,
    /// Return only when the experiment has ended
    #[arg(long)]
    wait: bool,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    experiment: ExperimentFlags,
    #[command(flatten)]
    cluster: ClusterFlags,
}

impl Start {
    pub fn run(self) -> Result<()> {
        ensure!(
            !self.experiment.language_model.is_given(),
            "--language-model goes with `pull`, which denoises"
        );
        let proposal = self.experiment.search(&self.input).prepare()?;
        let (client, understood) = (self.cluster.client()?, proposal.understood());
        let started = client.start(proposal).wait()?;
        tell(understood);
        self.output.show(&started, &started.id)?;
        if self.wait {
            tell(wait(&client, &started.id)?);
        }
        Ok(())
    }
}
