//! `status`: how an experiment stands.

use anyhow::Result;

use crate::flags::ExperimentOnCluster;
use crate::terminal::ExperimentView;

pub async fn run(flags: ExperimentOnCluster) -> Result<()> {
    let view = ExperimentView::from(flags.cluster.experiments().await?.get(flags.request()).await?.get_ref());
    flags.output.show(&view, &view)
}
