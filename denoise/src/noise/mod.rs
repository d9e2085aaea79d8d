//! Noise models of grey and colour pictures: reading one from a picture, and pricing a residual under it.
//!
//! The noise is taken to be Gaussian. It is a stationary field, with any spectrum and any covariance between the
//! channels, times a level for each channel that follows the brightness. The paper's sphere is the case of a
//! flat spectrum and one level.

mod coloured;
pub(crate) mod counts;
pub(crate) mod impulses;
mod levels;
pub(crate) mod mask;
pub(crate) mod price;
pub(crate) mod reading;
pub(crate) mod spectrum;
mod survey;
mod texture;
mod white;
pub(crate) mod words;

use levels::Levels;
use ratefront_numerics::raster::{Colour, Raster};
use ratefront_numerics::statistics::quantile;
use rayon::prelude::*;
use spectrum::Spectrum;

/// The most samples that a statistic of a whole picture is taken from.
const MOST_SAMPLES: usize = 1 << 16;

/// The variance of rounding to whole numbers. No noise is taken to be weaker.
const ROUNDING_VARIANCE: f32 = 1.0 / 12.0;

/// Where a noise seems to come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Grain {
    /// Independent from pixel to pixel, and of one level.
    White,
    /// All but independent, with a variance that grows with the brightness, as a count's does.
    Photons,
    /// Shared between near neighbours, as a colour sensor's is.
    Demosaiced,
    /// Coarser still. The camera has smoothed it, and more so in flat areas than at edges.
    Smoothed,
}

impl Grain {
    pub fn is_white(self) -> bool {
        matches!(self, Grain::White | Grain::Photons)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct NoiseModel {
    pub channels: usize,
    pub grain: Grain,
    levels: Levels,
    /// Of the noise divided by its level.
    pub spectrum: Spectrum,
}

/// The values that a picture uses.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tones {
    /// The least and the greatest, but for a few strays.
    pub lowest: f32,
    pub highest: f32,
    /// The greatest that the instrument seems to give.
    pub white: f32,
    /// The range of all but the darkest and the brightest twentieth. Stars do not widen it.
    pub bulk: f32,
    /// The range of the middle half. Even a crowded sky does not widen it.
    pub core: f32,
    /// The usual distance between two neighbouring values.
    pub step: f32,
}

/// An even spread of the pixels that are not inert.
fn some_pixels<'a>(picture: &'a Raster, inert: &'a [bool]) -> impl Iterator<Item = &'a [f32]> + Clone {
    let pixels = picture.values.chunks_exact(picture.channels).zip(inert);
    pixels
        .filter(|(_, is_inert)| !**is_inert)
        .map(|(pixel, _)| pixel)
        .step_by((picture.pixels() / MOST_SAMPLES) | 1)
}

impl Tones {
    pub fn of(picture: &Raster, inert: &[bool]) -> Tones {
        const STRAY_SHARE: f32 = 0.001;
        let mut values: Vec<f32> = some_pixels(picture, inert).flatten().copied().collect();
        values.sort_unstable_by(f32::total_cmp);
        let at = |share: f32| values.get((share * values.len() as f32) as usize).copied().unwrap_or(0.0);
        let (lowest, highest) = (at(STRAY_SHARE), at(1.0 - STRAY_SHARE));
        let mut gaps: Vec<f32> =
            values.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > 0.0).collect();
        Tones {
            lowest,
            highest,
            white: ((highest as u32 + 1).next_power_of_two() - 1).max(255) as f32,
            bulk: at(0.95) - at(0.05),
            core: at(0.75) - at(0.25),
            step: quantile(&mut gaps, 0.25).max(1.0),
        }
    }
}

impl NoiseModel {
    pub fn white(variance: f32, channels: usize) -> NoiseModel {
        let levels = Levels::even(variance, channels);
        NoiseModel { channels, grain: Grain::White, levels, spectrum: Spectrum::white() }
    }

    /// What the spectrum's noise is multiplied by where the clean picture has this colour.
    #[inline(always)]
    pub fn levels(&self, pixel: &[f32]) -> Colour {
        let [red, green, blue] = self.levels.variances(pixel);
        [red.sqrt(), green.sqrt(), blue.sqrt()]
    }

    /// The same noise with `factor` times the standard deviation.
    pub fn scaled(mut self, factor: f32) -> NoiseModel {
        self.spectrum.scale(factor);
        self
    }

    /// The standard deviation of each sample's noise, where the clean picture is `clean`.
    pub fn deviations(&self, clean: &Raster) -> Raster {
        let (mut deviations, own) = (clean.clone(), self.spectrum.autocovariance(0, 0));
        deviations.values.par_chunks_mut(clean.stride()).for_each(|row| {
            for pixel in row.chunks_exact_mut(self.channels) {
                let variances = self.levels.variances(pixel);
                pixel
                    .iter_mut()
                    .enumerate()
                    .for_each(|(at, value)| *value = (variances[at] * own[at][at]).sqrt());
            }
        });
        deviations
    }

    /// The standard deviation of a sample's noise, in root mean square over the pixels that are not inert.
    pub fn sigma(&self, picture: &Raster, inert: &[bool]) -> f32 {
        let (own, mut sum, mut count) = (self.spectrum.autocovariance(0, 0), 0.0, 0);
        for levels in some_pixels(picture, inert).map(|pixel| self.levels(pixel)) {
            sum += (0..self.channels).map(|at| f64::from(levels[at].powi(2) * own[at][at])).sum::<f64>();
            count += self.channels;
        }
        (sum / count.max(1) as f64).sqrt() as f32
    }
}
