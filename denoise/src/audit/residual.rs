//! The audit of additive noise, in a plane or a series.

use std::f32::consts::PI;

use super::Misfit;
use ratefront_numerics::statistics::quantile;
use ratefront_numerics::volume::Volume;

/// The residual is tested after this many passes of a mean over three samples: at widths of 0, 0.8, 1.4 and 2.4.
const SMOOTHINGS: [i32; 4] = [0, 1, 3, 9];
/// The side of the cells in which the local level is read, in a plane and in a series.
const CELL_SIDE: usize = 16;
const CELL_LENGTH: usize = 48;
/// In standard deviations. Clipping keeps a star from raising the level of its own cell.
const CLIP: f32 = 4.0;
/// With more outliers than this for each typical sample, the noise is not what was claimed.
const MOST_OUTLIER_SHARE: f64 = 0.1;
/// The largest mean, in standard deviations. Clipped shadows account for up to 0.4.
const MOST_OFFSET: f64 = 0.6;
/// A correlation that rises by this much over that at a shorter lag is a period. That of noise only falls.
const MOST_REBOUND: f64 = 0.45;
const LONGEST_PERIOD: usize = 8;
/// The most that the upper quartile of a series' local levels may be, over the lower. Gaussian noise has 1.3.
const MOST_LEVEL_SPREAD: f32 = 1.8;
/// Fewer samples than this are too few for the tests of the whole.
const FEWEST_SAMPLES: usize = 64;
/// About the most samples that a correlation is read from.
const MOST_SAMPLES: usize = 1 << 17;

/// What the noise is said to be like, once it is divided by its standard deviation.
pub(crate) struct Claim {
    /// Its standard deviation after each of the smoothings.
    smoothed: [f32; SMOOTHINGS.len()],
    tails: Tails,
}

#[derive(Clone, Copy)]
pub(crate) struct Tails {
    /// The largest value that is typical, in standard deviations.
    pub largest: f32,
    pub most_kurtosis: f64,
}

impl Claim {
    /// `variance_after` takes the gain of a filter along one axis, by the share of Nyquist's frequency.
    pub fn new(tails: Tails, variance_after: impl Fn(&dyn Fn(f32) -> f32) -> f32) -> Claim {
        let after = |passes: i32| {
            variance_after(&|frequency| ((1.0 + 2.0 * libm::cosf(PI * frequency)) / 3.0).powi(passes))
        };
        Claim { smoothed: SMOOTHINGS.map(|passes| (after(passes) / after(0)).sqrt()), tails }
    }

    pub fn white_series(tails: Tails) -> Claim {
        const STEPS: usize = 32;
        Claim::new(tails, |gain| (0..STEPS).map(|at| gain((at as f32 + 0.5) / STEPS as f32).powi(2)).sum())
    }
}

/// The places where the input must be put back. `residual` is the input less the estimate, in standard deviations
/// of the noise, and is a plane or a series. Samples that are not `live` were not filtered.
pub(crate) fn audit(residual: Volume, live: &[bool], claim: &Claim) -> Result<Vec<usize>, Misfit> {
    let atypical = outliers(&residual, live, claim);
    let mut is_removed = live.to_vec();
    atypical.iter().for_each(|&at| is_removed[at] = false);
    let (mut count, mut sums) = (0, [0.0; 3]);
    for (&own, _) in residual.values.iter().zip(&is_removed).filter(|(_, is_removed)| **is_removed) {
        let own = f64::from(own);
        (count, sums) = (count + 1, [sums[0] + own, sums[1] + own * own, sums[2] + own.powi(4)]);
    }
    if atypical.len() as f64 > MOST_OUTLIER_SHARE * count as f64 {
        return Err(Misfit::HeavyTails);
    } else if count < FEWEST_SAMPLES {
        return Ok(atypical);
    }
    let [mean, variance, fourth] = sums.map(|sum| sum / count as f64);
    let chance = 3.0 * (24.0 / count as f64).sqrt();
    let rebound = rebound(&residual);
    if mean.abs() > MOST_OFFSET {
        Err(Misfit::Offset)
    } else if rebound > MOST_REBOUND + chance {
        Err(Misfit::Periodic)
    } else if fourth > (claim.tails.most_kurtosis + chance) * variance * variance {
        Err(Misfit::HeavyTails)
    } else {
        Ok(atypical)
    }
}

/// Noise of one level is as strong in every stretch of a `series`. The detail of a field on a mesh is not.
pub(crate) fn check_level(series: &[f32], live: &[bool]) -> Result<(), Misfit> {
    let level = |stretch: &[f32]| {
        let mut bends: Vec<f32> =
            stretch.windows(3).map(|own| (own[0] - 2.0 * own[1] + own[2]).abs()).collect();
        bends.sort_unstable_by(f32::total_cmp);
        // The largest are the signal's own steps.
        bends[..bends.len() * 7 / 8].iter().sum::<f32>()
    };
    let stretches = series.chunks_exact(CELL_LENGTH).zip(live.chunks(CELL_LENGTH));
    let mut levels: Vec<f32> =
        stretches.filter(|(_, live)| !live.contains(&false)).map(|(own, _)| level(own)).collect();
    let [lower, upper] = [0.25, 0.75].map(|share| quantile(&mut levels, share));
    if upper > MOST_LEVEL_SPREAD * lower { Err(Misfit::Clustered) } else { Ok(()) }
}

