//! `pull`: an experiment's results folder.

use std::path::PathBuf;

use anyhow::Result;

use crate::compressors;
use crate::flags::ExperimentOnCluster;
use crate::results::{Folder, Pulled};

#[derive(clap::Args)]
pub struct Pull {
    /// The results folder: a new or empty one, or one that ratefront wrote
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Fetch only the CSV and JSON files
    #[arg(long)]
    front_only: bool,
    #[command(flatten)]
    experiment: ExperimentOnCluster,
}

impl Pull {
    pub async fn run(self) -> Result<()> {
        let ExperimentOnCluster { id, output, cluster } = self.experiment;
        let mut experiments = cluster.experiments().await?;
        let folder = Folder::claim(&self.out, [])?;
        let pulled = Pulled::fetch(&mut experiments, &id, self.front_only).await?;
        let summary = pulled.write(folder, &compressors::all_codes()?, None)?;
        output.show(&summary, summary.closing_lines(&self.out))
    }
}
