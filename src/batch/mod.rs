//! Many inputs under the same choices, each with a results folder of its own.

mod cluster;
mod journal;
mod overview;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use ratefront_formats::{list_files, shown_path};
use serde::Serialize;

use crate::error::{Error, Result};
use crate::results::Stored;
use crate::wording::one_line;
use crate::{Canceller, Client, Folder, Proposal, Search, Task};
use journal::{Journal, Stage};

/// Searches every file of some files and folders. It writes `STEM/` for each, `summary.csv` and `index.html`, and
/// leaves alone what an earlier batch into the same folder has finished.
#[must_use]
pub struct Batch {
    inputs: Vec<PathBuf>,
    out: PathBuf,
    search_of: Box<dyn Fn(&Path) -> Search + Send + Sync>,
    client: Option<Client>,
}

/// One input of a batch, and what became of it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct BatchItem {
    #[serde(serialize_with = "as_shown")]
    pub input: PathBuf,
    /// The name of its results folder.
    pub results: String,
    pub state: ItemState,
    /// Why it failed.
    pub error: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ItemState {
    /// The batch was cancelled before this was finished.
    Pending,
    Finished,
    /// An earlier batch finished it.
    Kept,
    Failed,
}

/// What a batch tells its caller.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum BatchEvent<'a> {
    /// An input has been dealt with, as have `settled` of all the `inputs` by now.
    Settled { item: &'a BatchItem, settled: usize, inputs: usize },
    /// The cluster has no worker, and the batch waits for one.
    NoWorkers,
}

fn as_shown<S: serde::Serializer>(path: &Path, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&path.to_string_lossy())
}

impl Batch {
    /// `search_of` gives the search of one input. Its budget is for that input alone.
    pub fn new(
        inputs: impl IntoIterator<Item: Into<PathBuf>>,
        out: impl Into<PathBuf>,
        search_of: impl Fn(&Path) -> Search + Send + Sync + 'static,
    ) -> Batch {
        let inputs = inputs.into_iter().map(Into::into).collect();
        Batch { inputs, out: out.into(), search_of: Box::new(search_of), client: None }
    }

    /// Searches on a cluster, in place of this process.
    pub fn on(self, client: Client) -> Batch {
        Batch { client: Some(client), ..self }
    }

    /// An input that fails does not fail the batch: its item says why.
    pub fn start(self, observe: impl FnMut(BatchEvent) + Send + 'static) -> Task<Vec<BatchItem>> {
        Task::spawn(async move |canceller| {
            let mut tally = Tally::open(&self, Box::new(observe))?;
            let searched = match &self.client {
                None => search_here(&mut tally, canceller).await,
                Some(client) => tokio::select! {
                    searched = cluster::search_on(client, &mut tally) => searched,
                    () = canceller.cancelled() => Ok(()),
                },
            };
            overview::write(&self.out, &tally.items)?;
            searched.map(|()| tally.items)
        })
    }

    /// Each file once, without those of the results.
    fn files(&self) -> Result<Vec<PathBuf>> {
        let (mut files, mut seen) = (Vec::new(), HashSet::new());
        let out = self.out.canonicalize().ok();
        for input in &self.inputs {
            if input == Path::new("-") {
                return Err(Error::Setting("a batch takes files and folders, and not standard input".into()));
            }
            files.extend(list_files(input)?.into_iter().filter(|file| {
                let real = file.canonicalize().unwrap_or_else(|_| file.clone());
                let is_result = file != input && out.as_ref().is_some_and(|out| real.starts_with(out));
                !is_result && seen.insert(real)
            }));
        }
        match files.is_empty() {
            true => Err(Error::Setting("there are no files to search in those folders".into())),
            false => Ok(files),
        }
    }
}

/// A batch under way.
struct Tally<'a> {
    batch: &'a Batch,
    items: Vec<BatchItem>,
    journal: Journal,
    settled: usize,
    observe: Box<dyn FnMut(BatchEvent) + Send>,
}

/// An input that is still to be searched.
struct Job {
    /// Its place among the items.
    place: usize,
    proposal: Proposal,
    folder: Folder,
    /// An experiment that an interrupted batch started for it.
    experiment: Option<String>,
}

impl<'a> Tally<'a> {
    fn open(batch: &'a Batch, observe: Box<dyn FnMut(BatchEvent) + Send>) -> Result<Tally<'a>> {
        let files = batch.files()?;
        (batch.search_of)(&files[0]).check_choices()?;
        let mut journal = Journal::open(&batch.out)
            .map_err(|cause| Error::WriteFolder { folder: shown_path(&batch.out), source: cause.into() })?;
        let item = |input: PathBuf| BatchItem {
            results: journal.name_for(&input),
            input,
            state: ItemState::Pending,
            error: None,
        };
        Ok(Tally { batch, items: files.into_iter().map(item).collect(), journal, settled: 0, observe })
    }

    /// Reads an input. None if that settles it, since it is bad or its results are there.
    fn job(&mut self, place: usize) -> Result<Option<Job>> {
        let BatchItem { input, results, .. } = &self.items[place];
        let path = self.batch.out.join(results);
        let job = (self.batch.search_of)(input).prepare().and_then(|proposal| {
            let experiment = match self.journal.stage_of(results, proposal.fingerprint()) {
                Stage::Done if Stored::at(&path).is_whole() => return Ok(None),
                Stage::Started(id) => Some(id),
                _ => None,
            };
            Ok(Some(Job { place, folder: Folder::claim(&path, proposal.sources())?, proposal, experiment }))
        });
        match job {
            Ok(Some(job)) => {
                self.note(place, job.experiment.clone().map_or(Stage::Begun, Stage::Started))?;
                return Ok(Some(job));
            }
            Ok(None) => self.announce(place, ItemState::Kept, None),
            Err(error) => self.settle(place, Err(error))?,
        }
        Ok(None)
    }

    fn note(&mut self, place: usize, stage: Stage) -> Result<()> {
        Ok(self.journal.note(&self.items[place].results, stage)?)
    }

    fn settle(&mut self, place: usize, result: Result<()>) -> Result<()> {
        match result {
            Ok(()) => {
                self.note(place, Stage::Done)?;
                self.announce(place, ItemState::Finished, None);
            }
            Err(error) => self.announce(place, ItemState::Failed, Some(one_line(&error))),
        }
        Ok(())
    }

    fn announce(&mut self, place: usize, state: ItemState, error: Option<String>) {
        (self.items[place].state, self.items[place].error) = (state, error);
        self.settled += 1;
        let (item, inputs) = (&self.items[place], self.items.len());
        (self.observe)(BatchEvent::Settled { item, settled: self.settled, inputs });
    }
}

/// One input at a time, on every core.
async fn search_here(tally: &mut Tally<'_>, canceller: Canceller) -> Result<()> {
    for place in 0..tally.items.len() {
        if canceller.is_cancelled() {
            break;
        }
        let Some(Job { proposal, folder, .. }) = tally.job(place)? else { continue };
        let mut search = proposal.start_into(folder, |_| ());
        tokio::select! {
            outcome = &mut search => tally.settle(place, outcome.map(drop))?,
            () = canceller.clone().cancelled() => {
                search.canceller().cancel();
                search.await?;
            }
        }
    }
    Ok(())
}
