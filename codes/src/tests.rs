//! Whole `.rf` files, which need a real code.

use std::sync::Arc;

use proptest::prelude::*;
use ratefront_common::candidate::CodeIndex;
use ratefront_common::container::{Container, ContainerError};
use ratefront_common::object::{Depth, ImageShape, Object, Shape, Side};
use ratefront_common::testing::{self, any_object, random_object};
use ratefront_common::units::Rate;

fn file_of(x: &Object) -> (Vec<u8>, Rate) {
    let problem = testing::problem(x, Side::none(), &crate::built_in(), &["bwt"]);
    let candidate = problem.describe(CodeIndex(0), x).unwrap().unwrap();
    (problem.file(&candidate), candidate.trade_off().rate)
}

fn read(file: &[u8]) -> Result<Object, ContainerError> {
    let list = crate::built_in();
    Container::parse(file, &list)?.decode(&Arc::new(Side::none()), &list)
}

fn check_round_trip(x: &Object) {
    let (file, rate) = file_of(x);
    assert_eq!(&read(&file).unwrap(), x);
    assert!(file.len() as f64 <= rate.bits() / 8.0 + 32.0);
}

proptest! {
    #![proptest_config(testing::cases(64))]
    #[test]
    fn files_round_trip_within_their_rate(x in any_object()) {
        check_round_trip(&x);
    }

    #[test]
    fn damage_is_noticed(x in any_object(), at: prop::sample::Index, flips in 1u8..) {
        let (mut file, _) = file_of(&x);
        let at = at.index(file.len());
        prop_assert!(read(&file[..at]).is_err());
        file[at] ^= flips;
        prop_assert!(read(&file).is_err());
    }
}

#[test]
fn files_of_many_parts_round_trip_within_their_rate() {
    check_round_trip(&random_object(Shape::Bytes { length: 100_000 }, 1));
    let image = ImageShape { width: 1100, height: 30, colour: true, depth: Depth::Sixteen };
    check_round_trip(&random_object(Shape::Image(image), 2));
}
