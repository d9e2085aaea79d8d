//! `serve`: a coordinator on the network.

mod credentials;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use ratefront::installed_codes;
use ratefront_coordinator::{Coordinator, USUAL_LEASE_TIMEOUT, Verification};
use tokio::net::TcpListener;

use crate::cli::flags::parse_duration;
use crate::cli::runtime;
use crate::cli::terminal::say;
use credentials::{CredentialFlags, Credentials};

/// Workers report once a second.
const SHORTEST_LEASE_TIMEOUT: Duration = Duration::from_secs(2);
/// A century. Anything longer is a slip.
const LONGEST_LEASE_TIMEOUT: Duration = Duration::from_secs(36_525 * 86_400);

#[derive(clap::Args)]
pub struct Serve {
    /// The address to listen on; any but loopback has tokens and TLS
    #[arg(long, value_name = "ADDRESS", env = "RATEFRONT_LISTEN", default_value = "127.0.0.1:7420")]
    listen: String,
    /// The folder that keeps experiments, tokens and the certificate
    #[arg(long, value_name = "DIR", env = "RATEFRONT_DATA", default_value = "ratefront-data")]
    data: PathBuf,
    /// The data folder is on a network file system, such as NFS or Lustre; writes take longer
    #[arg(long)]
    network_disk: bool,
    #[command(flatten)]
    credentials: CredentialFlags,
    /// How long a worker may be silent before it loses its islands [default: 15s]
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    lease_timeout: Option<Duration>,
    /// How much of what the workers find the coordinator decodes itself
    #[arg(long, value_enum, default_value_t = Verify::Sample)]
    verify: Verify,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Verify {
    /// Workers verify each other, and it repeats a random share of that
    Sample,
    /// It trusts no worker, and so keeps only a few of them busy
    All,
}

impl Serve {
    pub async fn run(self) -> Result<()> {
        let interrupted = runtime::interruption()?;
        // Each worker takes a descriptor, and the usual soft limit is 1,024.
        rlimit::increase_nofile_limit(u64::MAX).ok();
        let coordinator = self.open()?;
        let verification = match self.verify {
            Verify::Sample => Verification::Shared,
            Verify::All => Verification::All,
        };
        coordinator.set_verification(verification).await?;
        let listener = TcpListener::bind(&self.listen)
            .await
            .with_context(|| format!("cannot listen on {}", self.listen))?;
        let address = listener.local_addr()?;
        let credentials = self.credentials.resolve(&self.data, address.ip())?;
        announce(address, &credentials)?;
        tokio::select! {
            outcome = coordinator.listen(listener, credentials.tokens, credentials.identity) => outcome?,
            () = interrupted => tracing::info!("stopping"),
        }
        Ok(coordinator.close().await?)
    }

    fn open(&self) -> Result<Coordinator> {
        let lease_timeout = self.lease_timeout.unwrap_or(USUAL_LEASE_TIMEOUT);
        ensure!(
            lease_timeout >= SHORTEST_LEASE_TIMEOUT,
            "--lease-timeout must be at least 2s, since workers report once a second"
        );
        ensure!(lease_timeout <= LONGEST_LEASE_TIMEOUT, "--lease-timeout must be at most 100 years");
        let codes = installed_codes()?;
        Ok(match self.network_disk {
            true => Coordinator::open_on_network_disk(&self.data, codes, lease_timeout)?,
            false => Coordinator::open(Some(&self.data), codes, lease_timeout)?,
        })
    }
}

fn announce(
    address: SocketAddr,
    Credentials { tokens, scheme, worker_flags, .. }: &Credentials,
) -> Result<()> {
    let public = if address.ip().is_unspecified() {
        format!("{}:{}", gethostname::gethostname().to_string_lossy(), address.port())
    } else {
        address.to_string()
    };
    say(format_args!("Listening on {scheme}://{address}, with the dashboard at {scheme}://{public}/"))?;
    let copy = if tokens.is_some() { ", with a copy of the token file" } else { "" };
    say(format_args!(
        "Run this on each worker{copy}:\n  ratefront worker --coordinator {scheme}://{public}{worker_flags}"
    ))
}
