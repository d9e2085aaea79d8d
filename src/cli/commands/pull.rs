//! `pull`: an experiment's results folder.

use std::path::PathBuf;

use anyhow::Result;
use ratefront::{Client, Folder, Stage};

use crate::cli::flags::{ExperimentOnCluster, LanguageModelFlags};
use crate::cli::terminal::{Progress, longer_time, printable, spinning};

#[derive(clap::Args)]
pub struct Pull {
    /// The results folder: a new or empty one, or one with results of the same input and settings
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Replace the folder's earlier results, in place of joining them or refusing
    #[arg(long)]
    replace: bool,
    /// Fetch only the CSV and JSON files
    #[arg(long)]
    front_only: bool,
    #[command(flatten)]
    language_model: LanguageModelFlags,
    #[command(flatten)]
    experiment: ExperimentOnCluster,
}

impl Pull {
    pub fn run(self) -> Result<()> {
        let ExperimentOnCluster { id, output, cluster } = self.experiment;
        let (client, folder) = (cluster.client()?, Folder::claim(&self.out, &[])?.replacing(self.replace));
        let client = self.language_model.load()?.into_iter().fold(client, Client::language_model);
        let outcome = if self.front_only {
            client.pull_front(&id)
        } else {
            client.pull_observed(&id, Progress::observer())
        }
        .wait()?;
        let summary = &spinning(Stage::Writing, || outcome.save_in(folder))?;
        let going_on = match summary.has_ended() {
            true => format!("ratefront resume {} {}", printable(&summary.id), longer_time(summary)),
            false => "pull it again later".into(),
        };
        output.show(summary, summary.closing_lines(&self.out, &going_on))
    }
}
