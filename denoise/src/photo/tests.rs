use proptest::prelude::*;
use rand::Rng;

use super::*;
use crate::{NoiseChoice, Verdict};
use ratefront_common::object::{Depth, Shape};
use ratefront_common::testing::{any_image, cases};

const IMAGE: ImageShape = ImageShape { width: 96, height: 96, colour: true, depth: Depth::Eight };

/// Ramps, and a disc with a sharp edge.
fn scene() -> Vec<f32> {
    let value = |at: usize| {
        let (channel, column, row) = (at % 3, (at / 3 % 96) as f32, (at / 3 / 96) as f32);
        let is_in_disc = (column - 40.0).hypot(row - 50.0) < 22.0;
        50.0 + 0.7 * [column, row, 96.0 - row][channel] + if is_in_disc { 80.0 } else { 0.0 }
    };
    (0..IMAGE.pixels() * 3).map(value).collect()
}

/// About Gaussian, with unit variance. Each sample is shared with `spread` more to its right and below it.
fn grain(spread: usize) -> Vec<f32> {
    let mut random = ratefront_common::random::seeded(&[1]);
    let white: Vec<f32> =
        (0..100 * 96 * 3).map(|_| (0..12).map(|_| random.random::<f32>()).sum::<f32>() - 6.0).collect();
    let shifts = || (0..=spread).flat_map(|down| (0..=spread).map(move |right| 3 * (96 * down + right)));
    (0..IMAGE.pixels() * 3)
        .map(|at| shifts().map(|shift| white[at + shift]).sum::<f32>() / (spread + 1) as f32)
        .collect()
}

fn object(values: impl Iterator<Item = f32>) -> Object {
    Object::trusted(Shape::Image(IMAGE), values.map(|value| value.round().clamp(0.0, 255.0) as u32).collect())
}

fn error(object: &Object) -> f32 {
    let squares = object.symbols().iter().zip(scene()).map(|(&own, clean)| (own as f32 - clean).powi(2));
    (squares.sum::<f32>() / object.symbols().len() as f32).sqrt()
}

fn denoised(x: &Object, options: Options) -> Estimate {
    estimate(x, IMAGE, &Hints::default(), options, Progress::UNTOLD)
}

fn noisy(spread: usize) -> Object {
    object(scene().iter().zip(grain(spread)).map(|(clean, noise)| clean + 10.0 * noise))
}

#[test]
fn white_and_coloured_noise_are_read_and_removed() {
    for (spread, words) in [(0, "even grain"), (1, "blotchy")] {
        let Estimate { denoised, description, .. } = denoised(&noisy(spread), Options::default());
        assert!((8.5..11.5).contains(&denoised.noise) && description.contains(words), "{description}");
        assert!(error(&denoised.object) < 3.5, "{} at a spread of {spread}", error(&denoised.object));
    }
}

#[test]
fn the_papers_assumption_does_not_see_coloured_noise() {
    let options = Options { noise: NoiseChoice::White, ..Options::default() };
    assert!(error(&denoised(&noisy(1), options).denoised.object) > 8.0);
}

#[test]
fn a_clean_picture_is_kept_unless_a_strength_is_given() {
    let x = object(scene().iter().zip(grain(0)).map(|(clean, noise)| clean + 0.8 * noise));
    let kept = denoised(&x, Options::default()).denoised;
    assert_eq!((&kept.object, kept.verdict), (&x, Verdict::Clean));
    assert!(
        error(&denoised(&x, Options { strength: Some(1.0), ..Options::default() }).denoised.object)
            < error(&x)
    );
}

#[test]
fn a_grey_texture_that_fills_the_frame_is_not_taken_for_noise() {
    let grey = grain(2).into_iter().step_by(3).flat_map(|value| [128.0 + 25.0 * value; 3]);
    let diagnosis = Diagnosis::new(Raster::of(&object(grey), IMAGE), None, false, Options::default());
    assert!(diagnosis.reading.is_some() && diagnosis.accepted().is_none());
}

#[test]
fn with_no_time_left_a_quicker_filter_runs_and_says_so() {
    let estimate = denoised(&noisy(0), Options { core_seconds: Some(0.0), ..Options::default() });
    assert!(estimate.notes[0].contains("Time was short") && error(&estimate.denoised.object) < 5.0);
}

#[test]
fn the_scalar_path_gives_the_same_picture() {
    let quick = denoised(&noisy(1), Options::default());
    ratefront_numerics::force_scalar(true);
    let plain = denoised(&noisy(1), Options::default());
    ratefront_numerics::force_scalar(false);
    assert_eq!(quick, plain);
}

proptest! {
    #![proptest_config(cases(48))]
    #[test]
    fn any_picture_is_filtered_within_its_shape(x in any_image()) {
        let options = Options { strength: Some(2.0), ..Options::default() };
        let Estimate { denoised, .. } = estimate(&x, x.shape().image().unwrap(), &Hints::default(), options, Progress::UNTOLD);
        prop_assert!(denoised.noise.is_finite() && denoised.object.shape() == x.shape());
    }
}
