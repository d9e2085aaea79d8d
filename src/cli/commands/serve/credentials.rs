//! A coordinator's tokens and certificate: those that it is given, and those that it keeps in its data folder.

use std::io::Write;
use std::net::IpAddr;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::builder::FalseyValueParser;
use rand::distr::{Alphanumeric, SampleString};
use ratefront_coordinator::{Identity, Tokens};
use ratefront_proto::token::{Fingerprint, Token};

use crate::cli::flags::{read_token, read_token_file};
use crate::cli::terminal::shown_path;

/// About 190 bits.
const TOKEN_LENGTH: usize = 32;
const KEY_FILE: &str = "key.pem";
const CERTIFICATE_FILE: &str = "certificate.pem";
/// Every certificate that is made here has this name, for clients that insist on one, wherever they dial.
const SERVER_NAME: &str = "ratefront";

#[derive(clap::Args)]
pub struct CredentialFlags {
    /// A file that holds the token [default: the variable RATEFRONT_TOKEN, or a new token if one is needed]
    #[arg(long, value_name = "FILE", env = "RATEFRONT_TOKEN_FILE")]
    token_file: Option<PathBuf>,
    /// A file that holds a token which admits only workers [default: the variable RATEFRONT_WORKER_TOKEN]
    #[arg(long, value_name = "FILE", env = "RATEFRONT_WORKER_TOKEN_FILE")]
    worker_token_file: Option<PathBuf>,
    /// A file that holds a token which only reads metrics and status [default: the variable RATEFRONT_READ_TOKEN]
    #[arg(long, value_name = "FILE", env = "RATEFRONT_READ_TOKEN_FILE")]
    read_token_file: Option<PathBuf>,
    /// The coordinator's certificate chain, in PEM [default: one that it makes, and names in its tokens]
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's private key, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Do not encrypt; workers and clients on other hosts then need this flag too
    #[arg(long, env = "RATEFRONT_PLAINTEXT", value_parser = FalseyValueParser::new())]
    plaintext: bool,
}

pub struct Credentials {
    /// None if anyone may call.
    pub tokens: Option<Tokens>,
    pub identity: Option<Identity>,
    pub scheme: &'static str,
    /// What a worker needs beside the address.
    pub worker_flags: String,
}

impl CredentialFlags {
    /// `data` must be locked.
    pub fn resolve(&self, data: &Path, listening_on: IpAddr) -> Result<Credentials> {
        let is_loopback = listening_on.to_canonical().is_loopback();
        let full = read_token(self.token_file.as_deref(), "RATEFRONT_TOKEN")?;
        let worker = read_token(self.worker_token_file.as_deref(), "RATEFRONT_WORKER_TOKEN")?;
        let reader = read_token(self.read_token_file.as_deref(), "RATEFRONT_READ_TOKEN")?;

        let (identity, fingerprint) = match self.tls_cert.as_ref().zip(self.tls_key.as_ref()) {
            Some((certificate, key)) => {
                ensure!(!self.plaintext, "--plaintext does not go with --tls-cert");
                // Its fingerprint would outdate the tokens at each renewal.
                (Some(Identity::from_pem(read(certificate)?.as_bytes(), read(key)?.as_bytes())?), None)
            }
            None if self.plaintext => (None, None),
            // On loopback too, since a token that names a certificate is sent only under TLS.
            None => {
                let identity = own_identity(data, listening_on)?;
                let fingerprint = identity.fingerprint().clone();
                (Some(identity), Some(fingerprint))
            }
        };
        let names_another = |token: &Token| {
            token.fingerprint().zip(identity.as_ref()).is_some_and(|(named, own)| named != own.fingerprint())
        };
        if [&full, &worker, &reader].into_iter().flatten().any(names_another) {
            tracing::warn!(
                "a token that was given names another certificate, so its holders will not connect"
            );
        }

        let (tokens, worker_file) = match full {
            None if is_loopback && worker.is_none() && reader.is_none() => (None, None),
            Some(full) if is_loopback => {
                let file = if worker.is_some() { &self.worker_token_file } else { &self.token_file };
                (Some(Tokens { full, worker, reader }), Some(file.clone().unwrap_or("TOKEN_FILE".into())))
            }
            _ => {
                let keep = |name, given| keep_token(&data.join(name), given, fingerprint.clone());
                let tokens = Tokens {
                    full: keep("token", full)?,
                    worker: Some(keep("worker-token", worker)?),
                    reader: Some(keep("read-token", reader)?),
                };
                tracing::info!("token, worker-token and read-token are in {}", shown_path(data));
                (Some(tokens), Some(data.join("worker-token")))
            }
        };
        let mut worker_flags =
            worker_file.map(|file| format!(" --token-file {}", shown_path(&file))).unwrap_or_default();
        if self.tls_cert.is_some() {
            worker_flags += " --ca-cert CA_FILE";
        } else if self.plaintext && !is_loopback {
            tracing::warn!("with --plaintext, tokens and inputs cross the network unencrypted");
            worker_flags += " --plaintext";
        }
        let is_https = self.tls_cert.is_some() || identity.is_some() && !is_loopback;
        Ok(Credentials { tokens, identity, scheme: if is_https { "https" } else { "http" }, worker_flags })
    }
}

