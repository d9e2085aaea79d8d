//! Fetches blobs, and remembers them by hash, whole or in part: no byte of a slow fetch is lost to a break.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use bytes::Bytes;
use lru::LruCache;
use ratefront_proto::connect::Islands;
use ratefront_proto::transfer::Download;
use ratefront_proto::v1;
use tokio::sync::Mutex;
use tonic::Status;

/// Blobs are remembered up to this size in all, so that a side text travels once. The latest experiment's
/// are kept whatever their size.
const REMEMBERED_BYTES: u64 = 128 << 20;

pub(super) struct Blobs {
    downloads: Mutex<LruCache<String, Download>>,
    fetched_bytes: AtomicU64,
}

impl Blobs {
    pub fn new() -> Blobs {
        Blobs { downloads: Mutex::new(LruCache::unbounded()), fetched_bytes: AtomicU64::new(0) }
    }

    pub fn fetched_bytes(&self) -> u64 {
        self.fetched_bytes.load(Relaxed)
    }

    pub fn count_fetched(&self, bytes: usize) {
        self.fetched_bytes.fetch_add(bytes as u64, Relaxed);
    }

    /// The input, which is empty if it is split, and the side information, which is empty if there is none.
    pub async fn fetch_inputs(
        &self,
        definition: &v1::Definition,
        client: &mut Islands,
    ) -> Result<[Bytes; 2], Status> {
        let is_split = definition.layout().is_ok_and(|layout| layout.is_split());
        let wanted =
            [definition.blob(v1::Role::Input).filter(|_| !is_split), definition.blob(v1::Role::Side)];
        let mut downloads = self.downloads.lock().await;
        let mut fetched = [Bytes::new(), Bytes::new()];
        for (blob, bytes) in wanted.iter().zip(&mut fetched) {
            let Some(blob) = blob else { continue };
            let download = downloads.get_or_insert_mut(blob.hash.clone(), || Download::new(blob));
            *bytes = match download.whole() {
                Some(whole) => whole,
                None => {
                    let answer = client.fetch(download.request(&definition.id)).await?.into_inner();
                    download.receive(answer, |bytes| self.count_fetched(bytes)).await?
                }
            };
        }
        while downloads.len() > wanted.iter().flatten().count()
            && downloads.iter().map(|(_, download)| download.size()).sum::<u64>() > REMEMBERED_BYTES
        {
            downloads.pop_lru();
        }
        Ok(fetched)
    }
}