/// The samples around which the residual is too large at some width, for the noise and for its own cell.
fn outliers(residual: &Volume, live: &[bool], claim: &Claim) -> Vec<usize> {
    let [_, height, width] = residual.size;
    let side = if height == 1 { CELL_LENGTH } else { CELL_SIDE };
    let across = width.div_ceil(side);
    let mut cells = vec![(0.0, 0.0); across * height.div_ceil(side)];
    for (row, (values, live)) in residual.values.chunks(width).zip(live.chunks(width)).enumerate() {
        let runs = values.chunks(side).zip(live.chunks(side));
        for ((sum, count), (values, live)) in cells[row / side * across..].iter_mut().zip(runs) {
            *sum += values.iter().map(|value| value.abs().min(CLIP)).sum::<f32>();
            *count += live.iter().filter(|&&is_live| is_live).count() as f32;
        }
    }
    // A Gaussian's standard deviation is this many times its mean magnitude.
    let level = |&(sum, count): &(f32, f32)| ((PI / 2.0).sqrt() * sum / count).max(1.0);
    let levels: Vec<f32> = cells.iter().map(level).collect();

    let (mut is_outlier, mut smooth, mut passes) = (vec![false; live.len()], residual.clone(), 0);
    for (wanted, deviation) in SMOOTHINGS.into_iter().zip(claim.smoothed) {
        smooth = (passes..wanted).fold(smooth, |smooth, _| smooth.blurred());
        passes = wanted;
        for (row, (values, flags)) in
            smooth.values.chunks(width).zip(is_outlier.chunks_mut(width)).enumerate()
        {
            let runs = values.chunks(side).zip(flags.chunks_mut(side));
            for ((values, flags), level) in runs.zip(&levels[row / side * across..]) {
                let limit = claim.tails.largest * deviation * level;
                for (flag, value) in flags.iter_mut().zip(values) {
                    *flag |= value.abs() > limit || value.is_nan();
                }
            }
        }
    }
    (0..live.len()).filter(|&at| is_outlier[at] && live[at]).collect()
}

/// The most that the residual's correlation along an axis rises with the lag, to above zero.
fn rebound(residual: &Volume) -> f64 {
    let (values, width) = (&residual.values, residual.size[2]);
    let product = |lag: usize| {
        let pairs = values.iter().zip(&values[lag..]).step_by((values.len() / MOST_SAMPLES) | 1);
        let count = pairs.len() as f64;
        pairs.map(|(one, other)| f64::from(one.clamp(-CLIP, CLIP) * other.clamp(-CLIP, CLIP))).sum::<f64>()
            / count
    };
    let (variance, mut most) = (product(0), 0.0f64);
    for stride in [1, width].into_iter().filter(|stride| 2 * LONGEST_PERIOD * stride <= values.len()) {
        let mut least = 1.0f64;
        for correlation in (1..=LONGEST_PERIOD).map(|lag| product(lag * stride) / variance) {
            least = least.min(correlation.max(0.0));
            most = most.max(correlation - least);
        }
    }
    most
}

#[cfg(test)]
mod tests {
    use super::*;
    use ratefront_common::testing::gaussian;

    const LENGTH: usize = 4000;

    fn audited(change: impl Fn(usize, f32) -> f32) -> Result<Vec<usize>, Misfit> {
        let mut random = ratefront_common::random::seeded(&[1]);
        let values = (0..LENGTH).map(|at| change(at, gaussian(&mut random) as f32)).collect();
        let claim = Claim::white_series(Tails { largest: 5.0, most_kurtosis: 4.0 });
        audit(Volume { size: [1, 1, LENGTH], values }, &[true; LENGTH], &claim)
    }

    #[test]
    fn noise_passes_and_a_spike_or_a_faint_wide_bump_is_put_back() {
        assert_eq!(audited(|_, noise| noise), Ok(Vec::new()));
        let spike = audited(|at, noise| if at == 700 { 8.0 } else { noise }).unwrap();
        assert!(spike.contains(&700) && spike.len() < 6, "{spike:?}");
        let bump = audited(|at, noise| if (900..910).contains(&at) { 3.2 } else { noise }).unwrap();
        assert!(bump.contains(&905) && bump.len() < 20, "{bump:?}");
    }

    #[test]
    fn an_offset_a_period_and_heavy_tails_fail_as_a_whole() {
        assert_eq!(audited(|_, noise| noise + 1.0), Err(Misfit::Offset));
        assert_eq!(audited(|at, noise| 0.3 * noise + [1.0, -1.0][at % 2]), Err(Misfit::Periodic));
        assert_eq!(audited(|at, noise| noise * if at < 800 { 2.0 } else { 0.5 }), Err(Misfit::HeavyTails));
    }
}
