//! Photographs without loss, or nearly: several weighted least-squares predictions are blended, as in TMW and Vanilc,
//! and context mixing codes the error in steps of 1 to 3.
//!
//! It adapts to noise better than a sphere does, so its codelength cannot tell noise from structure, and it
//! gives no MSS.

mod chances;
mod planes;
mod predictor;
mod regression;

use std::sync::Arc;

use rand::Rng;

use super::image_shape;
use super::photo::colour::size_of;
use chances::Quantiser;
use planes::Planes;
use predictor::Predictor;
use ratefront_common::array::greatest_common_divisor;
use ratefront_common::code::{
    Code, CodeError, CodeInfo, Codec, Decoded, Description, Fit, Harvest, Plan, Refinement,
};
use ratefront_common::coder::{Coder, Decoder, Encoder};
use ratefront_common::distortion::Measure;
use ratefront_common::object::{Depth, ImageShape, Object, Shape, Side, Symbol};
use ratefront_common::random::Random;
use ratefront_common::units::{Slope, Work};
use ratefront_numerics::vector::kernel;

const LARGEST_STEP: u32 = 3;
/// In bits for a unit of squared error: where a step of 3 is best.
const SHALLOWEST_SLOPE: f64 = 0.5;
/// Where a step of 2 is best.
const STEEPEST_SLOPE: f64 = 2.0;
/// The slope from which 2 is used.
const SLOPE_BETWEEN_STEPS: f64 = 1.5;
/// Green first: it says most about the other two.
const CHANNEL_ORDER: [usize; 3] = [1, 0, 2];
/// The work of predicting and coding one sample.
const SAMPLE_WORK: u64 = 48;

pub(super) struct Predictive;

fn common_divisor(samples: &[Symbol]) -> Symbol {
    let euclid = |left: Symbol, right: Symbol| greatest_common_divisor(left.into(), right.into()) as Symbol;
    samples
        .iter()
        .try_fold(0, |divisor, &sample| Some(euclid(sample, divisor)).filter(|&divisor| divisor != 1))
        .unwrap_or(1)
        .max(1)
}

/// A decoder gives no `samples`. They are coded as multiples of their common divisor, as 8 bits stored in 16 are.
fn code(
    coder: &mut impl Coder,
    image: ImageShape,
    samples: &[Symbol],
    (step, dead_zone): (u32, f32),
) -> Object {
    let unit = (1 + coder.gamma(common_divisor(samples) - 1)).min(image.depth.peak());
    let quantiser = Quantiser {
        step: 1 + coder.uniform(LARGEST_STEP, step - 1),
        peak: image.depth.peak() / unit,
        dead_zone,
    };
    let (mut planes, channels) = (Planes::new(size_of(image)), image.channels());
    let mut symbols = vec![0; image.pixels() * channels];
    for (nth, channel) in CHANNEL_ORDER.into_iter().filter(|&channel| channel < channels).enumerate() {
        planes.add_channel((quantiser.peak / 2) as f32);
        let (mut predictor, mut index) = (Predictor::new(&planes, nth, quantiser), channel);
        for row in 0..image.height as usize {
            let places = planes.row(nth, row);
            planes.fill_left_of(places.start);
            kernel!({
                predictor.start_row();
                for at in places.clone() {
                    if row == 0 {
                        planes.fill_above(at);
                    }
                    predictor.code(
                        coder,
                        &mut planes,
                        at,
                        samples.get(index).map_or(0, |sample| sample / unit),
                    );
                    symbols[index] = planes.samples[at] as Symbol * unit;
                    index += channels;
                }
            });
            planes.fill_right_of(places.end - 1);
        }
        planes.fill_below(nth);
    }
    Object::trusted(Shape::Image(image), symbols)
}

fn encode(x: &Object, quantising: (u32, f32)) -> Result<(Description, Object), CodeError> {
    let mut encoder = Encoder::default();
    let y = code(&mut encoder, image_shape(x.shape())?, x.symbols(), quantising);
    Ok((encoder.finish(), y))
}

impl Code for Predictive {
    fn info(&self) -> CodeInfo {
        CodeInfo { version: 2, may_be_mss: false, ..CodeInfo::new("predictive", 4) }
    }

    fn fit(&self, x: &Object, _measure: Measure, _side: &Side) -> Fit {
        match x.shape().image() {
            None => Fit::Never("images"),
            Some(image) if image.depth == Depth::Bilevel => Fit::OnRequest,
            Some(_) => Fit::Good,
        }
    }

    fn prepare(&self, shape: Shape, _side: &Arc<Side>) -> Result<Arc<dyn Codec>, CodeError> {
        image_shape(shape).map(|_| Arc::new(Predictive) as Arc<dyn Codec>)
    }
}

impl Codec for Predictive {
    fn decode(&self, shape: Shape, body: &[u8]) -> Result<Decoded, CodeError> {
        Decoder::decode(body, |decoder| Ok(code(decoder, image_shape(shape)?, &[], (1, 0.0))))
    }

    fn describe(&self, y: &Object) -> Result<Option<Description>, CodeError> {
        Ok(Some(encode(y, (1, 0.0))?.0))
    }

    fn describing_work(&self, symbols: usize) -> Work {
        Work(SAMPLE_WORK * symbols as u64)
    }

    fn plan(&self, _x: &Object, measure: Measure) -> Option<Plan> {
        let slopes = Slope(SHALLOWEST_SLOPE)..=Slope(STEEPEST_SLOPE);
        // About half of the work is prediction, and the rest grows with the bits.
        let plan = Plan { work_a_symbol: SAMPLE_WORK as f64 / 2.0, work_a_bit: 8.0, ..Plan::new(slopes) };
        (measure == Measure::Euclidean).then_some(plan)
    }

    fn refine(
        &self,
        task: &Refinement,
        random: &mut Random,
        harvest: &mut dyn Harvest,
    ) -> Result<Work, CodeError> {
        let step = if task.slope.0 < SLOPE_BETWEEN_STEPS { LARGEST_STEP } else { 2 };
        let (description, y) = encode(task.x, (step, random.random_range(0.0..0.25)))?;
        harvest.offer(description, &y);
        Ok(self.describing_work(y.symbols().len()))
    }
}
