use proptest::prelude::*;
use rand::Rng;
use rand::seq::IndexedRandom;

use super::*;
use crate::testing::cases;

/// The least and the greatest value of the type.
fn extremes(number: Number) -> [f64; 2] {
    let span = libm::scalbn(1.0, 8 * number.bytes() as i32);
    match number {
        Number::Bool => [0.0, 1.0],
        Number::F16 => [-65504.0, 65504.0],
        Number::F32 => [f32::MIN.into(), f32::MAX.into()],
        Number::F64 => [f64::MIN, f64::MAX],
        _ if number.letter() == 'u' => [0.0, span - 1.0],
        _ => [-span / 2.0, span / 2.0 - 1.0],
    }
}

/// Small arrays of every type and nature: constant, smooth, random, at the type's extremes, with holes or all holes.
fn any_values() -> impl Strategy<Value = (Outline, Vec<f64>)> {
    let axes = prop_oneof![
        prop::collection::vec(1usize..12, 0..4),
        (1usize..700, 1usize..3).prop_map(|(rows, columns)| vec![rows, columns])
    ];
    (prop::sample::select(&Number::ALL[..]), axes, 0..3, 0..6, any::<u64>()).prop_map(
        |(number, axes, nature, style, seed)| {
            let (mut outline, mut random) = (Outline::new(number, axes), crate::random::seeded(&[seed]));
            if outline.axes.len() == 2 && nature > 0 {
                outline.channel_axis = Some(1);
                outline.nature = if nature == 1 { Nature::Table } else { Nature::Sound { rate: 100 } };
            }
            let [least, greatest] = extremes(number);
            let hole = if number.is_float() { f64::NAN } else { least };
            let value = |at: usize| {
                let value = match style {
                    0 => 1.0,
                    1 => 50.0 + 50.0 * (at as f64 / 9.0).sin(),
                    2 => 100.0 * random.random::<f64>(),
                    3 => *[least, greatest].choose(&mut random).unwrap(),
                    4 => *[hole, 0.0, 1.0, 7.5, greatest].choose(&mut random).unwrap(),
                    _ => hole,
                };
                match number {
                    Number::F64 => value,
                    Number::F32 => f64::from(value as f32),
                    _ => value.round().clamp(least, greatest),
                }
            };
            let values = (0..outline.values()).map(value).collect();
            (outline, values)
        },
    )
}

pub(crate) fn any_array() -> impl Strategy<Value = Object> {
    any_values().prop_map(|(outline, values)| Object::from_values(outline, values).unwrap())
}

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
