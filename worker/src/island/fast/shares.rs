//! Shares an island's work among methods by what each has lately gained for its cost.

use rand::seq::IndexedRandom;
use ratefront_common::candidate::CodeIndex;
use ratefront_common::random::Random;
use ratefront_common::units::Work;
use serde::{Deserialize, Serialize};

use super::Method;
use crate::island::LEAST_STEP_WORK;

/// What a method's past counts for after each of its turns. Less reacts sooner, but to more noise.
const RETENTION: f64 = 0.8;
/// That is for up to this many islands. With more, the front moves further between a method's turns on one of them,
const ISLANDS_AT_RETENTION: f64 = 2.0;
/// so its past counts for less, down to this.
const LEAST_RETENTION: f64 = 0.3;
/// The share that a method keeps whatever it gains, as a fraction of the best method's.
const REFINEMENT_FLOOR: f64 = 0.03;
const OPERATORS_FLOOR: f64 = 0.01;
/// An effort is first tried once the island has done this many times the cost of the effort below it, so
/// that a short run does not start what it cannot finish.
const PATIENCE: f64 = 16.0;

/// What a method's share of the work is in proportion to.
#[derive(Clone, Copy)]
pub(super) enum Merit {
    /// The gain of one of its turns.
    Gain,
    GainForCost,
}

/// What holds a code back, whatever it has gained.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Restraint {
    Free,
    /// It takes up no higher effort, until its models cover the curve.
    Sparse,
    /// It takes up no higher effort, and has only the floor.
    Outclassed,
    /// It has no turn.
    Waiting,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Record {
    method: Method,
    turns: usize,
    /// Fading sums over its turns.
    gain: f64,
    work: f64,
    weight: f64,
}

impl Record {
    fn cost(&self) -> f64 {
        self.work / self.weight
    }

    fn merit(&self, merit: Merit) -> f64 {
        self.gain
            / match merit {
                Merit::Gain => self.weight,
                Merit::GainForCost => self.work,
            }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Shares {
    records: Vec<Record>,
    work: Work,
}

impl Shares {
    /// A code's efforts must be adjacent and rising.
    pub fn new<'a>(methods: impl IntoIterator<Item = &'a Method>) -> Shares {
        let record = |&method| Record { method, turns: 0, gain: 0.0, work: 0.0, weight: 0.0 };
        Shares { records: methods.into_iter().map(record).collect(), work: Work(0) }
    }

    pub fn has_methods_of(&self, other: &Shares) -> bool {
        self.records.iter().map(|record| record.method).eq(other.records.iter().map(|record| record.method))
    }

    pub fn work(&self) -> Work {
        self.work
    }

    pub fn turns_of(&self, code: CodeIndex) -> usize {
        self.records.iter().filter(|record| record.method.code == code).map(|record| record.turns).sum()
    }

    /// Counts work whose gain says nothing of what a method would gain now.
    pub fn note_opening(&mut self, work: Work) {
        self.work += work;
    }

    /// Whether the quickest refinement of `code` has cost more than that of `other`.
    pub fn is_dearer(&self, code: CodeIndex, other: CodeIndex) -> bool {
        let cost = |code| {
            let quickest =
                self.records.iter().find(|record| record.method == Method { code, effort: Some(0) });
            quickest.filter(|record| record.turns > 0).map(Record::cost)
        };
        cost(code).zip(cost(other)).is_some_and(|(own, others)| own > others)
    }

    /// A method, and how many turns it has had. `island_work` is all that the island has done.
    pub fn draw(
        &self,
        island_work: Work,
        merit: Merit,
        restraint: impl Fn(CodeIndex) -> Restraint,
        random: &mut Random,
    ) -> Option<(Method, usize)> {
        let is_due = |at: usize| match self.records[at].method.effort {
            None | Some(0) => true,
            Some(_) if restraint(self.records[at].method.code) != Restraint::Free => false,
            Some(_) => {
                self.records[at - 1].turns > 0
                    && PATIENCE * self.records[at - 1].cost() <= island_work.0 as f64
            }
        };
        let has_turns = |record: &Record| restraint(record.method.code) != Restraint::Waiting;
        let untried = (0..self.records.len())
            .filter(|&at| self.records[at].turns == 0 && has_turns(&self.records[at]) && is_due(at));
        if let Some(at) = untried.min_by_key(|&at| self.records[at].method.effort.unwrap_or(1)) {
            return Some((self.records[at].method, 0));
        }
        let tried: Vec<&Record> =
            self.records.iter().filter(|record| record.turns > 0 && has_turns(record)).collect();
        let earned = |record: &Record| match restraint(record.method.code) {
            Restraint::Outclassed => 0.0,
            _ => record.merit(merit),
        };
        let best = tried.iter().map(|record| earned(record)).fold(f64::MIN_POSITIVE, f64::max);
        // A share of the work, divided by the cost of a turn, is a share of the turns.
        let chance = |record: &&Record| {
            let floor = if record.method.effort.is_some() { REFINEMENT_FLOOR } else { OPERATORS_FLOOR };
            (floor + earned(record) / best) / record.cost()
        };
        tried.choose_weighted(random, chance).ok().map(|record| (record.method, record.turns))
    }

    pub fn record(&mut self, method: Method, work: Work, gain: f64, islands: u32) {
        let retention =
            libm::pow(RETENTION, f64::from(islands) / ISLANDS_AT_RETENTION).clamp(LEAST_RETENTION, RETENTION);
        let work = work.max(LEAST_STEP_WORK);
        self.work += work;
        for record in self.records.iter_mut().filter(|record| record.method == method) {
            record.turns += 1;
            record.gain = retention * record.gain + gain;
            record.work = retention * record.work + work.0 as f64;
            record.weight = retention * record.weight + 1.0;
        }
    }
}

#[cfg(test)]
mod tests {
    use ratefront_common::random::seeded;

    use super::*;

    #[test]
    fn work_follows_gain_for_cost_and_starves_nobody() {
        let methods = [0, 1].map(|effort| Method { code: CodeIndex(0), effort: Some(effort) });
        let (mut shares, mut random) = (Shares::new(&methods), seeded(&[1]));
        for paying in [1, 0] {
            let mut spent = [0, 0];
            for _ in 0..2000 {
                let (method, _) =
                    shares.draw(shares.work(), Merit::GainForCost, |_| Restraint::Free, &mut random).unwrap();
                let effort = usize::from(method.effort.unwrap());
                let work = [1000, 9000][effort];
                shares.record(method, Work(work), if effort == paying { 1.0 } else { 0.0 }, 1);
                spent[effort] += work;
            }
            assert!(spent[paying] > 4 * spent[1 - paying] && spent[1 - paying] > 0, "{spent:?}");
        }
    }

    #[test]
    fn among_many_islands_an_early_gain_is_soon_forgotten() {
        let method = Method { code: CodeIndex(0), effort: Some(0) };
        let [few, many] = [2, 16].map(|islands| {
            let mut shares = Shares::new([&method]);
            [1.0, 0.0, 0.0, 0.0]
                .into_iter()
                .for_each(|gain| shares.record(method, Work(1000), gain, islands));
            shares.records[0].merit(Merit::Gain)
        });
        assert!(0.0 < many && many < few / 5.0, "{many} and {few}");
    }
}
