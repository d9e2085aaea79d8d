//! Compressing a dataset or a file within bounds: measure each variable, encode its blocks, and write the archive.

mod cluster;
mod executor;
mod file;
mod journal;
mod noise;
mod pass;
mod picture;
mod plan;
mod run;
mod survey;
#[cfg(test)]
mod tests;

use std::io::{BufWriter, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use ratefront_formats::dataset::{is_dataset, is_npy};
use ratefront_formats::{Audience, FileBytes, FileError, PendingFile, ReadOptions, names_format, shown_path};
use serde::Serialize;

use crate::archive::Meter;
use crate::dataset::{Format, Reader, Variables};
use crate::{Bound, Error, Info, Kind, Progress, Result, Task};
pub use executor::{Executor, Job, Jobs};
use journal::Journal;
use plan::Request;
use run::{Draft, Run};

/// Enough of a file's beginning to tell a dataset.
const HEAD_BYTES: u64 = 4096;

#[derive(Clone)]
enum Input {
    File(PathBuf),
    Variables(Arc<dyn Variables>),
}

/// An input, and the choices for its archive. With no bound, it is exact.
///
/// ```
/// use ratefront::dataset::{Slab, Variables};
/// use ratefront::{Archive, Bound, Compression};
///
/// let compression = Compression::of_file("examples/data/field.npy").bound(Bound::MaxError(0.05));
/// let archive = Archive::from_bytes(compression.start(|_| ()).wait()?)?;
/// let shape = &archive.dataset().variables[0].shape;
/// assert!(!archive.read(0, &Slab::whole(shape))?.is_empty());
/// # Ok::<(), ratefront::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Compression {
    input: Input,
    request: Request,
    reading: ReadOptions,
    time: Option<Duration>,
    executor: Option<Arc<dyn Executor>>,
}

/// An archive that was written.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Compressed {
    #[serde(flatten)]
    pub info: Info,
    /// Of a plain file.
    pub input_bytes: Option<u64>,
    /// The blocks that an earlier command had encoded before it was stopped.
    pub resumed_blocks: usize,
    /// What the user should know, as whole sentences.
    pub notes: Vec<String>,
}

impl Compression {
    fn new(input: Input) -> Compression {
        Compression {
            input,
            request: Request::default(),
            reading: ReadOptions::default(),
            time: None,
            executor: None,
        }
    }

    /// `-` is standard input, which is held in memory.
    pub fn of_file(path: impl Into<PathBuf>) -> Compression {
        Compression::new(Input::File(path.into()))
    }

    /// They are read a slab at a time, and more than once.
    pub fn of(variables: Arc<dyn Variables>) -> Compression {
        Compression::new(Input::Variables(variables))
    }

    /// Adds a bound for every data variable that has none of its own. Several hold together.
    pub fn bound(mut self, bound: Bound) -> Compression {
        self.request.bounds.push((None, bound));
        self
    }

    /// Adds a bound for one variable, or one column of a table.
    pub fn bound_for(mut self, name: impl Into<String>, bound: Bound) -> Compression {
        self.request.bounds.push((Some(name.into()), bound));
        self
    }

    /// Keeps only these variables of a dataset, with their coordinates.
    pub fn variables(mut self, names: impl IntoIterator<Item: Into<String>>) -> Compression {
        self.request.variables = names.into_iter().map(Into::into).collect();
        self
    }

    /// How to read a file that is no dataset.
    pub fn reading(self, reading: ReadOptions) -> Compression {
        Compression { reading, ..self }
    }

    /// Goes on making it smaller until this time has passed, or nothing is left to try. The first pass always ends.
    pub fn time(self, time: Duration) -> Compression {
        Compression { time: Some(time), ..self }
    }

    /// Encodes the blocks there, and not on this machine's cores.
    pub fn executor(self, executor: Arc<dyn Executor>) -> Compression {
        Compression { executor: Some(executor), ..self }
    }

