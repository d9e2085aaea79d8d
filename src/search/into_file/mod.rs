//! Denoising from a file into a file. Long recordings and datasets pass through in parts, in bounded memory.

mod dataset;
mod recording;

use std::fs::File;
use std::io::Seek;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use ratefront_denoise::Options;
use ratefront_formats::dataset::{Format, Reader};
use ratefront_formats::{FileError, PendingFile, Recording, check_output, names_format};
use serde::Serialize;

use super::denoising::Distances;
use super::proposal::short_name;
use super::{DenoisingProposal, Search};
use crate::deadline::Deadline;
use crate::outcome::Postprocessing;
use crate::{Canceller, Error, Event, Measure, Noise, Result, Shape, Stage, Task};

/// A sound of more values than this is not held.
const MOST_HELD_SOUND: usize = 1 << 24;

/// What denoising a file found and did. Serialised, it has those fields of `summary.json` that concern the noise.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct DenoisingReport {
    pub name: String,
    /// None for a dataset or a long recording, which is no one object.
    pub shape: Option<Shape>,
    /// Of a dataset, that of its first variable that was filtered.
    pub noise: Noise,
    /// What the user should know of what was done or left undone.
    pub notes: Vec<String>,
    reference: Option<Distances>,
    /// Those of a dataset that were chosen.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub variables: Vec<VariableNoise>,
    #[serde(skip)]
    strength: Option<f64>,
}

#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct VariableNoise {
    pub variable: String,
    pub noise: Noise,
    pub notes: Vec<String>,
}

impl DenoisingReport {
    fn new(search: &Search, noise: Noise, notes: Vec<String>) -> DenoisingReport {
        let name = search.name.clone().unwrap_or_else(|| short_name(&search.input));
        let (strength, variables) = (search.settings.strength, Vec::new());
        DenoisingReport { name, shape: None, noise, notes, reference: None, variables, strength }
    }

    /// What was found and done, then `whereabouts`, then what to try if it looks wrong.
    pub fn closing_lines(&self, whereabouts: &str) -> String {
        let mut lines = match self.variables.len() {
            0 | 1 => self.noise.plainly(self.shape, &self.notes),
            _ => self.notes.clone(),
        };
        lines.push(whereabouts.into());
        lines.extend(self.noise.advice(self.shape, self.strength));
        lines.join("\n")
    }
}

/// An input that has been read, or opened if it passes through in parts.
pub(crate) struct FileDenoising {
    search: Search,
    input: Input,
}

enum Input {
    Held(Box<DenoisingProposal>),
    Recording(Recording),
    Dataset(Box<Reader>),
}

