//! `status`: how an experiment stands.

use anyhow::Result;

use crate::cli::flags::ExperimentOnCluster;

pub fn run(flags: ExperimentOnCluster) -> Result<()> {
    let status = flags.cluster.client()?.status(&flags.id).wait()?;
    flags.output.show(&status, &status)
}
