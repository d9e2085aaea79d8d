//! Loop restoration, after AV1's self-guided filter: the decoder adds a sum of filters' corrections, with weights
//! that the encoder fits and sends.

use super::filters::{clipped_laplacian, non_local_means, shrink};
use ratefront_common::coder::{Coder, Counter};
use ratefront_numerics::plane::Plane;
use ratefront_numerics::vector::{LANES, Lanes, kernel};

const CORRECTIONS: usize = 8;
const FILTERS: usize = 3;
/// The filters' thresholds, in quantiser steps, for each strength that a description may name.
pub(super) const STRENGTHS: [f32; 4] = [0.25, 0.35, 0.5, 0.7];
/// The width of the non-local means, as a share of the threshold.
const NON_LOCAL_SHARE: f32 = 0.6;
/// A plane of fewer pixels than this has coarse weights, since their bits count for more.
const SMALL_PLANE: usize = 1 << 14;
const LARGEST_WEIGHT: i32 = 63;

pub(crate) type Weights = [i32; CORRECTIONS];

/// What an encoder that wants a restoration gives: the true plane, and λ in squared error a bit.
pub(crate) type Aim<'a> = (&'a Plane, f32);

/// The weights of a plane's corrections, as they were coded.
pub(crate) struct Recipe {
    pub weights: Weights,
    /// An encoder has made them all to fit the weights.
    corrections: Option<Vec<Plane>>,
}

/// What a weight of 1 multiplies a correction by.
fn unit(decoded: &Plane) -> f32 {
    if decoded.values.len() < SMALL_PLANE { 1.0 / 8.0 } else { 1.0 / 16.0 }
}

impl Recipe {
    pub fn code(
        coder: &mut impl Coder,
        decoded: &Plane,
        aim: Option<Aim>,
        all_corrections: impl FnOnce() -> Vec<Plane>,
    ) -> Recipe {
        let Some((truth, lambda)) = aim else {
            return Recipe { weights: code_weights(coder, Weights::default()), corrections: None };
        };
        let (corrections, unit) = (all_corrections(), unit(decoded));
        let error = truth.clone().plus(decoded, -1.0).map(|error| error / unit);
        let weights = code_weights(coder, fit(&corrections, &error, f64::from(lambda / (unit * unit))));
        Recipe { weights, corrections: Some(corrections) }
    }

    /// The restored plane. `corrections` may leave those without a weight empty.
    pub fn follow(self, decoded: &Plane, corrections: impl FnOnce(&Weights) -> Vec<Plane>) -> Plane {
        if self.weights == Weights::default() {
            return decoded.clone();
        }
        let corrections = self.corrections.unwrap_or_else(|| corrections(&self.weights));
        let used = corrections.iter().zip(self.weights).filter(|(_, weight)| *weight != 0);
        used.fold(decoded.clone(), |sum, (correction, weight)| {
            sum.plus(correction, weight as f32 * unit(decoded))
        })
    }
}

/// The corrections of fixed filters: three, each plain and focused, then a clipped Laplacian across and down.
pub(super) struct Filters<'a> {
    pub decoded: &'a Plane,
    /// The first plane, if this is a later one.
    pub guide: Option<&'a Plane>,
    pub threshold: f32,
    /// Keeps the part of a correction that lies where the code errs most.
    pub focus: &'a dyn Fn(&Plane) -> Plane,
}

impl Filters<'_> {
    pub fn all_corrections(&self) -> Vec<Plane> {
        self.corrections(&[1; CORRECTIONS])
    }

    pub fn corrections(&self, weights: &Weights) -> Vec<Plane> {
        let mut corrections = vec![Plane::default(); CORRECTIONS];
        for filter in (0..FILTERS).filter(|filter| weights[2 * filter..][..2] != [0, 0]) {
            let filtered = match filter {
                0 => shrink::<8>(self.decoded, self.threshold),
                1 => shrink::<4>(self.decoded, self.threshold),
                _ => non_local_means(self.decoded, self.guide, NON_LOCAL_SHARE * self.threshold),
            };
            corrections[2 * filter] = filtered.plus(self.decoded, -1.0);
            if weights[2 * filter + 1] != 0 {
                corrections[2 * filter + 1] = (self.focus)(&corrections[2 * filter]);
            }
        }
        for (index, direction) in
            (2 * FILTERS..).zip([(1, 0), (0, 1)]).filter(|(index, _)| weights[*index] != 0)
        {
            corrections[index] = clipped_laplacian(self.decoded, direction, self.threshold);
        }
        corrections
    }
}

