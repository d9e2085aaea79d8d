//! `summary.json`.

use ratefront_common::consensus::Verdict;
use ratefront_common::denoise::{Estimate, NoiseChoice};
use ratefront_common::distortion::Measure;
use ratefront_common::object::Shape;
use ratefront_coordinator::report::RateUnit;
use ratefront_formats::{Kind, Look};
use ratefront_proto::{convert, v1};
use serde::{Deserialize, Serialize};

use super::array::ArrayFacts;
use super::originals::Copies;
use crate::error::Result;
use crate::{Model, Object};

pub(super) const FORMAT_VERSION: u32 = 1;

/// An input of more symbols than this has few models only if its search was cut short.
const LARGE_INPUT: usize = 10_000;
const FEW_MODELS: u64 = 12;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Settings {
    pub distortion: Measure,
    /// The codes in use, each with its version.
    pub codes: Vec<ratefront_common::problem::CodeName>,
    search: String,
    time_seconds: Option<f64>,
    evaluations: Option<u64>,
    islands: Option<u32>,
    lockstep: bool,
    topology: String,
    migrate_every: Option<u64>,
    emigrants: String,
    replacement: String,
    #[serde(default = "white")]
    noise: NoiseChoice,
    pub strength: Option<f64>,
}

pub(crate) fn noise_choice(settings: &v1::Settings) -> NoiseChoice {
    if settings.noise() == v1::Noise::Auto { NoiseChoice::Auto } else { NoiseChoice::White }
}

/// What an experiment that names no noise model has.
fn white() -> NoiseChoice {
    NoiseChoice::White
}

/// A model, in the units of photographs too where they apply.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Notable {
    #[serde(flatten)]
    pub model: Model,
    bits_per_pixel: Option<f64>,
    psnr_db: Option<f64>,
}

impl Notable {
    fn new(model: &Model, shape: Shape, measure: Measure, unit: RateUnit) -> Notable {
        Notable {
            bits_per_pixel: shape.image().map(|image| model.rate_bits / image.pixels() as f64),
            psnr_db: decibels(shape, measure, unit, model.distortion),
            model: model.clone(),
        }
    }
}

/// The noise that was found.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Noise {
    pub verdict: Verdict,
    /// The standard deviation, under Euclidean distortion.
    pub sigma: Option<f64>,
    /// The share of symbols that were wrong, under the other distortions.
    pub share: Option<f64>,
    /// The noise in a user's words.
    #[serde(default)]
    pub description: String,
    /// How many pixels or bytes denoising changed, or how many edits it made to a text.
    pub changes: Option<u64>,
}

/// Distortions from the clean object.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Hindsight {
    pub input_distortion: Option<f64>,
    pub mss_distortion: Option<f64>,
    pub denoised_distortion: Option<f64>,
    pub best_model: Notable,
}

/// What `summary.json` holds. Serialise it for the fields that have no accessor.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Summary {
    pub(crate) format_version: u32,
    ratefront_version: String,
    pub id: String,
    pub name: String,
    /// An array is bytes here, with one for each value.
    pub shape: Shape,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) array: Option<ArrayFacts>,
    pub(crate) settings: Settings,
    seed: u64,
    pub(crate) state: String,
    pub(crate) stop_reason: String,
    pub(crate) evaluations: u64,
    pub search_seconds: f64,
    pub(crate) models: u64,
    pub(crate) hypervolume: f64,
    /// The share of the area under the curve that the second half of the search removed.
    pub(crate) recent_gain: Option<f64>,
    pub(crate) mss: Option<Notable>,
    /// The paper's MSS, where the noise model chose another.
    white_mss: Option<Notable>,
    pub(crate) lossless: Option<Notable>,
    pub(crate) noise: Option<Noise>,
    pub(crate) reference: Option<Hindsight>,
    pub notes: Vec<String>,
    /// Those of the notes that concern denoising.
    #[serde(default)]
    pub(crate) denoising_notes: Vec<String>,
    /// None if only the front was pulled.
    pub(crate) files: Option<Copies>,
}

