//! The gRPC handlers. They only translate between messages and the hub.

mod experiments;
mod islands;

use std::pin::Pin;

use ratefront_proto::v1;
use tokio::sync::mpsc;
use tokio_stream::Stream;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Response, Status};

use crate::hub::Hub;

type Replies<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;
type Answer<T> = Result<Response<T>, Status>;

#[derive(Clone)]
pub(crate) struct Service(pub Hub);

impl Service {
    /// Streams a blob, if `visible` leaves it in its experiment's definition.
    async fn fetch_from(
        &self,
        request: v1::FetchRequest,
        visible: fn(&v1::Definition) -> v1::Definition,
    ) -> Answer<Replies<v1::FetchResponse>> {
        let v1::FetchRequest { experiment, hash } = request;
        let store = self.0.store.clone();
        let id = self.0.ask(move |core| core.resolve(&experiment)).await?;
        let (sender, chunks) = mpsc::channel(2);
        let blocking = |error: tokio::task::JoinError| Status::internal(error.to_string());
        let status = tokio::task::spawn_blocking({
            let store = store.clone();
            move || store.status(&id)
        });
        let definition = status.await.map_err(blocking)??.definition.unwrap_or_default();
        if !visible(&definition).blobs.iter().any(|blob| blob.hash == hash) {
            return Err(Status::not_found("the experiment has no such blob"));
        }
        tokio::spawn(async move {
            for position in 0.. {
                let (store, hash) = (store.clone(), hash.clone());
                let read =
                    tokio::task::spawn_blocking(move || store.chunk(&hash, position).map_err(Status::from));
                let Some(chunk) = read.await.map_err(blocking).flatten().transpose() else { break };
                if sender.send(chunk.map(|data| v1::FetchResponse { data: data.into() })).await.is_err() {
                    break;
                }
            }
        });
        Ok(Response::new(Box::pin(ReceiverStream::new(chunks))))
    }
}
