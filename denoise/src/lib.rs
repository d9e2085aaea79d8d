//! Denoisers: from an experiment's evidence to the estimate of the clean object, a folder for each kind.

mod array;
mod audit;
mod finding;
mod frames;
mod photo;
mod scan;
mod text;
mod views;

use serde::{Deserialize, Serialize};

use crate::candidate::Candidate;
use crate::code::CodeError;
use crate::consensus::{Denoised, Evidence};
use crate::distortion::Measure;
use crate::layout::Slot;
use crate::object::{Depth, ImageShape};
use crate::problem::Problem;
use finding::Finding;
pub use text::{Doubts, Question};

/// What the noise is taken to be like.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum NoiseChoice {
    /// Read its model from the input.
    #[default]
    Auto,
    /// The paper's assumption: the same everywhere, and independent from symbol to symbol.
    White,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Options {
    pub noise: NoiseChoice,
    /// Scales the noise that was found. With one, even an input that looks clean is filtered.
    pub strength: Option<f64>,
    /// The time that denoising may take, in seconds of one core. A denoiser has no clock, and plans by what
    /// its steps usually cost. None is no limit.
    pub core_seconds: Option<f64>,
}

/// What a file says of its samples, beside their values.
#[derive(Clone, Debug, Default)]
pub struct Hints {
    /// For each pixel of a picture or row of a table, whether it is data. Transparent pixels and totals are not.
    pub visible: Option<Vec<bool>>,
    /// Whether a picture comes from an instrument, so that its sums must be kept. An array's always are.
    pub is_measurement: bool,
    /// Of an array whose channels have names.
    pub channels: Vec<ChannelHint>,
    /// Why the exempt channels are, as whole sentences.
    pub notes: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct ChannelHint {
    pub name: String,
    /// Whether it is no sampled measurement, and so must stay as it is.
    pub is_exempt: bool,
}

/// All that an estimate may depend on.
#[non_exhaustive]
pub struct Inquiry<'a> {
    pub evidence: &'a Evidence<'a>,
    /// The front's models, by rising rate. May be empty.
    pub front: &'a [Candidate],
    pub hints: Hints,
    pub options: Options,
    /// What [`without_search`] gave for a photograph, which saves filtering it again.
    pub filtered: Option<&'a Estimate>,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    pub denoised: Denoised,
    /// The place in [`Inquiry::front`] of the MSS under the noise model. None keeps the paper's.
    pub mss: Option<usize>,
    /// The noise in a user's words, as whole sentences. Empty if its level says all.
    pub description: String,
    /// What the user should know of what was done or left undone, as whole sentences.
    pub notes: Vec<String>,
    /// The changes that make a text's estimate of the input, in order.
    pub edits: Vec<Edit>,
    /// The other readings of a text, for a [second opinion](Estimate::reconsider).
    pub doubts: Doubts,
}

/// The replacement of one stretch of a text.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Edit {
    /// The stretch of the input, in symbols.
    pub span: std::ops::Range<usize>,
    pub after: String,
    /// The chance that it brings the text nearer to the clean one.
    pub confidence: f64,
}

impl From<Denoised> for Estimate {
    fn from(denoised: Denoised) -> Estimate {
        Estimate {
            denoised,
            mss: None,
            description: String::new(),
            notes: Vec::new(),
            edits: Vec::new(),
            doubts: Doubts::default(),
        }
    }
}

impl<'a> Inquiry<'a> {
    pub fn new(evidence: &'a Evidence<'a>, front: &'a [Candidate], options: Options) -> Inquiry<'a> {
        Inquiry { evidence, front, hints: Hints::default(), options, filtered: None }
    }

    /// A model under `glyph` whose codelength is under the MSS's, which the front has then dropped. It is the MSS
    /// that is reported, but no denoiser may start from it: it can put one glyph for another.
    fn shorter_page(&self) -> Option<usize> {
        let problem = self.evidence.problem;
        let codelength =
            |model: &Candidate| problem.codelength(Slot::Whole, model.trade_off(), model.length());
        let is_page = |&place: &usize| problem.code(self.front[place].main_code()).info.name == "glyph";
        let shortest =
            (0..self.front.len()).filter(is_page).min_by_key(|&place| codelength(&self.front[place]));
        shortest.filter(|&place| codelength(&self.front[place]) < codelength(self.evidence.mss))
    }

    /// Runs the denoiser for the input's kind, or else the consensus of the MSS's code. It may use every core.
    pub fn estimate(&self) -> Result<Estimate, CodeError> {
        let Evidence { problem, mss, .. } = self.evidence;
        if let Some(estimate) = without_models(problem, &self.hints, self.options) {
            return Ok(estimate);
        }
        let code = problem.code(mss.main_code());
        match as_photograph(problem, self.options) {
            Some(image) => photo::estimate(self, image),
            None if code.info.name == "context" => {
                Ok(Estimate { mss: self.shorter_page(), ..scan::estimate(self)? })
            }
            None => Ok(audit::consensus(problem, crate::consensus::vote(self.evidence)?)),
        }
    }
}

/// Arrays and texts are denoised from the input alone.
fn without_models(problem: &Problem, hints: &Hints, options: Options) -> Option<Estimate> {
    match problem.x().array() {
        Some(form) => Some(array::estimate(problem.x(), form, hints, options)),
        None => text::estimate(problem, options),
    }
}

/// Under the paper's assumption, an experiment without a transform code keeps the consensus of its own models.
fn as_photograph(problem: &Problem, options: Options) -> Option<ImageShape> {
    let is_photograph = problem.measure() == Measure::Euclidean
        && (options.noise == NoiseChoice::Auto || has_code(problem, "wavelet") || has_code(problem, "block"));
    problem.x().shape().image().filter(|image| is_photograph && image.depth != Depth::Bilevel)
}

fn has_code(problem: &Problem, name: &str) -> bool {
    problem.code_indices().any(|code| problem.code(code).info.name == name)
}

/// What [`Inquiry::estimate`] would give, if no search could change that.
pub fn without_search(problem: &Problem, hints: &Hints, options: Options) -> Option<Estimate> {
    without_models(problem, hints, options).or_else(|| {
        let image = as_photograph(problem, options)?;
        Some(photo::estimate_alone(problem.x(), image, hints, options))
    })
}

impl Evidence<'_> {
    /// The estimate under the paper's white noise.
    pub fn denoise(&self) -> Result<Denoised, CodeError> {
        let options = Options { noise: NoiseChoice::White, ..Options::default() };
        Ok(Inquiry::new(self, &[], options).estimate()?.denoised)
    }
}
