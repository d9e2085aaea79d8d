//! Denoisers: a noise model read from the input, an estimate of the clean object, and the audit of what was removed.
//!
//! Like the codes, they have no I/O, clock or ambient randomness. They may use every core.

mod array;
mod audit;
mod consensus;
mod finding;
mod frames;
mod noise;
mod photo;
mod progress;
mod scan;
mod text;
mod views;

use std::sync::Arc;

use ratefront_common::code::CodeError;
use ratefront_common::code_list::CodeList;
use ratefront_common::distortion::Measure;
use ratefront_common::hints::Hints;
use ratefront_common::object::{Depth, ImageShape, Object, Shape, Side};
use serde::{Deserialize, Serialize};

pub use array::recording::{Passage, RecordingFilter};
pub use consensus::Models;
use finding::Finding;
pub use noise::words::three_figures;
pub use progress::Progress;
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
    /// Says that an array may be a simulation's field even if its values look like an instrument's counts, as packed
    /// ones do. Only white noise is then removed.
    pub may_be_computed: bool,
}

/// What is to be denoised.
pub struct Noisy<'a> {
    pub x: &'a Object,
    pub side: &'a Arc<Side>,
    pub measure: Measure,
    /// Holds what a search has already primed on the side information.
    pub codes: &'a CodeList,
    pub hints: Hints,
    pub options: Options,
    /// The filters of photographs and arrays report to it.
    pub progress: Progress<'a>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Denoised {
    pub object: Object,
    /// The estimated noise: its standard deviation under Euclidean distortion, and otherwise the share
    /// of the symbols that were wrong.
    pub noise: f64,
    pub verdict: Verdict,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Verdict {
    /// Noise was told from structure.
    Noisy,
    /// The input shows no noise worth the name.
    Clean,
    /// The input shows too little structure to tell noise from it.
    Unstructured,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    pub denoised: Denoised,
    /// The place in [`Models::front`] of the MSS under the noise model. None keeps the paper's.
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

/// What [`Denoiser::Array`] makes of an array that comes with no hints. None if it is no array.
pub fn denoise_array(array: &Object, options: Options, progress: Progress) -> Option<Estimate> {
    Some(array::estimate(array, array.array()?, &Hints::default(), options, progress))
}

/// The standard deviation of an array's noise, in the user's units. None if it shows none, or is no array.
///
/// The noise is read and audited as [`Denoiser::Array`] does it, with the quickest filter. Any floats are taken to
/// be [computed](Options::may_be_computed).
pub fn noise_level(array: &Object) -> Option<f64> {
    let may_be_computed = array.array()?.outline().number.is_float();
    let options = Options { core_seconds: Some(0.0), may_be_computed, ..Options::default() };
    let found = denoise_array(array, options, Progress::UNTOLD)?.denoised;
    (found.verdict == Verdict::Noisy && found.noise > 0.0).then_some(found.noise)
}

/// The method for one kind of object.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Denoiser {
    Photograph(ImageShape),
    Array,
    Text,
    /// For pictures whose pixels are right or wrong.
    Scan,
    /// For samples that are read as bytes, of which nothing more is known.
    Consensus,
}

impl Denoiser {
    pub fn of(noisy: &Noisy) -> Denoiser {
        let is_additive = noisy.measure == Measure::Euclidean;
        match noisy.x.shape() {
            Shape::Image(image) if is_additive && image.depth != Depth::Bilevel => {
                Denoiser::Photograph(image)
            }
            Shape::Image(_) => Denoiser::Scan,
            Shape::Array(_) => Denoiser::Array,
            Shape::Text { .. } | Shape::Bytes { .. } if is_additive => Denoiser::Consensus,
            Shape::Text { .. } | Shape::Bytes { .. } => Denoiser::Text,
        }
    }

    /// None if it needs a search's models.
    pub fn without_models(self, noisy: &Noisy) -> Result<Option<Estimate>, CodeError> {
        let Noisy { x, hints, options, progress, .. } = noisy;
        Ok(match self {
            Denoiser::Photograph(image) => Some(photo::estimate(x, image, hints, *options, *progress)),
            Denoiser::Array => x.array().map(|form| array::estimate(x, form, hints, *options, *progress)),
            Denoiser::Text => text::estimate(noisy)?,
            Denoiser::Scan | Denoiser::Consensus => None,
        })
    }

    /// `known` is what [`Denoiser::without_models`] gave, if it has run.
    pub fn with_models(
        self,
        noisy: &Noisy,
        models: &Models,
        known: Option<Estimate>,
    ) -> Result<Estimate, CodeError> {
        let known = if known.is_some() { known } else { self.without_models(noisy)? };
        Ok(match (self, known) {
            (Denoiser::Photograph(image), Some(estimate)) if estimate.denoised.verdict == Verdict::Noisy => {
                Estimate { mss: photo::mss::choose(noisy, models, image)?, ..estimate }
            }
            (_, Some(estimate)) => estimate,
            (Denoiser::Scan, None) => {
                Estimate { mss: scan::shorter_page(models), ..scan::estimate(models, noisy.options)? }
            }
            (_, None) => audit::consensus(noisy.x, consensus::vote(models)?),
        })
    }
}
