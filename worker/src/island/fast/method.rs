//! The ways in which an island can work on its region, and what each has gained and cost so far.

use std::collections::BTreeMap;
use std::ops::Range;

use ratefront_common::candidate::CodeIndex;
use ratefront_common::layout::Slot;
use ratefront_common::units::Work;
use serde::{Deserialize, Serialize};

use super::climb::climbing_work;
use super::ladder::height_of;
use super::plans::Plans;
use crate::island::operators::Operators;
use crate::island::{IslandState, Share};

/// What an untried method is expected to gain, as a share of the gap that it aims at: a code's least effort, and any other.
const FIRST_YIELDS: [f64; 2] = [0.05, 0.009];
/// What an effort is taken to cost, as a multiple of the one before, until it has been tried.
const EFFORT_STEP: f64 = 2.2;
/// No method is expected to yield less than this share of that, so none is given up for good.
const LEAST_YIELD: f64 = 0.02;
/// What the past counts for after each turn: of a method, and of a method in one octave.
const METHOD_RETENTION: f64 = 0.8;
const OCTAVE_RETENTION: f64 = 0.6;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Purpose {
    /// Describes x itself.
    Exact,
    /// Keeps one of the bounds on the largest error. Its "octaves" are places in their list.
    Bound,
    Front,
    Mss,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Kind {
    pub code: CodeIndex,
    pub purpose: Purpose,
    /// Of the code's refinement. None stands for the paper's operators.
    pub effort: Option<u8>,
}

/// A mean in which the past fades.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Mean {
    sum: f64,
    weight: f64,
}

impl Mean {
    /// With the `prior` as half an observation at first, which fades as the others do.
    fn or(self, prior: f64) -> f64 {
        let prior_weight = (1.0 - (1.0 - METHOD_RETENTION) * self.weight) / 2.0;
        (self.sum + prior_weight * prior) / (self.weight + prior_weight)
    }

    fn add(&mut self, value: f64, retention: f64) {
        *self = Mean { sum: retention * self.sum + value, weight: retention * self.weight + 1.0 };
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Method {
    pub kind: Kind,
    pub slots: Vec<Slot>,
    /// The island's rank among those that hold these slots.
    pub share: Share,
    /// None follows the curve.
    pub octaves: Option<Range<i32>>,
    /// As the code states them, for its least effort.
    pub work_a_symbol: f64,
    pub work_a_bit: f64,
    pub record: Record,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Record {
    /// How many rungs of each octave the island has taken.
    pub taken: BTreeMap<i32, u32>,
    /// Gains, as shares of the gaps that were aimed at.
    yields: Mean,
    octave_yields: BTreeMap<i32, Mean>,
    /// Work, as a multiple of what the code stated.
    overrun: Mean,
}

impl Method {
    /// The work for a part of so many symbols and bits: as the code states it, and as the island has come to expect.
    pub fn work(&self, symbols: f64, bits: f64) -> [f64; 2] {
        let least = 1.0 + self.work_a_symbol * symbols + self.work_a_bit * bits;
        let stated = least * libm::pow(EFFORT_STEP, self.kind.effort.unwrap_or(0).into());
        [stated, stated * self.record.overrun.or(1.0)]
    }

    /// From 1 in the middle of its slopes to a tenth at their ends.
    pub fn centrality(&self, height: f64) -> f64 {
        let share = self.octaves.as_ref().map_or(0.5, |it| (height - f64::from(it.start)) / it.len() as f64);
        (4.0 * share * (1.0 - share)).max(0.1)
    }

    /// The octave's own yields, with the method's as one more.
    pub fn expected_yield(&self, octave: i32) -> f64 {
        let first = FIRST_YIELDS[usize::from(self.kind.effort != Some(0))];
        let usual = self.record.yields.or(first).max(LEAST_YIELD * first);
        let own = self.record.octave_yields.get(&octave).copied().unwrap_or_default();
        (own.sum + usual) / (own.weight + 1.0)
    }

    pub fn learn(&mut self, octave: i32, overrun: f64, gained: Option<f64>) {
        self.record.overrun.add(overrun, METHOD_RETENTION);
        if let Some(gained) = gained {
            self.record.yields.add(gained, METHOD_RETENTION);
            self.record.octave_yields.entry(octave).or_default().add(gained, OCTAVE_RETENTION);
        }
    }

    /// The methods of one code on the island's region.
    pub fn all_of(code: CodeIndex, state: &IslandState, plans: &mut Plans) -> Vec<Method> {
        let (problem, (slots, share)) = (&state.problem, state.region_of(code));
        let Some(shape) = slots.first().map(|&slot| problem.layout().shape_of(slot)) else {
            return Vec::new();
        };
        let (prepared, mut methods) = (problem.code(code), Vec::new());
        let mut add = |purpose, effort, octaves, [work_a_symbol, work_a_bit]: [f64; 2]| {
            let (kind, slots, record) = (Kind { code, purpose, effort }, slots.clone(), Record::default());
            methods.push(Method { kind, slots, share, octaves, work_a_symbol, work_a_bit, record });
        };
        let describing = prepared.codec.describing_work(shape.symbols());
        let per_symbol = |work: Work| [work.0 as f64 / shape.symbols().max(1) as f64, 0.0];
        if prepared.is_exact {
            add(Purpose::Exact, Some(0), Some(0..1), per_symbol(describing));
        }
        if prepared.info.keeps_bounds {
            let bounds = slots.iter().map(|&slot| problem.layout().bounds_to_try(slot).len() as i32).max();
            add(Purpose::Bound, Some(0), bounds.map(|count| 0..count), per_symbol(describing));
        }
        // Small random changes to an almost lossless picture only clutter the front.
        if prepared.is_exact && problem.may_be_mss(code) && Operators::suit(shape) {
            add(Purpose::Front, None, None, per_symbol(climbing_work(describing)));
            add(Purpose::Mss, None, Some(0..1), per_symbol(climbing_work(describing)));
        }
        let plans = Vec::from_iter(slots.iter().filter_map(|&slot| plans.get(problem, code, slot).cloned()));
        let ends = plans.iter().flat_map(|plan| [*plan.slopes.start(), *plan.slopes.end()]);
        let ends = ends.map(|slope| height_of(slope).floor() as i32);
        let octaves = ends.clone().min().unwrap_or(0)..ends.max().unwrap_or(0) + 1;
        for (plan, effort) in
            plans.iter().take(1).flat_map(|plan| (0..plan.efforts).map(move |it| (plan, it)))
        {
            add(Purpose::Front, Some(effort), Some(octaves.clone()), [plan.work_a_symbol, plan.work_a_bit]);
            if problem.may_be_mss(code) && plan.consensus_slopes.is_some() {
                add(Purpose::Mss, Some(effort), Some(0..1), [plan.work_a_symbol, plan.work_a_bit]);
            }
        }
        methods
    }
}
