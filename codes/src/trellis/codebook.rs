//! The random codewords. All of this is format.
//!
//! Each bit of a description shifts into a register from the top. The samples are dealt out evenly among the bits,
//! and each is read from a table of random values, at the register's place in it plus an offset of the sample's own.

use std::ops::Range;

pub(super) const LEAST_MEMORY: u32 = 4;
pub(super) const MOST_MEMORY: u32 = 20;
/// A table has this many more entries than half the states. Its offsets are below this.
pub(super) const OFFSETS: usize = 1 << 14;

/// SplitMix64's finaliser.
fn scrambled(number: usize) -> u64 {
    let word = (number as u64).wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ word >> 31
}

/// What a codeword's values are drawn from.
#[derive(Clone, Copy, Debug)]
pub(super) enum Law {
    /// One with this chance in 2³², and otherwise zero.
    Flips(u32),
    /// About Gaussian, with this standard deviation.
    Normal(f32),
}

impl Law {
    /// The values for a newest bit of 0 and of 1. They are antithetic, so that a bit always makes a difference.
    pub fn pair(self, entry: usize) -> [f32; 2] {
        let word = scrambled(entry);
        match self {
            Law::Flips(chance) => [word as u32, !word as u32].map(|draw| f32::from(draw < chance)),
            Law::Normal(deviation) => {
                // The sum of eight bytes has a mean of 1020, and a standard deviation of 209.
                let value = (word.to_le_bytes().into_iter().map(f32::from).sum::<f32>() - 1020.0)
                    * (deviation / 209.0);
                [value, -value]
            }
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Codebook {
    pub law: Law,
    /// The bits in the register.
    pub memory: u32,
    pub bits: usize,
    pub samples: usize,
}

impl Codebook {
    pub fn half(&self) -> usize {
        1 << (self.memory - 1)
    }

    /// The samples that follow the bit at `step`.
    pub fn samples_of(&self, step: usize) -> Range<usize> {
        let first = |step: usize| (step as u64 * self.samples as u64 / self.bits as u64) as usize;
        first(step)..first(step + 1)
    }

    pub fn offset(sample: usize) -> usize {
        (scrambled(!sample) % OFFSETS as u64) as usize
    }

    pub fn codeword(&self, bits: &[bool]) -> Vec<f32> {
        let (mut values, mut state) = (vec![0.0; self.samples], 0);
        for (step, &bit) in bits.iter().enumerate() {
            let older = state >> 1;
            state = older + usize::from(bit) * self.half();
            for sample in self.samples_of(step) {
                values[sample] = self.law.pair(Codebook::offset(sample) + older)[usize::from(bit)];
            }
        }
        values
    }
}
