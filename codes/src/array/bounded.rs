//! The `bounded` code: no value is further from the input's than a bound that the description states.

use std::sync::Arc;

use rand::Rng;

use super::mask::Mask;
use super::transform::WORK_A_VALUE;
use super::transformed::{Transformed, step_number};
use super::{corrections, predictor, shape_of};
use ratefront_common::code::{
    Code, CodeError, CodeInfo, Codec, Decoded, Description, Fit, Goal, Harvest, Refinement,
};
use ratefront_common::coder::{Coder, Decoder, Encoder};
use ratefront_common::distortion::Measure;
use ratefront_common::object::{ArrayShape, Object, Shape, Side, Symbol};
use ratefront_common::random::Random;
use ratefront_common::units::{Rate, Work};

/// What predicting a value costs, in units of work.
const PREDICTING_WORK: u64 = 6;
/// Below this many bits a value, prediction feeds on its own rounding, and a transform is worth a try.
const TRANSFORM_BELOW_BITS: f64 = 2.5;
/// The transform's step, as a multiple of the bound: at the least effort, and the choices at a higher one.
/// A coarser step leaves more outliers.
const USUAL_STEP: f64 = 2.4;
const STEPS: std::ops::Range<f64> = 1.7..3.6;

pub(crate) struct Bounded;

/// With no `transformed`, the values are predicted. A decoder passes an unknown one.
fn code(
    coder: &mut impl Coder,
    shape: ArrayShape,
    x: &[Symbol],
    bound: Symbol,
    transformed: Option<&Transformed>,
) -> Object {
    let mask = Mask::code(coder, shape, x);
    let bound = coder.delta(bound).min(shape.peak);
    let is_transformed = coder.flag(transformed.is_some());
    let mut levels = match transformed.filter(|_| is_transformed) {
        Some(transformed) => {
            let mut levels = transformed.code(coder, shape);
            corrections::code(coder, shape, &mask, bound, x, &mut levels);
            levels
        }
        None => predictor::code(coder, shape, &mask, bound, x),
    };
    mask.punch(&mut levels);
    Object::trusted(Shape::Array(shape), levels)
}

fn encode(
    shape: ArrayShape,
    x: &[Symbol],
    bound: Symbol,
    transformed: Option<&Transformed>,
) -> (Description, Object) {
    let mut encoder = Encoder::default();
    let y = code(&mut encoder, shape, x, bound, transformed);
    (encoder.finish(), y)
}

impl Code for Bounded {
    fn info(&self) -> CodeInfo {
        CodeInfo { may_be_mss: false, keeps_bounds: true, ..CodeInfo::new("bounded", 21) }
    }

    fn fit(&self, x: &Object, _: Measure, _: &Side) -> Fit {
        super::fit(x)
    }

    fn prepare(&self, _: Shape, _: &Arc<Side>) -> Result<Arc<dyn Codec>, CodeError> {
        Ok(Arc::new(Bounded))
    }
}

impl Codec for Bounded {
    fn decode(&self, shape: Shape, body: &[u8]) -> Result<Decoded, CodeError> {
        Decoder::decode(body, |decoder| {
            Ok(code(decoder, shape_of(shape)?, &[], 0, Some(&Transformed::unknown())))
        })
    }

    fn describe(&self, y: &Object) -> Result<Option<Description>, CodeError> {
        Ok(Some(encode(shape_of(y.shape())?, y.symbols(), 0, None).0))
    }

    fn describing_work(&self, symbols: usize) -> Work {
        Work(PREDICTING_WORK * symbols as u64)
    }

    fn refine(
        &self,
        task: &Refinement,
        random: &mut Random,
        harvest: &mut dyn Harvest,
    ) -> Result<Work, CodeError> {
        let Goal::Within(bound) = task.goal else { return Ok(Work(0)) };
        let (shape, x) = (shape_of(task.x.shape())?, task.x.symbols());
        let mut work = Work(0);
        if task.effort == 0 {
            let (description, y) = encode(shape, x, bound, None);
            let is_rich = description.rate > Rate::from_bits(TRANSFORM_BELOW_BITS * x.len() as f64);
            harvest.offer(description, &y);
            work += self.describing_work(x.len());
            if is_rich || harvest.is_interrupted() {
                return Ok(work);
            }
        }
        let multiple = if task.effort == 0 { USUAL_STEP } else { random.random_range(STEPS) };
        let number = step_number(multiple * (f64::from(bound) + 0.5));
        let transformed = Transformed::choose(shape.lengths(), x, number, task.effort > 0);
        let (description, y) = encode(shape, x, bound, Some(&transformed));
        harvest.offer(description, &y);
        Ok(work + Work(WORK_A_VALUE[usize::from(task.effort > 0)] * x.len() as u64))
    }
}
