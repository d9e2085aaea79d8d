//! Who may call what. One guard stands before every route, gRPC or not.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::{HeaderMap, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use base64::Engine;
use ratefront_proto::connect::Token;
use ratefront_proto::transfer::hash;
use subtle::ConstantTimeEq;
use tonic::Status;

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
}

/// All that the guard knows.
pub(crate) struct Access {
    pub tokens: Tokens,
    pub reader: Option<Token>,
}

/// Compares hashes, so that not even a token's length shows in the time taken.
fn matches(token: &Token, offered: &[u8]) -> bool {
    hash(token.reveal().as_bytes()).as_bytes().ct_eq(hash(offered).as_bytes()).into()
}

/// A bearer token, or the password of a browser's basic authentication.
fn offered(headers: &HeaderMap) -> Option<Vec<u8>> {
    let (scheme, credentials) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    if scheme.eq_ignore_ascii_case("basic") {
        let pair = base64::engine::general_purpose::STANDARD.decode(credentials.trim()).ok()?;
        return pair.splitn(2, |&byte| byte == b':').nth(1).map(Vec::from);
    }
    scheme.eq_ignore_ascii_case("bearer").then(|| credentials.trim().into())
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

fn judge(access: Option<&Access>, request: &Request) -> Result<(), Status> {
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
    let Some(Access { tokens: Tokens { full, worker }, reader }) = access else {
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
    let is = |token: &Option<Token>| token.as_ref().is_some_and(|token| matches(token, &offered));
    let (is_worker, is_reader) = (is(worker), is(reader));
    if matches(full, &offered)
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

pub(super) async fn guard(
    State(access): State<Option<Arc<Access>>>,
    request: Request,
    next: Next,
) -> Response {
    let Err(refusal) = judge(access.as_deref(), &request) else { return next.run(request).await };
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
