//! `resume`: more search for an experiment that has ended.

use anyhow::Result;

use super::watch::wait;
use crate::cli::flags::{BudgetFlags, ExperimentOnCluster};

#[derive(clap::Args)]
#[command(
    after_help = "A budget is spent on top of what was. Without one, a stopped experiment finishes its old budget."
)]
pub struct Resume {
    /// Return only when the experiment has ended again
    #[arg(long)]
    wait: bool,
    #[command(flatten)]
    experiment: ExperimentOnCluster,
    #[command(flatten)]
    budget: BudgetFlags,
}

impl Resume {
    pub fn run(self) -> Result<()> {
        let ExperimentOnCluster { id, output, cluster } = self.experiment;
        let client = cluster.client()?;
        let mut status = client.resume(&id, self.budget.budget()).wait()?;
        if self.wait {
            status = wait(&client, &status.id)?;
        }
        output.show(&status, &status)
    }
}
