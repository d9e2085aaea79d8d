//! Fetches the pieces of a split input that this worker needs, and no others.

use std::collections::HashMap;
use std::sync::Arc;

use ratefront_common::layout::Slot;
use ratefront_common::object::{Object, ObjectError};
use ratefront_common::problem::Problem;
use ratefront_proto::connect::Islands;
use ratefront_proto::{transfer, v1};
use tokio::sync::Mutex;
use tonic::Status;

use super::blobs::Blobs;

pub(super) enum LoadError {
    Fetch(Status),
    /// The experiment cannot be set up here.
    Problem(String),
}

impl LoadError {
    pub fn problem(cause: impl std::fmt::Display) -> LoadError {
        LoadError::Problem(cause.to_string())
    }
}

/// An experiment's problem, and the means to give it pieces.
pub(super) struct Source {
    pub problem: Arc<Problem>,
    experiment: String,
    blobs: Arc<Blobs>,
    /// What has come and is not unpacked yet, so that a break loses none of it.
    downloads: Mutex<HashMap<u32, Download>>,
}

#[derive(Default)]
struct Download {
    packed: Vec<u8>,
    messages: u32,
    is_complete: bool,
}

impl Source {
    pub fn new(experiment: String, problem: Problem, blobs: Arc<Blobs>) -> Source {
        Source { problem: Arc::new(problem), experiment, blobs, downloads: Mutex::default() }
    }

    /// The input at these slots, each given once. The problem has them for as long as the result is kept.
    pub async fn hold(&self, slots: Vec<Slot>, client: &mut Islands) -> Result<Vec<Arc<Object>>, LoadError> {
        let mut downloads = self.downloads.lock().await;
        let (mut targets, mut missing) = (Vec::new(), Vec::new());
        for &slot in &slots {
            match (self.problem.held(slot), slot) {
                (Some(target), _) => targets.push(target),
                (None, Slot::Piece(index)) => missing.push(index),
                (None, Slot::Whole) => {}
            }
        }
        let needs_whole = slots.contains(&Slot::Whole) && self.problem.held(Slot::Whole).is_none();
        if needs_whole {
            missing = (0..self.problem.layout().pieces() as u32).collect();
        }
        if missing.is_empty() {
            return Ok(targets);
        }
        self.fetch(&missing, &mut downloads, client).await.map_err(LoadError::Fetch)?;
        let fetched: Vec<_> = missing.iter().filter_map(|index| downloads.remove_entry(index)).collect();
        let problem = self.problem.clone();
        let unpack = move || -> Result<_, ObjectError> {
            let (layout, mut whole) = (problem.layout(), Vec::new());
            for (slot, Download { packed, .. }) in fetched.into_iter().map(|(at, it)| (Slot::Piece(at), it)) {
                match needs_whole {
                    true => layout.paste(slot, &packed, &mut whole),
                    false => targets.push(problem.hold(slot, layout.unpack(slot, &packed)?)),
                }
            }
            if needs_whole {
                problem.hold(Slot::Whole, layout.unpack(Slot::Whole, &whole)?);
            }
            Ok(slots.into_iter().map(|slot| problem.target(slot)).collect())
        };
        tokio::task::spawn_blocking(unpack).await.map_err(LoadError::problem)?.map_err(LoadError::problem)
    }

    async fn fetch(
        &self,
        wanted: &[u32],
        downloads: &mut HashMap<u32, Download>,
        client: &mut Islands,
    ) -> Result<(), Status> {
        let is_missing = |index: &u32| !downloads.get(index).is_some_and(|it| it.is_complete);
        let pieces: Vec<u32> = wanted.iter().copied().filter(is_missing).collect();
        let Some((first, later)) = pieces.split_first() else { return Ok(()) };
        later.iter().for_each(|index| _ = downloads.remove(index));
        let request = v1::FetchRequest {
            experiment: self.experiment.clone(),
            hash: String::new(),
            pieces: pieces.clone(),
        };
        let messages = downloads.get(first).map_or(0, |download| download.messages);
        let mut answer = client.fetch(transfer::resumed(request, messages)).await?.into_inner();
        for index in pieces {
            let download = downloads.entry(index).or_default();
            let hash = loop {
                let chunk =
                    answer.message().await?.ok_or_else(|| Status::unavailable("a piece broke off"))?;
                if !chunk.piece_hash.is_empty() {
                    break chunk.piece_hash;
                }
                download.packed.extend_from_slice(&chunk.data);
                download.messages += 1;
                self.blobs.count_fetched(chunk.data.len());
            };
            download.is_complete = transfer::hash(&download.packed) == hash;
            if !download.is_complete {
                downloads.remove(&index);
                return Err(Status::data_loss("a piece of the input does not match its hash"));
            }
        }
        Ok(())
    }
}
