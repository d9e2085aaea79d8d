//! `stop`: ends an experiment's search.

use anyhow::Result;

use crate::cli::flags::ExperimentOnCluster;

pub fn run(flags: ExperimentOnCluster) -> Result<()> {
    let status = flags.cluster.client()?.stop(&flags.id).wait()?;
    flags.output.show(&status, &status)
}
