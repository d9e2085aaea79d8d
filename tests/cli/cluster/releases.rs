//! Two ends that are different releases.

use ratefront_proto::connect::Target;
use ratefront_proto::release::{Release, VERSION};
use ratefront_proto::v1::experiments_client::ExperimentsClient;
use ratefront_proto::v1::worker_message::Kind;
use ratefront_proto::{PROTOCOL, v1};
use tokio_stream::StreamExt;
use tonic::codegen::http::HeaderMap;
use tonic::metadata::MetadataMap;
use tonic::{Request, Status};

use crate::harness::Sandbox;

fn metadata(release: &Release) -> MetadataMap {
    let mut headers = HeaderMap::new();
    release.write(&mut headers);
    MetadataMap::from_headers(headers)
}

#[test]
fn a_coordinator_names_both_releases_to_a_caller_of_another() {
    let mut sandbox = Sandbox::new();
    let _coordinator = sandbox.serve("");
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let connection = runtime.block_on(Target::new(sandbox.address(), None, None).unwrap().connect()).unwrap();
    let list_as = |protocol| {
        let mut request = Request::new(v1::ListRequest {});
        *request.metadata_mut() = metadata(&Release::new("9.9.9", protocol));
        runtime.block_on(ExperimentsClient::new(connection.channel()).list(request))
    };
    let refusal = list_as(PROTOCOL + 1).unwrap_err();
    assert!(
        refusal.message().contains("the client is ratefront 9.9.9") && refusal.message().contains(VERSION)
    );
    let answer = list_as(PROTOCOL).unwrap();
    assert_eq!(Release::read(&answer.metadata().clone().into_headers()), Some(Release::own()));

    let (version, name) = ("9.9.9".into(), "later".into());
    let hello = v1::Hello { protocol: PROTOCOL, version, name, islands: 1, ..Default::default() };
    let messages = tokio_stream::once(v1::WorkerMessage { kind: Some(Kind::Hello(hello)) });
    let _working =
        runtime.block_on(connection.islands().work(messages.chain(tokio_stream::pending()))).unwrap();
    sandbox.until_worker("later", |_| true);
    assert!(
        sandbox.succeeds("workers").contains(&format!("ratefront 9.9.9, and the coordinator is {VERSION}"))
    );
}

#[test]
fn a_client_says_that_its_coordinator_is_another_release() {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
    let address = listener.local_addr().unwrap();
    let refuse = |_: Request<()>| -> Result<Request<()>, Status> {
        Err(Status::with_metadata(tonic::Code::Aborted, "a mock", metadata(&Release::new("9.9.9", PROTOCOL))))
    };
    let (_, health) = tonic_health::server::health_reporter();
    let server = tonic::transport::Server::builder().layer(tonic::service::InterceptorLayer::new(refuse));
    let connections = tokio_stream::wrappers::TcpListenerStream::new(listener);
    runtime.spawn(server.serve_with_incoming(health, connections));
    let output = Sandbox::new().command(&format!("list --coordinator {address}")).output().unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(said.contains("the coordinator is ratefront 9.9.9") && said.contains(VERSION), "{said}");
}
