//! Connecting to a coordinator, with its token and TLS.

use std::error::Error;
use std::fmt;
use std::net::IpAddr;
use std::time::Duration;

use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Uri};
use tonic::{Request, Status};

use crate::v1::experiments_client::ExperimentsClient;
use crate::v1::islands_client::IslandsClient;

pub const DEFAULT_PORT: u16 = 7420;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// Well under the minute after which load balancers drop a quiet link.
pub const KEEPALIVE_INTERVAL: Duration = Duration::from_secs(10);
pub const KEEPALIVE_TIMEOUT: Duration = Duration::from_secs(20);
/// A client trusts its coordinator, whose lists of workers, islands or ids are not cut into chunks.
const MAX_RESPONSE_BYTES: usize = 64 << 20;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ConnectError {
    #[error("{0:?} is no coordinator's address; write it as http://HOST:PORT or https://HOST:PORT")]
    Address(String),
    #[error("a token is one line of printable ASCII characters without spaces")]
    Token,
    #[error("an https:// coordinator needs --ca-cert, the certificate of the CA that signed its own")]
    MissingCa,
    #[error("--ca-cert was given, but {0} does not use TLS; write it with https://")]
    CaWithoutTls(String),
    #[error("the CA's certificate cannot be used: {0}")]
    Ca(String),
    #[error(
        "the TLS handshake with the coordinator at {address} failed; check --ca-cert and the host name: {cause}"
    )]
    Tls { address: String, cause: String },
    #[error("cannot reach the coordinator at {address}: {cause}")]
    Unreachable { address: String, cause: String },
}

/// A shared secret. It never shows in a log.
#[derive(Clone)]
pub struct Token(String);

impl Token {
    /// Ignores the white space and byte-order mark that editors leave around a line.
    pub fn new(text: &str) -> Result<Token, ConnectError> {
        let text = text.trim_start_matches('\u{feff}').trim();
        let is_valid = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_graphic());
        if is_valid { Ok(Token(text.into())) } else { Err(ConnectError::Token) }
    }

    pub fn reveal(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("Token(..)")
    }
}

/// Adds the token to each call.
#[derive(Clone, Default)]
pub struct Bearer(Option<AsciiMetadataValue>);

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(value) = &self.0 {
            request.metadata_mut().insert("authorization", value.clone());
        }
        Ok(request)
    }
}

pub type Experiments = ExperimentsClient<InterceptedService<Channel, Bearer>>;
pub type Islands = IslandsClient<InterceptedService<Channel, Bearer>>;

#[derive(Clone)]
pub struct Connection {
    channel: Channel,
    bearer: Bearer,
}

impl Connection {
    pub fn channel(&self) -> Channel {
        self.channel.clone()
    }

    pub fn experiments(&self) -> Experiments {
        ExperimentsClient::with_interceptor(self.channel(), self.bearer.clone())
            .max_decoding_message_size(MAX_RESPONSE_BYTES)
    }

    pub fn islands(&self) -> Islands {
        IslandsClient::with_interceptor(self.channel(), self.bearer.clone())
            .max_decoding_message_size(MAX_RESPONSE_BYTES)
    }
}

/// Where a coordinator is, and how to be let in.
#[derive(Clone)]
pub struct Target {
    route: Route,
    bearer: Bearer,
}

#[derive(Clone)]
enum Route {
    Network(Box<Endpoint>),
    InProcess(Channel),
}

