//! Connecting to a coordinator. Off loopback that takes TLS, unless the caller asks for plaintext.

mod connection;
mod pinned;

use std::error::Error;
use std::fmt;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use tonic::codegen::http::HeaderValue;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Uri};

use crate::token::{Token, TokenError};
pub use connection::{Connection, Experiments, Islands};
use pinned::Pinned;

pub const DEFAULT_PORT: u16 = 7420;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// Well under the minute after which load balancers drop a quiet link.
pub const KEEPALIVE_INTERVAL: Duration = Duration::from_secs(10);
pub const KEEPALIVE_TIMEOUT: Duration = Duration::from_secs(20);
/// HTTP/2's usual 16 KiB would cost a system call for each.
pub const MAX_FRAME_BYTES: u32 = 256 << 10;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ConnectError {
    #[error("{0:?} is no coordinator's address; write it as http://HOST:PORT or https://HOST:PORT")]
    Address(String),
    #[error(transparent)]
    Token(#[from] TokenError),
    #[error(
        "to encrypt, {0} needs a token file that its coordinator wrote, which names its certificate, or else \
         --ca-cert; --plaintext on both ends does without encryption"
    )]
    Unverifiable(String),
    #[error("--ca-cert was given, but {0} does not use TLS; write it with https://")]
    CaWithoutTls(String),
    #[error("--plaintext was given, but {0} uses TLS; write it with http://")]
    PlaintextWithTls(String),
    #[error("the CA's certificate cannot be used: {0}")]
    Ca(String),
    #[error(
        "the TLS handshake with the coordinator at {address} failed; check --ca-cert and the host name: {cause}"
    )]
    Tls { address: String, cause: String },
    #[error(
        "{0} is not the coordinator that wrote this token, so nothing was sent to it; if the coordinator has a \
         new certificate or data folder, copy its token file again"
    )]
    Impostor(String),
    #[error("the coordinator at {0} does not encrypt; if it runs with --plaintext, give that here too")]
    NotEncrypted(String),
    #[error("cannot reach the coordinator at {address}: {cause}")]
    Unreachable { address: String, cause: String },
}

/// Where a coordinator is, and how to be let in.
#[derive(Clone)]
pub struct Target {
    route: Route,
    authorization: Option<HeaderValue>,
}

#[derive(Clone)]
enum Route {
    Network { endpoint: Box<Endpoint>, is_pinned: bool },
    InProcess(Channel),
}

impl Target {
    /// The coordinator must have a certificate that `ca_pem` signed, or else the one that `token` names, whatever
    /// the scheme says. With neither, it must be on loopback. `address` may leave out the scheme and the port.
    pub fn new(address: &str, token: Option<&Token>, ca_pem: Option<&[u8]>) -> Result<Target, ConnectError> {
        let given = Address::parse(address)?;
        let tls = ClientTlsConfig::new().domain_name(given.bare_host()).timeout(CONNECT_TIMEOUT);
        let (endpoint, is_pinned) = match (ca_pem, token.and_then(Token::fingerprint)) {
            (Some(_), _) if given.says_tls == Some(false) => {
                return Err(ConnectError::CaWithoutTls(address.into()));
            }
            (Some(pem), _) if !String::from_utf8_lossy(pem).contains("BEGIN CERTIFICATE") => {
                return Err(ConnectError::Ca("it holds no PEM certificate".into()));
            }
            (Some(pem), _) => {
                let endpoint =
                    given.endpoint("https")?.tls_config(tls.ca_certificate(Certificate::from_pem(pem)));
                (endpoint.map_err(|error| ConnectError::Ca(root_cause(&error)))?, false)
            }
            (None, Some(fingerprint)) => {
                let verifier = Arc::new(Pinned::new(fingerprint.clone()));
                let endpoint = given.endpoint("https")?.tls_config_with_verifier(tls, verifier);
                (endpoint.map_err(|_| ConnectError::Address(address.into()))?, true)
            }
            (None, None) if given.is_loopback() && given.says_tls != Some(true) => {
                (given.endpoint("http")?, false)
            }
            (None, None) => return Err(ConnectError::Unverifiable(address.into())),
        };
        Target::on_network(endpoint, is_pinned, token)
    }

    /// The token and the inputs cross the network in the clear.
    pub fn plaintext(address: &str, token: Option<&Token>) -> Result<Target, ConnectError> {
        let given = Address::parse(address)?;
        if given.says_tls == Some(true) {
            return Err(ConnectError::PlaintextWithTls(address.into()));
        }
        Target::on_network(given.endpoint("http")?, false, token)
    }

    /// For the health check alone, which sends nothing secret, and which a coordinator answers in the clear too.
    pub fn for_health(address: &str) -> Result<Target, ConnectError> {
        Target::on_network(Address::parse(address)?.endpoint("http")?, false, None)
    }

    fn on_network(
        endpoint: Endpoint,
        is_pinned: bool,
        token: Option<&Token>,
    ) -> Result<Target, ConnectError> {
        let header = token.map(|token| HeaderValue::try_from(format!("Bearer {}", token.secret())));
        let mut authorization = header.transpose().map_err(|_| TokenError::Characters)?;
        authorization.iter_mut().for_each(|value| value.set_sensitive(true));
        Ok(Target { route: Route::Network { endpoint: Box::new(endpoint), is_pinned }, authorization })
    }

