//! Scores what a task finds, puts it in the pool, and measures what that gained.

use std::sync::Arc;

use ratefront_common::candidate::{CodeIndex, Id, Part, Score};
use ratefront_common::code::{CodeError, Description, Harvest};
use ratefront_common::layout::Slot;
use ratefront_common::object::Object;
use ratefront_common::problem::Problem;
use ratefront_common::units::{Rate, TradeOff};

use super::objectives::ObjectiveSpace;
use super::pool::Pool;

/// A near-MSS candidate is worth something if its codelength is within this factor of the least.
const NEAR_MSS_FACTOR: f64 = 1.03;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Gains {
    /// The area added to the slot's front, in its [`ObjectiveSpace`].
    pub area: f64,
    /// The bits of codelength taken off the MSS, and off the mean of the near-MSS candidates.
    pub mss: f64,
}

/// The harvest of one code on one slot.
pub(super) struct Evaluator<'a> {
    problem: &'a Problem,
    pool: &'a mut Pool,
    code: CodeIndex,
    slot: Slot,
    target: &'a Object,
    is_interrupted: &'a dyn Fn() -> bool,
    gains: Gains,
}

/// A code at work on a slot, whose piece of x is `target`.
#[derive(Clone, Copy)]
pub(super) struct Site<'a> {
    pub code: CodeIndex,
    pub slot: Slot,
    pub target: &'a Object,
}

impl<'a> Evaluator<'a> {
    pub fn new(
        problem: &'a Problem,
        pool: &'a mut Pool,
        site: Site<'a>,
        is_interrupted: &'a dyn Fn() -> bool,
    ) -> Evaluator<'a> {
        let Site { code, slot, target } = site;
        Evaluator { problem, pool, code, slot, target, is_interrupted, gains: Gains::default() }
    }

    pub fn gains(&self) -> Gains {
        self.gains
    }

    /// Describes exactly `y` and keeps the result if it is good. None if the code cannot describe it.
    pub fn describe(&mut self, y: &Object) -> Result<Option<Arc<Part>>, CodeError> {
        if y.symbols().len() > self.target.shape().longest_candidate() {
            return Ok(None);
        }
        let description = self.problem.code(self.code).codec.describe(y)?;
        Ok(description.and_then(|description| self.keep(description, y, false)))
    }

    fn keep(&mut self, description: Description, y: &Object, independent: bool) -> Option<Arc<Part>> {
        let part = self.problem.part(self.code, self.slot, description, self.target, y).ok()?;
        let part = Arc::new(Part { independent, ..part });
        if self.pool.archive().admits(&part.score, independent) {
            let space = ObjectiveSpace::of(self.problem, self.slot);
            self.gains.area += space.area_gained(self.pool.archive().front(self.slot), part.score.trade_off);
            self.gains.mss += self.mss_gain(&part.score, independent).unwrap_or(0.0);
        }
        self.pool.insert_find(&part);
        Some(part)
    }

    fn mss_gain(&self, score: &Score, independent: bool) -> Option<f64> {
        let archive = self.pool.archive();
        let bits = |score: &Score| score.mss_codelength.map(Rate::bits);
        let (own, least) = (bits(score)?, bits(&archive.shortest(self.slot)?.score)?);
        let capacity = archive.near_mss_capacity();
        let displaced = archive.near_mss(self.slot).get(capacity - 1).and_then(|part| bits(&part.score));
        let displaced = displaced.unwrap_or(f64::INFINITY).min(least * NEAR_MSS_FACTOR);
        let near_gain = if independent { (displaced - own).max(0.0) / capacity as f64 } else { 0.0 };
        Some((least - own).max(0.0) + near_gain)
    }
}

impl Harvest for Evaluator<'_> {
    fn wants(&self, trade_off: TradeOff) -> bool {
        self.pool.archive().front(self.slot).admits(trade_off, Id::LAST)
    }

    fn offer(&mut self, description: Description, y: &Object) {
        self.keep(description, y, false);
    }

    fn offer_independent(&mut self, description: Description, y: &Object) {
        self.keep(description, y, true);
    }

    fn is_interrupted(&self) -> bool {
        (self.is_interrupted)()
    }
}
