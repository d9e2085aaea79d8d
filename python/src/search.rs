//! A search's choices, and starting it in this process.

use std::path::PathBuf;

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use ratefront::{Download, Event, Kind, Measure, NoiseChoice, Proposal, Source};

use crate::job::{Job, Progress};
use crate::objects::NativeObject;
use crate::outcome::Outcome;
use crate::{detached, raise, seconds};

#[derive(FromPyObject)]
enum Given<'py> {
    NativeObject(PyRef<'py, NativeObject>),
    File(PathBuf),
}

impl From<Given<'_>> for Source {
    fn from(given: Given) -> Source {
        match given {
            Given::NativeObject(native_object) => native_object.0.clone().into(),
            Given::File(path) => path.into(),
        }
    }
}

/// The package has checked their types.
#[derive(FromPyObject)]
struct Choices<'py> {
    side: Vec<Given<'py>>,
    reference: Option<Given<'py>>,
    time: Option<f64>,
    evaluations: Option<u64>,
    seed: Option<u64>,
    islands: Option<u32>,
    lockstep: bool,
    codes: Vec<String>,
    columns: Vec<String>,
    variables: Vec<String>,
    is_variable: bool,
    distortion: Option<String>,
    kind: Option<String>,
    noise: String,
    strength: Option<f64>,
    language_model: Option<PyRef<'py, LanguageModel>>,
    name: Option<String>,
}

/// The value that a word of `summary.json` stands for.
fn named<T: serde::de::DeserializeOwned>(argument: &str, word: String) -> PyResult<T> {
    serde_json::from_value(word.into()).map_err(|error| PyValueError::new_err(format!("{argument}: {error}")))
}

pub fn observer(progress: &Progress) -> impl FnMut(Event) + Send + 'static + use<> {
    let progress = progress.clone();
    move |event| match event {
        Event::Progress(status) => progress.set(status.progress_line(), status.spent()),
        Event::Working(stage) => progress.set_stage(stage),
        _ => {}
    }
}

#[pyclass(frozen, module = "ratefront._native")]
pub struct LanguageModel(pub ratefront::LanguageModel);

#[pymethods]
impl LanguageModel {
    #[staticmethod]
    fn load(name_or_folder: &str) -> Job {
        let progress = Progress::default();
        let own = progress.clone();
        let observe = move |it: &Download| {
            own.set(
                format!("{}: {} of {} MB", it.file, it.bytes / 1_000_000, it.total_bytes / 1_000_000),
                Some(it.bytes as f64 / it.total_bytes.max(1) as f64),
            )
        };
        Job::new(ratefront::LanguageModel::load(name_or_folder, observe), progress, |py, model| {
            LanguageModel(model).into_py_any(py)
        })
    }
}

#[pyclass(frozen, module = "ratefront._native")]
pub struct Search(ratefront::Search);

impl Search {
    pub fn proposal(&self, py: Python) -> PyResult<Proposal> {
        detached(py, || self.0.prepare())?.map_err(raise)
    }
}

#[pymethods]
impl Search {
    #[new]
    fn new(x: Given, choices: Choices) -> PyResult<Search> {
        use ratefront::Search as Own;
        let mut search = Own::of(x).codes(choices.codes).noise(named::<NoiseChoice>("noise", choices.noise)?);
        search = choices.side.into_iter().fold(search, Own::side);
        search = choices.reference.into_iter().fold(search, Own::reference);
        search = search
            .columns(choices.columns)
            .variables(choices.variables)
            .dataset_variable(choices.is_variable);
        search = seconds(choices.time)?.into_iter().fold(search, Own::time);
        search = choices.evaluations.into_iter().fold(search, Own::evaluations);
        search = choices.seed.into_iter().fold(search, Own::seed);
        search = choices.islands.into_iter().fold(search, Own::islands);
        search = choices.strength.into_iter().fold(search, Own::strength);
        search = choices.name.into_iter().fold(search, Own::name);
        search =
            choices.language_model.map(|model| model.0.clone()).into_iter().fold(search, Own::language_model);
        search = choices
            .distortion
            .map(|word| named::<Measure>("distortion", word))
            .transpose()?
            .into_iter()
            .fold(search, Own::distortion);
        search = choices
            .kind
            .map(|word| named::<Kind>("kind", word))
            .transpose()?
            .into_iter()
            .fold(search, Own::read_as);
        Ok(Search(if choices.lockstep { search.lockstep() } else { search }))
    }

    fn start(&self, py: Python) -> PyResult<Job> {
        let progress = Progress::default();
        Ok(Job::new(self.proposal(py)?.start(observer(&progress)), progress, Outcome::convert))
    }

    fn denoise(&self, py: Python) -> PyResult<Job> {
        let progress = Progress::default();
        let task = self.proposal(py)?.denoise(observer(&progress));
        Ok(Job::new(task, progress, |py, denoising| NativeObject(denoising.object).into_py_any(py)))
    }
}
