//! Transform coding with rate-distortion optimisation: what the codes for photographs share.
//!
//! A pixel-by-pixel search cannot compete on photographs, so a transform code's candidates are quantised
//! coefficients. Its description is its genes, then for each plane the coefficients and a restoration.
//!
//! An encoder minimises squared error + λ·bits, as video coders do, so its `lambda` is 1 / the slope.

pub(crate) mod colour;
pub(crate) mod filters;
pub(super) mod genes;
pub(super) mod restore;
#[cfg(test)]
mod tests;

use std::marker::PhantomData;
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::image_shape;
use colour::size_of;
use genes::Genes;
use ratefront_common::code::{Code, CodeError, CodeInfo, Codec, Decoded, Fit, Harvest, Plan, Refinement};
use ratefront_common::coder::{Coder, Decoder, Encoder};
use ratefront_common::distortion::Measure;
use ratefront_common::object::{Depth, ImageShape, Object, Shape, Side};
use ratefront_common::random::Random;
use ratefront_common::simplify;
use ratefront_common::units::{Slope, Work};
use ratefront_numerics::plane::{Plane, Size};
use restore::{Filters, Recipe, STRENGTHS};

/// In bits for a unit of squared error. Any steeper, and rounding to whole samples takes over.
const STEEPEST_SLOPE: f64 = 8.0;
/// At the shallowest slope, a bit must buy this share of a flat picture's squared error.
pub(super) const FIRST_BIT_SHARE: f64 = 1.0 / 400.0;
/// Candidates serve the denoiser best at these multiples of the MSS's slope: a little of the noise averages out, and
/// brings detail with it.
pub(super) const CONSENSUS_SLOPES: RangeInclusive<f64> = 1.0..=1.5;
/// The work of a restoration, for each sample.
const RESTORATION_WORK: u64 = 12;
/// The work of going to planes and back, for each sample.
const CONVERSION_WORK: u64 = 2;
/// A pass aims off by this share of what the last restoration added, since its own will add that again.
const FEEDBACK: f32 = 0.8;
/// The work of setting up a pass, whatever its size.
pub(super) const PASS_WORK: u64 = 10_000;

/// How hard a refinement tries.
#[derive(Clone, Copy)]
pub(super) struct Effort {
    pub restores: bool,
    /// Each pass after the first aims off by what the last one's restoration added.
    pub passes: usize,
}

/// What an encoder knows beyond a decoder: what to come near, and at what exchange rate.
#[derive(Clone, Copy)]
pub(super) struct Objective<'a> {
    pub target: &'a Plane,
    /// λ, in squared steps a bit.
    pub lambda: f32,
    pub effort: usize,
    /// Once this holds, the encoder may write anything, as long as it is quick.
    pub is_interrupted: &'a dyn Fn() -> bool,
}

/// Codes the planes of one image in turn, each given those before it.
pub(super) trait Transform: Sized + 'static {
    const INFO: CodeInfo;
    /// A retired code has none.
    const EFFORTS: &[Effort];

    fn phase_bits(size: Size) -> u32;

    fn new(genes: &Genes, size: Size) -> Self;

    /// Codes the next plane, and returns what it decodes to.
    fn code(&mut self, coder: &mut impl Coder, objective: Option<Objective>) -> Plane;

    /// The part of a correction to the last plane that lies where this code errs most.
    fn focus(&self, correction: &Plane) -> Plane;

    fn work(&self) -> Work;

    /// What to add to a plane's target, given its last `error`, if the transform is not quite orthogonal.
    fn skew(&self, error: &Plane) -> Plane {
        Plane::zeros(error.size())
    }
}

/// One pass of an encoder.
pub(super) struct Pass<'a> {
    pub truths: &'a [Plane],
    pub targets: &'a [Plane],
    pub slope: Slope,
    pub effort: usize,
    pub is_interrupted: &'a dyn Fn() -> bool,
}

pub(super) struct Coded<T> {
    transform: T,
    decoded: Vec<Plane>,
    pub restored: Vec<Plane>,
    pub work: Work,
}

impl<T: Transform> Coded<T> {
    /// The targets with which the next pass should come nearer to `truths`.
    fn aimed_off(&self, truths: &[Plane]) -> Vec<Plane> {
        let target = |(truth, (restored, decoded)): (&Plane, (&Plane, &Plane))| {
            let straightened = self.transform.skew(&truth.clone().plus(restored, -1.0)).plus(truth, 1.0);
            straightened.plus(restored, -FEEDBACK).plus(decoded, FEEDBACK)
        };
        truths.iter().zip(self.restored.iter().zip(&self.decoded)).map(target).collect()
    }
}

