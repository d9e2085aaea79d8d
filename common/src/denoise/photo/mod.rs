//! Denoising a grey or colour picture: read a noise model from it, filter under that model, and let the same
//! model choose the MSS. The filter uses none of the search's models.

mod filter;
mod groups;
mod matching;
mod matrix;
mod mss;
pub(super) mod plan;
mod products;
mod pyramid;
#[cfg(test)]
mod tests;
mod threshold;
mod tiles;
mod tone;

use super::{Estimate, Inquiry, NoiseChoice, Options};
use crate::code::CodeError;
use crate::consensus::{Denoised, Verdict};
use crate::noise::raster::Raster;
use crate::object::{ImageShape, Object, Symbol};
use plan::{Diagnosis, Treated};

pub(super) fn estimate(inquiry: &Inquiry, image: ImageShape) -> Result<Estimate, CodeError> {
    if let Some(clean) = inquiry.filtered.filter(|estimate| estimate.denoised.verdict == Verdict::Clean) {
        return Ok(clean.clone());
    }
    let x = inquiry.evidence.problem.x();
    let mut diagnosis = Diagnosis::new(Raster::of(x, image), inquiry.visible, inquiry.options);
    let squared_error = inquiry.evidence.mss.trade_off().distortion.0 as f64;
    diagnosis.consult_mss((squared_error / x.symbols().len() as f64).sqrt() as f32);
    let mss = match diagnosis.accepted().filter(|_| inquiry.options.noise == NoiseChoice::Auto) {
        Some(model) => mss::choose(inquiry, &diagnosis, model, image)?,
        None => None,
    };
    Ok(Estimate { mss, ..inquiry.filtered.cloned().unwrap_or_else(|| conclude(x, diagnosis)) })
}

/// None if only a search can tell the noise from the picture.
pub(super) fn estimate_alone(
    x: &Object,
    image: ImageShape,
    visible: Option<&[bool]>,
    options: Options,
) -> Option<Estimate> {
    let diagnosis = Diagnosis::new(Raster::of(x, image), visible, options);
    (options.strength.is_some() && diagnosis.reading.is_some() || !diagnosis.wants_mss())
        .then(|| conclude(x, diagnosis))
}

fn conclude(x: &Object, diagnosis: Diagnosis) -> Estimate {
    let Treated { picture, verdict, sigma, description, notes } = diagnosis.treat(1.0);
    let peak = x.shape().peak() as f32;
    let rounded = |picture: Raster| {
        Object::trusted(
            x.shape(),
            picture.values.into_iter().map(|value| (value + 0.5).clamp(0.0, peak) as Symbol).collect(),
        )
    };
    let denoised =
        Denoised { object: picture.map_or_else(|| x.clone(), rounded), noise: sigma.into(), verdict };
    Estimate { description, notes, ..denoised.into() }
}
