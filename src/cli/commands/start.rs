//! `start`: an experiment on a coordinator.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use ratefront::{Search, Stage};

use super::watch::wait;
use crate::cli::flags::{ClusterFlags, ExperimentFlags};
use crate::cli::terminal::{Output, spinning, tell};

#[derive(clap::Args)]
pub struct Start {
    /// An image, a text, a sound, an array, a dataset or any other file; - is standard input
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
        let search = self.experiment.search(&self.input);
        let each: Vec<Search> = search.of_each_variable().into_iter().map(|(_, own)| own).collect();
        let (client, mut ids) = (self.cluster.client()?, Vec::new());
        for search in if each.is_empty() { vec![search] } else { each } {
            let proposal = spinning(Stage::Reading, || search.prepare())?;
            let understood = proposal.understood();
            let started = client.start(proposal).wait()?;
            tell(understood);
            self.output.show(&started, &started.id)?;
            ids.push(started.id);
        }
        if self.wait {
            ids.iter().try_for_each(|id| wait(&client, id).map(tell))?;
        }
        Ok(())
    }
}