    /// A coordinator in this process.
    pub fn in_process(channel: Channel) -> Target {
        Target { route: Route::InProcess(channel), authorization: None }
    }

    /// Dials afresh, looking the coordinator's name up again.
    pub async fn connect(&self) -> Result<Connection, ConnectError> {
        let channel = match &self.route {
            Route::InProcess(channel) => channel.clone(),
            Route::Network { endpoint, is_pinned } => endpoint.connect().await.map_err(|error| {
                let (address, cause) = (self.to_string(), root_cause(&error));
                // tonic hides rustls's error inside an I/O error, so only its words tell.
                match cause.contains("certificate") {
                    true if *is_pinned => ConnectError::Impostor(address),
                    true => ConnectError::Tls { address, cause },
                    false if cause.contains("corrupt message") => ConnectError::NotEncrypted(address),
                    false => ConnectError::Unreachable { address, cause },
                }
            })?,
        };
        Ok(Connection { channel, authorization: self.authorization.clone() })
    }
}

impl fmt::Display for Target {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match &self.route {
            Route::Network { endpoint, .. } => {
                out.write_str(endpoint.uri().to_string().trim_end_matches('/'))
            }
            Route::InProcess(_) => out.write_str("this process"),
        }
    }
}

struct Address {
    /// None without a scheme.
    says_tls: Option<bool>,
    host: String,
    port: u16,
}

impl Address {
    fn parse(text: &str) -> Result<Address, ConnectError> {
        let parse = |text: &str| {
            let (says_tls, rest) = match text.split_once("://") {
                Some((scheme @ ("http" | "https"), rest)) => (Some(scheme == "https"), rest),
                Some(_) => return None,
                None => (None, text),
            };
            let uri: Uri = format!("http://{rest}").parse().ok()?;
            let host = uri.host().filter(|host| !host.is_empty())?;
            let port = if uri.authority()?.as_str() == host { DEFAULT_PORT } else { uri.port_u16()? };
            Some(Address { says_tls, host: host.into(), port })
        };
        parse(text.trim()).ok_or_else(|| ConnectError::Address(text.into()))
    }

    /// Without the brackets of an IPv6 address.
    fn bare_host(&self) -> &str {
        self.host.trim_matches(['[', ']'])
    }

    /// A connection to the unspecified address stays on this host too.
    fn is_loopback(&self) -> bool {
        let is_local = |ip: IpAddr| ip.to_canonical().is_loopback() || ip.is_unspecified();
        self.host.eq_ignore_ascii_case("localhost") || self.bare_host().parse().is_ok_and(is_local)
    }

    fn endpoint(&self, scheme: &str) -> Result<Endpoint, ConnectError> {
        let url = format!("{scheme}://{}:{}", self.host, self.port);
        Ok(Endpoint::from_shared(url.clone())
            .map_err(|_| ConnectError::Address(url))?
            .connect_timeout(CONNECT_TIMEOUT)
            .max_frame_size(MAX_FRAME_BYTES)
            .http2_keep_alive_interval(KEEPALIVE_INTERVAL)
            .keep_alive_timeout(KEEPALIVE_TIMEOUT)
            .keep_alive_while_idle(true))
    }
}

/// The last of an error's chain, which in a transport error is the only one that says anything.
pub fn root_cause(error: &(dyn Error + 'static)) -> String {
    std::iter::successors(Some(error), |&error| error.source()).last().unwrap_or(error).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::token::Fingerprint;

    fn url(address: &str, token: Option<&Token>) -> Result<String, ConnectError> {
        Target::new(address, token, None).map(|target| target.to_string())
    }

    #[test]
    fn addresses_are_completed_or_refused() {
        assert_eq!(url("localhost", None).unwrap(), "http://localhost:7420");
        assert_eq!(url("127.0.0.2:9", None).unwrap(), "http://127.0.0.2:9");
        assert_eq!(url("http://[::1]/", None).unwrap(), "http://[::1]:7420");
        for refused in ["", "ftp://localhost", "localhost:port", "localhost:99999", "local host"] {
            assert!(matches!(url(refused, None), Err(ConnectError::Address(_))), "{refused}");
        }
    }

    #[test]
    fn off_loopback_plaintext_must_be_asked_for() {
        let bare = Token::new("secret").unwrap();
        let pinned = bare.clone().with_fingerprint(Some(Fingerprint::of(b"certificate")));
        for address in ["head.test", "http://head.test", "https://head.test"] {
            assert_eq!(url(address, Some(&pinned)).unwrap(), "https://head.test:7420");
        }
        for address in ["head.test", "http://192.0.2.1", "localhost.head.test", "https://localhost"] {
            for token in [None, Some(&bare)] {
                assert!(matches!(url(address, token), Err(ConnectError::Unverifiable(_))), "{address}");
            }
        }
        assert_eq!(
            Target::plaintext("head.test", Some(&pinned)).unwrap().to_string(),
            "http://head.test:7420"
        );
        assert!(matches!(
            Target::plaintext("https://head.test", None),
            Err(ConnectError::PlaintextWithTls(_))
        ));
    }
}
