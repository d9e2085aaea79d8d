//! Fetches experiments' side information and small inputs, and primes their codes, once for all of a worker's islands.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ratefront_common::code_list::CodeList;
use ratefront_proto::connect::Islands;
use ratefront_proto::v1;
use tokio::sync::OnceCell;

use super::blobs::Blobs;
use super::pieces::{LoadError, Source};

/// How long a problem outlives its last island. Experiments that take turns on a worker come back sooner.
const PROBLEM_LIFETIME: Duration = Duration::from_secs(60);

type Loading = Arc<OnceCell<Arc<Source>>>;

pub(super) struct Problems {
    codes: CodeList,
    blobs: Arc<Blobs>,
    /// By id and by the number of codes, which rises when an upgraded coordinator adds their successors.
    by_experiment: HashMap<(String, usize), (Loading, Instant)>,
}

impl Problems {
    pub fn new(codes: CodeList) -> Problems {
        Problems { codes, blobs: Arc::new(Blobs::new()), by_experiment: HashMap::new() }
    }

    pub fn load(
        &mut self,
        definition: Arc<v1::Definition>,
        client: Islands,
    ) -> impl Future<Output = Result<Arc<Source>, LoadError>> + use<> {
        let (cell, _) = self
            .by_experiment
            .entry((definition.id.clone(), definition.codes.len()))
            .or_insert_with(|| (Arc::default(), Instant::now()));
        let (cell, codes, blobs) = (cell.clone(), self.codes.clone(), self.blobs.clone());
        async move { cell.get_or_try_init(|| prepare(definition, client, codes, blobs)).await.cloned() }
    }

    /// Rises while a fetch makes progress.
    pub fn fetched_bytes(&self) -> u64 {
        self.blobs.fetched_bytes()
    }

    /// Keeps a problem that is still loading, even for islands that have lost their leases meanwhile.
    pub fn forget_unused(&mut self, is_in_use: impl Fn(&str) -> bool) {
        self.by_experiment.retain(|(id, _), (cell, last_used)| {
            if is_in_use(id) || Arc::strong_count(cell) > 1 {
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
    blobs: Arc<Blobs>,
) -> Result<Arc<Source>, LoadError> {
    let [input, side] = blobs.fetch_inputs(&definition, &mut client).await.map_err(LoadError::Fetch)?;
    let id = definition.id.clone();
    let prime = move || match input.is_empty() {
        true => definition.problem_without_input(&side, &codes),
        false => definition.problem(&input, &side, &codes),
    };
    let problem = tokio::task::spawn_blocking(prime).await.map_err(LoadError::problem)?;
    Ok(Arc::new(Source::new(id, problem.map_err(LoadError::problem)?, blobs)))
}
