//! `serve`: a coordinator on the network.

use std::io::Write;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use rand::distr::{Alphanumeric, SampleString};
use ratefront::installed_codes;
use ratefront_coordinator::{Coordinator, Identity, Tokens, USUAL_LEASE_TIMEOUT};
use ratefront_proto::connect::Token;
use tokio::net::TcpListener;

use crate::cli::flags::{parse_duration, read_token};
use crate::cli::runtime;
use crate::cli::terminal::{say, shown_path};

/// About 190 bits.
const TOKEN_LENGTH: usize = 32;
/// Workers report once a second.
const SHORTEST_LEASE_TIMEOUT: Duration = Duration::from_secs(2);
/// A century. Anything longer is a slip.
const LONGEST_LEASE_TIMEOUT: Duration = Duration::from_secs(36_525 * 86_400);

#[derive(clap::Args)]
pub struct Serve {
    /// The address to listen on; any but loopback needs a token
    #[arg(long, value_name = "ADDRESS", env = "RATEFRONT_LISTEN", default_value = "127.0.0.1:7420")]
    listen: String,
    /// The folder that keeps experiments across restarts [default: keep nothing]
    #[arg(long, value_name = "DIR", env = "RATEFRONT_DATA")]
    data: Option<PathBuf>,
    /// The data folder is on a network file system, such as NFS or Lustre; writes take longer
    #[arg(long, requires = "data")]
    network_disk: bool,
    /// A file that holds the token [default: the variable RATEFRONT_TOKEN, or a new token if one is needed]
    #[arg(long, value_name = "FILE", env = "RATEFRONT_TOKEN_FILE")]
    token_file: Option<PathBuf>,
    /// A file that holds a token which admits only workers [default: the variable RATEFRONT_WORKER_TOKEN]
    #[arg(long, value_name = "FILE", env = "RATEFRONT_WORKER_TOKEN_FILE")]
    worker_token_file: Option<PathBuf>,
    /// A file that holds a token which only reads metrics and status [default: the variable RATEFRONT_READ_TOKEN]
    #[arg(long, value_name = "FILE", env = "RATEFRONT_READ_TOKEN_FILE")]
    read_token_file: Option<PathBuf>,
    /// The coordinator's certificate chain, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's private key, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// How long a worker may be silent before it loses its islands [default: 15s]
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    lease_timeout: Option<Duration>,
}

/// A token, and the file that it is in if there is one.
struct Filed {
    token: Token,
    file: Option<PathBuf>,
}

struct FiledTokens {
    full: Filed,
    worker: Option<Filed>,
    read: Option<Filed>,
}

impl Serve {
    pub async fn run(self) -> Result<()> {
        let interrupted = runtime::interruption()?;
        // Each worker takes a descriptor, and the usual soft limit is 1,024.
        rlimit::increase_nofile_limit(u64::MAX).ok();
        let identity = self.identity()?;
        let coordinator = self.open()?;
        let listener = TcpListener::bind(&self.listen)
            .await
            .with_context(|| format!("cannot listen on {}", self.listen))?;
        let address = listener.local_addr()?;
        let tokens = self.tokens(address)?;
        if self.data.is_none() {
            tracing::warn!("without --data, experiments are lost when this process ends");
        }
        if identity.is_none() && !address.ip().is_loopback() {
            tracing::warn!(
                "tokens will cross the network unencrypted; use --tls-cert and --tls-key unless you trust the network"
            );
        }
        self.announce(address, tokens.as_ref().map(|tokens| tokens.worker.as_ref().unwrap_or(&tokens.full)))?;
        let bare = |filed: &Option<Filed>| filed.as_ref().map(|filed| filed.token.clone());
        let coordinator = coordinator.with_read_token(tokens.as_ref().and_then(|tokens| bare(&tokens.read)));
        let tokens = tokens.map(|tokens| Tokens { worker: bare(&tokens.worker), full: tokens.full.token });
        tokio::select! {
            outcome = coordinator.listen(listener, tokens, identity) => outcome?,
            () = interrupted => tracing::info!("stopping"),
        }
        Ok(coordinator.flush().await?)
    }

