//! The gRPC handlers. They only translate between messages and the hub.

mod experiments;
mod islands;

use std::pin::Pin;

use bytes::Bytes;
use ratefront_proto::{transfer, v1};
use tokio::sync::mpsc;
use tokio_stream::Stream;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status};

use crate::hub::Hub;
use crate::store::{Store, StoreError};

type Replies<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;
type Answer<T> = Result<Response<T>, Status>;

#[derive(Clone)]
pub(crate) struct Service(pub Hub);

impl Service {
    /// Streams a blob, if `is_visible` says so of its experiment's id and its hash.
    async fn fetch_from(
        &self,
        request: Request<v1::FetchRequest>,
        is_visible: fn(&Store, &str, &str) -> Result<bool, StoreError>,
    ) -> Answer<Replies<v1::FetchResponse>> {
        let skipped = transfer::skipped_chunks(request.metadata());
        let v1::FetchRequest { experiment, hash } = request.into_inner();
        let id = self.0.ask(move |core| core.resolve(&experiment)).await?;
        let (store, asked) = (self.0.store.clone(), hash.clone());
        if !off_thread(move || is_visible(&store, &id, &asked)).await? {
            return Err(Status::not_found("the experiment has no such blob"));
        }
        let (store, (sender, chunks)) = (self.0.store.clone(), mpsc::channel(2));
        tokio::spawn(async move {
            for position in skipped..u32::MAX {
                let (store, hash) = (store.clone(), hash.clone());
                let read = off_thread(move || store.chunk(&hash, position as usize)).await;
                let Some(chunk) = read.transpose() else { break };
                let is_last = chunk.is_err();
                let message = chunk.map(|data| v1::FetchResponse { data: Bytes::from(data) });
                if sender.send(message).await.is_err() || is_last {
                    break;
                }
            }
        });
        Ok(Response::new(Box::pin(ReceiverStream::new(chunks))))
    }
}

async fn off_thread<T: Send + 'static>(
    read: impl FnOnce() -> Result<T, StoreError> + Send + 'static,
) -> Result<T, Status> {
    Ok(tokio::task::spawn_blocking(read).await.map_err(|error| Status::internal(error.to_string()))??)
}
