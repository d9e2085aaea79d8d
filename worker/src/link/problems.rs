//! Fetches experiments' inputs and primes their codes, once for all of a worker's islands.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use ratefront_common::codes::CodeList;
use ratefront_common::problem::Problem;
use ratefront_proto::connect::Islands;
use ratefront_proto::{transfer, v1};
use tokio::sync::{Mutex, OnceCell};
use tonic::Status;

/// How long a problem outlives its last island. Experiments that take turns on a worker come back sooner.
const PROBLEM_LIFETIME: Duration = Duration::from_secs(60);
/// Blobs are remembered by hash up to this size in all, so that a side text travels once.
const REMEMBERED_BYTES: usize = 128 << 20;

pub(super) enum LoadError {
    Fetch(Status),
    /// The experiment cannot be set up at all.
    Problem(String),
}

type Loading = Arc<OnceCell<Arc<Problem>>>;
type Blobs = Arc<Mutex<VecDeque<(String, Bytes)>>>;

pub(super) struct Problems {
    codes: CodeList,
    blobs: Blobs,
    by_experiment: HashMap<String, (Loading, Instant)>,
}

impl Problems {
    pub fn new(codes: CodeList) -> Problems {
        Problems { codes, blobs: Blobs::default(), by_experiment: HashMap::new() }
    }

    pub fn load(
        &mut self,
        definition: Arc<v1::Definition>,
        client: Islands,
    ) -> impl Future<Output = Result<Arc<Problem>, LoadError>> + use<> {
        let (cell, _) = self
            .by_experiment
            .entry(definition.id.clone())
            .or_insert_with(|| (Arc::default(), Instant::now()));
        let (cell, codes, blobs) = (cell.clone(), self.codes.clone(), self.blobs.clone());
        async move { cell.get_or_try_init(|| prepare(definition, client, codes, blobs)).await.cloned() }
    }

    pub fn forget_unused(&mut self, is_in_use: impl Fn(&str) -> bool) {
        self.by_experiment.retain(|id, (_, last_used)| {
            if is_in_use(id) {
                *last_used = Instant::now();
            }
            last_used.elapsed() < PROBLEM_LIFETIME
        });
    }
}

async fn prepare(
    definition: Arc<v1::Definition>,
    mut client: Islands,
    codes: CodeList,
    blobs: Blobs,
) -> Result<Arc<Problem>, LoadError> {
    let input = fetch(&definition, v1::Role::Input, &mut client, &blobs).await.map_err(LoadError::Fetch)?;
    let side = fetch(&definition, v1::Role::Side, &mut client, &blobs).await.map_err(LoadError::Fetch)?;
    match tokio::task::spawn_blocking(move || definition.problem(&input, &side, &codes)).await {
        Ok(Ok(problem)) => Ok(Arc::new(problem)),
        Ok(Err(error)) => Err(LoadError::Problem(error.to_string())),
        Err(error) => Err(LoadError::Problem(error.to_string())),
    }
}

async fn fetch(
    definition: &v1::Definition,
    role: v1::Role,
    client: &mut Islands,
    blobs: &Blobs,
) -> Result<Bytes, Status> {
    let Some(blob) = definition.blob(role) else { return Ok(Bytes::new()) };
    let mut blobs = blobs.lock().await;
    let known = blobs.iter().position(|(hash, _)| *hash == blob.hash).and_then(|at| blobs.remove(at));
    let bytes = match known {
        Some((_, bytes)) => bytes,
        None => {
            let request = v1::FetchRequest { experiment: definition.id.clone(), hash: blob.hash.clone() };
            transfer::receive_blob(client.fetch(request).await?.into_inner(), blob).await?
        }
    };
    blobs.push_back((blob.hash.clone(), bytes.clone()));
    while blobs.iter().map(|(_, bytes)| bytes.len()).sum::<usize>() > REMEMBERED_BYTES {
        blobs.pop_front();
    }
    Ok(bytes)
}
