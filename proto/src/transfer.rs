//! Moving blobs and parts of any size in messages of at most a megabyte or two.

use std::sync::Arc;

use bytes::{Bytes, BytesMut};
use ratefront_common::candidate::Part;
use tonic::metadata::MetadataMap;
use tonic::{Status, Streaming};

use crate::convert::MessageError;
use crate::v1;

/// Well under the 4 MiB that a gRPC receiver accepts by default.
const CHUNK_BYTES: usize = 1 << 20;
/// About what a score adds to a message.
const SCORE_BYTES: usize = 64;
/// The metadata with which a fetch asks to leave out a blob's first messages, and its answer agrees to.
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

/// Marks a fetch, or its answer, as leaving out the blob's first `count` messages.
pub fn skip_chunks(metadata: &mut MetadataMap, count: u32) {
    metadata.insert(SKIPPED_CHUNKS, count.into());
}

/// What [`skip_chunks`] marked, or 0.
pub fn skipped_chunks(metadata: &MetadataMap) -> u32 {
    metadata.get(SKIPPED_CHUNKS).and_then(|count| count.to_str().ok()?.parse().ok()).unwrap_or(0)
}

/// Reads a fetched blob to its end, and checks it against its hash.
pub async fn receive_blob(
    mut stream: Streaming<v1::FetchResponse>,
    blob: &v1::Blob,
) -> Result<Bytes, Status> {
    let mut bytes = BytesMut::new();
    while let Some(chunk) = stream.message().await?
        && (bytes.len() as u64) < blob.size
    {
        bytes.extend_from_slice(&chunk.data);
    }
    if hash(&bytes) != blob.hash {
        return Err(Status::data_loss(format!("the blob {:?} does not match its hash", blob.name)));
    }
    Ok(bytes.freeze())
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