/// The token that was given, or that of an earlier start, or a new one. Its file then names the certificate.
fn keep_token(path: &Path, given: Option<Token>, fingerprint: Option<Fingerprint>) -> Result<Token> {
    let token = match given {
        Some(token) => token,
        None if path.exists() => read_token_file(path)?,
        None => Token::new(&Alphanumeric.sample_string(&mut rand::rng(), TOKEN_LENGTH))?,
    };
    let token = token.with_fingerprint(fingerprint);
    write_private(path, &format!("{}\n", token.reveal()))?;
    Ok(token)
}

/// The self-signed certificate of an earlier start, or a new one. It never expires.
fn own_identity(data: &Path, listening_on: IpAddr) -> Result<Identity> {
    let key = keep(&data.join(KEY_FILE), || Ok(rcgen::KeyPair::generate()?.serialize_pem()));
    let identity = key.and_then(|key| {
        let certificate = keep(&data.join(CERTIFICATE_FILE), || certify(&key, listening_on))?;
        Ok(Identity::from_pem(certificate.as_bytes(), key.as_bytes())?)
    });
    identity.with_context(|| format!("cannot use {KEY_FILE} and {CERTIFICATE_FILE} in {}", shown_path(data)))
}

fn certify(key: &str, listening_on: IpAddr) -> Result<String> {
    let mut names = [SERVER_NAME, "localhost", "127.0.0.1", "::1"].map(String::from).to_vec();
    names.extend(gethostname::gethostname().into_string().ok().filter(|name| name.is_ascii()));
    names.extend((!listening_on.is_unspecified()).then(|| listening_on.to_string()));
    let mut parameters = rcgen::CertificateParams::new(names)?;
    parameters.distinguished_name.push(rcgen::DnType::CommonName, SERVER_NAME);
    Ok(parameters.self_signed(&rcgen::KeyPair::from_pem(key)?)?.pem())
}

/// The file's text, which is made if there is no such file.
fn keep(path: &Path, make: impl FnOnce() -> Result<String>) -> Result<String> {
    let text = if path.exists() { read(path)? } else { make()? };
    write_private(path, &text)?;
    Ok(text)
}

fn read(path: &Path) -> Result<String> {
    std::fs::read_to_string(path).with_context(|| format!("cannot read {}", shown_path(path)))
}

/// Writes nothing if all is as it should be, so that a coordinator starts on a full disk.
fn write_private(path: &Path, text: &str) -> Result<()> {
    if is_private(path) && std::fs::read_to_string(path).is_ok_and(|old| old == text) {
        return Ok(());
    }
    // A temporary file is its owner's alone, and takes its name only once it is whole.
    let write = || {
        let mut file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(Path::new(".")))?;
        file.write_all(text.as_bytes())?;
        file.as_file().sync_all()?;
        anyhow::Ok(file.persist(path)?)
    };
    write().map(drop).with_context(|| format!("cannot write {}", shown_path(path)))
}

#[cfg(unix)]
fn is_private(path: &Path) -> bool {
    path.metadata().is_ok_and(|file| std::os::unix::fs::MetadataExt::mode(&file) & 0o077 == 0)
}

#[cfg(not(unix))]
fn is_private(_: &Path) -> bool {
    true
}
