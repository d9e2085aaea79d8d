//! Whatever the object and its noise, the result is not measurably further from the clean object than the input was.

use image::{GrayImage, Luma};
use proptest::prelude::*;
use rand::Rng;

use super::files::{Draws, Kind, decibels_gained};
use super::{PLANE, music, plane, sky, sound, speech};
use crate::harness::Sandbox;

/// A loss of this many decibels is not measurable.
const TOLERANCE: f64 = 0.1;

#[derive(Clone, Copy, Debug)]
enum Noise {
    None,
    Gaussian,
    Uniform,
    Laplace,
    /// Each sample shares it with the next.
    Correlated,
    Poisson,
    /// It covers only the first half.
    Patchy,
}

const NOISES: [Noise; 7] = [
    Noise::None,
    Noise::Gaussian,
    Noise::Uniform,
    Noise::Laplace,
    Noise::Correlated,
    Noise::Poisson,
    Noise::Patchy,
];

impl Noise {
    /// The values of `clean` are positive, unless it is a sound.
    fn on(self, clean: &[f64], sigma: f64, draws: &mut Draws) -> Vec<f64> {
        let white = draws.with_gaussian(&vec![0.0; clean.len() + 1], sigma);
        let mean = clean.iter().map(|own| own.abs()).sum::<f64>() / clean.len() as f64;
        if let Noise::Poisson = self {
            let magnitudes: Vec<f64> = clean.iter().map(|own| own.abs()).collect();
            let counts = draws.with_poisson(&magnitudes, (sigma * sigma / mean).max(mean / 50.0));
            return counts.iter().zip(clean).map(|(count, own)| count.copysign(*own)).collect();
        }
        let mut noise = |at: usize| match self {
            Noise::None | Noise::Poisson => 0.0,
            Noise::Gaussian => white[at],
            Noise::Uniform => sigma * draws.0.random_range(-1.7..1.7),
            Noise::Laplace => (sigma * (1.0 - draws.0.random::<f64>()).ln() * 0.7).copysign(white[at]),
            Noise::Correlated => 0.7 * (white[at] + white[at + 1]),
            Noise::Patchy => white[at] * f64::from(2 * at < clean.len()),
        };
        (0..clean.len()).map(|at| clean[at] + noise(at)).collect()
    }
}

/// A clean object, and the standard deviation of a noise that is plain in it.
fn object(which: usize, draws: &mut Draws) -> (Kind, Vec<f64>, f64) {
    let (period, phase) = (draws.0.random_range(6.0..30.0), draws.0.random_range(0.0..6.0));
    let hills = plane(|row, column| 120.0 + 60.0 * (row / period + phase).sin() * (column / 17.0).cos());
    let series = |value: &dyn Fn(f64) -> f64| (0..3000).map(|at| value(f64::from(at))).collect();
    match which {
        0 => (
            Kind::Grey(8),
            hills.iter().map(|own| (own + 40.0 * f64::from(*own > 130.0)).round()).collect(),
            10.0,
        ),
        1 => (
            Kind::Grey(8),
            sky(30.0, period / 20.0, |share| 200.0 * share).iter().map(|it| it.round()).collect(),
            5.0,
        ),
        2 => (
            Kind::Grey(16),
            sky(900.0, period / 20.0, |share| 4e4 * share.powi(3)).iter().map(|it| it.round()).collect(),
            20.0,
        ),
        3 => (Kind::Array(PLANE), hills, 5.0),
        4 => (Kind::Array(&[16, 32, 32]), hills, 5.0),
        5 => (Kind::Array(&[3000]), series(&|at| 50.0 + 20.0 * (at / (3.0 * period) + phase).sin()), 2.0),
        6 => (Kind::Array(&[3000]), series(&|at| 10.0 + 30.0 * (at / (20.0 * period)).fract().round()), 2.0),
        7 => (
            Kind::Array(&[300, 10]),
            series(&|at| 50.0 + 9.0 * (at % 10.0 * phase).sin() + 3.0 * (at / 400.0).sin()),
            0.5,
        ),
        8 => (Kind::Sound, sound(2.0, |time| music(time + phase).round()), 300.0),
        _ => (Kind::Sound, sound(2.0, |time| speech(time + phase).round()), 300.0),
    }
}

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig { max_shrink_iters: 0, ..ratefront_common::testing::cases(cases) }
}

