//! Viterbi's search for the codeword that is nearest to a target.

use super::codebook::{Codebook, OFFSETS};
use ratefront_numerics::vector::{LANES, Lanes, smaller};

const STEPS_BETWEEN_RESCALING: usize = 32;
/// The scalar path works on this many states together, so that they stay in the nearest cache.
const STATES_AT_ONCE: usize = 1024;

/// The bytes that [`nearest`] keeps.
pub(super) fn search_bytes(codebook: &Codebook) -> usize {
    codebook.bits * codebook.half() / 8
}

/// The bits whose codeword has the least squared error from `target`. None if it `is_interrupted`.
pub(super) fn nearest(
    codebook: &Codebook,
    target: &[f32],
    is_interrupted: &dyn Fn() -> bool,
) -> Option<Vec<bool>> {
    let half = codebook.half();
    let (for_zero, for_one): (Vec<f32>, Vec<f32>) =
        (0..half + OFFSETS).map(|entry| codebook.law.pair(entry).into()).unzip();
    let mut room = vec![f32::INFINITY; 4 * half + LANES];
    // A vector that straddles two cache lines takes twice as long.
    let aligned = room.as_ptr().align_offset(align_of::<Lanes>()).min(LANES);
    let (mut costs, mut next) = room[aligned..][..4 * half].split_at_mut(2 * half);
    costs[0] = 0.0;
    // For each step and each state less its newest bit, the oldest bit of the state that it best came from.
    let mut decisions = vec![0u8; search_bytes(codebook)];
    let mut samples = Vec::new();
    for (step, decided) in decisions.chunks_exact_mut(half / 8).enumerate() {
        if step % STEPS_BETWEEN_RESCALING == 0 {
            if is_interrupted() {
                return None;
            }
            // Keeps the differences between costs within a float's digits.
            let origin = costs[0].min(costs[half]);
            costs.iter_mut().for_each(|cost| *cost -= origin);
        }
        samples.clear();
        samples.extend(codebook.samples_of(step).map(|sample| Sample {
            target: target[sample],
            values: [&for_zero, &for_one].map(|table| &table[Codebook::offset(sample)..][..half]),
        }));
        advance(costs, &samples, next, decided);
        std::mem::swap(&mut costs, &mut next);
    }
    let mut state = (0..2 * half).min_by(|&one, &other| costs[one].total_cmp(&costs[other]))?;
    let mut bits = vec![false; codebook.bits];
    for (bit, decided) in bits.iter_mut().zip(decisions.chunks_exact(half / 8)).rev() {
        *bit = state >= half;
        let older = state % half;
        state = 2 * older + usize::from(decided[older / 8] >> (older % 8) & 1);
    }
    Some(bits)
}

struct Sample<'a> {
    target: f32,
    /// For a newest bit of 0 and of 1, the sample's value in each state less that bit.
    values: [&'a [f32]; 2],
}

/// Shifts one bit into every state. Of each two `costs` the lesser survives, and its bit in `decided` tells which.
#[allow(unsafe_code)]
fn advance(costs: &[f32], samples: &[Sample], next: &mut [f32], decided: &mut [u8]) {
    #[cfg(target_arch = "x86_64")]
    if ratefront_numerics::vector::has_avx2() && decided.len().is_multiple_of(avx2::ROWS) {
        // SAFETY: it asks only that the processor has AVX2, which was just detected.
        return unsafe { avx2::advance(costs, samples, next, decided) };
    }
    scalar_advance(costs, samples, next, decided);
}

fn scalar_advance(costs: &[f32], samples: &[Sample], next: &mut [f32], decided: &mut [u8]) {
    let pairs: &[[f32; 2]] = costs.as_chunks().0;
    for (pairs, byte) in pairs.as_chunks::<8>().0.iter().zip(decided) {
        *byte = pairs.iter().rev().fold(0, |byte, &[even, odd]| byte << 1 | u8::from(odd < even));
    }
    for (newest, next) in next.chunks_exact_mut(pairs.len()).enumerate() {
        for (first, sums) in (0..).step_by(STATES_AT_ONCE).zip(next.chunks_mut(STATES_AT_ONCE)) {
            sums.iter_mut().zip(&pairs[first..]).for_each(|(sum, &[even, odd])| *sum = smaller(odd, even));
            for &Sample { target, values } in samples {
                for (sum, value) in sums.iter_mut().zip(&values[newest][first..]) {
                    *sum += (value - target) * (value - target);
                }
            }
        }
    }
}

