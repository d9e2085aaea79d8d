//! Codes a level in unary, with probabilities that are learnt for each expected size and each quantiser.

use super::forecast::LEAST_SIZE;
use ratefront_common::coder::{CERTAIN, Coder};
use ratefront_numerics::learn::{MOST_FLAGS, chance, code_rest};
use ratefront_numerics::perceptron::stored_numbers;
use ratefront_numerics::vector::log2;

// Every constant here is part of the format.

/// Sizes go in eight classes an octave, by the leading bits of the number. The last octave serves all larger sizes, whose
/// levels have their low bits written plainly.
const OCTAVE_BITS: u32 = 3;
const PLAIN_OCTAVES: u32 = 6;
const CLASSES: usize = (PLAIN_OCTAVES as usize + 1) << OCTAVE_BITS;
/// The last of these serves all further flags.
const FLAGS: usize = 16;
const LEARNING_RATE: f32 = 1.0 / 256.0;
const SUREST: f32 = 1.0 / 4096.0;
/// A magnitude from this on is priced alike.
const PRICED: usize = 32;

/// Which probabilities a level has.
#[derive(Clone, Copy, Default)]
pub(super) struct Class {
    pub index: u32,
    /// How many low bits are written plainly.
    pub shift: u32,
}

impl Class {
    /// `size` is at least [`LEAST_SIZE`].
    #[inline(always)]
    pub fn of(size: f32, quantiser: usize) -> Class {
        let class =
            size.to_bits().wrapping_sub(LEAST_SIZE.to_bits()) >> (f32::MANTISSA_DIGITS - 1 - OCTAVE_BITS);
        let octave = class >> OCTAVE_BITS;
        let class = (octave.min(PLAIN_OCTAVES) << OCTAVE_BITS) + class % (1 << OCTAVE_BITS);
        Class {
            index: 2 * class + quantiser as u32,
            shift: octave.max(PLAIN_OCTAVES - 1) - (PLAIN_OCTAVES - 1),
        }
    }
}

/// For each class, the chance that each flag is set.
#[derive(Clone)]
pub(in crate::block) struct Levels(Vec<[f32; FLAGS]>);

/// The bits of each class's magnitudes, with their signs.
pub(super) struct Prices(Box<[f32; 128 * PRICED]>);

impl Levels {
    /// The table holds logits.
    pub fn read(table: &[u8; 2 * 2 * CLASSES * FLAGS]) -> Levels {
        Levels(Vec::from_iter(stored_numbers(table).map(chance)).as_chunks().0.to_vec())
    }

    #[inline(always)]
    pub(super) fn code(&mut self, coder: &mut impl Coder, Class { index, shift }: Class, level: i32) -> i32 {
        let (chances, high, mut ones) = (&mut self.0[index as usize], level.unsigned_abs() >> shift, 0);
        while ones < MOST_FLAGS {
            let chance = &mut chances[(ones as usize).min(FLAGS - 1)];
            let is_set = coder.bit((*chance * CERTAIN as f32) as u32, ones < high);
            *chance += LEARNING_RATE * (if is_set { 1.0 - SUREST } else { SUREST } - *chance);
            if !is_set {
                break;
            }
            ones += 1;
        }
        let magnitude = code_rest(coder, ones, shift, level.unsigned_abs()) as i32;
        if magnitude != 0 && coder.flag(level < 0) { -magnitude } else { magnitude }
    }

    pub(super) fn prices(&self) -> Prices {
        let mut prices = Box::new([0.0; 128 * PRICED]);
        for (index, (chances, prices)) in self.0.iter().zip(prices.chunks_exact_mut(PRICED)).enumerate() {
            let (mut so_far, is_shifted) = (0.0, (index / 2) >> OCTAVE_BITS == PLAIN_OCTAVES as usize);
            for (high, price) in prices.iter_mut().enumerate() {
                let chance = chances[high.min(FLAGS - 1)];
                *price = so_far - log2(1.0 - chance) + f32::from(high > 0 || is_shifted);
                so_far -= log2(chance);
            }
        }
        Prices(prices)
    }
}

impl Prices {
    /// Where a magnitude's price lies. The plain bits are not in it.
    #[inline(always)]
    pub fn place(Class { index, shift }: Class, magnitude: u32) -> u32 {
        index * PRICED as u32 + (magnitude >> (shift % u32::BITS)).min(PRICED as u32 - 1)
    }

    #[inline(always)]
    pub fn at(&self, place: u32) -> f32 {
        self.0[place as usize % self.0.len()]
    }
}
