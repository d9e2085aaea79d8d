//! What a search found, whether it is still in memory or lies in a results folder.

mod faithful;
mod pick;
mod postprocessing;
mod pulled;

use std::collections::HashMap;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use ratefront_common::candidate::Candidate;
use ratefront_common::code_list::CodeList;
use ratefront_common::object::Side;
use ratefront_common::problem::Problem;
use ratefront_denoise::Edit;
use ratefront_formats::{Audience, Input, Template, shown_path};

use crate::deadline::Deadline;
use crate::results::{Milestone, Originals, Stored, recover};
use crate::{Error, Model, Noise, Object, Result, Summary};
pub use pick::{Limit, Picked};
pub(crate) use postprocessing::Postprocessing;
pub(crate) use pulled::{PUBLIC, Pulled, VARIABLE};

/// A front with its models, its MSS and the estimate of the clean object.
pub struct Outcome {
    pub(crate) summary: Summary,
    /// By rising rate.
    pub(crate) models: Vec<Model>,
    /// An array's front of rate against largest error.
    pub(crate) bounded: Vec<Model>,
    pub(crate) history: Vec<Milestone>,
    pub(crate) codes: CodeList,
    pub(crate) contents: Contents,
    pub(crate) inputs: OnceLock<Inputs>,
    pub(crate) estimates: OnceLock<Estimates>,
    pub(crate) deadline: Option<Deadline>,
    /// Whether a cluster finds results faster than this process could write their full reports.
    pub(crate) is_hurried: bool,
    /// Who may read the files that it was found from. A folder's own files narrow it further.
    pub(crate) audience: Audience,
}

pub(crate) enum Contents {
    FrontOnly,
    InMemory(Box<InMemory>),
    Stored(Stored),
}

pub(crate) struct InMemory {
    /// Holding it also keeps its primed codes in the cache.
    pub problem: Problem,
    /// The front's models and the MSS, by id.
    pub candidates: HashMap<String, Candidate>,
    pub originals: Originals,
    pub edits: Vec<Edit>,
}

/// The input, the side information and the reference, with the means to write files like the input.
#[derive(Clone)]
pub(crate) struct Inputs {
    pub x: Arc<Object>,
    pub side: Arc<Side>,
    pub template: Template,
    pub clean: Option<Object>,
}

impl Inputs {
    /// For reading other files as the input was read.
    pub fn input(&self) -> Input {
        Input { template: self.template.clone(), ..Input::plain(Object::clone(&self.x)) }
    }
}

/// The two estimates of the clean object.
#[derive(Clone)]
pub(crate) struct Estimates {
    pub mss: Object,
    pub denoised: Object,
}

fn cached<T>(cell: &OnceLock<T>, load: impl FnOnce() -> Result<T>) -> Result<&T> {
    match cell.get() {
        Some(value) => Ok(value),
        None => load().map(|value| cell.get_or_init(|| value)),
    }
}

impl Outcome {
    /// Opens a results folder. Its objects are read when they are first asked for.
    pub fn open(folder: impl AsRef<Path>) -> Result<Outcome> {
        recover(folder.as_ref())?;
        let stored = Stored::at(folder.as_ref());
        let summary = stored.summary()?;
        let (models, bounded, history) = (stored.front()?, stored.bounded()?, stored.history()?);
        Ok(Outcome {
            models,
            bounded,
            history,
            ..Outcome::in_folder(stored, summary, crate::installed_codes()?)
        })
    }

    /// Without the rows of its tables.
    pub(crate) fn in_folder(stored: Stored, summary: Summary, codes: CodeList) -> Outcome {
        Outcome {
            summary,
            models: Vec::new(),
            bounded: Vec::new(),
            history: Vec::new(),
            codes,
            contents: Contents::Stored(stored),
            inputs: OnceLock::new(),
            estimates: OnceLock::new(),
            deadline: None,
            is_hurried: false,
            audience: Audience::Everyone,
        }
    }

    /// The codes that its models are decoded with, for a folder whose search had a code of your own.
    pub fn code_list(self, codes: CodeList) -> Outcome {
        Outcome { codes, ..self }
    }

    /// The models, by rising rate and falling distortion.
    pub fn front(&self) -> &[Model] {
        &self.models
    }

    /// An array's shortest models within each bound on the error, by rising rate. Other kinds have none.
    pub fn bounded(&self) -> &[Model] {
        &self.bounded
    }

    /// The minimal sufficient statistic. None if the search was stopped before it had one.
    pub fn mss(&self) -> Option<&Model> {
        self.summary.mss.as_ref().map(|mss| &mss.model)
    }

    pub fn noise(&self) -> Option<&Noise> {
        self.summary.noise.as_ref()
    }

    /// What `summary.json` holds.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    pub fn input(&self) -> Result<&Object> {
        Ok(&self.inputs()?.x)
    }

    /// The estimate of the clean object.
    pub fn denoised(&self) -> Result<&Object> {
        Ok(&self.estimates()?.denoised)
    }

    /// What the MSS decodes to.
    pub fn mss_object(&self) -> Result<&Object> {
        Ok(&self.estimates()?.mss)
    }

    /// `object` as a file that looks like the input: with its palette, transparency, metadata or encoding.
    pub fn render(&self, object: &Object) -> Result<Vec<u8>> {
        Ok(self.inputs()?.template.render(object)?)
    }

    /// The input as the user saved it.
    fn input_file(&self) -> Result<Vec<u8>> {
        match &self.contents {
            Contents::InMemory(memory) => Ok(memory.originals.input().bytes),
            _ => self.stored()?.input_file(&self.summary),
        }
    }

    /// A model of this outcome as an `.rf` file.
    pub fn model_file(&self, model: &Model) -> Result<Vec<u8>> {
        match &self.contents {
            Contents::InMemory(memory) => (memory.candidates.get(&model.id))
                .map(|candidate| memory.problem.file(candidate))
                .ok_or_else(|| Error::Missing(format!("the model {} is of another search", model.id))),
            _ => self.stored()?.model_file(model),
        }
    }

    /// The files of the results folder that it was opened from.
    pub fn files(&self) -> Vec<PathBuf> {
        self.stored().map(Stored::files).unwrap_or_default()
    }

    /// A sentence, if by now the search has taken longer than its time promised.
    pub fn overrun(&self) -> Option<String> {
        self.deadline?.overrun()
    }

    /// Fails if the folder that it was opened from holds other results by now.
    pub(crate) fn check_unchanged(&self) -> Result<()> {
        let Contents::Stored(stored) = &self.contents else { return Ok(()) };
        if stored.summary()?.id == self.summary.id && stored.front()? == self.models {
            return Ok(());
        }
        let source = "it has changed since it was opened".into();
        Err(Error::ReadFolder { folder: shown_path(&stored.path), source })
    }

    pub(crate) fn stored(&self) -> Result<&Stored> {
        match &self.contents {
            Contents::Stored(stored) => Ok(stored),
            Contents::FrontOnly => Err(Error::Missing("only the front was pulled".into())),
            Contents::InMemory(_) => {
                Err(Error::Missing("the search was stopped before it had an MSS".into()))
            }
        }
    }

    pub(crate) fn inputs(&self) -> Result<&Inputs> {
        cached(&self.inputs, || self.read_inputs())
    }

    pub(crate) fn estimates(&self) -> Result<&Estimates> {
        cached(&self.estimates, || self.read_estimates())
    }
}

impl fmt::Debug for Outcome {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Outcome").field("summary", &self.summary).finish_non_exhaustive()
    }
}