/// One pass, with the sums in registers. The compiler vectorises that along the wrong axis.
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx2 {
    use std::arch::x86_64::*;

    use super::Sample;
    use ratefront_numerics::vector::{LANES, avx2_in_order};

    /// The vectors of states that are worked on together.
    pub const ROWS: usize = 4;

    #[target_feature(enable = "avx2")]
    pub fn advance(costs: &[f32], samples: &[Sample], next: &mut [f32], decided: &mut [u8]) {
        let (after_zero, after_one) = next.split_at_mut(costs.len() / 2);
        let groups = (costs.as_chunks::<{ 2 * ROWS * LANES }>().0.iter())
            .zip(after_zero.as_chunks_mut().0.iter_mut().zip(after_one.as_chunks_mut().0))
            .zip(decided.as_chunks_mut::<ROWS>().0);
        for (group, ((before, (after_zero, after_one)), decided)) in groups.enumerate() {
            let mut least = [_mm256_setzero_ps(); ROWS];
            for row in 0..ROWS {
                let [even, odd] = unzip(load(before, 2 * row), load(before, 2 * row + 1));
                least[row] = _mm256_min_ps(odd, even);
                decided[row] = _mm256_movemask_ps(_mm256_cmp_ps::<_CMP_LT_OQ>(odd, even)) as u8;
            }
            let mut sums = [least; 2];
            for sample in samples {
                let target = _mm256_set1_ps(sample.target);
                for (sums, values) in sums.iter_mut().zip(sample.values) {
                    let values = &values.as_chunks::<{ ROWS * LANES }>().0[group];
                    for (row, sum) in sums.iter_mut().enumerate() {
                        let errors = _mm256_sub_ps(load(values, row), target);
                        *sum = _mm256_add_ps(*sum, _mm256_mul_ps(errors, errors));
                    }
                }
            }
            // SAFETY: both types are the same number of plain floats.
            [*after_zero, *after_one] =
                unsafe { std::mem::transmute::<[[__m256; ROWS]; 2], [[f32; ROWS * LANES]; 2]>(sums) };
        }
    }

    #[inline(always)]
    fn load(values: &[f32], row: usize) -> __m256 {
        // SAFETY: both types are eight plain floats.
        unsafe { std::mem::transmute::<[f32; LANES], __m256>(values.as_chunks().0[row]) }
    }

    /// The even and the odd ones of sixteen numbers.
    #[target_feature(enable = "avx2")]
    fn unzip(low: __m256, high: __m256) -> [__m256; 2] {
        [
            avx2_in_order(_mm256_shuffle_ps::<0b10_00_10_00>(low, high)),
            avx2_in_order(_mm256_shuffle_ps::<0b11_01_11_01>(low, high)),
        ]
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use rand::Rng;

    use super::*;
    use crate::trellis::codebook::{LEAST_MEMORY, Law};
    use ratefront_common::random::seeded;
    use ratefront_common::testing;

    fn noise(count: usize, random: &mut impl Rng) -> Vec<f32> {
        (0..count).map(|_| random.random_range(-2.0..2.0)).collect()
    }

    proptest! {
        #![proptest_config(testing::cases(256))]
        #[test]
        fn no_codeword_is_nearer(seed: u64, memory in LEAST_MEMORY..9, bits in 1..9usize, samples in 1..20usize) {
            let codebook = Codebook { law: Law::Normal(1.0), memory, bits, samples };
            let target = noise(samples, &mut seeded(&[seed]));
            let error = |bits: &[bool]| -> f32 {
                codebook.codeword(bits).iter().zip(&target).map(|(own, wanted)| (own - wanted).powi(2)).sum()
            };
            let found = error(&nearest(&codebook, &target, &|| false).unwrap());
            for number in 0..1 << bits {
                let other: Vec<bool> = (0..bits).map(|place| number >> place & 1 == 1).collect();
                prop_assert!(found <= error(&other) + 1e-3);
            }
        }

        #[test]
        fn a_step_agrees_with_its_scalar_twin(seed: u64, memory in LEAST_MEMORY..13, count in 0..4usize) {
            let (half, mut random) = (1 << (memory - 1), seeded(&[seed]));
            // Whole numbers, so that there are ties.
            let costs: Vec<f32> = noise(2 * half, &mut random).into_iter().map(f32::ceil).map(f32::abs).collect();
            let table = noise(2 * half + count, &mut random);
            let sample = |at| Sample { target: table[at], values: [&table[at..][..half], &table[half + at..][..half]] };
            let samples: Vec<Sample> = (0..count).map(sample).collect();
            let [quick, plain] = [advance, scalar_advance].map(|step| {
                let (mut next, mut decided) = (vec![0.0; 2 * half], vec![0; half / 8]);
                step(&costs, &samples, &mut next, &mut decided);
                (next, decided)
            });
            prop_assert_eq!(quick, plain);
        }
    }
}