    /// Makes the archive in memory. `observe` is called on other threads.
    pub fn start(self, observe: impl FnMut(Progress) + Send + 'static) -> Task<Vec<u8>> {
        Task::spawn(async move |canceller| {
            let run = self.run(Journal::in_memory(), "the archive".as_ref(), Meter::new(observe, canceller));
            let mut archive = Vec::new();
            run.write(&self.draft(&run)?, &mut archive)?;
            Ok(archive)
        })
    }

    /// Writes the archive whole or not at all. `-` is standard output.
    ///
    /// If the first pass fails or is cancelled, its blocks stay in a hidden file beside `out`, from which the next call
    /// carries on. Cancelling a later pass writes the archive as it stands.
    pub fn start_into(
        self,
        out: impl Into<PathBuf>,
        observe: impl FnMut(Progress) + Send + 'static,
    ) -> Task<Compressed> {
        let out = out.into();
        Task::spawn(async move |canceller| self.write(&out, Meter::new(observe, canceller)))
    }

    fn run(&self, journal: Journal, out: &Path, meter: Meter) -> Run {
        Run::new(journal, out, meter, self.time, self.executor.clone())
    }

    fn write(&self, out: &Path, meter: Meter) -> Result<Compressed> {
        let sources: Vec<&Path> = if let Input::File(path) = &self.input { vec![path] } else { Vec::new() };
        ratefront_formats::check_output(out, &sources)?;
        let extension = out.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        if names_format(&extension) || Format::named(&extension).is_some() {
            return Err(Error::Setting(format!("an archive is no .{extension} file; end its name in .rf")));
        }
        let journal = match PendingFile::target_of(out) {
            Some(target) => Journal::beside(&target, Audience::of(&sources).and(Audience::of([&target]))),
            None => Journal::temporary(),
        };
        let run = self.run(journal.map_err(FileError::writing(out))?, out, meter);
        let draft = self.draft(&run)?;

        let pending = PendingFile::create(out, &sources)?;
        let mut buffered = BufWriter::new(pending.file());
        let info = run.write(&draft, &mut buffered)?;
        buffered.flush().map_err(FileError::writing(out))?;
        drop(buffered);
        pending.finish()?;
        let input_bytes = sources.first().and_then(|path| stamp(path)).map(|(length, _)| length);
        Ok(Compressed { info, input_bytes, resumed_blocks: run.finish(&draft), notes: draft.notes })
    }

    fn draft(&self, run: &Run) -> Result<Draft> {
        self.request.check()?;
        let path = match &self.input {
            Input::Variables(variables) => return run.dataset(&**variables, &self.request),
            Input::File(path) => path,
        };
        let may_be_dataset =
            matches!(self.reading.kind, None | Some(Kind::Array)) && self.reading.columns.is_empty();
        let holds_variables = |head: &[u8]| may_be_dataset && (is_dataset(head) || is_npy(head));
        let (before, mut head) = (stamp(path), Vec::new());
        if before.is_some() {
            // Whatever keeps this from being read is reported below.
            std::fs::File::open(path).and_then(|file| file.take(HEAD_BYTES).read_to_end(&mut head)).ok();
        }
        let draft = if holds_variables(&head) {
            run.dataset(&Reader::open(path)?, &self.request)
        } else {
            match FileBytes::read_input(path, &self.reading)? {
                FileBytes { label, bytes, .. } if holds_variables(&bytes) => {
                    run.dataset(&Reader::from_bytes(&label, bytes)?, &self.request)
                }
                saved => file::compress(run, saved, &self.reading, &self.request),
            }
        }?;
        if stamp(path) != before {
            return Err(FileError::Read {
                file: shown_path(path),
                source: "it changed while it was read".into(),
            }
            .into());
        }
        Ok(draft)
    }
}

/// A plain file's length, and when it was changed.
fn stamp(path: &Path) -> Option<(u64, Option<SystemTime>)> {
    let file = path.metadata().ok().filter(|file| file.is_file() && path != Path::new("-"))?;
    Some((file.len(), file.modified().ok()))
}
