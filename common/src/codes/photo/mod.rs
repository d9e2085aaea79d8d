//! What the codes for photographs share.
//!
//! A pixel-by-pixel search cannot compete on photographs, so a transform code's candidates are quantised
//! coefficients. Its description is its genes, then for each plane the coefficients and a restoration.

pub(super) mod colour;
mod consensus;
pub(super) mod filters;
pub(super) mod genes;
pub(super) mod learn;
pub(super) mod plane;
mod restore;
#[cfg(test)]
mod tests;

pub(super) mod trellis;
mod wiener;

use std::marker::PhantomData;
use std::sync::Arc;

use super::image_shape;
use crate::code::{Code, CodeError, CodeInfo, Codec, Decoded, Description, Fit, Harvest, Plan, Refinement};
use crate::coder::{Coder, Decoder, Encoder};
use crate::consensus::{Denoised, Evidence};
use crate::distortion::Measure;
use crate::layout::Layout;
use crate::object::{Depth, ImageShape, Object, Shape, Side};
use crate::random::Random;
use crate::simplify;
use crate::units::{Slope, Work};
use colour::size_of;
use genes::Genes;
use plane::{Plane, Size};
use restore::{Restoration, STRENGTHS};

pub(super) fn tune(name: &str, default: f32) -> f32 {
    std::env::var(name).map_or(default, |v| v.parse().unwrap())
}
/// In bits for a unit of squared error. Any steeper, and rounding to whole samples takes over.
const STEEPEST_SLOPE: f64 = 8.0;
/// At the shallowest slope, a bit must buy this share of a flat picture's squared error.
pub(super) const FIRST_BIT_SHARE: f64 = 1.0 / 400.0;
/// The work of a restoration, and of going to planes and back, for each sample.
const SAMPLE_WORK: (u64, u64) = (12, 2);
/// The work of setting up a pass, whatever its size.
const PASS_WORK: u64 = 10_000;

/// How hard a refinement tries.
#[derive(Clone, Copy)]
pub(super) struct Effort {
    pub restores: bool,
    /// Each pass after the first aims off by this share of what the last restoration added, since the next will add it again.
    pub feedback: (usize, f32),
}

/// What an encoder knows beyond a decoder.
#[derive(Clone, Copy)]
pub(super) struct Aim<'a> {
    pub target: &'a Plane,
    /// λ, in squared steps a bit.
    pub price: f32,
    pub effort: usize,
    /// Once this holds, the encoder may write anything, as long as it is quick.
    pub is_interrupted: &'a dyn Fn() -> bool,
}

/// Codes the planes of one image in turn, each given those before it.
pub(super) trait Transform: Sized + 'static {
    const INFO: CodeInfo;
    const EFFORTS: &[Effort];
    /// How many slopes open the search of a small image, and of one with tiles.
    const OPENING_SLOPES: (u32, u32);

    fn phase_bits(size: Size) -> u32;

    fn new(genes: &Genes, size: Size) -> Self;

    /// Codes the next plane, and returns what it decodes to.
    fn code(&mut self, coder: &mut impl Coder, aim: Option<Aim>) -> Plane;

    /// The part of a correction to the last plane that lies where this code errs most.
    fn focus(&self, correction: &Plane) -> Plane;

    fn work(&self) -> Work;

    /// What to add to a plane's target, given its last `error`, if the transform is not quite orthogonal.
    fn skew(&self, error: &Plane) -> Plane {
        Plane::zeros(error.size())
    }
}

/// One pass of an encoder.
#[derive(Clone, Copy)]
pub(super) struct Pass<'a> {
    pub truths: &'a [Plane],
    pub targets: &'a [Plane],
    pub slope: Slope,
    pub effort: usize,
    pub is_interrupted: &'a dyn Fn() -> bool,
}

pub(super) struct Coded {
    decoded: Vec<Plane>,
    pub restored: Vec<Plane>,
    pub work: Work,
}

/// Codes the planes of an image of `size`, as it lies once it is turned.
pub(super) fn code_planes<T: Transform>(
    coder: &mut impl Coder,
    genes: &Genes,
    (size, channels): (Size, usize),
    pass: Option<Pass>,
) -> Coded {
    let (mut transform, step) = (T::new(genes, size), genes.step());
    let (mut all_decoded, mut restored) = (Vec::new(), Vec::<Plane>::new());
    let restoring = pass.filter(|pass| T::EFFORTS[pass.effort].restores);
    for channel in 0..channels {
        let aim = pass.map(|Pass { targets, slope, effort, is_interrupted, .. }| Aim {
            target: &targets[channel],
            price: 1.0 / (slope.0 as f32 * step * step),
            effort,
            is_interrupted,
        });
        let decoded = transform.code(coder, aim);
        let focus = |correction: &Plane| transform.focus(correction);
        let restoration = Restoration {
            decoded: &decoded,
            guide: restored.first(),
            threshold: STRENGTHS[genes.strength] * step,
            focus: &focus,
        };
        restored.push(
            restoration.code(coder, restoring.map(|pass| (&pass.truths[channel], 1.0 / pass.slope.0 as f32))),
        );
        all_decoded.push(decoded);
    }
    let sample_work = SAMPLE_WORK.1 + if restoring.is_some() { SAMPLE_WORK.0 } else { 0 };
    Coded {
        decoded: all_decoded,
        restored,
        work: transform.work() + Work(PASS_WORK + sample_work * (size.0 * size.1 * channels) as u64),
    }
}

