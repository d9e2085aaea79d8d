//! A series: white noise shows as a level floor at the top of its spectrum. Thresholding at several lengths of
//! frame gives a pilot, and that steers a Wiener filter at the same lengths.

use rayon::prelude::*;

use super::frames::{Frames, power};
use super::{Channel, Finding};
use crate::denoise::Options;
use crate::noise::raster::median;
use crate::noise::words::three_figures;

const FRAME_LENGTHS: [usize; 4] = [8, 16, 64, 256];
/// The frames that the floor is read from, and about the most that are read.
const SURVEY_LENGTH: usize = 32;
const MOST_SURVEYED: usize = 1 << 14;
const SHORTEST_SERIES: usize = 3 * SURVEY_LENGTH;
/// The floor is level if the top quarter of the spectrum has this share of the power of the quarter below.
const LEVEL_SHARE: f32 = 0.72;
/// Noise is removed from this many steps of the grid on, and between these shares of the series' own deviation.
/// Above them, the series may simply be erratic.
const LEAST_SIGMA: f32 = 0.7;
const NOISE_SHARES: std::ops::Range<f32> = 0.003..0.75;
/// In variances of the noise. Higher leaves fewer blips in the pilot, and less detail.
const THRESHOLD: f32 = 5.5;

/// The variance of white noise that each of the top two quarters of the spectrum shows, the lower first.
fn floors(series: &[f32]) -> [f32; 2] {
    let frames = Frames::new(SURVEY_LENGTH);
    let within = frames.within(series.len());
    // A sine window leaks a steep trend into every bin, which differencing prevents. Its gain is divided out.
    let steps: Vec<f32> = [0.0].into_iter().chain(series.windows(2).map(|pair| pair[1] - pair[0])).collect();
    let gain =
        |bin: usize| (2.0 * libm::sinf(std::f32::consts::PI * bin as f32 / SURVEY_LENGTH as f32)).powi(2);
    let spectra: Vec<_> = within
        .clone()
        .step_by(within.len() / MOST_SURVEYED + 1)
        .map(|frame| frames.spectrum(&steps, frame))
        .collect();
    let quarter = SURVEY_LENGTH / 8;
    [2, 3].map(|nth| {
        let powers = spectra
            .iter()
            .flat_map(|own| (nth * quarter..(nth + 1) * quarter).map(|bin| power(&own[bin]) / gain(bin)));
        // The median of an exponential law is ln 2 times its mean.
        median(powers) / std::f32::consts::LN_2
    })
}

/// The mean over the lengths of frame, with each bin scaled by what `gain` makes of its power in the `guide`.
fn shrunk(series: &[f32], guide: &[f32], gain: impl Fn(f32) -> f32 + Sync) -> Vec<f32> {
    let at_length = |&length: &usize| {
        let (frames, mut sums) = (Frames::new(length), vec![0.0; series.len()]);
        for frame in frames.touching(0..series.len()) {
            let guide = frames.spectrum(guide, frame);
            frames.add(
                frame,
                &frames.spectrum(series, frame),
                guide.iter().map(|bin| gain(power(bin))),
                &mut sums,
                0,
            );
        }
        sums
    };
    let results: Vec<Vec<f32>> = FRAME_LENGTHS.par_iter().map(at_length).collect();
    (0..series.len())
        .map(|at| results.iter().map(|own| own[at]).sum::<f32>() / results.len() as f32)
        .collect()
}

pub(super) fn treat(channel: &Channel, options: Options) -> Finding {
    let series = &channel.values.values;
    if series.len() < SHORTEST_SERIES {
        return Finding {
            description: "The input is too short to show its noise.".into(),
            ..Finding::default()
        };
    }
    let [lower, variance] = floors(series);
    let deviation = (series.iter().map(|&value| f64::from(value).powi(2)).sum::<f64>() / series.len() as f64)
        .sqrt() as f32;
    let (level, sigma) = (variance.sqrt(), channel.unit * variance.sqrt());
    let is_noisy =
        variance >= LEVEL_SHARE * lower && level > LEAST_SIGMA && NOISE_SHARES.contains(&(level / deviation));
    if !is_noisy && options.strength.is_none() {
        return Finding { sigma, ..Finding::default() };
    }
    let variance = variance * options.strength.unwrap_or(1.0).powi(2) as f32;
    let pilot = shrunk(series, series, |power| f32::from(power > THRESHOLD * variance));
    let filtered = shrunk(series, &pilot, |power| power / (power + variance).max(f32::MIN_POSITIVE));
    let description =
        format!("The input jitters from one value to the next: about σ = {}.", three_figures(sigma));
    Finding { filtered: Some(vec![filtered]), sigma, description, notes: Vec::new() }
}
