//! Where the coordinator is, and how to be let in.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::builder::FalseyValueParser;
use ratefront::Client;
use ratefront_proto::connect::{ConnectError, Target};
use ratefront_proto::token::Token;

use crate::cli::terminal::{Output, shown_path};

#[derive(clap::Args)]
#[command(next_help_heading = "Cluster")]
pub struct ClusterFlags {
    /// The coordinator's address
    #[arg(long, value_name = "URL", env = "RATEFRONT_COORDINATOR", default_value = "127.0.0.1:7420")]
    coordinator: String,
    #[command(flatten)]
    access: AccessFlags,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Cluster")]
pub struct AccessFlags {
    /// A file that holds the token [default: the variable RATEFRONT_TOKEN]
    #[arg(long, value_name = "FILE", env = "RATEFRONT_TOKEN_FILE")]
    token_file: Option<PathBuf>,
    /// The certificate, in PEM, of the CA that signed the coordinator's [default: trust the certificate that the token names]
    #[arg(long, value_name = "FILE", env = "RATEFRONT_CA_CERT")]
    ca_cert: Option<PathBuf>,
    /// Send the token and all else unencrypted, to a coordinator that has this flag too
    #[arg(long, env = "RATEFRONT_PLAINTEXT", value_parser = FalseyValueParser::new())]
    plaintext: bool,
}

impl AccessFlags {
    pub fn target(&self, address: &str) -> Result<Target> {
        let read =
            |path: &Path| std::fs::read(path).with_context(|| format!("cannot read {}", shown_path(path)));
        let ca_pem = self.ca_cert.as_deref().map(read).transpose()?;
        let token = read_token(self.token_file.as_deref(), "RATEFRONT_TOKEN")?;
        if self.plaintext {
            ensure!(ca_pem.is_none(), "--plaintext does not go with --ca-cert");
            return Ok(Target::plaintext(address, token.as_ref())?);
        }
        Ok(Target::new(address, token.as_ref(), ca_pem.as_deref())?)
    }
}

impl ClusterFlags {
    pub fn target(&self) -> Result<Target> {
        self.access.target(&self.coordinator)
    }

    /// The health check needs no token, so it may have nothing to check a certificate against.
    pub fn health_target(&self) -> Result<Target> {
        match self.target() {
            Err(error) if matches!(error.downcast_ref(), Some(ConnectError::Unverifiable(_))) => {
                Ok(Target::for_health(&self.coordinator)?)
            }
            target => target,
        }
    }

    pub fn client(&self) -> Result<Client> {
        Ok(self.target()?.into())
    }
}

/// The token in `file`, or else in the environment's `variable`. No flag takes one: flags show in `ps`.
pub fn read_token(file: Option<&Path>, variable: &str) -> Result<Option<Token>> {
    let Some(file) = file else {
        let text = std::env::var_os(variable).filter(|text| !text.is_empty());
        return text
            .map(|text| Token::new(&text.to_string_lossy()).with_context(|| format!("cannot use {variable}")))
            .transpose();
    };
    read_token_file(file).map(Some)
}

pub fn read_token_file(file: &Path) -> Result<Token> {
    let read = || anyhow::Ok(Token::new(&std::fs::read_to_string(file)?)?);
    read().with_context(|| format!("cannot read a token from {}", shown_path(file)))
}

/// The flags of a command about one experiment.
#[derive(clap::Args)]
pub struct ExperimentOnCluster {
    /// The experiment's id, or its name
    pub id: String,
    #[command(flatten)]
    pub output: Output,
    #[command(flatten)]
    pub cluster: ClusterFlags,
}
