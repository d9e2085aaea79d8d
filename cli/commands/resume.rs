//! `resume`: more search for an experiment that has ended.

use anyhow::Result;
use ratefront_proto::v1;

use super::watch::wait;
use crate::flags::{BudgetFlags, ExperimentOnCluster};
use crate::terminal::ExperimentView;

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
    pub async fn run(self) -> Result<()> {
        let ExperimentOnCluster { id, output, cluster } = self.experiment;
        let target = cluster.target()?;
        let request = v1::ResumeRequest { id, budget: Some(self.budget.budget()) };
        let mut experiment = target.connect().await?.experiments().resume(request).await?.into_inner();
        if self.wait {
            experiment = wait(&target, &experiment.definition().id).await?;
        }
        let view = ExperimentView::from(&experiment);
        output.show(&view, &view)
    }
}
