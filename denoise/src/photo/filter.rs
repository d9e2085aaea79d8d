//! The whole filter. At each scale, from the coarsest up, thresholding gives a pilot, and passes of non-local Bayes
//! refine it. Each pass starts from the last estimate with less of the noise put back (iterative regularisation,
//! as in WNNM and LIChI).

use super::groups::{Grouping, Pass};
use super::{pyramid, threshold, tone};
use crate::Progress;
use crate::noise::{Grain, NoiseModel};
use ratefront_numerics::dct8::SIDE;
use ratefront_numerics::raster::{Raster, Window};

const MOST_HALVINGS: usize = 3;
/// A picture with a shorter side than this, in pixels, is not halved.
const LEAST_HALVED_SIDE: usize = 48;
/// The share of the noise that is put back falls evenly over the passes, from this to none.
const FIRST_NOISE_LEFT: f32 = 0.9;
/// The share of the coarser scale's low frequencies in the result.
const COARSE_SHARE: f32 = 0.45;
/// Each pass shifts its patches by this many pixels more.
const PHASE_A_PASS: usize = 3;
/// About what one core spends on a sample, in seconds: in the audit, in thresholding at a step of one pixel, and in a
/// pass of groups at that step, for grey and for colour.
const AUDIT_SECONDS: f64 = 0.06e-6;
const THRESHOLD_SECONDS: f64 = 0.8e-6;
const GREY_PASS_SECONDS: f64 = 12e-6;
const COLOUR_PASS_SECONDS: f64 = 20e-6;

#[derive(Clone, Copy)]
pub(super) struct Recipe {
    /// In standard deviations. Higher leaves fewer specks in the pilot, and less detail.
    threshold: f32,
    /// The pixels between thresholded blocks.
    threshold_step: usize,
    /// At full size, and at the coarser scales.
    passes: usize,
    coarse_passes: usize,
    grouping: Grouping,
    /// How far tones move from the mean of their samples to the median.
    recentring: f32,
}

const FOR_WHITE: Recipe = Recipe {
    threshold: 2.5,
    threshold_step: 2,
    passes: 4,
    coarse_passes: 1,
    grouping: Grouping {
        patches: 32,
        step: 4,
        reach: 20,
        busy_excess: 0.2,
        half_busy: 4.0,
        half_centred: 1.0,
    },
    recentring: 0.9,
};

/// The clean value of a count is its mean, and only clipping moves that.
const FOR_PHOTONS: Recipe = Recipe {
    passes: 3,
    grouping: Grouping { patches: 56, ..FOR_WHITE.grouping },
    recentring: 0.45,
    ..FOR_WHITE
};

const FOR_DEMOSAICED: Recipe = Recipe {
    threshold: 2.8,
    threshold_step: 2,
    passes: 2,
    coarse_passes: 2,
    grouping: Grouping {
        patches: 80,
        step: 4,
        reach: 16,
        busy_excess: 0.8,
        half_busy: 1.5,
        half_centred: 3.0,
    },
    recentring: 1.0,
};

/// A camera smooths flat areas most, so they understate the noise.
const FOR_SMOOTHED: Recipe = Recipe {
    grouping: Grouping { busy_excess: 1.7, half_busy: 2.0, ..FOR_DEMOSAICED.grouping },
    ..FOR_DEMOSAICED
};

impl Recipe {
    /// The best for this noise first, and then ever quicker ones. A measurement's tones stay at their mean.
    pub fn by_effort(model: &NoiseModel, is_measurement: bool) -> [Recipe; 4] {
        let full = match model.grain {
            Grain::White if model.channels > 1 => {
                Recipe { passes: 3, grouping: Grouping { patches: 56, ..FOR_WHITE.grouping }, ..FOR_WHITE }
            }
            Grain::White => FOR_WHITE,
            Grain::Photons => FOR_PHOTONS,
            Grain::Demosaiced => FOR_DEMOSAICED,
            Grain::Smoothed => FOR_SMOOTHED,
        };
        let full = if is_measurement { Recipe { recentring: 0.0, ..full } } else { full };
        let sparse =
            Recipe { passes: 1, coarse_passes: 1, grouping: Grouping { step: 5, ..full.grouping }, ..full };
        let thresholded = Recipe { passes: 0, coarse_passes: 0, threshold: full.threshold + 0.3, ..full };
        [full, sparse, thresholded, Recipe { threshold_step: 4, ..thresholded }]
    }

