//! The audit of what a denoiser removed. As in the paper, the discarded part must be a typical member of the noise
//! that was claimed. Where a place or a band is not, the input is put back there. Where the whole is not, the input
//! is the result.

pub(super) mod flips;
pub(super) mod residual;
pub(super) mod sound;
pub(super) mod sums;

use super::Estimate;
use crate::{Denoised, Verdict};
use ratefront_common::object::Object;
use ratefront_numerics::volume::Volume;

/// How the removed part as a whole differs from the noise that was claimed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Misfit {
    HeavyTails,
    Periodic,
    Offset,
    Tonal,
    Clustered,
    TooEven,
    OnEdges,
    LikeTheRest,
}

impl Misfit {
    /// What is wrong with the removed part, as the end of a sentence.
    pub fn cause(self) -> &'static str {
        match self {
            Misfit::HeavyTails => "it has far too many large values",
            Misfit::Periodic => "it repeats in a pattern",
            Misfit::Offset => "its mean is not zero",
            Misfit::Tonal => "it holds tones",
            Misfit::Clustered => "it lies in some places and not in others",
            Misfit::TooEven => "it is spread more evenly than chance would, as dithering is",
            Misfit::OnEdges => "it lies on the edges, and blank areas have hardly a speck",
            Misfit::LikeTheRest => "it is a few of many lone dots, as dithering has them",
        }
    }

    pub fn description(self) -> String {
        format!("What denoising would remove is not typical of noise: {}.", self.cause())
    }

    /// The input as it was, with the reason.
    pub fn estimate(self, x: &Object) -> Estimate {
        let denoised = Denoised { object: x.clone(), noise: 0.0, verdict: Verdict::Unstructured };
        Estimate { description: self.description(), ..denoised.into() }
    }
}

/// `estimate` with these pixels, or symbols, as they are in `x`.
pub(super) fn restore(estimate: Object, x: &Object, places: &[usize]) -> Object {
    let channels = x.shape().image().map_or(1, |image| image.channels());
    let mut symbols = estimate.into_symbols();
    for samples in places.iter().map(|place| place * channels..(place + 1) * channels) {
        symbols[samples.clone()].copy_from_slice(&x.symbols()[samples]);
    }
    Object::trusted(x.shape(), symbols)
}

/// A picture whose wrong pixels were put right, after the audit.
pub(super) fn pixels(x: &Object, denoised: Denoised) -> Estimate {
    let Some(image) = x.shape().image() else { return denoised.into() };
    let samples = |pixel: usize| pixel * image.channels()..(pixel + 1) * image.channels();
    let symbols = denoised.object.symbols();
    let changed: Vec<usize> =
        (0..image.pixels()).filter(|&pixel| symbols[samples(pixel)] != x.symbols()[samples(pixel)]).collect();
    match flips::audit(&changed, image.width as usize, image.height as usize) {
        Ok(atypical) => Denoised { object: restore(denoised.object, x, &atypical), ..denoised }.into(),
        Err(misfit) => misfit.estimate(x),
    }
}

/// What the models agree on, after the audit.
pub(super) fn consensus(x: &Object, denoised: Denoised) -> Estimate {
    const TAILS: residual::Tails = residual::Tails { largest: 5.0, most_kurtosis: 7.0 };
    if denoised.noise == 0.0 {
        return denoised.into();
    }
    let (symbols, length) = (denoised.object.symbols(), x.symbols().len());
    let removed =
        x.symbols().iter().zip(symbols).map(|(&x, &y)| (x as f32 - y as f32) / denoised.noise as f32);
    let removed = Volume { size: [1, 1, length], values: removed.collect() };
    match residual::audit(removed, &vec![true; length], &residual::Claim::white_series(TAILS)) {
        Ok(atypical) => Denoised { object: restore(denoised.object, x, &atypical), ..denoised }.into(),
        Err(misfit) => misfit.estimate(x),
    }
}
