use proptest::prelude::*;
use rand::Rng;

use super::*;
use ratefront_common::random::seeded;
use ratefront_common::testing::{
    self, Basket, any_image, check_decodes, check_refines, check_survives, random_object,
};

const NEWEST: Trellis = Trellis { version: 2 };
const COINS: Shape = Shape::Image(ImageShape { width: 48, height: 48, colour: false, depth: Depth::Bilevel });

#[test]
fn coin_flips_come_near_shannons_curve_and_never_under_it() {
    let (x, codec) = (random_object(COINS, 1), testing::codec(&NEWEST, COINS, Side::none()));
    assert_eq!(NEWEST.fit(&x, Measure::Hamming, &Side::none()), Fit::Good);
    let (description, y) = check_refines(&*codec, &testing::task(&x, Slope(3.0)), 1).remove(0);
    let errors = Measure::Hamming.between(&x, &y).unwrap().0 as f64;
    let excess = description.rate.bits() / 2304.0 - (1.0 - entropy(errors / 2304.0));
    assert!((0.0..0.05).contains(&excess), "{excess}");
}

#[test]
fn a_layer_halves_the_errors_of_its_base_and_mending_takes_more() {
    let mut random = seeded(&[2]);
    let clean = Object::trusted(COINS, (0..2304).map(|at| Symbol::from(at % 48 < 20)).collect());
    let x = Object::trusted(
        COINS,
        clean.symbols().iter().map(|sample| sample ^ Symbol::from(random.random_bool(0.1))).collect(),
    );
    let base = context::Context.describe(&clean).unwrap().unwrap();
    let (codec, mut basket) = (testing::codec(&NEWEST, COINS, Side::none()), Basket::default());
    let mss = Some((&context::Context.info(), &base.body[..]));
    codec.refine(&Refinement { mss, ..testing::task(&x, Slope(5.0)) }, &mut random, &mut basket).unwrap();
    let (description, y) = basket.0.remove(0);
    check_decodes(&*codec, COINS, &description, &y);
    let errors = |y| Measure::Hamming.between(&x, y).unwrap().0;
    assert!(
        2 * errors(&y) < errors(&clean) && description.rate.bits() < 900.0,
        "{} at {:?}",
        errors(&y),
        description.rate
    );
    assert!(!basket.0.is_empty());
    for (description, mended) in &basket.0 {
        check_decodes(&*codec, COINS, description, mended);
        assert!(errors(mended) < errors(&y));
    }
}

proptest! {
    #![proptest_config(testing::cases(32))]
    #[test]
    fn round_trips_at_its_rate(x in any_image(), position in 0.0..1.0f64, seed: u64) {
        let codec = testing::codec(&NEWEST, x.shape(), Side::none());
        let (Slope(shallowest), Slope(steepest)) = codec.plan(&x, Measure::Euclidean).unwrap().slopes.into_inner();
        check_refines(&*codec, &testing::task(&x, Slope(shallowest * (steepest / shallowest).powf(position))), seed);
    }

    #[test]
    fn survives_any_body(y in any_image(), body: Vec<u8>) {
        check_survives(&*testing::codec(&NEWEST, y.shape(), Side::none()), y.shape(), &body);
    }
}
