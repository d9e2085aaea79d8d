//! The random codewords, and Viterbi's search for the nearest. All but the search is format.
//!
//! Each bit of a description shifts into a register from the top. The samples are dealt out evenly among the bits,
//! and each is read from a table of random values, at the register's place in it plus an offset of the sample's own.

use std::ops::Range;

use crate::vector::kernel;

pub(super) const LEAST_MEMORY: u32 = 4;
pub(super) const MOST_MEMORY: u32 = 20;
/// A table has this many more entries than half the states. Its offsets are below this.
const OFFSETS: usize = 1 << 14;
/// The states that are worked on together, so that they stay in the nearest cache.
const STATES_AT_ONCE: usize = 1024;
const DECISIONS_A_WORD: usize = 32;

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
    fn pair(self, entry: usize) -> [f32; 2] {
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
    fn half(&self) -> usize {
        1 << (self.memory - 1)
    }

    /// The samples that follow the bit at `step`.
    fn samples_of(&self, step: usize) -> Range<usize> {
        let first = |step: usize| (step as u64 * self.samples as u64 / self.bits as u64) as usize;
        first(step)..first(step + 1)
    }

    fn offset(sample: usize) -> usize {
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

    /// The bytes that [`Codebook::nearest`] keeps.
    pub fn search_bytes(&self) -> usize {
        self.bits * self.half() / 8
    }

    /// The bits whose codeword has the least squared error from `target`. None if it `is_interrupted`.
    pub fn nearest(&self, target: &[f32], is_interrupted: &dyn Fn() -> bool) -> Option<Vec<bool>> {
        let half = self.half();
        let (for_zero, for_one): (Vec<f32>, Vec<f32>) =
            (0..half + OFFSETS).map(|entry| self.law.pair(entry).into()).unzip();
        let (mut costs, mut next) = (vec![f32::INFINITY; 2 * half], vec![0.0; 2 * half]);
        costs[0] = 0.0;
        // For each step and each state less its newest bit, the oldest bit of the state that it best came from.
        let mut decisions = vec![0u32; self.bits.div_ceil(DECISIONS_A_WORD) * half];
        for step in 0..self.bits {
            if step % DECISIONS_A_WORD == 0 {
                if is_interrupted() {
                    return None;
                }
                // Keeps the differences between costs within a float's digits.
                let origin = costs[0].min(costs[half]);
                costs.iter_mut().for_each(|cost| *cost -= origin);
            }
            let words = &mut decisions[step / DECISIONS_A_WORD * half..][..half];
            let (zeros, ones) = next.split_at_mut(half);
            kernel!(for first in (0..half).step_by(STATES_AT_ONCE) {
                let own = first..half.min(first + STATES_AT_ONCE);
                let (zeros, ones) = (&mut zeros[own.clone()], &mut ones[own.clone()]);
                select(&costs[2 * first..], zeros, &mut words[own], 1 << (step % DECISIONS_A_WORD));
                ones.copy_from_slice(zeros);
                for sample in self.samples_of(step) {
                    let entry = Codebook::offset(sample) + first;
                    add_errors(zeros, &for_zero[entry..], target[sample]);
                    add_errors(ones, &for_one[entry..], target[sample]);
                }
            });
            std::mem::swap(&mut costs, &mut next);
        }
        let mut state = (0..2 * half).min_by(|&one, &other| costs[one].total_cmp(&costs[other]))?;
        let mut bits = vec![false; self.bits];
        for step in (0..self.bits).rev() {
            bits[step] = state >= half;
            let word = decisions[step / DECISIONS_A_WORD * half + state % half];
            state = 2 * (state % half) + (word >> (step % DECISIONS_A_WORD) & 1) as usize;
        }
        Some(bits)
    }
}

/// Keeps the lesser of each two `costs`, and sets the `flag` in its word if that is the second.
#[inline(always)]
fn select(costs: &[f32], least: &mut [f32], words: &mut [u32], flag: u32) {
    for ((&[first, second], least), word) in costs.as_chunks().0.iter().zip(least).zip(words) {
        *least = crate::vector::smaller(second, first);
        *word |= if second < first { flag } else { 0 };
    }
}

#[inline(always)]
fn add_errors(costs: &mut [f32], values: &[f32], target: f32) {
    costs.iter_mut().zip(values).for_each(|(cost, value)| *cost += (value - target) * (value - target));
}
