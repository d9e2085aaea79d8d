//! `stop`: ends an experiment's search.

use anyhow::Result;

use crate::flags::ExperimentOnCluster;
use crate::terminal::ExperimentView;

pub async fn run(flags: ExperimentOnCluster) -> Result<()> {
    let stopped = flags.cluster.experiments().await?.stop(flags.request()).await?.into_inner();
    let view = ExperimentView::from(&stopped);
    flags.output.show(&view, &view)
}
