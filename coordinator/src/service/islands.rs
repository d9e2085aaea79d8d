//! The API for workers.

use std::time::Duration;

use ratefront_proto::release::Release;
use ratefront_proto::v1::islands_server::Islands;
use ratefront_proto::v1::{self, worker_message::Kind};
use ratefront_proto::{MAX_NAME_LENGTH, MAX_WORKER_ISLANDS};
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Request, Response, Status, Streaming};

use super::{Answer, Replies, Service};
use crate::state::{Event, for_workers};

const HELLO_TIMEOUT: Duration = Duration::from_secs(15);
const MAX_CODES: usize = 1024;

fn check(hello: &v1::Hello) -> Result<(), Status> {
    let is_short = |text: &str| text.chars().count() <= MAX_NAME_LENGTH;
    Release::new(&hello.version, hello.protocol).admit("worker")?;
    if hello.name.is_empty() || !is_short(&hello.name) || !is_short(&hello.version) {
        return Err(Status::invalid_argument(format!(
            "a worker's name has from 1 to {MAX_NAME_LENGTH} characters"
        )));
    }
    if !(1..=MAX_WORKER_ISLANDS).contains(&hello.islands) || hello.codes.len() > MAX_CODES {
        return Err(Status::invalid_argument(format!(
            "a worker has from 1 to {MAX_WORKER_ISLANDS} islands, and at most {MAX_CODES} codes"
        )));
    }
    Ok(())
}

#[tonic::async_trait]
impl Islands for Service {
    type WorkStream = Replies<v1::CoordinatorMessage>;
    type FetchStream = Replies<v1::FetchResponse>;

    async fn work(&self, request: Request<Streaming<v1::WorkerMessage>>) -> Answer<Self::WorkStream> {
        let mut incoming = request.into_inner();
        let first = tokio::time::timeout(HELLO_TIMEOUT, incoming.message()).await;
        let first = first.map_err(|_| Status::deadline_exceeded("the worker said no hello"))??;
        let Some(Kind::Hello(hello)) = first.and_then(|message| message.kind) else {
            return Err(Status::invalid_argument("a worker's first message must be a hello"));
        };
        check(&hello)?;
        let (hub, (link, outgoing)) = (self.0.clone(), mpsc::unbounded_channel());
        // Joining is part of the task, so that a caller who hangs up now still leaves.
        tokio::spawn(async move {
            let name = hello.name.clone();
            tracing::info!(worker = ?name, version = ?hello.version, islands = hello.islands, "a worker has joined");
            let Ok(worker) = hub.join(hello, link).await else { return };
            while let Ok(Some(message)) = incoming.message().await {
                if let Some(kind) = message.kind {
                    hub.tell(Event::Said(worker, kind)).await;
                }
            }
            tracing::info!(worker = ?name, "a worker has left");
            hub.tell(Event::Left(worker)).await;
        });
        Ok(Response::new(Box::pin(UnboundedReceiverStream::new(outgoing))))
    }

    async fn fetch(&self, request: Request<v1::FetchRequest>) -> Answer<Self::FetchStream> {
        self.fetch_from(request, for_workers).await
    }
}
