//! The search for a block's levels, by Viterbi's algorithm. Each coefficient is priced in the context that the best
//! path so far gives it.

use super::coefficients::{Price, Pricer};
use super::frame::Samples;
use super::leaf::STATES;
use super::transform::{Block, Place};
use ratefront_common::units::Work;
use ratefront_numerics::trellis::{Branches, Coefficient, Ending, Trellis};
use ratefront_numerics::vector::kernel;

/// The search goes no further than the last coefficient of this many steps.
const WORTH_CODING: f32 = 0.58;
/// The work of pricing a coefficient, with its step through the trellis.
const COEFFICIENT_WORK: u64 = 24;

pub(super) struct Quantiser {
    trellis: Trellis<STATES>,
    /// The best path of the last search.
    ending: Ending,
    pub work: Work,
}

impl Quantiser {
    pub fn new() -> Quantiser {
        Quantiser { trellis: Trellis::default(), ending: Ending::default(), work: Work(0) }
    }

    /// The least squared error + `lambda` × bits of any levels for `spectrum`, if that is below `bound`.
    pub fn search(
        &mut self,
        mut pricer: Pricer,
        (block, spectrum): (Block, &Samples),
        lambda: f32,
        bound: f32,
    ) -> Option<f32> {
        let value_at = |place: Place| spectrum[block.index(place)];
        let length = 1 + block.scan().iter().rposition(|&place| value_at(place).abs() > WORTH_CODING)?;
        let mut untouched: f64 = spectrum[..block.area()].iter().map(|&value| f64::from(value * value)).sum();
        let mut least = bound;
        self.trellis.restart();
        kernel!(for &place in &block.scan()[..length] {
            let value = value_at(place);
            let Price { logits, shift, flag_bits, last_logit } = pricer.price(place, value);
            untouched -= f64::from(value * value);
            let branches =
                Branches::of_logits(logits, shift, Coefficient { value, extra_bits: flag_bits, lambda });
            let ending = self.trellis.best_ending(&branches);
            let cost = ending.cost - lambda * last_logit + untouched as f32;
            if cost < least {
                (least, self.ending) = (cost, ending);
            }
            pricer.note(place, self.trellis.advance(&branches));
            self.work += Work(COEFFICIENT_WORK);
            if self.trellis.least > least {
                break;
            }
        });
        (least < bound).then_some(least)
    }

    /// The levels that the last search found.
    pub fn levels(&self) -> Vec<i32> {
        let earlier = self.trellis.trace(self.ending.path).map(|(level, _)| level);
        let mut levels: Vec<i32> = [self.ending.level].into_iter().chain(earlier).collect();
        levels.reverse();
        levels
    }
}
