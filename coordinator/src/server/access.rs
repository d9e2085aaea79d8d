//! Who may call what. One guard stands before every route, gRPC or not.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::{HeaderMap, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use base64::Engine;
use ratefront_proto::release::Release;
use ratefront_proto::token::Token;
use ratefront_proto::transfer::hash;
use subtle::ConstantTimeEq;
use tonic::Status;
use tonic::transport::server::TcpConnectInfo;

const HEALTH_ROUTES: &str = "/grpc.health.v1.Health/";
const WORKER_ROUTES: &str = "/ratefront.v1.Islands/";
/// They show how experiments and workers fare, and nothing of anyone's files.
const READER_ROUTES: [&str; 6] = [
    "/",
    "/metrics",
    "/ratefront.v1.Experiments/List",
    "/ratefront.v1.Experiments/Get",
    "/ratefront.v1.Experiments/Watch",
    "/ratefront.v1.Experiments/ListWorkers",
];

/// The tokens that a listener asks for.
#[derive(Clone, Debug)]
pub struct Tokens {
    /// Admits to everything.
    pub full: Token,
    /// Admits only to the workers' API.
    pub worker: Option<Token>,
    /// Admits only to the metrics, the dashboard and the calls that list or follow.
    pub reader: Option<Token>,
}

/// Compares hashes, so that not even a token's length shows in the time taken.
fn matches(token: &Token, offered: &Token) -> bool {
    let [known, offered] = [token, offered].map(|token| hash(token.secret().as_bytes()));
    known.as_bytes().ct_eq(offered.as_bytes()).into()
}

/// A bearer token, or the password of a browser's basic authentication.
fn offered(headers: &HeaderMap) -> Option<String> {
    let (scheme, credentials) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    if scheme.eq_ignore_ascii_case("basic") {
        let pair = base64::engine::general_purpose::STANDARD.decode(credentials.trim()).ok()?;
        return String::from_utf8_lossy(&pair).split_once(':').map(|(_, password)| password.into());
    }
    scheme.eq_ignore_ascii_case("bearer").then(|| credentials.into())
}

/// Whether the request names this host in a way that no outside web page can point at it.
fn has_local_host(request: &Request) -> bool {
    let named = request.headers().get(header::HOST).and_then(|host| host.to_str().ok()?.parse().ok());
    named.or_else(|| request.uri().authority().cloned()).is_none_or(
        |authority: axum::http::uri::Authority| {
            authority.host() == "localhost"
                || authority.host().trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
        },
    )
}

fn judge(tokens: Option<&Tokens>, request: &Request) -> Result<(), Status> {
    let path = request.uri().path();
    if path.starts_with(HEALTH_ROUTES) {
        return Ok(());
    }
    // A browser would send stored credentials along with another site's call.
    if path.starts_with("/ratefront.")
        && (request.method() != Method::POST || request.headers().contains_key(header::ORIGIN))
    {
        return Err(Status::permission_denied("web pages may not call the API"));
    }
    let Some(Tokens { full, worker, reader }) = tokens else {
        let is_safe = request.method() == Method::POST || has_local_host(request);
        return is_safe
            .then_some(())
            .ok_or_else(|| Status::permission_denied("without a token, open this page as localhost"));
    };
    let Some(offered) = offered(request.headers()) else {
        return Err(Status::unauthenticated(
            "the coordinator needs a token; give it with --token-file or RATEFRONT_TOKEN",
        ));
    };
    let offered = Token::new(&offered).ok();
    let is = |token: Option<&Token>| {
        token.zip(offered.as_ref()).is_some_and(|(token, offered)| matches(token, offered))
    };
    let (is_worker, is_reader) = (is(worker.as_ref()), is(reader.as_ref()));
    if is(Some(full))
        || is_worker && path.starts_with(WORKER_ROUTES)
        || is_reader && READER_ROUTES.contains(&path)
    {
        Ok(())
    } else if is_worker {
        Err(Status::permission_denied("the worker token admits only workers"))
    } else if is_reader {
        Err(Status::permission_denied(
            "the read token admits only to the metrics, the dashboard, list, status, watch and workers",
        ))
    } else {
        Err(Status::unauthenticated("the token is wrong"))
    }
}

fn check_release(request: &Request) -> Result<(), Status> {
    let caller = if request.uri().path().starts_with(WORKER_ROUTES) { "worker" } else { "client" };
    Release::read(request.headers()).map_or(Ok(()), |release| release.admit(caller))
}

pub(super) async fn guard(
    State(tokens): State<Option<Arc<Tokens>>>,
    request: Request,
    next: Next,
) -> Response {
    if let Err(refusal) = judge(tokens.as_deref(), &request).and_then(|()| check_release(&request)) {
        return refuse(&request, refusal);
    }
    let mut response = next.run(request).await;
    Release::own().write(response.headers_mut());
    response
}

/// Stands before the guard on the unencrypted connections of a listener with TLS, so that no browser on another
/// host is asked for a token.
pub(super) async fn refuse_other_hosts(request: Request, next: Next) -> Response {
    let peer = request.extensions().get::<TcpConnectInfo>().and_then(TcpConnectInfo::remote_addr);
    let is_local = peer.is_some_and(|peer| peer.ip().to_canonical().is_loopback());
    if is_local || request.uri().path().starts_with(HEALTH_ROUTES) {
        return next.run(request).await;
    }
    let advice = "this coordinator takes only encrypted calls from other hosts: use https://, a token file that it \
                  wrote and the same release of ratefront, or give --plaintext on both ends";
    refuse(&request, Status::failed_precondition(advice))
}

fn refuse(request: &Request, refusal: Status) -> Response {
    let content_type = request.headers().get(header::CONTENT_TYPE);
    if content_type.is_some_and(|value| value.as_bytes().starts_with(b"application/grpc")) {
        refusal.into_http()
    } else if refusal.code() == tonic::Code::Unauthenticated {
        let challenge = [(header::WWW_AUTHENTICATE, "Basic realm=\"ratefront: the token is the password\"")];
        (StatusCode::UNAUTHORIZED, challenge, "Give any user name, and the token as the password.\n")
            .into_response()
    } else {
        (StatusCode::FORBIDDEN, refusal.message().to_owned()).into_response()
    }
}
