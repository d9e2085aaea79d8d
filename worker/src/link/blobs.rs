//! Fetches blobs, and remembers them by hash, whole or in part: no byte of a slow fetch is lost to a break.

use std::collections::VecDeque;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use bytes::Bytes;
use ratefront_proto::connect::Islands;
use ratefront_proto::{transfer, v1};
use tokio::sync::Mutex;
use tonic::{Request, Status};

/// Blobs are remembered up to this size in all, so that a side text travels once. The latest experiment's
/// are kept whatever their size.
const REMEMBERED_BYTES: usize = 128 << 20;

#[derive(Default)]
pub(super) struct Blobs {
    /// The one that was used last is at the back.
    downloads: Mutex<VecDeque<Download>>,
    fetched_bytes: AtomicU64,
}

#[derive(Default)]
struct Download {
    hash: String,
    /// What has come so far, and in how many messages.
    start: Vec<u8>,
    messages: u32,
    /// Once all has come, and matches the hash.
    whole: Option<Bytes>,
}

impl Blobs {
    pub fn fetched_bytes(&self) -> u64 {
        self.fetched_bytes.load(Relaxed)
    }

    /// The input and the side information, which is empty if there is none.
    pub async fn fetch_inputs(
        &self,
        definition: &v1::Definition,
        client: &mut Islands,
    ) -> Result<[Bytes; 2], Status> {
        let wanted = [v1::Role::Input, v1::Role::Side].map(|role| definition.blob(role));
        let mut downloads = self.downloads.lock().await;
        let mut fetched = [Bytes::new(), Bytes::new()];
        for (blob, bytes) in wanted.iter().zip(&mut fetched) {
            let Some(blob) = blob else { continue };
            let known =
                downloads.iter().position(|it| it.hash == blob.hash).and_then(|at| downloads.remove(at));
            let mut download =
                known.unwrap_or_else(|| Download { hash: blob.hash.clone(), ..Download::default() });
            let outcome = self.complete(&mut download, &definition.id, blob, client).await;
            downloads.push_back(download);
            while downloads.iter().map(Download::size).sum::<usize>() > REMEMBERED_BYTES
                && let Some(oldest) =
                    downloads.iter().position(|it| wanted.iter().flatten().all(|blob| blob.hash != it.hash))
            {
                downloads.remove(oldest);
            }
            *bytes = outcome?;
        }
        Ok(fetched)
    }

    async fn complete(
        &self,
        download: &mut Download,
        experiment: &str,
        blob: &v1::Blob,
        client: &mut Islands,
    ) -> Result<Bytes, Status> {
        if let Some(whole) = &download.whole {
            return Ok(whole.clone());
        }
        let mut request =
            Request::new(v1::FetchRequest { experiment: experiment.into(), hash: blob.hash.clone() });
        transfer::skip_chunks(request.metadata_mut(), download.messages);
        let answer = client.fetch(request).await?;
        // An older coordinator begins at the start.
        if transfer::skipped_chunks(answer.metadata()) != download.messages {
            download.take_start();
        }
        let mut chunks = answer.into_inner();
        while let Some(chunk) = chunks.message().await?
            && (download.start.len() as u64) < blob.size
        {
            download.start.extend_from_slice(&chunk.data);
            download.messages += 1;
            self.fetched_bytes.fetch_add(chunk.data.len() as u64, Relaxed);
        }
        if (download.start.len() as u64) < blob.size {
            return Err(Status::unavailable(format!("the blob {:?} broke off", blob.name)));
        }
        let bytes = download.take_start();
        if transfer::hash(&bytes) != blob.hash {
            return Err(Status::data_loss(format!("the blob {:?} does not match its hash", blob.name)));
        }
        Ok(download.whole.insert(bytes.into()).clone())
    }
}

impl Download {
    fn size(&self) -> usize {
        self.whole.as_ref().map_or(self.start.len(), Bytes::len)
    }

    fn take_start(&mut self) -> Vec<u8> {
        self.messages = 0;
        std::mem::take(&mut self.start)
    }
}