    fn open(&self) -> Result<Coordinator> {
        let lease_timeout = self.lease_timeout.unwrap_or(USUAL_LEASE_TIMEOUT);
        ensure!(
            lease_timeout >= SHORTEST_LEASE_TIMEOUT,
            "--lease-timeout must be at least 2s, since workers report once a second"
        );
        ensure!(lease_timeout <= LONGEST_LEASE_TIMEOUT, "--lease-timeout must be at most 100 years");
        let codes = installed_codes()?;
        Ok(match self.data.as_deref() {
            Some(data) if self.network_disk => Coordinator::open_on_network_disk(data, codes, lease_timeout)?,
            data => Coordinator::open(data, codes, lease_timeout)?,
        })
    }

    fn identity(&self) -> Result<Option<Identity>> {
        let (Some(certificate), Some(key)) = (&self.tls_cert, &self.tls_key) else { return Ok(None) };
        let read =
            |path: &Path| std::fs::read(path).with_context(|| format!("cannot read {}", shown_path(path)));
        Ok(Some(Identity::from_pem(&read(certificate)?, &read(key)?)?))
    }

    /// None if anyone may call.
    fn tokens(&self, address: SocketAddr) -> Result<Option<FiledTokens>> {
        let given = |file: &Option<PathBuf>, variable| {
            anyhow::Ok(
                read_token(file.as_deref(), variable)?.map(|token| Filed { token, file: file.clone() }),
            )
        };
        let worker = given(&self.worker_token_file, "RATEFRONT_WORKER_TOKEN")?;
        let read = given(&self.read_token_file, "RATEFRONT_READ_TOKEN")?;
        Ok(match given(&self.token_file, "RATEFRONT_TOKEN")? {
            Some(full) => Some(FiledTokens { full, worker, read }),
            None if address.ip().is_loopback() && worker.is_none() && read.is_none() => None,
            None => Some(FiledTokens {
                full: self.own_token("token")?,
                worker: Some(worker.map_or_else(|| self.own_token("worker-token"), Ok)?),
                read: Some(read.map_or_else(|| self.own_token("read-token"), Ok)?),
            }),
        })
    }

    /// Makes a token that only its owner can read, or takes up the one of an earlier start.
    fn own_token(&self, name: &str) -> Result<Filed> {
        let path =
            self.data.as_ref().map_or_else(|| format!("ratefront-{name}").into(), |data| data.join(name));
        if !path.exists() {
            // A temporary file is its owner's alone, and takes its name only once it is whole.
            let make = || {
                let mut file =
                    tempfile::NamedTempFile::new_in(self.data.as_deref().unwrap_or(Path::new(".")))?;
                writeln!(file, "{}", Alphanumeric.sample_string(&mut rand::rng(), TOKEN_LENGTH))?;
                file.as_file().sync_all()?;
                anyhow::Ok(file.persist_noclobber(&path)?)
            };
            make().with_context(|| format!("cannot write a token to {}", shown_path(&path)))?;
        }
        tracing::info!("the {} is in {}", name.replace('-', " "), shown_path(&path));
        Ok(Filed { token: read_token(Some(&path), "")?.context("the token has vanished")?, file: Some(path) })
    }

    fn announce(&self, address: SocketAddr, worker_token: Option<&Filed>) -> Result<()> {
        let scheme = if self.tls_cert.is_some() { "https" } else { "http" };
        let host = gethostname::gethostname().to_string_lossy().into_owned();
        let public = if address.ip().is_unspecified() {
            format!("{host}:{}", address.port())
        } else {
            address.to_string()
        };
        let token = match worker_token {
            Some(Filed { file, .. }) => {
                format!(" --token-file {}", file.as_deref().map_or("TOKEN_FILE".into(), shown_path))
            }
            None => String::new(),
        };
        let ca = if self.tls_cert.is_some() { " --ca-cert CA_FILE" } else { "" };
        say(format_args!("Listening on {scheme}://{address}, with the dashboard at {scheme}://{public}/"))?;
        let copy = if worker_token.is_some() { ", with a copy of the token file" } else { "" };
        say(format_args!(
            "Run this on each worker{copy}:\n  ratefront worker --coordinator {scheme}://{public}{token}{ca}"
        ))
    }
}
