use std::sync::Arc;

use proptest::prelude::*;
use rand::Rng as _;

use ratefront_common::code::{Codec, Refinement};
use ratefront_common::distortion::{Measure, psnr};
use ratefront_common::object::{Depth, ImageShape, Object, Shape, Side};
use ratefront_common::random::seeded;
use ratefront_common::testing::{self, Basket, any_image, check_refines, check_survives, random_object};
use ratefront_common::units::Slope;

const CODES: [&str; 4] = ["wavelet", "block", "reduced", "predictive"];
/// Only the codec of a large image inherits.
const LARGE: Shape = Shape::Image(ImageShape { width: 512, height: 512, colour: true, depth: Depth::Eight });

fn codec(name: &str, shape: Shape) -> Arc<dyn Codec> {
    testing::codec(&**crate::built_in().find(name, None).unwrap(), shape, Side::none())
}

/// Small images of any kind, and strips of one pixel.
fn any_picture() -> impl Strategy<Value = Object> {
    let strip = (1u32..150, any::<bool>(), any::<bool>(), any::<u64>()).prop_map(
        |(length, is_upright, colour, seed)| {
            let (width, height) = if is_upright { (1, length) } else { (length, 1) };
            random_object(Shape::Image(ImageShape { width, height, colour, depth: Depth::Sixteen }), seed)
        },
    );
    prop_oneof![3 => any_image(), 1 => strip]
}

/// Its contrast changes every few pixels, which a block's spectrum cannot show.
#[test]
fn texture_costs_less_than_under_transforms_alone() {
    let (image, mut random) =
        (ImageShape { width: 96, height: 64, colour: false, depth: Depth::Eight }, seeded(&[1]));
    let contrast = |at: usize| 3.0 + 60.0 * ((at % 96 + at / 96 / 2) as f32 * 0.45).sin().powi(4);
    let samples =
        (0..image.pixels()).map(|at| (128.0 + contrast(at) * random.random_range(-1.0..1.0)) as u32);
    let (x, slope) = (Object::new(Shape::Image(image), samples.collect()).unwrap(), Slope(0.3));
    let cost = |version| {
        let codec = testing::codec(
            &**crate::built_in().find("block", Some(version)).unwrap(),
            x.shape(),
            Side::none(),
        );
        let (description, y) = check_refines(&*codec, &testing::task(&x, slope), 1).remove(0);
        description.rate.bits() + slope.0 * Measure::Euclidean.between(&x, &y).unwrap().0 as f64
    };
    assert!(cost(3) < 0.97 * cost(2), "{} against {}", cost(3), cost(2));
}

proptest! {
    #![proptest_config(testing::cases(160))]
    #[test]
    fn round_trips_at_its_rate(x in any_picture(), code in 0..4usize, position in 0.0..1.0, effort in 0..4u8, seed: u64) {
        let codec = codec(CODES[code], x.shape());
        let plan = codec.plan(&x, Measure::Euclidean).unwrap();
        let slope = Slope(plan.slopes.start().0 * (plan.slopes.end().0 / plan.slopes.start().0).powf(position));
        let task = Refinement { effort: effort % plan.efforts, ..testing::task(&x, slope) };
        let parent = check_refines(&*codec, &task, seed).remove(0).0.body;
        check_refines(&*codec, &Refinement { parent: Some(&parent), effort: 0, ..task }, seed);
    }

    #[test]
    fn a_lineage_of_inherited_trees_round_trips(x in any_picture(), factors in [0.4..2.5f64, 0.4..2.5f64], seed: u64) {
        let codec = codec("block", LARGE);
        let mut task = Refinement { effort: 0, ..testing::task(&x, Slope(0.01)) };
        let mut parent = check_refines(&*codec, &task, seed).remove(0).0.body;
        let mut mate = check_refines(&*codec, &Refinement { effort: 3, ..task }, !seed).remove(0).0.body;
        for factor in factors {
            task.slope.0 *= factor;
            let family = Refinement { parent: Some(&parent), mate: Some(&mate), ..task };
            let child = check_refines(&*codec, &family, seed).remove(0).0.body;
            mate = std::mem::replace(&mut parent, child);
        }
    }

    #[test]
    fn what_block_remembers_changes_no_result(x in any_picture(), slope in 0.001..0.1, seed: u64) {
        let fresh_codec = || codec("block", LARGE);
        let (remembering, task) = (fresh_codec(), testing::task(&x, Slope(slope)));
        let (parent, y) = check_refines(&*remembering, &task, seed).remove(0);
        testing::check_decodes(&*fresh_codec(), x.shape(), &parent, &y);
        let task = Refinement { parent: Some(&parent.body), ..task };
        let child = |codec: Arc<dyn Codec>| {
            let mut basket = Basket::default();
            let work = codec.refine(&task, &mut seeded(&[seed]), &mut basket).unwrap();
            (work, basket.0.remove(0).0.body)
        };
        prop_assert_eq!(child(remembering), child(fresh_codec()));
    }

    #[test]
    fn the_lossless_code_is_exact(x in any_picture()) {
        testing::check_describes(&*codec("predictive", x.shape()), &x);
    }

    #[test]
    fn the_finest_step_is_faithful(x in any_picture(), code in 0..2usize) {
        let (_, y) = check_refines(&*codec(CODES[code], x.shape()), &testing::task(&x, Slope(8.0)), 1).remove(0);
        let squared_error = Measure::Euclidean.between(&x, &y).unwrap().0 as f64;
        prop_assert!(squared_error <= 2.0 * x.symbols().len() as f64 + 4.0, "{} dB", psnr(x.shape(), squared_error));
    }

    #[test]
    fn survives_any_body(x in any_picture(), code in 0..4usize, body in prop::collection::vec(prop_oneof![Just(255u8), any::<u8>()], 0..200)) {
        check_survives(&*codec(CODES[code], x.shape()), x.shape(), &body);
    }

    #[test]
    fn older_versions_survive_any_body(x in any_picture(), which in 0..3usize, body: Vec<u8>) {
        let (name, version) = [("block", 1), ("block", 2), ("predictive", 1)][which];
        let codes = crate::built_in();
        check_survives(&*testing::codec(&**codes.find(name, Some(version)).unwrap(), x.shape(), Side::none()), x.shape(), &body);
    }
}
