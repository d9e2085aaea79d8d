use proptest::prelude::*;
use rand::Rng;

use super::*;
use crate::Denoised;
use ratefront_common::array::{Number, Outline};
use ratefront_common::testing::any_array;
use ratefront_common::testing::cases;

fn denoised(x: &Object, options: Options) -> Denoised {
    estimate(x, x.array().unwrap(), &Hints::default(), options, Progress::UNTOLD).denoised
}

/// Checks that the clean array is kept, and that noise of `sigma` on it falls to the share `left`.
fn check(outline: Outline, clean: impl Fn(usize) -> f64, sigma: f64, left: f64) {
    let mut random = ratefront_common::random::seeded(&[2]);
    let clean: Vec<f64> = (0..outline.values()).map(clean).collect();
    let x = Object::from_values(outline.clone(), clean.clone()).unwrap();
    assert_eq!(denoised(&x, Options::default()).object, x);
    assert_eq!(crate::noise_level(&x), None);

    let mut noisy: Vec<f64> = clean
        .iter()
        .map(|it| it + sigma * ((0..12).map(|_| random.random::<f64>()).sum::<f64>() - 6.0))
        .collect();
    noisy[77] = f64::NAN;
    let noisy = Object::from_values(outline, noisy).unwrap();
    let found = denoised(&noisy, Options::default());
    assert_eq!(crate::noise_level(&noisy), Some(found.noise));
    let values = found.object.values();
    let errors =
        values.iter().zip(&clean).map(|(own, clean)| (own - clean).powi(2)).filter(|error| !error.is_nan());
    let error = (errors.sum::<f64>() / clean.len() as f64).sqrt();
    assert!(values[77].is_nan() && error < left * sigma, "{error} is left of {sigma}");
    assert!((found.noise / sigma - 1.0).abs() < 0.2, "{} was read for {sigma}", found.noise);
}

#[test]
fn a_plane_a_volume_a_series_and_a_sound_come_out_cleaner_and_clean_ones_are_kept() {
    let wave = |at: usize, period: f64| (at as f64 * std::f64::consts::TAU / period).sin();
    check(Outline::new(Number::F32, vec![80, 90]), |at| wave(at / 90, 50.0) * wave(at % 90, 40.0), 0.1, 0.35);
    let field = |at: usize| wave(at / 1024, 45.0) + wave(at / 32 % 32, 50.0) * wave(at % 32, 60.0);
    check(Outline::new(Number::F64, vec![24, 32, 32]), field, 0.2, 0.3);
    check(Outline::new(Number::F64, vec![4000]), |at| 5.0 + wave(at, 300.0) + 0.5 * wave(at, 41.0), 0.1, 0.5);
    let mut sound = Outline::new(Number::F32, vec![24_000]);
    sound.nature = Nature::Sound { rate: 8000 };
    check(sound, |at| wave(at, 19.0) * wave(at, 8000.0).max(0.0).powi(2), 0.05, 0.4);
}

#[test]
fn the_smooth_random_detail_of_a_packed_field_is_no_noise() {
    let mut random = ratefront_common::random::seeded(&[5]);
    let white: Vec<f64> = (0..130 * 130).map(|_| random.random()).collect();
    let smooth =
        |at: usize| (0..9).map(|near| white[(at / 128 + near / 3) * 130 + at % 128 + near % 3]).sum::<f64>();
    let values = (0..128 * 128).map(|at| (10.0 * smooth(at) + (at / 128 + at % 128) as f64).round());
    let x = Object::from_values(Outline::new(Number::I16, vec![128, 128]), values.collect()).unwrap();
    assert_ne!(denoised(&x, Options::default()).object, x);
    assert_eq!(denoised(&x, Options { may_be_computed: true, ..Options::default() }).object, x);
}

#[test]
fn progress_rises_to_the_end() {
    let mut random = ratefront_common::random::seeded(&[3]);
    let values = (0..20 * 24 * 24)
        .map(|at| f64::from(at / 576 + at / 24 % 24 + at % 24) + 6.0 * random.random::<f64>());
    let x = Object::from_values(Outline::new(Number::F32, vec![20, 24, 24]), values.collect()).unwrap();
    let shares = std::sync::Mutex::new(Vec::new());
    let tell = |share| shares.lock().unwrap().push(share);
    estimate(&x, x.array().unwrap(), &Hints::default(), Options::default(), Progress::new(&tell));
    let shares = shares.into_inner().unwrap();
    assert!(shares.len() > 10 && shares.is_sorted_by(|one, next| *one <= next + 1e-9), "{shares:?}");
    assert_eq!(shares.last(), Some(&1.0));
}

#[test]
fn a_part_of_a_recording_is_filtered_as_it_is_within_the_whole() {
    const STRETCH: usize = crate::frames::STRETCH;
    let mut random = ratefront_common::random::seeded(&[4]);
    let voice = |at: f64| 3000.0 * (at / 3.0).sin() * (at / 1300.0).sin().max(0.0);
    let given: Vec<f64> =
        (0..4 * STRETCH).map(|at| (voice(at as f64) + 400.0 * random.random::<f64>()).round()).collect();
    let mut outline = Outline::new(Number::I16, vec![given.len()]);
    outline.nature = Nature::Sound { rate: 8000 };
    let x = Object::from_values(outline, given.clone()).unwrap();
    let (filter, _) = crate::RecordingFilter::learn(&x, Options::default(), Progress::UNTOLD).unwrap();
    let (whole, mut part) = (denoised(&x, Options::default()).object.values(), given[STRETCH..].to_vec());
    filter.apply(&mut part);
    // The whole is also kept within the input's range.
    let differing =
        part[STRETCH..].iter().zip(&whole[2 * STRETCH..]).filter(|(own, whole)| own != whole).count();
    assert!(whole != given && differing < 20, "{differing} values differ");
}

proptest! {
    #![proptest_config(cases(96))]
    #[test]
    fn any_array_is_filtered_within_its_form(x in any_array()) {
        let y = denoised(&x, Options { strength: Some(1.0), ..Options::default() }).object;
        prop_assert_eq!(x.unpack_alike(&y.pack()), Ok(y.clone()));
        prop_assert!(ratefront_common::array::largest_error(x.symbols(), y.symbols()).is_some());
    }
}
