//! The `transform` code: a block's holes, and then its transform.

use std::sync::Arc;

use super::mask::Mask;
use super::transformed::{STEPS_AN_OCTAVE, Transformed, slope_at, step_at, step_number};
use super::{ONLY_ARRAYS, shape_of};
use ratefront_common::array::mean_level;
use ratefront_common::code::{Code, CodeError, CodeInfo, Codec, Decoded, Fit, Harvest, Plan, Refinement};
use ratefront_common::coder::{Coder, Decoder, Encoder};
use ratefront_common::distortion::Measure;
use ratefront_common::object::HOLE;
use ratefront_common::object::{ArrayShape, Object, Shape, Side, Symbol};
use ratefront_common::random::Random;
use ratefront_common::units::Work;

/// What describing a value costs at each effort, in units of work.
pub(super) const WORK_A_VALUE: [u64; 2] = [12, 20];
/// The plan's steps run from this many times the block's deviation,
const COARSEST_STEP: f64 = 24.0;
/// down to this many levels, or this share of the range if that is more. Rounding takes over below both.
const FINEST_STEP: f64 = 1.5;
const FINEST_SHARE: f64 = 1.0 / (1 << 18) as f64;
/// The finest spacing of slopes, in octaves, for an array of up to this many values. A larger one has it wider in
/// proportion, up to a whole octave, which bounds the memory of its front. Mixing blocks gives the rates between.
const FINEST_SPACING: (f64, usize) = (2.0 / STEPS_AN_OCTAVE as f64, 1 << 20);

pub(crate) struct Transform;

fn code(coder: &mut impl Coder, shape: ArrayShape, x: &[Symbol], transformed: &Transformed) -> Object {
    let mask = Mask::code(coder, shape, x);
    let mut levels = transformed.code(coder, shape);
    mask.punch(&mut levels);
    Object::trusted(Shape::Array(shape), levels)
}

fn deviation(x: &[Symbol]) -> f64 {
    let (mean, levels) = (f64::from(mean_level(x)), x.iter().filter(|&&symbol| symbol < HOLE));
    (levels.map(|&level| (f64::from(level) - mean).powi(2)).sum::<f64>() / x.len() as f64).sqrt()
}

impl Code for Transform {
    fn info(&self) -> CodeInfo {
        CodeInfo::new("transform", 20)
    }

    fn fit(&self, x: &Object, _: Measure, _: &Side) -> Fit {
        super::fit(x)
    }

    fn prepare(&self, _: Shape, _: &Arc<Side>) -> Result<Arc<dyn Codec>, CodeError> {
        Ok(Arc::new(Transform))
    }
}

impl Codec for Transform {
    fn decode(&self, shape: Shape, body: &[u8]) -> Result<Decoded, CodeError> {
        Decoder::decode(body, |decoder| Ok(code(decoder, shape_of(shape)?, &[], &Transformed::unknown())))
    }

    fn plan(&self, x: &Object, _: Measure) -> Option<Plan> {
        let form = x.array()?;
        let finest = FINEST_STEP.max(FINEST_SHARE * f64::from(form.grid(0).peak()));
        let coarsest = (COARSEST_STEP * deviation(x.symbols())).max(2.0 * finest);
        let (spacing, values) = FINEST_SPACING;
        Some(Plan {
            finest_spacing: (spacing * (form.whole_values() / values).max(1) as f64).min(1.0),
            work_a_symbol: WORK_A_VALUE[0] as f64,
            efforts: WORK_A_VALUE.len() as u8,
            // An array is denoised without its models.
            consensus_slopes: None,
            ..Plan::new(slope_at(coarsest, form)..=slope_at(finest, form))
        })
    }

    fn refine(
        &self,
        task: &Refinement,
        _: &mut Random,
        harvest: &mut dyn Harvest,
    ) -> Result<Work, CodeError> {
        let (form, x) = (task.x.array().ok_or(ONLY_ARRAYS)?, task.x.symbols());
        let shape = form.array_shape();
        let step = step_at(task.slope, form);
        let number = step_number(step);
        // The far end of the curve is flat. It costs next to nothing, so it comes with every coarse step.
        let flat = (step > deviation(x)).then(|| Transformed::flat(x));
        for transformed in
            flat.into_iter().chain([Transformed::choose(shape.lengths(), x, number, task.effort > 0)])
        {
            if !harvest.is_interrupted() {
                let mut encoder = Encoder::default();
                let y = code(&mut encoder, shape, x, &transformed);
                harvest.offer(encoder.finish(), &y);
            }
        }
        Ok(Work(WORK_A_VALUE[usize::from(task.effort > 0)] * x.len() as u64))
    }
}
