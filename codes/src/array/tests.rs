use proptest::prelude::*;

use super::*;
use ratefront_common::array::largest_error;
use ratefront_common::code::{Codec, Goal, Refinement};
use ratefront_common::distortion::Measure;
use ratefront_common::random;
use ratefront_common::testing::any_array;
use ratefront_common::testing::{Basket, cases, task};

/// Checks that each offer decodes at its stated rate and has the input's holes, and gives its largest error.
fn largest_errors(codec: &dyn Codec, x: &Object, basket: Basket) -> Vec<u32> {
    let check = |(description, y): (ratefront_common::code::Description, Object)| {
        let decoded = codec.decode(x.shape(), &description.body).unwrap();
        assert_eq!((&decoded.object, decoded.rate), (&y, description.rate));
        largest_error(x.symbols(), y.symbols()).unwrap()
    };
    basket.0.into_iter().map(check).collect()
}

fn any_block() -> impl Strategy<Value = Object> {
    any_array().prop_map(|x| {
        let layout = x.layout();
        layout.crop(&x, layout.slots().next().unwrap())
    })
}

proptest! {
    #![proptest_config(cases(128))]
    #[test]
    fn transforms_decode(x in any_block(), effort in 0u8..2, is_fine: bool) {
        let (slopes, mut basket) = (Transform.plan(&x, Measure::Euclidean).unwrap().slopes, Basket::default());
        let task = Refinement { effort, ..task(&x, *if is_fine { slopes.end() } else { slopes.start() }) };
        Transform.refine(&task, &mut random::seeded(&[1]), &mut basket).unwrap();
        prop_assert!(!largest_errors(&Transform, &x, basket).is_empty());
    }

    #[test]
    fn bounds_are_kept(x in any_block(), effort in 0u8..2, share in 0.0..0.3f64) {
        let bound = (share * share * f64::from(x.array().unwrap().grid(0).peak())) as u32;
        let (task, mut basket) = (Refinement { effort, goal: Goal::Within(bound), ..task(&x, ratefront_common::units::Slope(1.0)) }, Basket::default());
        Bounded.refine(&task, &mut random::seeded(&[1]), &mut basket).unwrap();
        prop_assert!(largest_errors(&Bounded, &x, basket).into_iter().max().unwrap() <= bound);
        let exact = Basket(vec![(Bounded.describe(&x).unwrap().unwrap(), Object::new(x.shape(), x.symbols().to_vec()).unwrap())]);
        prop_assert_eq!(largest_errors(&Bounded, &x, exact), [0]);
    }

    #[test]
    fn any_bytes_decode_within_the_form(x in any_block(), body in prop::collection::vec(any::<u8>(), 0..200)) {
        for codec in [&Transform as &dyn Codec, &Bounded] {
            let y = codec.decode(x.shape(), &body).unwrap().object;
            prop_assert!(x.unpack_alike(&y.pack()).is_ok());
        }
    }
}
