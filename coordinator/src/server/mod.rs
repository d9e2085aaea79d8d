//! Serves gRPC, the dashboard and the metrics on one port, or gRPC within this process.

mod access;
mod dashboard;
mod metrics;
mod tls;

use std::convert::Infallible;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use axum::routing::get;
use hyper_util::rt::TokioIo;
use ratefront_proto::connect::{KEEPALIVE_INTERVAL, KEEPALIVE_TIMEOUT, MAX_FRAME_BYTES, root_cause};
use ratefront_proto::v1::experiments_server::ExperimentsServer;
use ratefront_proto::v1::islands_server::IslandsServer;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio::sync::mpsc;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;
use tonic::service::Routes;
use tonic::transport::server::Connected;
use tonic::transport::{Channel, Endpoint, Server};

use crate::hub::{Core, Hub};
use crate::service::Service;
pub use access::Tokens;
pub use tls::Identity;

/// The pause after a failed accept, which mostly means that the process is out of file descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_millis(200);
/// The calls that one connection may have open; more wait their turn. It is the least that HTTP/2 advises.
const MAX_STREAMS: u32 = 100;
const PIPE_BYTES: usize = 1 << 20;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ServeError {
    #[error("cannot set up TLS: {0}")]
    Tls(String),
    #[error("the server failed: {0}")]
    Server(String),
    #[error("the coordinator has crashed; nothing stored earlier is lost")]
    Crashed,
}

fn api(hub: &Hub) -> Routes {
    let service = Service(hub.clone());
    Routes::new(ExperimentsServer::new(service.clone())).add_service(IslandsServer::new(service))
}

fn guarded(routes: axum::Router, tokens: Option<Tokens>) -> axum::Router {
    routes.layer(axum::middleware::from_fn_with_state(tokens.map(Arc::new), access::guard))
}

pub(crate) async fn listen(
    hub: &Hub,
    listener: TcpListener,
    tokens: Option<Tokens>,
    identity: Option<Identity>,
) -> Result<(), ServeError> {
    let expect_newcomers = |core: &mut Core| {
        core.state.expect_newcomers();
        Ok(())
    };
    hub.ask(expect_newcomers).await.map_err(|_| ServeError::Crashed)?;
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(ratefront_proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let failed = |error: tonic_reflection::server::Error| ServeError::Server(error.to_string());
    let (reporter, health) = tonic_health::server::health_reporter();
    reporter.set_serving::<ExperimentsServer<Service>>().await;
    reporter.set_serving::<IslandsServer<Service>>().await;
    let grpc = api(hub)
        .add_service(health)
        .add_service(reflection().build_v1().map_err(failed)?)
        .add_service(reflection().build_v1alpha().map_err(failed)?);
    let pages = axum::Router::new()
        .route("/", get(dashboard::dashboard))
        .route("/metrics", get(metrics::metrics))
        .with_state(hub.clone());
    let routes = guarded(grpc.into_axum_router().merge(pages), tokens);

    let (sender, accepted) = mpsc::channel(1);
    let accept = async {
        loop {
            match listener.accept().await.and_then(|(stream, _)| stream.set_nodelay(true).map(|()| stream)) {
                Ok(stream) => drop(sender.send(stream).await),
                Err(error) => {
                    tracing::warn!("cannot accept a connection: {error}");
                    tokio::time::sleep(ACCEPT_PAUSE).await;
                }
            }
        }
    };
    let server = Server::builder()
        .accept_http1(true)
        .max_frame_size(MAX_FRAME_BYTES)
        .max_concurrent_streams(MAX_STREAMS)
        .http2_keepalive_interval(Some(KEEPALIVE_INTERVAL))
        .http2_keepalive_timeout(Some(KEEPALIVE_TIMEOUT));
    let serving = async {
        let Some(identity) = identity else {
            return serve(server, routes.into(), ReceiverStream::new(accepted)).await;
        };
        let (encrypted, clear) = identity.sort(accepted);
        let local_routes = routes.clone().layer(axum::middleware::from_fn(access::refuse_other_hosts));
        tokio::select! {
            outcome = serve(server.clone(), routes.into(), encrypted) => outcome,
            outcome = serve(server, local_routes.into(), clear) => outcome,
        }
    };
    tokio::select! {
        never = accept => never,
        outcome = serving => outcome,
        () = hub.death() => Err(ServeError::Crashed),
    }
}

async fn serve<Io>(
    mut server: Server,
    routes: Routes,
    connections: ReceiverStream<Io>,
) -> Result<(), ServeError>
where
    Io: AsyncRead + AsyncWrite + Connected + Unpin + Send + 'static,
{
    let serving = server.add_routes(routes).serve_with_incoming(connections.map(Ok::<_, Infallible>));
    serving.await.map_err(|error| ServeError::Server(root_cause(&error)))
}

/// A channel that speaks gRPC to the hub over a pipe in memory.
pub(crate) fn in_process(hub: &Hub) -> Channel {
    let (sender, pipes) = mpsc::channel(1);
    tokio::spawn(serve(
        Server::builder(),
        guarded(api(hub).into_axum_router(), None).into(),
        ReceiverStream::new(pipes),
    ));
    let connector = tower::service_fn(move |_| {
        let (sender, (near, far)) = (sender.clone(), tokio::io::duplex(PIPE_BYTES));
        async move {
            sender
                .send(far)
                .await
                .map(|()| TokioIo::new(near))
                .map_err(|_| io::Error::from(io::ErrorKind::BrokenPipe))
        }
    });
    Endpoint::from_static("http://localhost").connect_with_connector_lazy(connector)
}