fn code_weights(coder: &mut impl Coder, weights: Weights) -> Weights {
    if !coder.flag(weights != Weights::default()) {
        return Weights::default();
    }
    weights.map(|weight| code_weight(coder, weight))
}

fn code_weight(coder: &mut impl Coder, weight: i32) -> i32 {
    if !coder.flag(weight != 0) {
        return 0;
    }
    let (sign, excess) = (
        if coder.weighted_bit([3, 1], weight < 0) { -1 } else { 1 },
        weight.unsigned_abs().saturating_sub(1),
    );
    sign * (4 * coder.gamma(excess / 4).min(LARGEST_WEIGHT as u32) + coder.uniform(4, excess % 4) + 1) as i32
}

fn inner_product(left: &Plane, right: &Plane) -> f64 {
    kernel!({
        let pairs = left.values.chunks_exact(LANES).zip(right.values.chunks_exact(LANES));
        pairs
            .fold(Lanes::ZERO, |sum, (left, right)| sum + Lanes::load(left) * Lanes::load(right))
            .sum()
            .into()
    })
}

/// The whole weights of least squared error + λ·bits, by changing two at a time while that helps.
fn fit(corrections: &[Plane], error: &Plane, lambda: f64) -> Weights {
    let mut gram = [[0.0; CORRECTIONS]; CORRECTIONS];
    for (first, second) in (0..CORRECTIONS).flat_map(|first| (0..=first).map(move |second| (first, second))) {
        gram[first][second] = inner_product(&corrections[first], &corrections[second]);
        gram[second][first] = gram[first][second];
    }
    let bits: Vec<f64> = (-LARGEST_WEIGHT..=LARGEST_WEIGHT)
        .map(|weight| {
            let mut counter = Counter::default();
            code_weight(&mut counter, weight);
            lambda * counter.rate().bits()
        })
        .collect();
    // How each correction lines up with the error that is left.
    let mut correlations: Vec<f64> =
        corrections.iter().map(|correction| inner_product(correction, error)).collect();
    let (mut weights, mut gained) = (Weights::default(), 0.0);
    loop {
        let alone = |index: usize, change: i32| {
            let bits_at =
                |weight: i32| bits.get((weight + LARGEST_WEIGHT) as usize).copied().unwrap_or(f64::INFINITY);
            let by = f64::from(change);
            by * (2.0 * correlations[index] - by * gram[index][index]) + bits_at(weights[index])
                - bits_at(weights[index] + change)
        };
        let changes = |index: usize| {
            [0, -4, -2, -1, 1, 2, 4, -weights[index]].map(|change| (index, change, alone(index, change)))
        };
        let all: Vec<_> = (0..CORRECTIONS).flat_map(changes).collect();
        let mut best = (1e-6 * lambda, None);
        for (&(first, by, gain), &(second, other_by, other_gain)) in all.iter().flat_map(|first| {
            all.iter().take_while(|second| second.0 < first.0).map(move |second| (first, second))
        }) {
            let together = gain + other_gain - 2.0 * f64::from(by * other_by) * gram[first][second];
            if together > best.0 {
                best = (together, Some([(first, by), (second, other_by)]));
            }
        }
        let Some(pair) = best.1 else { break };
        gained += best.0;
        for (index, change) in pair {
            weights[index] += change;
            correlations
                .iter_mut()
                .zip(gram[index])
                .for_each(|(correlation, overlap)| *correlation -= f64::from(change) * overlap);
        }
    }
    if gained > lambda * CORRECTIONS as f64 { weights } else { Weights::default() }
}