impl Summary {
    pub(crate) fn new(
        experiment: &v1::Experiment,
        models: &[Model],
        history: &[v1::Milestone],
    ) -> Result<Summary> {
        let definition = experiment.definition();
        let (shape, settings, budget) =
            (convert::shape(definition.shape)?, definition.settings(), experiment.budget.unwrap_or_default());
        let measure = settings.measure(shape);
        let word = |name: &str| name.split_once('_').map_or(name, |(_, word)| word).to_lowercase();
        let array = convert::array(&definition.array)?.map(|form| ArrayFacts::of(&form));
        let unit = rate_unit(shape, array.as_ref());
        let notable = |model: &Model| Notable::new(model, shape, measure, unit);
        let mss = experiment.mss.as_ref().map(Model::from);
        let lossless = models.last().filter(|model| model.distortion == 0.0);
        let with_reference =
            models.iter().chain(&mss).filter_map(|model| Some((model.reference_distortion?, model)));
        let code_name = |code: &v1::Code| ratefront_common::problem::CodeName {
            name: code.name.clone(),
            version: code.version as u8,
        };
        Ok(Summary {
            format_version: FORMAT_VERSION,
            ratefront_version: env!("CARGO_PKG_VERSION").into(),
            id: definition.id.clone(),
            name: definition.name.clone(),
            shape,
            array,
            settings: Settings {
                distortion: measure,
                codes: definition.codes.iter().map(code_name).collect(),
                search: word(settings.search().as_str_name()),
                time_seconds: Some(budget.seconds).filter(|&seconds| seconds > 0.0),
                evaluations: Some(budget.evaluations).filter(|&count| count > 0),
                islands: Some(settings.islands).filter(|&count| count > 0),
                lockstep: settings.lockstep,
                topology: word(settings.topology().as_str_name()),
                migrate_every: Some(settings.migrate_every).filter(|&count| count > 0),
                emigrants: word(settings.emigrants().as_str_name()),
                replacement: word(settings.replacement().as_str_name()),
                noise: noise_choice(settings),
                strength: settings.strength,
            },
            seed: settings.seed,
            state: experiment.state().word(),
            stop_reason: experiment.reason.clone(),
            evaluations: experiment.evaluations,
            search_seconds: experiment.seconds,
            models: models.len() as u64,
            hypervolume: experiment.hypervolume,
            recent_gain: recent_gain(history),
            reference: with_reference.min_by(|left, right| left.0.total_cmp(&right.0)).map(|(_, best)| {
                Hindsight {
                    input_distortion: lossless.and_then(|model| model.reference_distortion),
                    mss_distortion: mss.as_ref().and_then(|model| model.reference_distortion),
                    denoised_distortion: None,
                    best_model: notable(best),
                }
            }),
            mss: mss.as_ref().map(notable),
            white_mss: None,
            lossless: lossless.map(notable),
            noise: None,
            notes: Vec::new(),
            denoising_notes: Vec::new(),
            files: None,
        })
    }

    pub(crate) fn add_caveats(&mut self, has_side: bool) {
        let x_is_shorter = self
            .mss
            .as_ref()
            .zip(self.lossless.as_ref())
            .is_some_and(|(mss, x)| x.model.codelength_bits < mss.model.codelength_bits);
        let caveats = [
            (
                has_side
                    && self
                        .settings
                        .codes
                        .iter()
                        .any(|code| code.name == ratefront_common::codes::PAPERS_CODE),
                "With side information, a bwt rate is the paper's L(zy) − L(z), which is no file's size; its model files hold y alone.",
            ),
            (
                self.settings.distortion == Measure::Edit
                    && ratefront_common::layout::Layout::of(self.shape).is_split(),
                "Edit distortion is summed over chunks of the input, so it is an upper bound.",
            ),
            (
                x_is_shorter,
                "The input's own lossless description is shorter than the MSS's codelength; the MSS is the best lossy model.",
            ),
            (self.lossless.is_none(), "The front does not reach distortion 0 yet."),
            (
                self.has_few_models(),
                "The front has few models, so the MSS may be far off; search for longer.",
            ),
        ];
        self.notes.extend(caveats.into_iter().filter(|(holds, _)| *holds).map(|(_, note)| note.into()));
    }

