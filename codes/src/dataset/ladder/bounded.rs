//! Ladders whose rungs are as far apart as a bound allows.

use super::{Ladder, Lattice, Spacing, precision};
use crate::dataset::fields::shortened;
use crate::dataset::survey::Survey;
use ratefront_common::array::Number;
use ratefront_common::block::{Block, Tolerance};

/// How far values may move, on the scale on which that is the same for all, with the type's rounding taken off.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::dataset) enum Allowance {
    Absolute(f64),
    /// In the natural logarithm of the magnitude.
    Logarithmic(f64),
}

impl Allowance {
    /// None if there is no such scale, or if the type is too coarse for the bounds.
    pub fn of(survey: &Survey, tolerance: &Tolerance) -> Option<Allowance> {
        let (number, magnitude) = (survey.ends.number, survey.ends.magnitude());
        let arithmetic = 8.0 * f64::EPSILON;
        let [least, greatest] = survey.ends.values.map(|end| end - tolerance.zero);
        let (nearest, farthest) = (least.max(-greatest).max(0.0), greatest.max(-least));
        // No bound need be wider than the range.
        let absolute =
            tolerance.absolute.unwrap_or(f64::MAX).min(2.0 * (greatest - least)).min(f64::MAX / 4.0);
        match tolerance.relative.filter(|share| share * nearest < absolute) {
            None if number.is_float() => {
                let left = absolute - magnitude * (precision(number) + arithmetic);
                (left > 0.5 * absolute && left.is_normal()).then_some(Allowance::Absolute(left))
            }
            None => {
                let is_held = magnitude + absolute < (1u64 << 50) as f64;
                (absolute >= 1.0 && is_held).then_some(Allowance::Absolute(absolute.floor()))
            }
            Some(share) => {
                let is_alone = tolerance.absolute.is_none_or(|bound| share * farthest <= bound);
                let is_wide = matches!(number, Number::F32 | Number::F64) && tolerance.zero == 0.0;
                // A logarithm may be as large as 745, and is rounded in proportion.
                let left = libm::log1p(share.min(1e6)) - precision(number) - 745.0 * arithmetic;
                (is_alone && is_wide && left > 4.0 * precision(number))
                    .then_some(Allowance::Logarithmic(left))
            }
        }
    }

    /// The widest ladder on which a value may move `reach` rungs from its own, or fewer if it is of integers. Gives
    /// that number too.
    pub fn ladder(self, survey: &Survey, reach: u32) -> (Ladder, u32) {
        let lattice = |anchor: f64, step: f64| Lattice { anchor, step, divisor: 1.0 };
        let step = |allowed: f64| shortened(allowed / (f64::from(reach) + 0.5)).max(f64::MIN_POSITIVE);
        let anchor = survey.zero.unwrap_or(0.0);
        let (spacing, reach) = match self {
            Allowance::Absolute(allowed) if survey.ends.number.is_float() => {
                (Spacing::Even(lattice(anchor, step(allowed))), reach)
            }
            Allowance::Absolute(allowed) => {
                let step = ((allowed + 0.5) / (f64::from(reach) + 0.5)).floor().max(1.0);
                (Spacing::Even(lattice(anchor, step)), ((allowed - (step / 2.0).floor()) / step) as u32)
            }
            Allowance::Logarithmic(allowed) => {
                let smallest = shortened(survey.smallest()).max(f64::from_bits(1));
                (Spacing::Geometric { logarithms: lattice(0.0, step(allowed)), smallest }, reach)
            }
        };
        (Ladder::new(survey.ends, spacing), reach)
    }
}

/// The block with as few of its own distinct values as keep the bounds, found greedily from the least up. It serves
/// any mix of bounds on any type, and the result is then described exactly.
pub(in crate::dataset) fn snapped(survey: &Survey, tolerance: &Tolerance) -> Block {
    let (mut block, number) = (survey.block.clone(), survey.ends.number);
    let ordinary = (0..block.len()).filter(|&at| !survey.is_special(at));
    let mut ranked: Vec<(u64, usize)> = ordinary.map(|at| (number.rank_of(block.word(at)), at)).collect();
    ranked.sort_unstable();
    let mut chosen = None;
    for (index, &(rank, at)) in ranked.iter().enumerate() {
        let admits = |word: &u64| tolerance.admits(number, survey.block.word(at), *word);
        if !chosen.as_ref().is_some_and(admits) {
            let higher = ranked[index..].iter().map(|&(rank, _)| number.word_at(rank));
            chosen = higher.take_while(admits).last();
        }
        block.set_word(at, chosen.unwrap_or(number.word_at(rank)));
    }
    block
}
