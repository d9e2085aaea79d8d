//! Adaptive context modelling, as in JBIG, for images with few colours. Each pixel is predicted from how often
//! each colour has followed the same neighbours, so a change to one pixel is priced exactly in a dozen steps,
//! and candidates are annealed.

mod anneal;
pub mod canvas;
pub mod format;
mod fusion;
pub mod moves;
mod prior;
mod walk;

use std::sync::Arc;

use super::image_shape;
use super::orientation::Orientation;
use format::{Picture, index_colours};
use ratefront_common::code::{
    Code, CodeError, CodeInfo, Codec, Decoded, Description, Fit, Harvest, Plan, Refinement,
};
use ratefront_common::coder::Decoder;
use ratefront_common::distortion::Measure;
use ratefront_common::object::{Object, Shape, Side};
use ratefront_common::random::Random;
use ratefront_common::units::{Slope, Work};

/// Under Euclidean distortion, an image of more colours than this is left to the transform codes.
const FEW_COLOURS: usize = 32;
/// In bits for the wrong pixel of greatest distortion. At any shallower slope the picture is flat.
const SHALLOWEST_SLOPE: f64 = 0.1;
/// In bits for the cheapest wrong pixel. Any steeper, and the picture is x.
const STEEPEST_SLOPE: f64 = 12.0;

pub(super) struct Context;

fn upright(object: &Object) -> Option<Picture> {
    let image = object.shape().image()?;
    let (palette, indices) = index_colours(object)?;
    Some(Picture::new(image, Orientation::default(), palette, &indices))
}

/// Offers the first pictures on the way from the one that `body` describes to `goal`, with their Hamming distance from it.
pub(super) fn walk_toward(goal: &Object, body: &[u8], harvest: &mut dyn Harvest) -> Work {
    let Some(goal) = upright(goal) else { return Work(0) };
    let (start, model) = Picture::decode(&mut Decoder::new(body), goal.image);
    if start.palette.len() < 2 {
        return Work(0);
    }
    let goal = anneal::turned(&goal, start.orientation);
    let mut canvas = canvas::Canvas::new(start, model, &goal, Measure::Hamming);
    walk::walk(&mut canvas, true, walk::Length::Short, harvest);
    canvas.work()
}

impl Code for Context {
    fn info(&self) -> CodeInfo {
        CodeInfo::new("context", 2)
    }

    fn fit(&self, x: &Object, measure: Measure, _side: &Side) -> Fit {
        match x.shape().image().and_then(|_| index_colours(x)) {
            None => Fit::Never("images of at most 256 colours"),
            Some((palette, _)) if palette.len() <= FEW_COLOURS || measure == Measure::Hamming => Fit::Good,
            Some(_) => Fit::OnRequest,
        }
    }

    fn prepare(&self, shape: Shape, _side: &Arc<Side>) -> Result<Arc<dyn Codec>, CodeError> {
        image_shape(shape).map(|_| Arc::new(Context) as Arc<dyn Codec>)
    }
}

impl Codec for Context {
    fn decode(&self, shape: Shape, body: &[u8]) -> Result<Decoded, CodeError> {
        Decoder::decode(body, |decoder| Ok(Picture::decode(decoder, image_shape(shape)?).0.object()))
    }

    fn describe(&self, y: &Object) -> Result<Option<Description>, CodeError> {
        Ok(upright(y).map(|mut picture| picture.describe(canvas::best_model(&picture).0)))
    }

    fn describing_work(&self, symbols: usize) -> Work {
        Work(symbols as u64 + 20_000)
    }