    pub(super) fn has_few_models(&self) -> bool {
        self.models < FEW_MODELS && self.shape.symbols() > LARGE_INPUT
    }

    /// Takes `model` for the MSS, in place of the paper's.
    pub(crate) fn replace_mss(&mut self, model: &Model) {
        self.white_mss =
            self.mss.replace(Notable::new(model, self.shape, self.settings.distortion, self.rate_unit()));
        self.reference.iter_mut().for_each(|hindsight| hindsight.mss_distortion = model.reference_distortion);
    }

    pub(crate) fn add_denoising(&mut self, x: &Object, estimate: &Estimate, from_reference: Option<f64>) {
        self.noise = Some(Noise::of(x, estimate, self.settings.distortion));
        self.notes.extend_from_slice(&estimate.notes);
        self.denoising_notes.clone_from(&estimate.notes);
        self.reference.iter_mut().for_each(|hindsight| hindsight.denoised_distortion = from_reference);
    }

    pub fn has_ended(&self) -> bool {
        ![v1::State::Waiting, v1::State::Running].iter().any(|state| state.word() == self.state)
    }

    pub(crate) fn rate_unit(&self) -> RateUnit {
        rate_unit(self.shape, self.array.as_ref())
    }

    pub(crate) fn kind(&self) -> Kind {
        if self.array.is_some() { Kind::Array } else { Kind::of(self.shape) }
    }

    /// Of the MSS's file and the denoised one.
    pub(crate) fn extension(&self) -> &str {
        self.array.as_ref().map_or(self.kind().extension(), |array| &array.extension)
    }

    pub(crate) fn add_files(&mut self, copies: &Copies, look: &Look) {
        self.files = Some(copies.clone());
        if let (Some(array), Look::Array(look)) = (&mut self.array, look) {
            (array.extension, array.columns) = (look.extension().into(), look.channel_names());
        }
    }

    /// The PSNR, where that means something.
    pub(crate) fn decibels(&self, distortion: f64) -> Option<f64> {
        decibels(self.shape, self.settings.distortion, self.rate_unit(), distortion)
    }
}

impl Noise {
    pub(crate) fn of(x: &Object, estimate: &Estimate, measure: Measure) -> Noise {
        let (denoised, is_euclidean) = (&estimate.denoised, measure == Measure::Euclidean);
        let channels = x.shape().image().map_or(1, |image| image.channels());
        let places = x.symbols().chunks(channels).zip(denoised.object.symbols().chunks(channels));
        let changes = match estimate.edits.len() {
            0 if *x == denoised.object => 0,
            0 if x.shape() != denoised.object.shape() => {
                Measure::Edit.between(x, &denoised.object).map_or(1, |edits| edits.0)
            }
            0 => places.filter(|(before, after)| before != after).count() as u64,
            edits => edits as u64,
        };
        let mut noise = Noise {
            verdict: denoised.verdict,
            sigma: is_euclidean.then_some(denoised.noise),
            share: (!is_euclidean).then_some(denoised.noise),
            description: estimate.description.clone(),
            changes: Some(changes),
        };
        noise.description = noise.found();
        noise
    }
}

fn recent_gain(history: &[v1::Milestone]) -> Option<f64> {
    let now = history.last()?;
    let halfway = history.iter().rfind(|milestone| milestone.seconds <= now.seconds / 2.0)?;
    Some((now.hypervolume - halfway.hypervolume) / (1.0 - halfway.hypervolume))
        .filter(|gain| gain.is_finite())
}

fn rate_unit(shape: Shape, array: Option<&ArrayFacts>) -> RateUnit {
    array.map_or(RateUnit::of(shape), |array| RateUnit::of_array(shape.symbols(), array.range))
}

fn decibels(shape: Shape, measure: Measure, unit: RateUnit, distortion: f64) -> Option<f64> {
    (measure == Measure::Euclidean && distortion > 0.0).then(|| unit.decibels(shape, distortion))
}
