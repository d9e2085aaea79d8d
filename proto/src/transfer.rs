//! Moving blobs and parts of any size in messages of at most a megabyte or two.

use std::sync::Arc;

use bytes::Bytes;
use ratefront_common::candidate::Part;
use tonic::metadata::MetadataMap;
use tonic::{Request, Status, Streaming};

use crate::convert::MessageError;
use crate::v1;

/// Well under the 4 MiB that a gRPC receiver accepts by default.
const CHUNK_BYTES: usize = 1 << 20;
/// About what a score adds to a message.
const SCORE_BYTES: usize = 64;
/// The metadata with which a fetch asks to leave out a blob's first messages.
const SKIPPED_CHUNKS: &str = "ratefront-skip";

pub fn hash(bytes: &[u8]) -> String {
    blake3::hash(bytes).to_hex().to_string()
}

/// `bytes` in pieces that share its memory. Empty bytes give no piece.
pub fn chunks(bytes: Bytes) -> impl ExactSizeIterator<Item = Bytes> {
    (0..bytes.len())
        .step_by(CHUNK_BYTES)
        .map(move |start| bytes.slice(start..bytes.len().min(start + CHUNK_BYTES)))
}

/// How many of the blob's first messages a fetch leaves out.
pub fn skipped_chunks(metadata: &MetadataMap) -> u32 {
    metadata.get(SKIPPED_CHUNKS).and_then(|count| count.to_str().ok()?.parse().ok()).unwrap_or(0)
}

/// Asks to leave out the first `messages`, which came before a break.
pub fn resumed(request: v1::FetchRequest, messages: u32) -> Request<v1::FetchRequest> {
    let mut request = Request::new(request);
    request.metadata_mut().insert(SKIPPED_CHUNKS, messages.into());
    request
}

impl v1::FetchRequest {
    pub fn of_blob(experiment: &str, blob: &v1::Blob) -> v1::FetchRequest {
        v1::FetchRequest { experiment: experiment.into(), hash: blob.hash.clone(), pieces: Vec::new() }
    }
}

/// A blob on its way. After a break it carries on where it was.
pub struct Download {
    blob: v1::Blob,
    /// What has come so far, and in how many messages.
    start: Vec<u8>,
    messages: u32,
    /// Once all has come, and matches the hash.
    whole: Option<Bytes>,
}

impl Download {
    pub fn new(blob: &v1::Blob) -> Download {
        Download { blob: blob.clone(), start: Vec::new(), messages: 0, whole: None }
    }

    pub fn size(&self) -> u64 {
        self.blob.size
    }

    pub fn whole(&self) -> Option<Bytes> {
        self.whole.clone()
    }

    /// Asks for what has not come yet.
    pub fn request(&self, experiment: &str) -> Request<v1::FetchRequest> {
        resumed(v1::FetchRequest::of_blob(experiment, &self.blob), self.messages)
    }

    /// Reads the answer to [`request`](Self::request) to its end, and checks the blob against its hash.
    pub async fn receive(
        &mut self,
        mut answer: Streaming<v1::FetchResponse>,
        count_bytes: impl Fn(usize),
    ) -> Result<Bytes, Status> {
        while let Some(chunk) = answer.message().await?
            && (self.start.len() as u64) < self.blob.size
        {
            self.start.extend_from_slice(&chunk.data);
            self.messages += 1;
            count_bytes(chunk.data.len());
        }
        if (self.start.len() as u64) < self.blob.size {
            return Err(Status::unavailable(format!("the blob {:?} broke off", self.blob.name)));
        }
        let bytes = std::mem::take(&mut self.start);
        self.messages = 0;
        if hash(&bytes) != self.blob.hash {
            return Err(Status::data_loss(format!("the blob {:?} does not match its hash", self.blob.name)));
        }
        Ok(self.whole.insert(bytes.into()).clone())
    }
}

/// The parts in batches that each fit a message. There is always at least one batch.
pub fn batches<'a>(parts: impl IntoIterator<Item = &'a Arc<Part>>) -> Vec<Vec<v1::Part>> {
    let (mut batches, mut batch, mut size) = (Vec::new(), Vec::new(), 0);
    for part in parts {
        let (mut score, mut rest) = (Some(v1::Score::from(&**part)), part.body.clone());
        while score.is_some() || !rest.is_empty() {
            if size >= CHUNK_BYTES {
                batches.push(std::mem::take(&mut batch));
                size = 0;
            }
            let body = rest.split_to(rest.len().min(CHUNK_BYTES));
            size += body.len() + SCORE_BYTES;
            batch.push(v1::Part { score: score.take(), body, continues: !rest.is_empty() });
        }
    }
    batches.push(batch);
    batches
}

/// The inverse of [`batches`]. The scores are only what the sender claims.
pub fn assemble(messages: impl IntoIterator<Item = v1::Part>) -> Result<Vec<Part>, MessageError> {
    let mut messages = messages.into_iter();
    let mut parts = Vec::new();
    while let Some(first) = messages.next() {
        let score = first.score.ok_or(MessageError::Field("score"))?;
        // A copy, so that a small part does not keep the whole message's buffer alive.
        let (mut body, mut continues) = (first.body.to_vec(), first.continues);
        while continues {
            let next = messages.next().ok_or(MessageError::Field("end to a part"))?;
            body.extend_from_slice(&next.body);
            continues = next.continues;
        }
        parts.push(Part {
            score: (&score).into(),
            body: body.into(),
            independent: score.independent,
            reference_distortion: None,
        });
    }
    Ok(parts)
}

#[cfg(test)]
mod tests {
    use prost::Message;

    use super::*;

    #[test]
    fn parts_of_any_size_cross_in_small_messages() {
        let part = |size: usize| {
            let score =
                v1::Score { id: size as u64, piece: Some(3), codelength: Some(7), ..Default::default() };
            let body = (0..size).map(|at| (at % 251) as u8).collect();
            Arc::new(Part {
                score: (&score).into(),
                body,
                independent: size == 5,
                reference_distortion: None,
            })
        };
        let parts = [0, 5, CHUNK_BYTES - 100, CHUNK_BYTES, 5 * CHUNK_BYTES + 1, 0].map(part);
        let batches = batches(&parts);
        assert!(
            batches
                .iter()
                .all(|batch| batch.iter().map(Message::encoded_len).sum::<usize>() < 3 * CHUNK_BYTES)
        );
        assert_eq!(assemble(batches.concat()).unwrap(), parts.map(Arc::unwrap_or_clone));
    }
}
