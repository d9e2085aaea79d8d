//! Lengthens a compressor's matches: where an earlier stretch is nearly what is wanted, it is copied.

use std::hash::{Hash, Hasher};

use rand::Rng;
use ratefront_common::random::Random;
use ratefront_common::units::Work;

/// How far back deflate can match, in bytes.
const FURTHEST_MATCH: usize = 32_000;
const LONGEST_MATCH: usize = 258;
const TABLE_BITS: u32 = 15;
/// How many earlier places with the same beginning are tried.
const WAYS: usize = 6;
/// A copy is given up once it is this many bits worse than it has been.
const PATIENCE: f32 = 10.0;

/// A guess at the bits that a compressor spends. Each refinement draws a new one, and is judged by the real size.
#[derive(Clone, Copy)]
pub(super) struct CostModel {
    literal_bits: f32,
    match_bits: f32,
    /// Stretches are looked up by this many values.
    key_length: usize,
}

impl CostModel {
    /// For values that take about `plain_bits` each without matches.
    pub fn guess(plain_bits: f32, random: &mut Random) -> CostModel {
        let literal_bits = plain_bits * random.random_range(0.3..1.1);
        CostModel {
            literal_bits,
            match_bits: random.random_range(8.0..20.0),
            key_length: ((random.random_range(5.0..12.0) / plain_bits) as usize).clamp(1, 12),
        }
    }
}

/// Rewrites `values`. `penalty` gives the bits that a value at a place costs in distortion. `usual_distances` are the
/// distances that are always tried, such as the row above.
pub(super) fn lengthen<T: Copy + Hash>(
    values: &mut [T],
    penalty: impl Fn(usize, T) -> f32,
    usual_distances: &[usize],
    costs: CostModel,
) -> Work {
    let slot = |values: &[T], at: usize| {
        let mut hasher = rustc_hash::FxHasher::default();
        values.get(at..at + costs.key_length).hash(&mut hasher);
        (hasher.finish() % (1 << TABLE_BITS)) as usize
    };
    let mut table = vec![[0; WAYS]; 1 << TABLE_BITS];
    let (mut at, mut last_distance, mut steps) = (0, 1, 0);
    while at < values.len() {
        let (mut best, mut best_gain) = (None, 0.0);
        let earlier = table[slot(values, at)].map(|place| at - place);
        for &distance in usual_distances
            .iter()
            .chain([&last_distance])
            .chain(&earlier)
            .filter(|&&distance| (1..=at.min(FURTHEST_MATCH)).contains(&distance))
        {
            let mut gain = -costs.match_bits - 0.4 * distance.ilog2() as f32;
            let mut peak = gain;
            for length in 0..LONGEST_MATCH.min(values.len() - at) {
                gain += costs.literal_bits + penalty(at + length, values[at + length])
                    - penalty(at + length, values[at - distance + length % distance]);
                (peak, steps) = (peak.max(gain), steps + 1);
                if gain > best_gain {
                    (best, best_gain) = (Some((distance, length + 1)), gain);
                } else if gain < peak - PATIENCE {
                    break;
                }
            }
        }
        let (distance, length) = best.unwrap_or((0, 1));
        (at..at + length).for_each(|place| values[place] = values[place - distance]);
        for place in at..at + length {
            let ways = &mut table[slot(values, place)];
            ways.rotate_right(1);
            ways[0] = place;
        }
        (at, last_distance) = (at + length, if distance > 0 { distance } else { last_distance });
    }
    Work(steps / 2 + 2 * values.len() as u64 + 4000)
}
