//! The paper's crossover and mutation, which treat any object as a string of symbols.

mod ppm;

use std::ops::Range;

use rand::Rng;
use rand::seq::IndexedRandom;
use ratefront_common::distortion::Measure;
use ratefront_common::object::{Object, Shape, Symbol};
use ratefront_common::problem::Problem;
use ratefront_common::random::Random;

/// The mean length of the stretch that an operator replaces.
const MEAN_STRETCH: f64 = 5.0;
/// The share of mutations that are the distortion's own; the rest resample a stretch.
const OWN_MUTATION_SHARE: f64 = 0.25;
/// The standard deviation of a Euclidean mutation of an 8-bit sample.
const EUCLIDEAN_DEVIATION: f64 = 10.0;
/// How much of the side information the operators read, in symbols. Resampling scans it for every symbol.
const SIDE_SAMPLE: usize = 1 << 16;

pub(super) struct Operators {
    measure: Measure,
    peak: Symbol,
    /// For a text, the characters in use. Any other object draws from all symbols up to its peak.
    characters: Vec<Symbol>,
    /// What the resampling model reads before the object itself.
    primer: Vec<Symbol>,
}

impl Operators {
    /// The paper trains its resampling model on the object alone; `learns_from_side` adds side information.
    /// `x` is a piece of the input.
    pub fn new(problem: &Problem, x: &Object, learns_from_side: bool) -> Operators {
        let side = problem.side().symbols();
        let side = &side[side.len().saturating_sub(SIDE_SAMPLE)..];
        let mut characters = Vec::new();
        if let Shape::Text { .. } = x.shape() {
            let distinct: rustc_hash::FxHashSet<_> =
                x.symbols().iter().take(SIDE_SAMPLE).chain(side).collect();
            characters.extend(distinct);
            characters.sort_unstable();
        }
        let primer = if learns_from_side { side.to_vec() } else { Vec::new() };
        Operators { measure: problem.measure(), peak: x.shape().peak(), characters, primer }
    }

    /// An array's holes must stay where they are, which the operators do not know.
    pub fn suit(shape: Shape) -> bool {
        !matches!(shape, Shape::Array(_))
    }

    /// `parent` with a short stretch replaced by the stretch at the same relative place in `mate`.
    pub fn cross(&self, parent: &Object, mate: &Object, random: &mut Random) -> Object {
        let (own, other) = (parent.symbols(), mate.symbols());
        let Range { start, end } = stretch(own.len(), random);
        let scaled = |at: usize| (at * other.len()).checked_div(own.len()).unwrap_or(0);
        offspring(parent, [&own[..start], &other[scaled(start)..scaled(end)], &own[end..]].concat())
    }

    pub fn mutate(&self, parent: &Object, random: &mut Random) -> Object {
        let mut symbols = parent.symbols().to_vec();
        if random.random_bool(OWN_MUTATION_SHARE) {
            self.change_one(&mut symbols, random);
        } else {
            for at in stretch(symbols.len(), random) {
                symbols[at] = ppm::sample(&self.primer, &symbols[..at], random)
                    .unwrap_or_else(|| self.any_symbol(random));
            }
        }
        offspring(parent, symbols)
    }

    fn change_one(&self, symbols: &mut Vec<Symbol>, random: &mut Random) {
        let edit = if self.measure == Measure::Edit { random.random_range(0..3) } else { 0 };
        if edit == 1 || symbols.is_empty() {
            return symbols.insert(random.random_range(0..=symbols.len()), self.any_symbol(random));
        }
        let at = random.random_range(0..symbols.len());
        if edit == 2 {
            symbols.remove(at);
        } else if self.measure == Measure::Euclidean {
            let peak = f64::from(self.peak);
            let shift = normal(random) * EUCLIDEAN_DEVIATION * (peak / 255.0).max(1.0);
            symbols[at] = (f64::from(symbols[at]) + shift).round().clamp(0.0, peak) as Symbol;
        } else {
            symbols[at] = self.any_symbol(random);
        }
    }

    fn any_symbol(&self, random: &mut Random) -> Symbol {
        self.characters.choose(random).copied().unwrap_or_else(|| random.random_range(0..=self.peak))
    }
}

fn offspring(parent: &Object, symbols: Vec<Symbol>) -> Object {
    Object::new(parent.shape(), symbols).unwrap_or_else(|_| parent.clone())
}

/// A uniform start, and a geometric length cut off at the end.
fn stretch(length: usize, random: &mut Random) -> Range<usize> {
    let start = random.random_range(0..=length);
    let extra =
        std::iter::repeat_with(|| random.random_bool(1.0 / MEAN_STRETCH)).take_while(|ends| !ends).count();
    start..length.min(start + 1 + extra)
}

/// Box and Muller's transform, by `libm` so that a seed gives the same value on every host.
fn normal(random: &mut Random) -> f64 {
    let radius = (-2.0 * libm::log(1.0 - random.random::<f64>())).sqrt();
    radius * libm::cos(std::f64::consts::TAU * random.random::<f64>())
}

#[cfg(test)]
mod tests {
    use ratefront_common::random::seeded;

    use super::*;

    fn operators(measure: Measure) -> Operators {
        Operators { measure, peak: 255, characters: Vec::new(), primer: Vec::new() }
    }

    #[test]
    fn crossover_takes_one_stretch_of_mean_length_five() {
        let (parent, mate, mut random) = (Object::bytes(&[0; 2000]), Object::bytes(&[1; 2000]), seeded(&[1]));
        let mut taken = 0;
        for _ in 0..2000 {
            let child = operators(Measure::Hamming).cross(&parent, &mate, &mut random);
            assert!(child.symbols().chunk_by(PartialEq::eq).count() <= 3 && child.shape() == parent.shape());
            taken += child.symbols().iter().sum::<u32>();
        }
        assert!((9_500..10_500).contains(&taken), "{taken}");
    }

    #[test]
    fn only_edit_mutations_change_the_length() {
        let (parent, mut random) = (Object::bytes(b"abcabcabc"), seeded(&[2]));
        for (measure, expected) in
            [(Measure::Hamming, &[9][..]), (Measure::Euclidean, &[9]), (Measure::Edit, &[8, 9, 10])]
        {
            let lengths: std::collections::BTreeSet<usize> =
                (0..200).map(|_| operators(measure).mutate(&parent, &mut random).symbols().len()).collect();
            assert_eq!(Vec::from_iter(lengths), expected);
        }
    }
}
