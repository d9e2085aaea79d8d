//! `delete`: removes an experiment from its coordinator.

use anyhow::Result;

use crate::cli::flags::ExperimentOnCluster;
use crate::cli::terminal::printable;

pub fn run(flags: ExperimentOnCluster) -> Result<()> {
    flags.cluster.client()?.delete(&flags.id).wait()?;
    flags
        .output
        .show(&serde_json::json!({ "deleted": flags.id }), format_args!("Deleted {}.", printable(&flags.id)))
}