/// Codes the planes of an image of `size`, as it lies once it is turned.
pub(super) fn code_planes<T: Transform>(
    coder: &mut impl Coder,
    genes: &Genes,
    (size, channels): (Size, usize),
    pass: Option<&Pass>,
) -> Coded<T> {
    let (mut transform, step) = (T::new(genes, size), genes.step());
    let (mut all_decoded, mut restored) = (Vec::new(), Vec::<Plane>::new());
    let restoring = pass.filter(|pass| T::EFFORTS[pass.effort].restores);
    for channel in 0..channels {
        let objective = pass.map(|&Pass { targets, slope, effort, is_interrupted, .. }| Objective {
            target: &targets[channel],
            lambda: 1.0 / (slope.0 as f32 * step * step),
            effort,
            is_interrupted,
        });
        let decoded = transform.code(coder, objective);
        let focus = |correction: &Plane| transform.focus(correction);
        let filters = Filters {
            decoded: &decoded,
            guide: restored.first(),
            threshold: STRENGTHS[genes.strength] * step,
            focus: &focus,
        };
        let aim = restoring.map(|pass| (&pass.truths[channel], 1.0 / pass.slope.0 as f32));
        let recipe = Recipe::code(coder, &decoded, aim, || filters.all_corrections());
        restored.push(recipe.follow(&decoded, |weights| filters.corrections(weights)));
        all_decoded.push(decoded);
    }
    let sample_work = CONVERSION_WORK + if restoring.is_some() { RESTORATION_WORK } else { 0 };
    Coded {
        decoded: all_decoded,
        restored,
        work: transform.work() + Work(PASS_WORK + sample_work * (size.0 * size.1 * channels) as u64),
        transform,
    }
}

/// The slopes between a flat picture and the finest step.
pub(super) fn slopes(x: &Object) -> RangeInclusive<Slope> {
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
    transform: PhantomData<fn() -> T>,
}

impl<T> TransformCode<T> {
    pub const fn new() -> TransformCode<T> {
        TransformCode { transform: PhantomData }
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
        Ok(Arc::new(TransformCode::<T>::new()))
    }
}

impl<T: Transform> TransformCode<T> {
    fn code(
        coder: &mut impl Coder,
        mut genes: Genes,
        image: ImageShape,
        pass: Option<&Pass>,
    ) -> (Object, Coded<T>) {
        genes.code(coder, image, T::phase_bits(size_of(image)));
        let coded =
            code_planes::<T>(coder, &genes, (genes.orientation.size(size_of(image)), image.channels()), pass);
        (genes.colours.object(&coded.restored, image, genes.orientation), coded)
    }
}

impl<T: Transform> Codec for TransformCode<T> {
    fn decode(&self, shape: Shape, body: &[u8]) -> Result<Decoded, CodeError> {
        Decoder::decode(
            body,
            |decoder| Ok(Self::code(decoder, Genes::default(), image_shape(shape)?, None).0),
        )
    }

    fn plan(&self, x: &Object, _measure: Measure) -> Option<Plan> {
        (!T::EFFORTS.is_empty()).then(|| Plan {
            work_a_symbol: 5.0,
            work_a_bit: 8.0,
            efforts: T::EFFORTS.len() as u8,
            uses_parent: true,
            consensus_slopes: Some(CONSENSUS_SLOPES),
            ..Plan::new(slopes(x))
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
        let (mut targets, mut work) = (truths.clone(), Work(0));
        let passes = T::EFFORTS.get(effort).map_or(0, |effort| effort.passes);
        for number in 0..passes {
            let mut encoder = Encoder::default();
            let pass = Pass {
                truths: &truths,
                targets: &targets,
                slope: task.slope,
                effort,
                is_interrupted: &|| harvest.is_interrupted(),
            };
            let (y, coded) = Self::code(&mut encoder, genes, image, Some(&pass));
            work += coded.work;
            if harvest.is_interrupted() {
                break;
            }
            // Later passes err much as the first does, and a child as its parent.
            match number == 0 && task.parent.is_none() {
                true => harvest.offer_independent(encoder.finish(), &y),
                false => harvest.offer(encoder.finish(), &y),
            }
            if number + 1 < passes {
                let aimed_off = coded.aimed_off(&truths);
                let mean = |(new, old): (Plane, &Plane)| new.zip(old, |new, old| 0.5 * (new + old));
                targets = if number == 0 {
                    aimed_off
                } else {
                    aimed_off.into_iter().zip(&targets).map(mean).collect()
                };
            }
        }
        Ok(work)
    }
}
