//! The first, quick estimate: hard thresholding of overlapping cosine transforms (Yu and Sapiro, 2011), in opponent
//! colours, with each coefficient's own noise.

use std::array::from_fn;

use super::tiles::{PatchLattice, Tile, Totals, fade};
use crate::Progress;
use crate::noise::NoiseModel;
use ratefront_numerics::dct8::{Block, Dct, SIDE, opponent_axes};
use ratefront_numerics::raster::{Colour, MOST_CHANNELS, Raster};
use ratefront_numerics::vector::{Lanes, kernel};

struct Thresholder<'a> {
    model: &'a NoiseModel,
    axes: &'static [Colour],
    dct: Dct,
    window: Block,
    /// For each pair of channels, every coefficient's covariance.
    spectrum: [[Block; MOST_CHANNELS]; MOST_CHANNELS],
    /// In variances of a coefficient's noise.
    threshold: f32,
}

/// A plane for each of `axes`.
pub(super) fn planes(picture: &Raster, axes: &[Colour]) -> Vec<Vec<f32>> {
    let plane = |axis: &Colour| {
        let pixels = picture.values.chunks_exact(picture.channels);
        pixels.map(|pixel| pixel.iter().zip(axis).map(|(value, part)| value * part).sum()).collect()
    };
    axes.iter().map(plane).collect()
}

impl Thresholder<'_> {
    #[inline(always)]
    fn variances(&self, axis: &Colour, levels: &Colour) -> Block {
        let mut variances = Block::default();
        for one in 0..self.axes.len() {
            for other in 0..self.axes.len() {
                let weight = axis[one] * levels[one] * axis[other] * levels[other];
                for (sum, &own) in variances.iter_mut().zip(&self.spectrum[one][other]) {
                    *sum += own * weight;
                }
            }
        }
        variances
    }

    /// Adds the estimate of the block at `first` to the `sums` of the planes, and its weight to `weights`.
    #[inline(always)]
    fn block(&self, planes: &[Vec<f32>], first: usize, sums: &mut [Vec<f32>], weights: &mut Raster) {
        let width = weights.width;
        let (mut blocks, mut mean) = ([Block::default(); MOST_CHANNELS], Colour::default());
        for ((block, plane), axis) in blocks.iter_mut().zip(planes).zip(self.axes) {
            for (row, lanes) in block.iter_mut().enumerate() {
                *lanes = Lanes::load(&plane[first + row * width..]);
            }
            *block = self.dct.forward(block);
            mean.iter_mut().zip(axis).for_each(|(mean, part)| *mean += part * block[0].0[0] / SIDE as f32);
        }
        let (levels, mut kept) = (self.model.levels(&mean[..planes.len()]), Lanes::ZERO);
        for (block, axis) in blocks.iter_mut().zip(self.axes) {
            let level = block[0].0[0];
            for (own, variances) in block.iter_mut().zip(self.variances(axis, &levels)) {
                let passes =
                    (*own * *own).zip(variances * self.threshold, |power, limit| f32::from(power > limit));
                *own = *own * passes;
                kept += passes;
            }
            block[0].0[0] = level;
        }
        let trust = 1.0 / (1.0 + kept.sum());
        for (block, sums) in blocks.iter().zip(sums) {
            for (row, values) in self.dct.inverse(block).into_iter().enumerate() {
                (values * self.window[row] * trust).add_to(&mut sums[first + row * width..]);
            }
        }
        for row in 0..SIDE {
            (self.window[row] * trust).add_to(&mut weights.values[first + row * width..]);
        }
    }

    fn tile(&self, noisy: &Raster, tile: &Tile) -> Totals {
        let (width, height) = (tile.window.width, tile.window.height);
        let planes = planes(&noisy.crop(tile.window), self.axes);
        let mut sums = vec![vec![0.0; width * height]; planes.len()];
        let mut totals = Totals::zeros(width, height, noisy.channels);
        kernel!({
            for row in &tile.rows {
                for column in &tile.columns {
                    self.block(&planes, row * width + column, &mut sums, &mut totals.weights);
                }
            }
        });
        for (sums, axis) in sums.iter().zip(self.axes) {
            for (pixel, sum) in totals.sums.values.chunks_exact_mut(noisy.channels).zip(sums) {
                pixel.iter_mut().zip(axis).for_each(|(value, part)| *value += part * sum);
            }
        }
        totals
    }
}

/// Blocks lie `step` pixels apart, and `threshold` is in standard deviations.
pub(super) fn filter(
    noisy: &Raster,
    model: &NoiseModel,
    step: usize,
    threshold: f32,
    progress: Progress,
) -> Raster {
    let table =
        |value: &dyn Fn(usize, usize) -> f32| from_fn(|row| Lanes(from_fn(|column| value(row, column))));
    let thresholder = Thresholder {
        model,
        axes: opponent_axes(noisy.channels),
        dct: Dct::default(),
        window: table(&|row, column| fade(row, SIDE) * fade(column, SIDE)),
        spectrum: from_fn(|one| {
            from_fn(|other| table(&|down, across| model.spectrum.coefficient(down, across)[one][other]))
        }),
        threshold: threshold * threshold,
    };
    PatchLattice { side: SIDE, step, phase: 0, reach: 0 }
        .average(noisy, progress, |tile| thresholder.tile(noisy, tile))
}
