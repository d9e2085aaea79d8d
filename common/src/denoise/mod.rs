//! Denoisers: from an experiment's evidence to the estimate of the clean object, a folder for each kind.

mod photo;
mod scan;
mod text;

use serde::{Deserialize, Serialize};

use crate::candidate::Candidate;
use crate::code::CodeError;
use crate::consensus::{Denoised, Evidence};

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

/// All that an estimate may depend on.
#[non_exhaustive]
pub struct Inquiry<'a> {
    pub evidence: &'a Evidence<'a>,
    /// The front's models, by rising rate. May be empty.
    pub front: &'a [Candidate],
    /// For each pixel of an image with transparent areas, whether it shows at all.
    pub visible: Option<&'a [bool]>,
    pub options: Options,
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
        Estimate { denoised, mss: None, description: String::new(), notes: Vec::new(), edits: Vec::new() }
    }
}

impl<'a> Inquiry<'a> {
    pub fn new(evidence: &'a Evidence<'a>, front: &'a [Candidate], options: Options) -> Inquiry<'a> {
        Inquiry { evidence, front, visible: None, options }
    }

    /// Runs the denoiser for the kind of model that the MSS is. It may use every core.
    pub fn estimate(&self) -> Result<Estimate, CodeError> {
        let Evidence { problem, mss, .. } = self.evidence;
        let code = problem.code(mss.main_code());
        if let Some(model) = code.codec.as_any().and_then(|primed| primed.downcast_ref()) {
            return Ok(text::estimate(model, self));
        }
        match &*code.info.name {
            "wavelet" | "block" => photo::estimate(self),
            "context" => scan::estimate(self),
            _ => code.codec.consensus(self.evidence).map(Estimate::from),
        }
    }
}

impl Evidence<'_> {
    /// The estimate under the paper's white noise.
    pub fn denoise(&self) -> Result<Denoised, CodeError> {
        let options = Options { noise: NoiseChoice::White, ..Options::default() };
        Ok(Inquiry::new(self, &[], options).estimate()?.denoised)
    }
}
