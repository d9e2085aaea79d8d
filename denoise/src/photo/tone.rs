//! Clipping and a camera's tone curve make noise lopsided, so that averaging it shifts the shadows and their
//! colours. Both keep the order of values, so the clean value is still the median of the noisy ones. This moves
//! each tone of an estimate by as much as the median of its samples differs from their mean.

use ratefront_numerics::raster::Raster;
use ratefront_numerics::statistics::{mean, quantile};

const MOST_BINS: usize = 24;
const LEAST_SAMPLES_A_BIN: usize = 600;
const MOST_SAMPLES: usize = 1 << 18;
/// A bin spans at least this many standard deviations of the noise. Narrower ones would follow what is left of it.
const LEAST_BIN_WIDTH: f32 = 0.5;
/// Whole numbers make the median itself coarse, so these quantiles are averaged.
const MIDDLE_SHARES: [f32; 5] = [0.44, 0.47, 0.5, 0.53, 0.56];
/// A shift is dropped if its square is under this many times the variance of its bin's mean.
const CHANCE: f32 = 2.0;

struct Shift {
    tone: f32,
    by: f32,
}

struct Sample {
    estimate: f32,
    /// The noisy value less the estimate.
    residual: f32,
}

fn shift_of(bin: &[Sample]) -> Shift {
    let mut residuals: Vec<f32> = bin.iter().map(|sample| sample.residual).collect();
    let average = mean(residuals.iter().copied());
    let variance = mean(residuals.iter().map(|own| (own - average).powi(2)));
    let by = mean(MIDDLE_SHARES.map(|share| quantile(&mut residuals, share))) - average;
    let chance = CHANCE * variance / bin.len() as f32;
    Shift {
        tone: mean(bin.iter().map(|sample| sample.estimate)),
        by: by * (1.0 - chance / (by * by).max(f32::MIN_POSITIVE)).max(0.0),
    }
}

/// By rising tone.
fn shifts(mut samples: Vec<Sample>) -> Vec<Shift> {
    samples.sort_unstable_by(|one, other| one.estimate.total_cmp(&other.estimate));
    let width = LEAST_BIN_WIDTH * mean(samples.iter().map(|sample| sample.residual.powi(2))).sqrt();
    let least = LEAST_SAMPLES_A_BIN.max(samples.len() / MOST_BINS);
    let (mut rest, mut shifts) = (&samples[..], Vec::new());
    while let Some(first) = rest.first() {
        let count = rest.partition_point(|sample| sample.estimate < first.estimate + width).max(least);
        let (bin, later) = rest.split_at(if count + least > rest.len() { rest.len() } else { count });
        shifts.push(shift_of(bin));
        rest = later;
    }
    shifts
}

/// Applies the share `amount` of each tone's shift.
pub(super) fn recentre(estimate: &mut Raster, noisy: &Raster, inert: &[bool], amount: f32) {
    let channels = noisy.channels;
    for channel in 0..channels {
        let pixels = (0..noisy.pixels()).step_by((noisy.pixels() / MOST_SAMPLES) | 1);
        let places = pixels.filter(|&pixel| !inert[pixel]).map(|pixel| pixel * channels + channel);
        let sample = |at: usize| Sample {
            estimate: estimate.values[at],
            residual: noisy.values[at] - estimate.values[at],
        };
        let samples: Vec<Sample> = places.map(sample).collect();
        if samples.len() < LEAST_SAMPLES_A_BIN {
            return;
        }
        let shifts = shifts(samples);
        for value in estimate.values.iter_mut().skip(channel).step_by(channels) {
            let next = shifts.partition_point(|shift| shift.tone <= *value);
            let (below, above) = (&shifts[next.saturating_sub(1)], &shifts[next.min(shifts.len() - 1)]);
            let share = (*value - below.tone) / (above.tone - below.tone).max(f32::MIN_POSITIVE);
            *value += amount * (below.by + share.clamp(0.0, 1.0) * (above.by - below.by));
        }
    }
}