    fn plan(&self, x: &Object, measure: Measure) -> Option<Plan> {
        let (palette, _) = index_colours(x)?;
        let pairs = palette
            .iter()
            .enumerate()
            .flat_map(|(at, &from)| palette[..at].iter().map(move |&to| canvas::penalty(measure, from, to)));
        let (cheapest, costliest) = (pairs.clone().min().unwrap_or(1), pairs.max().unwrap_or(1));
        Some(Plan {
            work_a_symbol: 8.0,
            efforts: 5,
            uses_parent: true,
            consensus_slopes: Some(0.85..=1.15),
            ..Plan::new(Slope(SHALLOWEST_SLOPE / costliest as f64)..=Slope(STEEPEST_SLOPE / cheapest as f64))
        })
    }

    fn refine(
        &self,
        task: &Refinement,
        random: &mut Random,
        harvest: &mut dyn Harvest,
    ) -> Result<Work, CodeError> {
        let Some(x) = upright(task.x).filter(|x| x.palette.len() > 1) else {
            return Ok(Work(task.x.symbols().len() as u64));
        };
        let [parent, mate] = [task.parent, task.mate]
            .map(|body| body.map(|body| Picture::decode(&mut Decoder::new(body), x.image)));
        Ok(anneal::refine(task, &x, parent, mate, random, harvest) + Work(x.image.pixels() as u64))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use rand::Rng;

    use super::canvas::Canvas;
    use super::format::Model;
    use super::*;
    use ratefront_common::random::seeded;
    use ratefront_common::testing::{self, any_image, check_describes, check_refines, check_survives};

    fn few_colours() -> impl Strategy<Value = Object> {
        (any_image(), 2u32..6).prop_map(|(image, levels)| {
            Object::trusted(image.shape(), image.symbols().iter().map(|sample| sample % levels).collect())
        })
    }

    proptest! {
        #![proptest_config(testing::cases(48))]
        #[test]
        fn round_trips_at_its_rate(y in few_colours(), seed: u64) {
            check_describes(&Context, &y);
            let task = testing::task(&y, Slope(1.0));
            for (description, _) in check_refines(&Context, &task, seed).iter().take(1) {
                check_refines(&Context, &Refinement { parent: Some(&description.body), ..task }, seed);
            }
        }

        #[test]
        fn incremental_lengths_equal_full_ones(y in few_colours(), order in 0usize..13, strength in 0usize..6, seed: u64) {
            let (x, mut random) = (upright(&y).unwrap(), seeded(&[seed]));
            let model = Model { order: order.min(Model::highest_order(x.palette.len())), strength };
            let mut canvas = Canvas::new(x.clone(), model, &x, Measure::Euclidean);
            for at in x.rows().flatten().step_by(3) {
                canvas.attempt(&[at], random.random_range(0..x.palette.len()) as u8, Slope(0.1), 1.0);
            }
            prop_assert!((canvas.trade_off().rate.bits() - canvas.picture.describe(model).rate.bits()).abs() < 1e-3);
            prop_assert_eq!(canvas.trade_off().distortion, Measure::Euclidean.between(&y, &canvas.picture.object()).unwrap());
        }

        #[test]
        fn fusion_never_raises_the_cost_and_prices_exactly(x in few_colours(), seed: u64) {
            let (x, mut random, slope) = (upright(&x).unwrap(), seeded(&[seed]), Slope(1.0));
            let [own, donor] = [(); 2].map(|_| {
                let mut picture = x.clone();
                x.rows().flatten().step_by(2).for_each(|at| picture.indices[at] = random.random_range(0..x.palette.len()) as u8);
                picture
            });
            let model = Model { order: Model::highest_order(x.palette.len()).min(2), strength: 1 };
            let mut canvas = Canvas::new(own, model, &x, Measure::Hamming);
            let before = canvas.trade_off().cost_at(slope);
            fusion::fuse(&mut canvas, &donor, slope);
            prop_assert!(canvas.trade_off().cost_at(slope) <= before + 1e-3);
            prop_assert!((canvas.trade_off().rate.bits() - canvas.picture.describe(model).rate.bits()).abs() < 1e-3);
        }

        #[test]
        fn survives_any_body(y in any_image(), body: Vec<u8>) {
            check_survives(&Context, y.shape(), &body);
        }
    }
}
