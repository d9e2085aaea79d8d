//! `summary.json`.

use ratefront_common::distortion::Measure;
use ratefront_common::object::Shape;
use ratefront_denoise::{Estimate, NoiseChoice, Verdict};
use ratefront_formats::{Kind, Template};
use ratefront_proto::{convert, v1};
use ratefront_report::RateUnit;
use serde::{Deserialize, Serialize};

use super::array::ArrayFacts;
use super::digests::Digests;
use super::originals::Copies;
use crate::{Model, Object, Result};

pub(super) const FORMAT_VERSION: u32 = 1;

/// An input of more symbols than this has few models only if its search was cut short.
const LARGE_INPUT: usize = 10_000;
const FEW_MODELS: u64 = 12;
const STAND_IN_NOTE: &str = "The search ended before it found an MSS, so the input stands in for one.";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Settings {
    pub distortion: Measure,
    /// The codes in use, each with its version.
    pub codes: Vec<ratefront_common::problem::CodeName>,
    /// Whether the codes were left to ratefront. Older folders do not say.
    pub(super) automatic_codes: Option<bool>,
    pub(super) search: String,
    time_seconds: Option<f64>,
    evaluations: Option<u64>,
    islands: Option<u32>,
    lockstep: bool,
    topology: String,
    migrate_every: Option<u64>,
    emigrants: String,
    replacement: String,
    /// None in a folder from before there was a choice, when it was white.
    pub(super) noise: Option<NoiseChoice>,
    pub strength: Option<f64>,
}

pub(crate) fn noise_choice(settings: &v1::Settings) -> NoiseChoice {
    if settings.noise() == v1::Noise::Auto { NoiseChoice::Auto } else { NoiseChoice::White }
}

/// A search whose results were joined with the latest one's.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct EarlierSearch {
    id: String,
    seed: u64,
    pub evaluations: u64,
    pub search_seconds: f64,
}

/// A model, with its bits a pixel and its PSNR where those apply.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ModelSummary {
    #[serde(flatten)]
    pub model: Model,
    bits_per_pixel: Option<f64>,
    psnr_db: Option<f64>,
}

