//! Many inputs under the same choices, each with a results folder of its own.

mod cluster;
mod denoising;
mod item;
mod journal;
mod overview;
mod sizes;
mod variables;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use ratefront_formats::{Audience, list_files, shown_path};

use crate::results::{Stored, can_join};
use crate::wording::one_line;
use crate::{Canceller, Client, Error, Folder, Proposal, Result, Search, Task};
pub use denoising::{DenoisedFile, FolderDenoising};
use item::as_shown;
pub use item::{BatchEvent, BatchItem, ItemState};
use journal::{Entry, Journal, Stage};
pub use sizes::VariableSizes;
pub use variables::table_of_variables;

/// Searches every file of some files and folders. It writes `STEM/` for each, `summary.csv` and `index.html`, and
/// leaves alone what an earlier batch into the same folder has finished. Another file or other settings get `STEM-2/`.
///
/// Several variables of a dataset each get `STEM.VARIABLE/`, and a row in `variables.csv`.
#[must_use]
pub struct Batch {
    inputs: Vec<PathBuf>,
    out: PathBuf,
    search_of: Box<dyn Fn(&Path) -> Search + Send + Sync>,
    client: Option<Client>,
    replaces: bool,
}

impl Batch {
    /// `search_of` gives the search of one input. Its budget is for that input alone.
    pub fn new(
        inputs: impl IntoIterator<Item: Into<PathBuf>>,
        out: impl Into<PathBuf>,
        search_of: impl Fn(&Path) -> Search + Send + Sync + 'static,
    ) -> Batch {
        let inputs = inputs.into_iter().map(Into::into).collect();
        Batch { inputs, out: out.into(), search_of: Box::new(search_of), client: None, replaces: false }
    }

    /// Searches on a cluster, in place of this process.
    pub fn on(self, client: Client) -> Batch {
        Batch { client: Some(client), ..self }
    }

    /// Whether each input is searched anew, into the folder that an earlier batch gave to a file at its path.
    pub fn replacing(self, replaces: bool) -> Batch {
        Batch { replaces, ..self }
    }

