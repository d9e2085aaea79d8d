//! The orthonormal cosine transform of 8×8 blocks, and the opponent colour axes that go with it.

use std::array::from_fn;
use std::f32::consts::{FRAC_1_SQRT_2, PI};

use crate::products::add_product;
use crate::raster::{Colour, MOST_CHANNELS, Raster};
use crate::vector::{LANES, Lanes};

pub const SIDE: usize = LANES;

/// Pixels or coefficients, by row.
pub type Block = [Lanes; SIDE];

/// Orthonormal axes for the channels: brightness, and for colour also red against blue and green against both.
pub fn opponent_axes(channels: usize) -> &'static [Colour] {
    const ROOT_THIRD: f32 = 0.577_350_26;
    const ROOT_SIXTH: f32 = 0.408_248_3;
    match channels {
        MOST_CHANNELS => &[
            [ROOT_THIRD; 3],
            [FRAC_1_SQRT_2, 0.0, -FRAC_1_SQRT_2],
            [ROOT_SIXTH, -2.0 * ROOT_SIXTH, ROOT_SIXTH],
        ],
        _ => &[[1.0, 0.0, 0.0]],
    }
}

pub struct Dct {
    by_frequency: Block,
    by_place: Block,
}

#[inline(always)]
fn product(left: &Block, right: &Block) -> Block {
    let mut result = Block::default();
    add_product(&mut result, left, right, 1.0);
    result
}

impl Default for Dct {
    fn default() -> Dct {
        let cosine = |frequency: usize, place: usize| {
            let scale = if frequency == 0 { 1.0 } else { 2.0 } / SIDE as f32;
            scale.sqrt() * libm::cosf(PI * (place as f32 + 0.5) * frequency as f32 / SIDE as f32)
        };
        Dct {
            by_frequency: from_fn(|frequency| Lanes(from_fn(|place| cosine(frequency, place)))),
            by_place: from_fn(|place| Lanes(from_fn(|frequency| cosine(frequency, place)))),
        }
    }
}

impl Dct {
    #[inline(always)]
    pub fn forward(&self, pixels: &Block) -> Block {
        product(&product(&self.by_frequency, pixels), &self.by_place)
    }

    #[inline(always)]
    pub fn inverse(&self, coefficients: &Block) -> Block {
        product(&product(&self.by_place, coefficients), &self.by_frequency)
    }

    /// The coefficients of each channel of the block that starts at `left` and `top`.
    pub fn of_block(&self, picture: &Raster, left: usize, top: usize) -> [Block; MOST_CHANNELS] {
        let mut blocks = [Block::default(); MOST_CHANNELS];
        for (channel, block) in blocks.iter_mut().enumerate().take(picture.channels) {
            let sample = |column, row| picture.values[picture.place(left + column, top + row) + channel];
            *block = self.forward(&from_fn(|row| Lanes(from_fn(|column| sample(column, row)))));
        }
        blocks
    }
}

/// Each coefficient's frequencies, as down and across.
pub fn frequencies() -> impl Iterator<Item = (usize, usize)> + Clone {
    (0..SIDE).flat_map(|down| (0..SIDE).map(move |across| (down, across)))
}