proptest! {
    #![proptest_config(seeded(120))]
    #[test]
    fn of_a_picture_a_field_a_series_or_a_sound(which in 0..10usize, noise in prop::sample::select(&NOISES), level in 0.3..2.0, seed: u64) {
        let mut draws = Draws::new(seed);
        let (kind, clean, sigma) = object(which, &mut draws);
        let (stored, result) = kind.denoised(&noise.on(&clean, level * sigma, &mut draws), "");
        let gain = decibels_gained(&clean, &stored, &result);
        prop_assert!(gain > -TOLERANCE, "it gains {gain} dB");
    }
}

proptest! {
    #![proptest_config(seeded(6))]
    #[test]
    fn of_a_scan(share in prop::sample::select(&[0.0, 0.005, 0.08]), width in 3..12u32, seed: u64) {
        let (sandbox, mut draws) = (Sandbox::new(), Draws::new(seed));
        let is_ink = |column: u32, row: u32| row % 24 < 14 && (column + row / 3) % (3 * width) < width;
        let page = |flips: &mut dyn FnMut() -> bool| GrayImage::from_fn(96, 96, |column, row| Luma([255 * u8::from(is_ink(column, row) == flips())]));
        page(&mut || false).save(sandbox.path("clean.png")).unwrap();
        page(&mut || draws.0.random_bool(share)).save(sandbox.path("noisy.png")).unwrap();
        sandbox.succeeds("denoise noisy.png --lockstep --islands 1 --seed 1 --evaluations 300 --out out.png");
        prop_assert!(sandbox.distance("clean.png", "out.png") <= sandbox.distance("clean.png", "noisy.png"));
    }

    #[test]
    fn of_a_text(share in prop::sample::select(&[0.0, 0.01, 0.06]), start in 0..100_000usize, seed: u64) {
        let (sandbox, mut draws) = (Sandbox::new(), Draws::new(seed));
        let clean: String = sandbox.text("data/wilde-side-novel.txt").chars().skip(200_000 + start).take(1200).collect();
        let typed = |own: char| if draws.0.random_bool(share) { draws.0.random_range('a'..='z') } else { own };
        sandbox.write("noisy.txt", clean.chars().map(typed).collect::<String>());
        sandbox.write("clean.txt", clean);
        sandbox.write("side.txt", sandbox.text("data/wilde-side-novel.txt").chars().take(60_000).collect::<String>());
        sandbox.succeeds("denoise noisy.txt --side side.txt --out out.txt");
        prop_assert!(sandbox.distance("clean.txt", "out.txt") <= sandbox.distance("clean.txt", "noisy.txt"));
    }

    #[test]
    fn of_a_table(noise in prop::sample::select(&NOISES), seed: u64) {
        let (sandbox, mut draws) = (Sandbox::new(), Draws::new(seed));
        let clean: Vec<f64> = (0..500).map(|at| (5000.0 + 900.0 * (f64::from(at) / 40.0).sin()).round() / 100.0).collect();
        let noisy = noise.on(&clean, 1.0, &mut draws);
        sandbox.write("x.csv", super::tables::table("t,a", |at| format!("{at},{:.2}", noisy[at])));
        sandbox.succeeds("denoise x.csv --out out.csv");
        let [stored, result] = ["x.csv", "out.csv"].map(|name| super::tables::numbers(&sandbox, name, 1));
        prop_assert!(decibels_gained(&clean, &stored, &result) > -TOLERANCE);
    }
}