    /// An input that fails does not fail the batch: its item says why.
    pub fn start(self, observe: impl FnMut(BatchEvent) + Send + 'static) -> Task<Vec<BatchItem>> {
        Task::spawn(async move |canceller| {
            let mut run = BatchRun::open(&self, Box::new(observe))?;
            let searched = match &self.client {
                None => search_here(&mut run, canceller).await,
                Some(client) => tokio::select! {
                    searched = cluster::search_on(client, &mut run) => searched,
                    () = canceller.cancelled() => Ok(()),
                },
            };
            overview::write(&self.out, &run.all_items(), run.journal.audience())?;
            searched?;
            variables::gather(&self.out, &run.items).map(|()| run.items)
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
struct BatchRun<'a> {
    batch: &'a Batch,
    items: Vec<BatchItem>,
    /// The search of each item.
    searches: Vec<Search>,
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

impl<'a> BatchRun<'a> {
    fn open(batch: &'a Batch, observe: Box<dyn FnMut(BatchEvent) + Send>) -> Result<BatchRun<'a>> {
        let files = batch.files()?;
        (batch.search_of)(&files[0]).check_choices()?;
        let journal = Journal::open(&batch.out, Audience::of(&files))
            .map_err(|cause| Error::WriteFolder { folder: shown_path(&batch.out), source: cause.into() })?;
        let (mut items, mut searches) = (Vec::new(), Vec::new());
        for input in files {
            let whole = (batch.search_of)(&input);
            let each: Vec<_> =
                whole.of_each_variable().into_iter().map(|(path, search)| (Some(path), search)).collect();
            for (variable, search) in if each.is_empty() { vec![(None, whole)] } else { each } {
                let (results, sizes, error) = Default::default();
                items.push(BatchItem {
                    input: input.clone(),
                    variable,
                    sizes,
                    results,
                    state: ItemState::Pending,
                    error,
                });
                searches.push(search);
            }
        }
        Ok(BatchRun { batch, items, searches, journal, settled: 0, observe })
    }

    /// Reads an input. None if it needs no search, because it is unreadable or already has results.
    fn job(&mut self, place: usize) -> Result<Option<Job>> {
        let BatchItem { input, variable, .. } = self.items[place].clone();
        let read = self.searches[place].prepare().and_then(|it| Ok((it.identity()?, it)));
        let (identity, proposal) = match read {
            Ok(read) => read,
            Err(error) => return self.settle(place, Err(error)).map(|()| None),
        };
        let (Batch { out, replaces, .. }, fingerprint) = (self.batch, identity.fingerprint());
        let mut earlier = self.journal.folders_of(&input);
        earlier.retain(|entry| entry.variable == variable);
        let own = earlier.iter().find(|entry| can_join(&out.join(&entry.folder), &proposal, &identity));
        let entry = own.or(earlier.first().filter(|_| *replaces));
        let name = entry.map_or_else(
            || self.journal.new_folder_for(&input, variable.as_deref()),
            |entry| entry.folder.clone(),
        );
        let path = out.join(&name);
        let stage = match entry {
            Some(Entry { stage: Stage::Done, .. }) if !replaces && Stored::at(&path).is_whole() => {
                Stage::Done
            }
            Some(entry @ Entry { stage: Stage::Started(_), .. }) if entry.fingerprint == fingerprint => {
                entry.stage.clone()
            }
            _ => Stage::Begun,
        };
        self.journal.take(&name, &input, variable, fingerprint, stage.clone())?;
        self.items[place].results = name;
        let experiment = match stage {
            Stage::Done => {
                self.announce(place, ItemState::Kept, None);
                return Ok(None);
            }
            Stage::Started(id) => Some(id),
            Stage::Begun => None,
        };
        let folder = Folder::claim(&path, proposal.sources()).map(|folder| folder.replacing(*replaces));
        match folder.and_then(|folder| folder.check(&proposal).map(|()| folder)) {
            Ok(folder) => Ok(Some(Job { place, proposal, folder, experiment })),
            Err(error) => self.settle(place, Err(error)).map(|()| None),
        }
    }

    /// The other results that earlier batches left here, and then this batch's items.
    fn all_items(&self) -> Vec<BatchItem> {
        let has_results = |entry: &&Entry| Stored::at(&self.batch.out.join(&entry.folder)).summary().is_ok();
        let item = |entry: &Entry| BatchItem {
            input: entry.input(),
            variable: entry.variable.clone(),
            sizes: entry.sizes.clone(),
            results: entry.folder.clone(),
            state: if entry.stage == Stage::Done { ItemState::Kept } else { ItemState::Pending },
            error: None,
        };
        // An input that this batch did not reach may have its row already.
        let is_news = |item: &&BatchItem| {
            item.state != ItemState::Pending
                || !item.results.is_empty()
                || !self
                    .journal
                    .folders_of(&item.input)
                    .into_iter()
                    .filter(has_results)
                    .any(|it| it.is_of(&item.input) && it.variable == item.variable)
        };
        self.journal
            .others()
            .filter(has_results)
            .map(item)
            .chain(self.items.iter().filter(is_news).cloned())
            .collect()
    }

    fn note(&mut self, place: usize, stage: Stage) -> Result<()> {
        Ok(self.journal.note(&self.items[place].results, stage)?)
    }

    fn settle(&mut self, place: usize, result: Result<()>) -> Result<()> {
        let results = &self.items[place].results;
        match result.and_then(|()| VariableSizes::of(&self.batch.out.join(results))) {
            Ok(sizes) => {
                self.journal.note_done(results, sizes)?;
                self.announce(place, ItemState::Finished, None);
            }
            Err(error) => self.announce(place, ItemState::Failed, Some(one_line(&error))),
        }
        Ok(())
    }

    fn announce(&mut self, place: usize, state: ItemState, error: Option<String>) {
        (self.items[place].state, self.items[place].error) = (state, error);
        self.items[place].sizes = self.journal.sizes(&self.items[place].results);
        self.settled += 1;
        let (item, inputs) = (&self.items[place], self.items.len());
        (self.observe)(BatchEvent::Settled { item, settled: self.settled, inputs });
    }
}

/// One input at a time, on every core.
async fn search_here(run: &mut BatchRun<'_>, canceller: Canceller) -> Result<()> {
    for place in 0..run.items.len() {
        if canceller.is_cancelled() {
            break;
        }
        let Some(Job { proposal, folder, .. }) = run.job(place)? else { continue };
        let mut search = proposal.start_into(folder, |_| ());
        tokio::select! {
            outcome = &mut search => run.settle(place, outcome.map(drop))?,
            () = canceller.clone().cancelled() => {
                search.canceller().cancel();
                search.await?;
            }
        }
    }
    Ok(())
}
