//! The gRPC handlers. They only translate between messages and the hub.

mod compress;
mod experiments;
mod islands;

use std::pin::Pin;
use std::sync::Arc;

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

type Chunks = mpsc::Sender<Result<v1::FetchResponse, Status>>;

impl Service {
    /// Streams pieces of an experiment's input, or one of the blobs that `visible` leaves in its definition.
    async fn fetch_from(
        &self,
        request: Request<v1::FetchRequest>,
        visible: fn(&v1::Definition) -> v1::Definition,
    ) -> Answer<Replies<v1::FetchResponse>> {
        let skipped = transfer::skipped_chunks(request.metadata()) as usize;
        let v1::FetchRequest { experiment, hash, pieces } = request.into_inner();
        let definition = self.0.ask(move |core| core.definition(&experiment)).await?;
        let blob = visible(&definition).blobs.into_iter().find(|blob| blob.hash == hash);
        if blob.is_none() && pieces.is_empty() {
            return Err(Status::not_found("the experiment has no such blob"));
        }
        let (store, (sender, chunks)) = (self.0.store.clone(), mpsc::channel(2));
        tokio::spawn(async move {
            let outcome = match blob {
                Some(blob) if blob.role() == v1::Role::Input => {
                    send_input(store, definition, blob, skipped, &sender).await
                }
                Some(blob) => send_chunks(&store, &blob.hash, skipped, &sender).await,
                None => send_pieces(store, &definition.id, pieces, skipped, &sender).await,
            };
            if let Err(status) = outcome {
                sender.send(Err(status)).await.ok();
            }
        });
        Ok(Response::new(Box::pin(ReceiverStream::new(chunks))))
    }
}

async fn send(sender: &Chunks, data: Bytes, piece_hash: String) -> Result<(), Status> {
    sender
        .send(Ok(v1::FetchResponse { data, piece_hash }))
        .await
        .map_err(|_| Status::cancelled("the caller has gone"))
}

async fn send_chunks(store: &Arc<Store>, hash: &str, skipped: usize, sender: &Chunks) -> Result<(), Status> {
    for position in skipped.. {
        let (store, hash) = (store.clone(), hash.to_owned());
        let Some(chunk) = off_thread(move || store.chunk(&hash, position)).await? else { break };
        send(sender, chunk.into(), String::new()).await?;
    }
    Ok(())
}

/// A split input has to be joined first, so only those who pull should ask for it.
async fn send_input(
    store: Arc<Store>,
    definition: Arc<v1::Definition>,
    blob: v1::Blob,
    skipped: usize,
    sender: &Chunks,
) -> Result<(), Status> {
    let whole = off_thread(move || store.blob(&definition, &blob)).await?;
    for chunk in transfer::chunks(whole.into()).skip(skipped) {
        send(sender, chunk, String::new()).await?;
    }
    Ok(())
}

async fn send_pieces(
    store: Arc<Store>,
    id: &str,
    pieces: Vec<u32>,
    mut skipped: usize,
    sender: &Chunks,
) -> Result<(), Status> {
    for piece in pieces {
        let (reader, id) = (store.clone(), id.to_owned());
        let hash = off_thread(move || reader.hash_of_piece(&id, piece)).await?;
        let hash = hash.ok_or_else(|| Status::not_found("the input has no such piece"))?;
        send_chunks(&store, &hash, std::mem::take(&mut skipped), sender).await?;
        send(sender, Bytes::new(), hash).await?;
    }
    Ok(())
}

async fn off_thread<T: Send + 'static>(
    read: impl FnOnce() -> Result<T, StoreError> + Send + 'static,
) -> Result<T, Status> {
    Ok(tokio::task::spawn_blocking(read).await.map_err(|error| Status::internal(error.to_string()))??)
}
