//! A series: white noise shows as a level floor at the top of its spectrum. Thresholding at several lengths of
//! frame gives a pilot, and that steers a Wiener filter at the same lengths.

use rayon::prelude::*;

use crate::audit::residual::{self, Claim, Tails};
use crate::audit::sums::keep_sums;
use crate::frames::{Frames, power};
use crate::noise::Tones;
use crate::noise::words::three_figures;
use crate::{Finding, Options};
use ratefront_numerics::raster::Raster;
use ratefront_numerics::statistics::{mean, median};
use ratefront_numerics::volume::Volume;

const FRAME_LENGTHS: [usize; 4] = [8, 16, 64, 256];
/// The frames that the floor is read from, and about the most that are read.
const SURVEY_LENGTH: usize = 32;
const MOST_SURVEYED: usize = 1 << 14;
const SHORTEST_SERIES: usize = 3 * SURVEY_LENGTH;
/// The floor is level if the top quarter of the spectrum has these shares of the power of the second and the third.
/// A random walk has 0.32 and 0.72.
const LEVEL_SHARES: [f32; 2] = [0.55, 0.72];
/// With more noise than this share of its own deviation, the series may simply be erratic.
const MOST_NOISE_SHARE: f32 = 0.75;
/// The filter removes little at a step, so its residual has heavier tails than the noise.
const TAILS: Tails = Tails { largest: 5.0, most_kurtosis: 5.0 };
/// In variances of the noise. Higher leaves fewer blips in the pilot, and less detail.
const THRESHOLD: f32 = 5.5;

/// The variance of white noise that each of the top three quarters of the spectrum shows, the lowest first.
fn floors(series: &[f32]) -> [f32; 3] {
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
    [1, 2, 3].map(|nth| {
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

/// `unit` is what a level is to the user. Samples that are not `live` are no part of the series.
pub(super) fn denoise(levels: &[f32], live: &[bool], unit: f32, options: Options) -> Finding<Vec<f32>> {
    let length = levels.len();
    if length < SHORTEST_SERIES {
        return Finding::clean("The input is too short to show its noise.");
    }
    // Filtering would shrink a large mean.
    let offset = mean(levels);
    let series: Vec<f32> = levels.iter().map(|level| level - offset).collect();
    let [second, third, variance] = floors(&series);
    let (sigma, deviation) = (variance.sqrt(), mean(series.iter().map(|own| own * own)).sqrt());
    let inert: Vec<bool> = live.iter().map(|is_live| !is_live).collect();
    let tones = Tones::of(&Raster { width: length, height: 1, channels: 1, values: levels.into() }, &inert);
    let is_noisy = variance >= (LEVEL_SHARES[0] * second).max(LEVEL_SHARES[1] * third)
        && tones.shows_in_measurement(sigma)
        && sigma < MOST_NOISE_SHARE * deviation;
    if sigma == 0.0 || !is_noisy && options.strength.is_none() {
        return Finding { sigma: unit * sigma, ..Finding::clean("") };
    }
    let strength = options.strength.unwrap_or(1.0) as f32;
    let told = variance * strength * strength;
    let pilot = shrunk(&series, &series, |power| f32::from(power > THRESHOLD * told));
    let mut estimate = shrunk(&series, &pilot, |power| power / (power + told).max(f32::MIN_POSITIVE));
    estimate.iter_mut().for_each(|level| *level += offset);

    let removed = |at: usize| f32::from(live[at]) * (levels[at] - estimate[at]) / (sigma * strength.max(1.0));
    let removed = Volume { size: [1, 1, length], values: (0..length).map(removed).collect() };
    let audited = residual::check_level(levels, live)
        .and_then(|()| residual::audit(removed, live, &Claim::white_series(TAILS)));
    let atypical = match audited {
        Ok(places) => places,
        Err(misfit) => return misfit.into(),
    };
    let mut is_filtered = live.to_vec();
    atypical.into_iter().for_each(|at| is_filtered[at] = false);
    (0..length).filter(|&at| !is_filtered[at]).for_each(|at| estimate[at] = levels[at]);
    keep_sums(levels, &mut estimate, &is_filtered, length);
    let description =
        format!("The input jitters from one value to the next: about σ = {}.", three_figures(unit * sigma));
    Finding::noisy(estimate, unit * sigma, description)
}
