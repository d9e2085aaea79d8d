//! `list`: a coordinator's experiments.

use anyhow::Result;
use ratefront::Status;

use crate::cli::flags::ClusterFlags;
use crate::cli::terminal::{Output, table};

#[derive(clap::Args)]
pub struct List {
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    cluster: ClusterFlags,
}

impl List {
    pub fn run(self) -> Result<()> {
        let views = self.cluster.client()?.list().wait()?;
        let row = |view: &Status| {
            [
                view.id.clone(),
                view.name.clone(),
                view.models.to_string(),
                view.evaluations.to_string(),
                format!("{:.1}", view.seconds),
                view.state_and_reason(),
            ]
        };
        self.output.show(
            &views,
            table(["ID", "NAME", "MODELS", "EVALUATIONS", "SECONDS", "STATE"], views.iter().map(row)),
        )
    }
}
