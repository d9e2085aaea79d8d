use proptest::prelude::*;

use super::*;
use crate::object::Object;
use crate::testing::{any_values, cases};

#[test]
fn wild_values_and_fill_values_do_not_coarsen_the_grid() {
    let mut values: Vec<f64> = (0..1000).map(|at| f64::from(at).sin()).collect();
    (values[5], values[6], values[7], values[8]) = (1e30, -9999.0, -9999.0, f64::INFINITY);
    let array = Object::from_values(Outline::new(Number::F64, vec![1000]), values.clone()).unwrap();
    let form = array.array().unwrap();
    assert!(form.grid(0).step() < 2.0 / f64::from(1 << 20) && form.holes() == 4);
    assert_eq!(array.values()[5..9], values[5..9]);
}

#[test]
fn an_array_past_the_limits_is_refused() {
    let check = |axes: &[usize]| Outline::new(Number::U8, axes.into()).check();
    assert_eq!(check(&[1 << 14, 1 << 13]), Ok(MAX_VALUES));
    assert_eq!(check(&[1 << 14, 1 << 14]), Err(ArrayError::TooLarge));
    assert_eq!(check(&[usize::MAX, 2]), Err(ArrayError::TooLarge));
    assert_eq!(check(&[3, 0]), Err(ArrayError::Empty));
    assert_eq!(check(&[2; 5]), Err(ArrayError::TooManyAxes(5)));
}

proptest! {
    #![proptest_config(cases(512))]
    #[test]
    fn values_come_back_within_the_grid_and_holes_exactly((outline, values) in any_values()) {
        let array = Object::from_values(outline, values.clone()).unwrap();
        let form = array.array().unwrap();
        let bound = form.grids().iter().map(|grid| grid.error(0)).fold(0.0, f64::max);
        for (own, back) in values.iter().zip(array.values()) {
            prop_assert!(*own == back || own.is_nan() && back.is_nan() || (own - back).abs() <= bound, "{own} is {back}");
        }
        prop_assert_eq!(&Form::read(&mut &form.header()[..]).unwrap(), &**form);
        prop_assert_eq!(array.unpack_alike(&array.pack()), Ok(array.clone()));
    }

    #[test]
    fn any_header_is_refused_or_cut_into_blocks(bytes in prop::collection::vec(prop_oneof![0u8..4, any::<u8>()], 0..40)) {
        if let Ok(form) = Form::read(&mut &bytes[..]) {
            prop_assert!((1..=MAX_VALUES).contains(&Blocks::of(Arc::new(form)).count()));
        }
    }
}
