//! What a residual costs under a noise model.

use rayon::prelude::*;

use super::spectrum::along;
use super::{NoiseModel, ROUNDING_VARIANCE};
use ratefront_numerics::dct8::{Dct, SIDE, frequencies, opponent_axes};
use ratefront_numerics::raster::{Colour, Raster};

/// About the most blocks that are priced. The rest are taken to cost the same.
const MOST_BLOCKS: usize = 8192;
/// Far coefficients cost as under Student's law with so many degrees of freedom, not as under Gauss's. A model read
/// from flat areas understates the noise elsewhere.
const DEGREES_OF_FREEDOM: f32 = 6.0;

/// The bits of `noisy` less a picture, up to a constant that depends on the model alone.
pub(crate) struct Price<'a> {
    noisy: &'a Raster,
    dct: Dct,
    blocks: Vec<Place>,
    /// How many blocks each priced one stands for.
    weight: f64,
}

struct Place {
    left: usize,
    top: usize,
    /// Of each coefficient along each opponent axis.
    variances: Vec<f32>,
}

impl<'a> Price<'a> {
    pub fn new(noisy: &'a Raster, inert: &[bool], model: &NoiseModel) -> Price<'a> {
        let (dct, across) = (Dct::default(), noisy.width / SIDE);
        let count = across * (noisy.height / SIDE);
        let step = (count / MOST_BLOCKS) | 1;
        let place = |index: usize| {
            let (left, top) = (index % across * SIDE, index / across * SIDE);
            let mean = dct.of_block(noisy, left, top).map(|block| block[0].0[0] / SIDE as f32);
            let levels = model.levels(&mean[..noisy.channels]);
            let variances = opponent_axes(noisy.channels).iter().flat_map(|axis| {
                let axis: Colour = std::array::from_fn(|channel| axis[channel] * levels[channel]);
                frequencies().map(move |(down, across)| {
                    along(model.spectrum.coefficient(down, across), &axis) + ROUNDING_VARIANCE
                })
            });
            (!inert[top * noisy.width + left]).then(|| Place { left, top, variances: variances.collect() })
        };
        let blocks = (0..count).step_by(step).filter_map(place).collect();
        Price { noisy, dct, blocks, weight: step as f64 }
    }

    pub fn bits(&self, picture: &Raster) -> f64 {
        let of_block = |place: &Place| {
            let [noisy, own] =
                [self.noisy, picture].map(|raster| self.dct.of_block(raster, place.left, place.top));
            let residuals = opponent_axes(picture.channels).iter().flat_map(|axis| {
                frequencies().map(move |(down, across)| {
                    (0..picture.channels)
                        .map(|at| axis[at] * (noisy[at][down].0[across] - own[at][down].0[across]))
                        .sum::<f32>()
                })
            });
            let bits = residuals.zip(&place.variances).map(|(residual, variance)| {
                ratefront_numerics::vector::log2(1.0 + residual * residual / (DEGREES_OF_FREEDOM * variance))
            });
            f64::from((DEGREES_OF_FREEDOM + 1.0) / 2.0 * bits.sum::<f32>())
        };
        self.weight * self.blocks.par_iter().map(of_block).collect::<Vec<f64>>().iter().sum::<f64>()
    }
}