fn extension_of(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

impl Search {
    /// Denoises the input into the file `out`, in the format that its name asks for; `-` is standard output. Unlike
    /// [`Search::denoise`] it takes every chosen variable of a dataset, and a sound of any length.
    pub fn denoise_into(
        self,
        out: impl Into<PathBuf>,
        mut observe: impl FnMut(Event) + Send + 'static,
    ) -> Task<DenoisingReport> {
        let out = out.into();
        Task::spawn(async move |canceller| {
            FileDenoising::open(self, &out, &mut observe)?.write(&out, canceller, observe).await
        })
    }

    /// None if the input is to be held, as it must be for a reference or for another format.
    fn input_in_parts(&self, out: &Path) -> Result<Option<Input>> {
        let is_alone = self.reference.is_none() && self.side.is_empty() && self.reading.columns.is_empty();
        let is_plain =
            is_alone && self.reading.page.is_none() && self.measure.is_none_or(|it| it == Measure::Euclidean);
        let Some(path) = self.array_path().filter(|_| is_plain) else { return Ok(None) };
        let extension = extension_of(out);
        let asked = Format::named(&extension).or(names_format(&extension).then_some(&extension[..]));
        if matches!(asked, None | Some("nc" | "h5"))
            && let Some(reader) = self.dataset()
        {
            return Ok(Some(Input::Dataset(Box::new(reader?))));
        }
        let is_sound = matches!(asked, None | Some("wav")) && self.reading.variables.is_empty();
        let recording = is_sound.then(|| Recording::open(path)).flatten().transpose()?;
        Ok(recording.filter(|it| it.outline().values() > MOST_HELD_SOUND).map(Input::Recording))
    }
}

impl FileDenoising {
    pub fn open(search: Search, out: &Path, observe: &mut impl FnMut(Event)) -> Result<FileDenoising> {
        search.check_choices()?;
        observe(Event::working(Stage::Reading, 0.0));
        let input = match search.input_in_parts(out)? {
            Some(input) => input,
            None => Input::Held(Box::new(search.prepare_denoising()?)),
        };
        Ok(FileDenoising { search, input })
    }

    /// See [`DenoisingProposal::fitting_name`].
    pub fn fitting_name(&self, name: &Path) -> PathBuf {
        if let Input::Held(proposal) = &self.input { proposal.fitting_name(name) } else { name.into() }
    }

    pub async fn write(
        self,
        out: &Path,
        canceller: Canceller,
        mut observe: impl FnMut(Event) + Send,
    ) -> Result<DenoisingReport> {
        let search = &self.search;
        match self.input {
            Input::Held(proposal) => write_held(search, *proposal, out, canceller, observe).await,
            Input::Recording(recording) => {
                recording::denoise(&recording, &Job::new(search, out, canceller, &mut observe)?)
            }
            Input::Dataset(reader) => {
                dataset::denoise(&reader, &Job::new(search, out, canceller, &mut observe)?)
            }
        }
    }
}

async fn write_held(
    search: &Search,
    proposal: DenoisingProposal,
    out: &Path,
    canceller: Canceller,
    mut observe: impl FnMut(Event) + Send,
) -> Result<DenoisingReport> {
    proposal.check_output(out)?;
    let sources = proposal.sources().to_vec();
    let mut denoising = proposal.denoise_here(canceller, &mut observe).await?;
    observe(Event::working(Stage::Writing, 0.0));
    let (file, lost) = denoising.render_as(out)?;
    PendingFile::create(out, &sources)?.finish_with(&file)?;
    observe(Event::working(Stage::Writing, 1.0));
    if !lost.is_empty() {
        denoising.notes.push(format!("That format cannot hold the input's {}.", lost.join(" or ")));
    }
    let report = DenoisingReport::new(search, denoising.noise, denoising.notes);
    Ok(DenoisingReport { shape: Some(denoising.shape), reference: denoising.reference, ..report })
}

/// What the denoising of a file in parts needs beside that file.
struct Job<'a> {
    search: &'a Search,
    input: &'a Path,
    out: &'a Path,
    /// The result so far. It has no name, so a killed process leaves nothing behind.
    draft: File,
    postprocessing: Postprocessing,
    canceller: Canceller,
    observe: Mutex<&'a mut (dyn FnMut(Event) + Send)>,
}

impl<'a> Job<'a> {
    fn new(
        search: &'a Search,
        out: &'a Path,
        canceller: Canceller,
        observe: &'a mut (dyn FnMut(Event) + Send),
    ) -> Result<Job<'a>> {
        let input = search.input.path().ok_or_else(|| Error::system("only a file is denoised in parts"))?;
        check_output(out, &[input])?;
        let draft = tempfile::tempfile_in(Job::scratch_beside(out).with_file_name("."))
            .map_err(FileError::writing(out))?;
        let deadline = search
            .budget
            .time
            .map(|time| Deadline { began: Instant::now(), asked_seconds: time.as_secs_f64() });
        let postprocessing =
            Postprocessing { deadline, ..Postprocessing::new(search.list_of_codes()?, None) };
        Ok(Job { search, input, out, draft, postprocessing, canceller, observe: Mutex::new(observe) })
    }

    /// A path beside which scratch files may lie.
    fn scratch_beside(out: &Path) -> PathBuf {
        PendingFile::target_of(out).unwrap_or_else(|| std::env::temp_dir().join("result"))
    }

    fn tell(&self, event: Event) {
        self.observe.lock().unwrap_or_else(PoisonError::into_inner)(event);
    }

    fn check_cancelled(&self) -> Result<()> {
        if self.canceller.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// For a part that is this `share` of the work that is left.
    fn options(&self, share: f64) -> Options {
        let mut options = self.postprocessing.options(&self.search.settings);
        options.core_seconds = options.core_seconds.map(|seconds| share * seconds);
        options
    }

    fn copy_input_to_draft(&self) -> Result<()> {
        let copy = || {
            self.draft.set_len(0)?;
            (&self.draft).rewind()?;
            std::io::copy(&mut File::open(self.input)?, &mut &self.draft).map(drop)
        };
        Ok(copy().map_err(FileError::writing(self.out))?)
    }

    /// Gives the draft its name.
    fn publish(&self) -> Result<()> {
        let (pending, mut draft) = (PendingFile::create(self.out, &[self.input])?, &self.draft);
        draft
            .rewind()
            .and_then(|()| std::io::copy(&mut draft, &mut pending.file()))
            .map_err(FileError::writing(self.out))?;
        pending.finish()?;
        self.tell(Event::working(Stage::Writing, 1.0));
        Ok(())
    }
}