/// The slopes between a flat picture and the finest step.
pub(super) fn slopes(x: &Object) -> std::ops::RangeInclusive<Slope> {
    let flat_error =
        Measure::Euclidean.between(x, &simplify::flat(x, Measure::Euclidean)).unwrap_or_default().0 as f64;
    Slope(1.0 / (FIRST_BIT_SHARE * flat_error).max(1.0))..=Slope(STEEPEST_SLOPE)
}

/// How a code for photographs suits an input.
pub(super) fn fit(x: &Object, measure: Measure) -> Fit {
    match x.shape().image() {
        None => Fit::Never("images"),
        Some(image) if image.depth == Depth::Bilevel || measure != Measure::Euclidean => Fit::OnRequest,
        Some(_) => Fit::Good,
    }
}

/// The code, and the codec, of a transform.
pub(super) struct TransformCode<T> {
    has_tiles: bool,
    transform: PhantomData<fn() -> T>,
}

impl<T> TransformCode<T> {
    pub const fn new() -> TransformCode<T> {
        TransformCode { has_tiles: false, transform: PhantomData }
    }
}

impl<T: Transform> Code for TransformCode<T> {
    fn info(&self) -> CodeInfo {
        T::INFO
    }

    fn fit(&self, x: &Object, measure: Measure, _side: &Side) -> Fit {
        fit(x, measure)
    }

    fn prepare(&self, shape: Shape, _side: &Arc<Side>) -> Result<Arc<dyn Codec>, CodeError> {
        image_shape(shape)?;
        Ok(Arc::new(TransformCode::<T> { has_tiles: Layout::of(shape).is_split(), transform: PhantomData }))
    }
}

impl<T: Transform> TransformCode<T> {
    fn code(
        coder: &mut impl Coder,
        mut genes: Genes,
        image: ImageShape,
        pass: Option<Pass>,
    ) -> (Object, Coded) {
        genes.code(coder, image, T::phase_bits(size_of(image)));
        let coded =
            code_planes::<T>(coder, &genes, (genes.orientation.size(size_of(image)), image.channels()), pass);
        (genes.colours.object(&coded.restored, image, genes.orientation), coded)
    }
}

impl<T: Transform> Codec for TransformCode<T> {
    fn decode(&self, shape: Shape, body: &[u8]) -> Result<Decoded, CodeError> {
        let mut decoder = Decoder::new(body);
        let (object, _) = Self::code(&mut decoder, Genes::default(), image_shape(shape)?, None);
        Ok(Decoded { object, rate: decoder.rate() })
    }

    fn describe(&self, _y: &Object) -> Result<Option<Description>, CodeError> {
        Ok(None)
    }

    fn plan(&self, x: &Object, _measure: Measure) -> Option<Plan> {
        Some(Plan {
            slopes: slopes(x),
            opening_slopes: if self.has_tiles { T::OPENING_SLOPES.1 } else { T::OPENING_SLOPES.0 },
            efforts: T::EFFORTS.len() as u8,
            uses_parent: true,
            consensus_slopes: consensus::SLOPES,
        })
    }

    fn refine(
        &self,
        task: &Refinement,
        random: &mut Random,
        harvest: &mut dyn Harvest,
    ) -> Result<Work, CodeError> {
        let (image, effort) = (image_shape(task.x.shape())?, usize::from(task.effort));
        let genes = Genes::breed(task, image, T::phase_bits(size_of(image)), random);
        let truths = genes.colours.planes(task.x, image, genes.orientation);
        let (mut targets, (further_passes, feedback)) = (truths.clone(), T::EFFORTS[effort].feedback);
        let mut work = Work(0);
        for number in 0..=further_passes {
            let mut encoder = Encoder::default();
            let pass = Pass {
                truths: &truths,
                targets: &targets,
                slope: task.slope,
                effort,
                is_interrupted: &|| harvest.is_interrupted(),
            };
            let (y, coded) = Self::code(&mut encoder, genes, image, Some(pass));
            work += coded.work;
            if harvest.is_interrupted() {
                break;
            }
            // Later passes err much as the first does, and a child as its parent.
            if number == further_passes && task.parent.is_none() {
                harvest.offer_independent(encoder.finish(), &y);
            } else {
                harvest.offer(encoder.finish(), &y);
            }
            let transform = (number < further_passes).then(|| T::new(&genes, truths[0].size()));
            for ((channel, target), transform) in targets.iter_mut().enumerate().zip(transform.iter().cycle()) {
                let (truth, restored) = (&truths[channel], &coded.restored[channel]);
                let aimed_off = transform.skew(&truth.clone().plus(restored, -1.0)).plus(truth, 1.0);
                let aimed_off = aimed_off.plus(restored, -feedback).plus(&coded.decoded[channel], feedback);
                *target = if number == 0 { aimed_off } else { aimed_off.zip(target, |new, old| 0.5 * (new + old)) };
            }
        }
        Ok(work)
    }

    fn consensus(&self, evidence: &Evidence) -> Result<Denoised, CodeError> {
        consensus::denoise(evidence)
    }
}
