//! A batch on a cluster. More experiments than there are islands are kept started, so that no island waits while
//! one is verified, or while this process reads an input.

use std::sync::Arc;
use std::time::{Duration, Instant};

use ratefront_denoise::Progress;
use ratefront_proto::v1::{self, WorkerState};
use tokio::sync::Semaphore;
use tokio::task::JoinSet;

use super::journal::Stage;
use super::{BatchEvent, BatchRun, Job};
use crate::client::{PATIENCE, REDIAL_PAUSE, is_passing};
use crate::outcome::Pulled;
use crate::{Client, Error, Folder, Outcome, Result, usable_cores};

/// Half as many as there are islands, and these.
const SPARE_EXPERIMENTS: usize = 2;
/// Each experiment in flight holds a connection. A cluster with more islands gives each experiment several.
const MOST_EXPERIMENTS: usize = 128;
/// With more islands than this for each core here, full reports would hold the batch up, so they show fewer models.
const ISLANDS_A_CORE: usize = 4;
/// How often to look for workers that have joined.
const CENSUS_PAUSE: Duration = Duration::from_secs(1);

/// An experiment whose search has ended, or could not be followed.
struct Searched {
    place: usize,
    folder: Folder,
    id: Result<String>,
}

/// Calls again while the coordinator is away, as it is for a restart.
async fn patiently<T, Call: Future<Output = Result<T>>>(mut call: impl FnMut() -> Call) -> Result<T> {
    let began = Instant::now();
    loop {
        match call().await {
            Err(error) if is_passing(&error) && began.elapsed() < PATIENCE => {
                tokio::time::sleep(REDIAL_PAUSE).await;
            }
            result => return result,
        }
    }
}

async fn count_islands(client: &Client) -> Result<usize> {
    let listed = client.experiments().await?.list_workers(v1::ListWorkersRequest {}).await?.into_inner();
    let is_present =
        |worker: &&v1::Worker| matches!(worker.state(), WorkerState::Idle | WorkerState::Working);
    Ok(listed.workers.iter().filter(is_present).map(|worker| worker.islands as usize).sum())
}

pub(super) async fn search_on(client: &Client, run: &mut BatchRun<'_>) -> Result<()> {
    // A wrong address or token is an error at once.
    let mut islands = count_islands(client).await?;
    let mut census = tokio::time::interval(CENSUS_PAUSE);
    census.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    let (mut places, mut has_said_no_workers) = (0..run.items.len(), false);
    let (mut searching, mut postprocessing) = (JoinSet::new(), JoinSet::new());
    let cores = Arc::new(Semaphore::new(usable_cores() as usize));
    loop {
        while searching.len() < (islands + islands / 2 + SPARE_EXPERIMENTS).min(MOST_EXPERIMENTS)
            && let Some(place) = places.next()
        {
            if let Some(mut job) = run.job(place)? {
                // Islands that an experiment took first, and soon lost to the next, would only repeat each other.
                if (1..=run.items.len().min(MOST_EXPERIMENTS)).contains(&islands) {
                    job.proposal.prefer_one_island();
                }
                searching.spawn(follow(client.clone(), start(client, job, run).await?));
            }
        }
        if searching.is_empty() && postprocessing.is_empty() {
            return Ok(());
        }
        tokio::select! {
            Some(searched) = searching.join_next() => {
                let is_hurried = islands.min(run.items.len()) > ISLANDS_A_CORE * usable_cores() as usize;
                postprocessing.spawn(finish(client.clone(), searched.map_err(Error::system)?, cores.clone(), is_hurried));
            }
            Some(finished) = postprocessing.join_next() => match finished.map_err(Error::system)? {
                (_, Err(error)) if is_passing(&error) => return Err(error),
                (place, result) => run.settle(place, result)?,
            },
            _ = census.tick() => {
                islands = patiently(|| count_islands(client)).await?;
                if islands == 0 && !has_said_no_workers {
                    (run.observe)(BatchEvent::NoWorkers);
                }
                has_said_no_workers = islands == 0;
            }
        }
    }
}

/// Takes up the experiment of an interrupted batch, if that is still sound, and otherwise starts one.
async fn start(client: &Client, job: Job, run: &mut BatchRun<'_>) -> Result<Searched> {
    let Job { place, proposal, folder, experiment } = job;
    if let Some(id) = experiment
        && client.status(&id).await.is_ok_and(|status| !status.has_failed())
    {
        return Ok(Searched { place, folder, id: Ok(id) });
    }
    let upload = proposal.into_upload();
    let id = patiently(|| client.upload(upload.clone())).await.map(|status| status.id);
    if let Ok(id) = &id {
        run.note(place, Stage::Started(id.clone()))?;
    }
    Ok(Searched { place, folder, id })
}

async fn follow(client: Client, started: Searched) -> Searched {
    let Ok(id) = &started.id else { return started };
    match patiently(|| client.await_end(id)).await.and_then(|ended| ended.unless_failed()) {
        Ok(_) => started,
        Err(error) => Searched { id: Err(error), ..started },
    }
}

async fn finish(
    client: Client,
    searched: Searched,
    cores: Arc<Semaphore>,
    is_hurried: bool,
) -> (usize, Result<()>) {
    let Searched { place, folder, id } = searched;
    let pull_and_save = async {
        let (id, _core) = (id?, cores.acquire().await);
        let pulled = patiently(|| async {
            Pulled::fetch(&mut client.experiments().await?, &id, false, Progress::UNTOLD).await
        })
        .await?;
        let postprocessing = client.postprocessing()?;
        let save = move || {
            Outcome { is_hurried, ..pulled.finish(postprocessing, Progress::UNTOLD)? }
                .save_in(folder)
                .map(drop)
        };
        tokio::task::spawn_blocking(save).await.map_err(Error::system)?
    };
    (place, pull_and_save.await)
}
