//! `worker`: islands for a coordinator.

use std::time::Duration;

use anyhow::Result;
use ratefront::{installed_codes, usable_cores};
use ratefront_proto::MAX_WORKER_ISLANDS;

use crate::cli::flags::{ClusterFlags, parse_duration};
use crate::cli::runtime;

#[derive(clap::Args)]
pub struct Worker {
    /// How many islands to run at once [default: one for each core that it may use]
    #[arg(long, value_name = "N", env = "RATEFRONT_ISLANDS", value_parser = clap::value_parser!(u32).range(1..=i64::from(MAX_WORKER_ISLANDS)))]
    islands: Option<u32>,
    /// Its name; a newcomer takes over from a worker of the same name [default: HOST-PROCESS]
    #[arg(long)]
    name: Option<String>,
    /// Leave after this long with nothing to do; never to have reached the coordinator is then an error
    #[arg(long, value_name = "TIME", num_args = 0..=1, default_missing_value = "10s", value_parser = parse_duration)]
    exit_when_idle: Option<Duration>,
    #[command(flatten)]
    cluster: ClusterFlags,
}

impl Worker {
    pub async fn run(self) -> Result<()> {
        let interrupted = runtime::interruption()?;
        let name = self.name.unwrap_or_else(|| {
            format!("{}-{}", gethostname::gethostname().to_string_lossy(), std::process::id())
        });
        let islands = self.islands.unwrap_or_else(usable_cores);
        let (target, codes) = (self.cluster.target()?, installed_codes()?);
        tracing::info!(name, islands, "starting");
        let config = ratefront_worker::Config::new(name, islands, codes, rand::random())
            .exit_when_idle(self.exit_when_idle);
        Ok(ratefront_worker::run(config, target, interrupted).await?)
    }
}