impl Target {
    /// `address` may leave out the scheme, which then follows `ca_pem`, and the default port.
    pub fn new(address: &str, token: Option<&Token>, ca_pem: Option<&[u8]>) -> Result<Target, ConnectError> {
        let uri = complete(address, ca_pem.is_some()).ok_or_else(|| ConnectError::Address(address.into()))?;
        let host = uri.host().unwrap_or_default().trim_matches(['[', ']']).to_owned();
        let endpoint = Endpoint::from(uri.clone())
            .connect_timeout(CONNECT_TIMEOUT)
            .http2_keep_alive_interval(KEEPALIVE_INTERVAL)
            .keep_alive_timeout(KEEPALIVE_TIMEOUT)
            .keep_alive_while_idle(true);
        let endpoint = match (uri.scheme_str() == Some("https"), ca_pem) {
            (true, Some(pem)) if !String::from_utf8_lossy(pem).contains("BEGIN CERTIFICATE") => {
                return Err(ConnectError::Ca("it holds no PEM certificate".into()));
            }
            (true, Some(pem)) => {
                let tls =
                    ClientTlsConfig::new().ca_certificate(Certificate::from_pem(pem)).domain_name(&host);
                endpoint
                    .tls_config(tls.timeout(CONNECT_TIMEOUT))
                    .map_err(|error| ConnectError::Ca(root_cause(&error)))?
            }
            (true, None) => return Err(ConnectError::MissingCa),
            (false, Some(_)) => return Err(ConnectError::CaWithoutTls(address.into())),
            (false, None) => {
                if token.is_some()
                    && host != "localhost"
                    && !host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
                {
                    tracing::warn!(
                        "the token will cross the network unencrypted; use TLS unless you trust the network"
                    );
                }
                endpoint
            }
        };
        let header = token.map(|token| format!("Bearer {}", token.0).parse::<AsciiMetadataValue>());
        let mut header = header.transpose().map_err(|_| ConnectError::Token)?;
        header.iter_mut().for_each(|value| value.set_sensitive(true));
        Ok(Target { route: Route::Network(Box::new(endpoint)), bearer: Bearer(header) })
    }

    /// A coordinator in this process.
    pub fn in_process(channel: Channel) -> Target {
        Target { route: Route::InProcess(channel), bearer: Bearer::default() }
    }

    /// Dials afresh, looking the coordinator's name up again.
    pub async fn connect(&self) -> Result<Connection, ConnectError> {
        let channel = match &self.route {
            Route::InProcess(channel) => channel.clone(),
            Route::Network(endpoint) => endpoint.connect().await.map_err(|error| {
                let (address, cause) = (self.to_string(), root_cause(&error));
                // tonic hides rustls's error inside an I/O error, so only its words tell.
                if cause.contains("certificate") || cause.contains("corrupt message") {
                    ConnectError::Tls { address, cause }
                } else {
                    ConnectError::Unreachable { address, cause }
                }
            })?,
        };
        Ok(Connection { channel, bearer: self.bearer.clone() })
    }
}

impl fmt::Display for Target {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match &self.route {
            Route::Network(endpoint) => out.write_str(endpoint.uri().to_string().trim_end_matches('/')),
            Route::InProcess(_) => out.write_str("this process"),
        }
    }
}

fn complete(address: &str, uses_tls: bool) -> Option<Uri> {
    let (scheme, rest) =
        address.trim().split_once("://").unwrap_or((if uses_tls { "https" } else { "http" }, address.trim()));
    let uri: Uri =
        format!("{scheme}://{rest}").parse().ok().filter(|_| matches!(scheme, "http" | "https"))?;
    let (host, authority) = (uri.host().filter(|host| !host.is_empty())?, uri.authority()?.as_str());
    let port = if authority == host { DEFAULT_PORT } else { uri.port_u16()? };
    format!("{scheme}://{host}:{port}").parse().ok()
}

/// The last of an error's chain, which in a transport error is the only one that says anything.
pub fn root_cause(error: &(dyn Error + 'static)) -> String {
    std::iter::successors(Some(error), |&error| error.source()).last().unwrap_or(error).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_are_completed_or_refused() {
        let check = |address, uses_tls, expected: Option<&str>| {
            assert_eq!(
                complete(address, uses_tls).map(|uri| uri.to_string()).as_deref(),
                expected,
                "{address}"
            );
        };
        check("localhost", false, Some("http://localhost:7420/"));
        check("localhost:9", true, Some("https://localhost:9/"));
        check("http://[::1]/", false, Some("http://[::1]:7420/"));
        for refused in ["", "ftp://localhost", "localhost:port", "localhost:99999", "local host"] {
            check(refused, false, None);
        }
    }
}
