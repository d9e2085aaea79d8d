//! The add-compare-select step of Viterbi's algorithm, for a [trellis](super). The compiler vectorises it
//! poorly, so the trellis of 64 states has a kernel of its own.

use super::State;

/// A bit for each state, which is set if its cheapest path came by the odd level.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Survivors(u64);

impl Survivors {
    #[inline(always)]
    pub fn parity(self, state: usize) -> usize {
        (self.0 >> state & 1) as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cheapest {
    pub state: usize,
    pub cost: f32,
}

/// Extends each state's path by one of the `branches`, which are costs by quantiser and parity. The cheapest path's cost
/// is then taken off all.
#[inline(always)]
#[allow(unsafe_code)]
pub fn extend<const STATES: usize>(
    costs: &mut [f32; STATES],
    branches: [[f32; 2]; 2],
) -> (Survivors, Cheapest) {
    #[cfg(target_arch = "x86_64")]
    if let Some(costs) = costs.first_chunk_mut().filter(|_| crate::vector::has_avx2()) {
        // SAFETY: it asks only that the processor has AVX2, which was just detected.
        return unsafe { avx2::extend(costs, branches) };
    }
    scalar_extend(costs, branches)
}

/// The cheapest state, once each has paid the `extra` of its quantiser.
#[inline(always)]
#[allow(unsafe_code)]
pub fn cheapest_with<const STATES: usize>(costs: &[f32; STATES], extra: [f32; 2]) -> Cheapest {
    #[cfg(target_arch = "x86_64")]
    if let Some(costs) = costs.first_chunk().filter(|_| crate::vector::has_avx2()) {
        // SAFETY: it asks only that the processor has AVX2, which was just detected.
        return unsafe { avx2::cheapest_with(costs, extra) };
    }
    scalar_cheapest_with(costs, extra)
}

#[inline(always)]
fn scalar_extend<const STATES: usize>(
    costs: &mut [f32; STATES],
    branches: [[f32; 2]; 2],
) -> (Survivors, Cheapest) {
    let (mut extended, mut odd_states) = ([0.0; STATES], 0);
    for state in 0..STATES {
        let by_parity = branches[2 * state / STATES];
        let even = costs[State::<STATES>::before(state, 0)] + by_parity[0];
        let odd = costs[State::<STATES>::before(state, 1)] + by_parity[1];
        odd_states |= u64::from(odd < even) << state;
        extended[state] = if odd < even { odd } else { even };
    }
    let best = scalar_cheapest(&extended);
    for state in 0..STATES {
        costs[state] = extended[state] - best.cost;
    }
    (Survivors(odd_states), best)
}

#[inline(always)]
fn scalar_cheapest_with<const STATES: usize>(costs: &[f32; STATES], extra: [f32; 2]) -> Cheapest {
    let mut costs = *costs;
    for state in 0..STATES {
        costs[state] += extra[state & 1];
    }
    scalar_cheapest(&costs)
}

/// Costs are positive, so they sort as their bits do, and the lowest bits can carry the state.
#[inline(always)]
fn scalar_cheapest<const STATES: usize>(costs: &[f32; STATES]) -> Cheapest {
    let mut keys = [0; STATES];
    for state in 0..STATES {
        keys[state] = (costs[state] + 1.0).to_bits() & !(STATES as u32 - 1) | state as u32;
    }
    let state = keys.into_iter().fold(u32::MAX, u32::min) as usize % STATES;
    Cheapest { state, cost: costs[state] }
}

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx2 {
    use std::arch::x86_64::*;
    use std::mem::transmute;

    use super::{Cheapest, Survivors};
    use crate::vector::{LANES, avx2_in_order};

    const STATES: usize = 64;
    const ROWS: usize = STATES / LANES;

    #[inline(always)]
    fn rows_of(costs: [f32; STATES]) -> [__m256; ROWS] {
        // SAFETY: both types are 64 plain floats.
        unsafe { transmute(costs) }
    }

    #[inline(always)]
    fn costs_of(rows: [__m256; ROWS]) -> [f32; STATES] {
        // SAFETY: as above.
        unsafe { transmute(rows) }
    }

    #[target_feature(enable = "avx2")]
    #[inline]
    pub fn extend(costs: &mut [f32; STATES], branches: [[f32; 2]; 2]) -> (Survivors, Cheapest) {
        let (before, half) = (rows_of(*costs), ROWS / 2);
        // For each state, the cost of the one from which an even level leads to it. In the first half those are the
        // even states in order, and in the second the odd ones, swapped in pairs.
        let mut by_even = before;
        for row in 0..half {
            let (low, high) = (before[2 * row], before[2 * row + 1]);
            by_even[row] = avx2_in_order(_mm256_shuffle_ps::<0b10_00_10_00>(low, high));
            by_even[half + row] = avx2_in_order(_mm256_shuffle_ps::<0b01_11_01_11>(low, high));
        }
        let (mut extended, mut odd_states) = (before, 0);
        for row in 0..ROWS {
            // An odd level flips bits 1 and 3 of the state that it leads to.
            let by_odd = _mm256_permute_ps::<0b01_00_11_10>(by_even[row ^ 1]);
            let even = _mm256_add_ps(by_even[row], _mm256_set1_ps(branches[row / half][0]));
            let odd = _mm256_add_ps(by_odd, _mm256_set1_ps(branches[row / half][1]));
            odd_states |=
                (_mm256_movemask_ps(_mm256_cmp_ps::<_CMP_LT_OQ>(odd, even)) as u64) << (row * LANES);
            extended[row] = _mm256_min_ps(odd, even);
        }
        let best = cheapest(extended);
        for row in &mut extended {
            *row = _mm256_sub_ps(*row, _mm256_set1_ps(best.cost));
        }
        *costs = costs_of(extended);
        (Survivors(odd_states), best)
    }

    #[target_feature(enable = "avx2")]
    #[inline]
    pub fn cheapest_with(costs: &[f32; STATES], [first, second]: [f32; 2]) -> Cheapest {
        let mut rows = rows_of(*costs);
        for row in &mut rows {
            *row = _mm256_add_ps(*row, _mm256_unpacklo_ps(_mm256_set1_ps(first), _mm256_set1_ps(second)));
        }
        cheapest(rows)
    }

    #[target_feature(enable = "avx2")]
    #[inline]
    fn cheapest(rows: [__m256; ROWS]) -> Cheapest {
        let (mut least, mut states) = (_mm256_set1_epi32(-1), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
        for row in rows {
            let bits = _mm256_castps_si256(_mm256_add_ps(row, _mm256_set1_ps(1.0)));
            let high_bits = _mm256_andnot_si256(_mm256_set1_epi32(STATES as i32 - 1), bits);
            least = _mm256_min_epu32(least, _mm256_or_si256(high_bits, states));
            states = _mm256_add_epi32(states, _mm256_set1_epi32(LANES as i32));
        }
        let four = _mm_min_epu32(_mm256_castsi256_si128(least), _mm256_extracti128_si256::<1>(least));
        let two = _mm_min_epu32(four, _mm_shuffle_epi32::<0b01_00_11_10>(four));
        let one = _mm_min_epu32(two, _mm_shuffle_epi32::<0b10_11_00_01>(two));
        let state = _mm_cvtsi128_si32(one) as usize % STATES;
        Cheapest { state, cost: costs_of(rows)[state] }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Whole numbers give ties.
    fn cost() -> impl Strategy<Value = f32> {
        prop_oneof![0f32..50.0, (0u8..4).prop_map(f32::from), Just(1e30)]
    }

    proptest! {
        #![proptest_config(ratefront_common::testing::cases(256))]
        #[test]
        fn the_kernels_equal_their_scalar_twins(
            costs in prop::collection::vec(cost(), 64),
            branches in [[cost(), cost()], [cost(), cost()]],
        ) {
            let mut costs: [f32; 64] = costs.try_into().unwrap();
            let mut twins = costs;
            prop_assert_eq!(cheapest_with(&costs, branches[0]), scalar_cheapest_with(&costs, branches[0]));
            prop_assert_eq!(extend(&mut costs, branches), scalar_extend(&mut twins, branches));
            prop_assert_eq!(costs, twins);
        }
    }
}