    /// What a sample usually takes one core: in thresholding, and in a pass of groups.
    fn step_seconds(&self, picture: &Raster) -> [f64; 2] {
        let pass = if picture.channels == 1 { GREY_PASS_SECONDS } else { COLOUR_PASS_SECONDS };
        [THRESHOLD_SECONDS / self.threshold_step.pow(2) as f64, pass / self.grouping.step.pow(2) as f64]
    }

    /// What it usually takes one core.
    pub fn seconds(&self, picture: &Raster) -> f64 {
        let [threshold, pass] = self.step_seconds(picture);
        // The coarser scales have a third as many samples together.
        let passes = self.passes as f64 + self.coarse_passes as f64 / 3.0;
        (AUDIT_SECONDS + threshold + passes * pass) * picture.values.len() as f64
    }

    pub fn filter(&self, noisy: &Raster, inert: &[bool], model: &NoiseModel, progress: Progress) -> Raster {
        let window = |width, height| Window { left: 0, top: 0, width, height };
        let mut estimate = if noisy.width.min(noisy.height) < SIDE {
            let padded = noisy.crop(window(noisy.width.max(SIDE), noisy.height.max(SIDE)));
            self.at_scale(&padded, model, 0, progress).crop(window(noisy.width, noisy.height))
        } else {
            self.at_scale(noisy, model, 0, progress)
        };
        tone::recentre(&mut estimate, noisy, inert, self.recentring);
        estimate
    }

    fn at_scale(&self, noisy: &Raster, model: &NoiseModel, halvings: usize, progress: Progress) -> Raster {
        let passes = if halvings == 0 { self.passes } else { self.coarse_passes };
        let [threshold, pass] = self.step_seconds(noisy);
        let coarser = (threshold + self.coarse_passes as f64 * pass) / 3.0;
        let [after_coarser, after_pilot] =
            [coarser, coarser + threshold].map(|done| done / (coarser + threshold + passes as f64 * pass));
        let coarse =
            (halvings < MOST_HALVINGS && noisy.width.min(noisy.height) >= LEAST_HALVED_SIDE).then(|| {
                let mut halved = model.clone();
                halved.spectrum = model.spectrum.halved(pyramid::response);
                self.at_scale(
                    &pyramid::halved(noisy),
                    &halved,
                    halvings + 1,
                    progress.within(0.0..after_coarser),
                )
            });
        let thresholding = progress.within(after_coarser..after_pilot);
        let mut pilot = threshold::filter(noisy, model, self.threshold_step, self.threshold, thresholding);
        coarse.iter().for_each(|coarse| pyramid::take_low_frequencies(&mut pilot, coarse, 1.0));
        for pass in 0..passes {
            let noise_left =
                if pass == 0 { 1.0 } else { FIRST_NOISE_LEFT * (1.0 - pass as f32 / passes as f32) };
            let mut current = noisy.clone();
            current.combine(&pilot, |noisy, pilot| pilot + noise_left * (noisy - pilot));
            let (grouping, phase) = (self.grouping, pass * PHASE_A_PASS);
            let progress = progress.within(after_pilot..1.0).step(pass, passes);
            pilot =
                Pass { model, current: &current, pilot: &pilot, grouping, phase, noise_left }.run(progress);
        }
        if let Some(coarse) = coarse.filter(|_| passes > 0) {
            pyramid::take_low_frequencies(&mut pilot, &coarse, COARSE_SHARE);
        }
        pilot
    }
}
