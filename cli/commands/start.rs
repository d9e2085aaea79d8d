//! `start`: an experiment on a coordinator.

use anyhow::Result;

use super::watch::wait;
use crate::client;
use crate::flags::{ClusterFlags, ExperimentFlags};
use crate::terminal::{ExperimentView, Output, tell};

#[derive(clap::Args)]
pub struct Start {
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
        let proposal = self.experiment.resolve()?;
        client::block_on(async {
            let (target, understood) = (self.cluster.target()?, proposal.understood());
            let mut experiments = target.connect().await?.experiments();
            let started = ExperimentView::from(
                experiments.start(tokio_stream::iter(proposal.into_upload())).await?.get_ref(),
            );
            tell(understood);
            self.output.show(&started, &started.id)?;
            if self.wait {
                tell(ExperimentView::from(&wait(&target, &started.id).await?));
            }
            Ok(())
        })
    }
}
