//! Counts of a few photons a pixel. Their noise is finer than a step of the samples, and their runs of zeros are no
//! even areas, so they are told by Poisson's law itself: the variance is the mean.

use super::levels::{Curve, Knot, Levels};
use super::reading::{Belief, Reading};
use super::{Grain, NoiseModel, Tones};
use ratefront_numerics::raster::Raster;

/// Above this mean, the noise shows as any other does.
const MOST_MEAN: f64 = 3.0;
/// How far the variance may be from the mean, as a share of it.
const TOLERANCE: f64 = 0.12;
/// A sparse drawing of two colours has that variance too, but no pixel that was hit twice.
const FEWEST_DOUBLES: usize = 8;
/// The variance is taken to be this much more than the rate, since a rate near zero is poorly known.
const LEAST_VARIANCE: f32 = 0.15;

/// None unless the samples of a grey picture are such counts.
pub(crate) fn reading(picture: &Raster, inert: &[bool]) -> Option<Reading> {
    if picture.channels > 1 || picture.height < 2 {
        return None;
    }
    let tones = Some(Tones::of(picture, inert)).filter(|tones| tones.lowest <= 0.0)?;
    let step = tones.step;
    let count = |at: usize| f64::from(picture.values[at] / step);
    let live = || (0..picture.pixels()).filter(|&at| !inert[at]);
    let mean = live().map(count).sum::<f64>() / live().count() as f64;
    if mean > MOST_MEAN || live().filter(|&at| count(at) == 2.0).count() < FEWEST_DOUBLES {
        return None;
    }
    // Each pair's squared difference is over its own sum, so that a few bright stars do not outweigh the rest.
    let is_poisson = |stride: usize| {
        let pairs = live()
            .filter(|&at| inert.get(at + stride) == Some(&false))
            .map(|at| (count(at), count(at + stride)));
        let ratios = pairs
            .filter(|(one, other)| one + other >= 2.0)
            .map(|(one, other)| (one - other).powi(2) / (one + other));
        let (sum, pairs) =
            ratios.fold((0.0, 0.0), |(sum, pairs), ratio| (sum + ratio.min(16.0), pairs + 1.0));
        (sum / pairs - 1.0).abs() < TOLERANCE + 2.0 / pairs.sqrt()
    };
    [1, picture.width, 2].into_iter().all(is_poisson).then(|| {
        let knot =
            |brightness: f32| Knot { brightness, variance: step * (brightness + LEAST_VARIANCE * step) };
        let levels = Levels::ByChannel(vec![Curve(vec![knot(0.0), knot(tones.white)])]);
        let model = NoiseModel { grain: Grain::Photons, levels, ..NoiseModel::white(1.0, 1) };
        Reading { model, belief: Belief::Noise }
    })
}
