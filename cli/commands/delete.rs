//! `delete`: removes an experiment from its coordinator.

use anyhow::Result;

use crate::flags::ExperimentOnCluster;
use crate::terminal::printable;

pub async fn run(flags: ExperimentOnCluster) -> Result<()> {
    flags.cluster.experiments().await?.delete(flags.request()).await?;
    flags
        .output
        .show(&serde_json::json!({ "deleted": flags.id }), format_args!("Deleted {}.", printable(&flags.id)))
}