impl ModelSummary {
    fn new(model: &Model, shape: Shape, measure: Measure, unit: RateUnit) -> ModelSummary {
        ModelSummary {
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
pub struct ReferenceScores {
    pub input_distortion: Option<f64>,
    pub mss_distortion: Option<f64>,
    pub denoised_distortion: Option<f64>,
    pub best_model: ModelSummary,
}

/// What `summary.json` holds. Serialise it for the fields that have no accessor.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Summary {
    pub(crate) format_version: u32,
    ratefront_version: String,
    pub id: String,
    pub name: String,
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
    pub(crate) mss: Option<ModelSummary>,
    /// The paper's MSS, where the noise model chose another.
    white_mss: Option<ModelSummary>,
    pub(crate) lossless: Option<ModelSummary>,
    pub(crate) noise: Option<Noise>,
    pub(crate) reference: Option<ReferenceScores>,
    pub notes: Vec<String>,
    /// Those of the notes that concern denoising.
    #[serde(default)]
    pub(crate) denoising_notes: Vec<String>,
    /// None if only the front was pulled.
    pub(crate) files: Option<Copies>,
    /// Older folders have none.
    pub(super) digests: Option<Digests>,
    /// The name of the language model that reviewed the repair.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) language_model: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    earlier_searches: Vec<EarlierSearch>,
}

impl Summary {
    pub(crate) fn new(
        experiment: &v1::Experiment,
        models: &[Model],
        history: &[v1::Milestone],
    ) -> Result<Summary> {
        let definition = experiment.definition();
        let (shape, settings, budget) =
            (definition.input_shape()?, definition.settings(), experiment.budget.unwrap_or_default());
        let measure = settings.measure(shape);
        let word = |name: &str| name.split_once('_').map_or(name, |(_, word)| word).to_lowercase();
        let array = convert::array(&definition.array)?.map(|form| ArrayFacts::of(&form));
        let unit = rate_unit(shape, array.as_ref());
        let code_name = |code: &v1::Code| ratefront_common::problem::CodeName {
            name: code.name.clone(),
            version: code.version as u8,
        };
        let mut summary = Summary {
            format_version: FORMAT_VERSION,
            ratefront_version: env!("CARGO_PKG_VERSION").into(),
            id: definition.id.clone(),
            name: definition.name.clone(),
            shape,
            array,
            settings: Settings {
                distortion: measure,
                codes: definition.codes.iter().map(code_name).collect(),
                automatic_codes: Some(settings.codes.is_empty()),
                search: word(settings.search().as_str_name()),
                time_seconds: Some(budget.seconds).filter(|&seconds| seconds > 0.0),
                evaluations: Some(budget.evaluations).filter(|&count| count > 0),
                islands: Some(settings.islands).filter(|&count| count > 0),
                lockstep: settings.lockstep,
                topology: word(settings.topology().as_str_name()),
                migrate_every: Some(settings.migrate_every).filter(|&count| count > 0),
                emigrants: word(settings.emigrants().as_str_name()),
                replacement: word(settings.replacement().as_str_name()),
                noise: Some(noise_choice(settings)),
                strength: settings.strength,
            },
            seed: settings.seed,
            state: experiment.state().word(),
            stop_reason: experiment.reason.clone(),
            evaluations: experiment.evaluations,
            search_seconds: experiment.seconds,
            models: 0,
            hypervolume: experiment.hypervolume,
            recent_gain: recent_gain(history),
            reference: None,
            mss: experiment.mss.as_ref().map(|mss| ModelSummary::new(&mss.into(), shape, measure, unit)),
            white_mss: None,
            lossless: None,
            noise: None,
            notes: Vec::new(),
            denoising_notes: Vec::new(),
            files: None,
            digests: Some(Digests::of(&definition.array, &definition.blobs)),
            language_model: None,
            earlier_searches: Vec::new(),
        };
        summary.describe_front(models);
        Ok(summary)
    }

    fn notable(&self, model: &Model) -> ModelSummary {
        ModelSummary::new(model, self.shape, self.settings.distortion, self.rate_unit())
    }

    fn describe_front(&mut self, models: &[Model]) {
        let mss = self.mss.as_ref().map(|mss| &mss.model);
        let lossless = models.last().filter(|model| model.distortion == 0.0);
        let with_reference =
            models.iter().chain(mss).filter_map(|model| Some((model.reference_distortion?, model)));
        let best = with_reference.min_by(|left, right| left.0.total_cmp(&right.0));
        self.reference = best.map(|(_, best)| ReferenceScores {
            input_distortion: lossless.and_then(|model| model.reference_distortion),
            mss_distortion: mss.and_then(|model| model.reference_distortion),
            denoised_distortion: self.reference.as_ref().and_then(|scores| scores.denoised_distortion),
            best_model: self.notable(best),
        });
        self.lossless = lossless.map(|model| self.notable(model));
        self.models = models.len() as u64;
    }

    pub(crate) fn add_caveats(&mut self) {
        let has_side = self.digests.as_ref().is_some_and(|digests| digests.side.is_some());
        let x_is_shorter = self
            .mss
            .as_ref()
            .zip(self.lossless.as_ref())
            .is_some_and(|(mss, x)| x.model.codelength_bits < mss.model.codelength_bits);
        let caveats = [
            (
                has_side && self.settings.codes.iter().any(|code| code.name == ratefront_codes::PAPERS_CODE),
                "With side information, a bwt rate is the paper's L(zy) − L(z), which is no file's size; its model files hold y alone.",
            ),
            (
                self.settings.distortion == Measure::Edit
                    && ratefront_common::layout::Layout::of(self.shape, None).is_split(),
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
        self.white_mss = self.mss.replace(self.notable(model));
        self.reference.iter_mut().for_each(|scores| scores.mss_distortion = model.reference_distortion);
    }

    /// Takes the `exact` model for the MSS, which the search did not find.
    pub(crate) fn stand_in_for_mss(&mut self, exact: &Model) {
        self.replace_mss(exact);
        self.notes.push(STAND_IN_NOTE.into());
    }

    pub(crate) fn add_denoising(&mut self, x: &Object, estimate: &Estimate, from_reference: Option<f64>) {
        let units = self.array.as_ref().and_then(|array| array.units.as_deref());
        self.noise = Some(Noise::of(x, estimate, self.settings.distortion).in_units(units));
        self.notes.extend_from_slice(&estimate.notes);
        self.denoising_notes.clone_from(&estimate.notes);
        self.reference.iter_mut().for_each(|scores| scores.denoised_distortion = from_reference);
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

    /// The extension of the files `mss` and `denoised`.
    pub(crate) fn extension(&self) -> &str {
        self.array.as_ref().map_or(self.kind().extension(), |array| &array.extension)
    }

    pub(crate) fn add_files(&mut self, copies: &Copies, template: &Template) {
        self.files = Some(copies.clone());
        if let (Some(array), Template::Array(template)) = (&mut self.array, template) {
            (array.extension, array.columns) = (template.extension().into(), template.channel_names());
            (array.variable, array.units) =
                template.variable().map_or((None, None), |(path, units)| (Some(path), units));
        }
    }

    /// The PSNR, where that means something.
    pub(crate) fn decibels(&self, distortion: f64) -> Option<f64> {
        decibels(self.shape, self.settings.distortion, self.rate_unit(), distortion)
    }
}

/// Joining two searches' results.
impl Summary {
    /// Of two searches, the one of higher rank has the better MSS and denoised object.
    pub(super) fn rank(&self) -> impl PartialOrd + use<> {
        let found = self.mss.as_ref().filter(|_| !self.notes.iter().any(|note| note == STAND_IN_NOTE));
        let shortness = found.map(|mss| -self.white_mss.as_ref().unwrap_or(mss).model.codelength_bits);
        (self.noise.is_some(), found.is_some(), self.language_model.is_some(), shortness, self.evaluations)
    }

    /// The other searches that the `earlier` results hold, and these do not.
    pub(super) fn searches_before(&self, earlier: &Summary) -> Vec<EarlierSearch> {
        let Summary { id, seed, evaluations, search_seconds, .. } = earlier.clone();
        let mut searches = earlier.earlier_searches.clone();
        if id != self.id && earlier.models > 0 {
            searches.push(EarlierSearch { id, seed, evaluations, search_seconds });
        }
        searches.retain(|search| !self.earlier_searches.contains(search));
        searches
    }

    /// Describes the `other`'s MSS, denoised object and copies in place of its own.
    pub(super) fn take_estimate_of(&mut self, other: &Summary) {
        let Summary {
            mss,
            white_mss,
            noise,
            reference,
            denoising_notes,
            mut notes,
            files,
            array,
            language_model,
            ..
        } = other.clone();
        notes.retain(|note| note == STAND_IN_NOTE || denoising_notes.contains(note));
        (self.mss, self.white_mss, self.noise, self.reference) = (mss, white_mss, noise, reference);
        (self.notes, self.denoising_notes, self.language_model) = (notes, denoising_notes, language_model);
        (self.files, self.array) = (files, array);
    }

    /// Describes the joined front of `models`, which `has_gained` some from the `earlier` results.
    pub(super) fn describe_join(
        &mut self,
        earlier: &Summary,
        searches: Vec<EarlierSearch>,
        models: &[Model],
        has_gained: bool,
    ) {
        for code in &earlier.settings.codes {
            if !self.settings.codes.contains(code) {
                self.settings.codes.push(code.clone());
            }
        }
        self.earlier_searches.splice(..0, searches);
        self.describe_front(models);
        self.add_caveats();
        if has_gained {
            // That was measured on this search's own front, which the join has improved on.
            self.recent_gain = None;
        }
        if !self.earlier_searches.is_empty() {
            let seconds: f64 = self.earlier_searches.iter().map(|search| search.search_seconds).sum();
            self.notes.push(format!(
                "It is joined with the folder's earlier results, of {seconds:.1} s of search."
            ));
        }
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
