//! The ways in which an island can work on its region, and what each has gained and cost so far.

use std::collections::BTreeMap;
use std::ops::Range;

use ratefront_common::candidate::CodeIndex;
use ratefront_common::layout::Slot;
use serde::{Deserialize, Serialize};

use super::climb::climbing_work;
use super::ladder::height_of;
use super::plans::Plans;
use crate::island::operators::Operators;
use crate::island::{IslandState, Share};

/// What an untried method is expected to gain, as a share of the gap that it aims at: a code's least effort, and any other.
const FIRST_YIELDS: [f64; 2] = [0.05, 0.003];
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
    pub finest_spacing: f64,
    /// As the code states them, for its least effort.
    pub work_a_symbol: f64,
    pub work_a_bit: f64,
    pub record: Record,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Record {
    /// How many rungs of each octave the island has taken.
    pub taken: BTreeMap<i32, u32>,
    /// Gains, as shares of the gaps that were aimed at.
    yields: Mean,
    octave_yields: BTreeMap<i32, Mean>,
    /// Work, as a multiple of what the code stated.
    overrun: Mean,
}

impl Kind {
    fn first_yield(self) -> f64 {
        FIRST_YIELDS[usize::from(self.effort != Some(0))]
    }
}

impl Method {
    /// The work that the code states for a part of so many symbols and bits.
    pub fn stated_work(&self, symbols: f64, bits: f64) -> f64 {
        (1.0 + self.work_a_symbol * symbols + self.work_a_bit * bits)
            * 3f64.powi(self.kind.effort.unwrap_or(0).into())
    }

    pub fn overrun(&self) -> f64 {
        self.record.overrun.sum / self.record.overrun.weight
    }

    /// The octave's own yields, with the method's as one more.
    pub fn expected_yield(&self, octave: i32) -> f64 {
        let Record { yields, octave_yields, .. } = &self.record;
        let usual = (yields.sum / yields.weight).max(LEAST_YIELD * self.kind.first_yield());
        let own = octave_yields.get(&octave).copied().unwrap_or_default();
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
        let Some(&first) = slots.first() else { return Vec::new() };
        let (prepared, shape) = (problem.code(code), problem.layout().shape_of(first));
        let (describing, symbols) =
            (prepared.codec.describing_work(shape.symbols()), shape.symbols().max(1) as f64);
        let method = |purpose, effort, octaves, work: f64| {
            let (kind, half) =
                (Kind { code, purpose, effort }, |value: f64| Mean { sum: value / 2.0, weight: 0.5 });
            let (yields, overrun) = (half(kind.first_yield()), half(1.0));
            let record = Record { taken: BTreeMap::new(), yields, octave_yields: BTreeMap::new(), overrun };
            let (slots, work_a_symbol) = (slots.clone(), work / symbols);
            Method {
                kind,
                slots,
                share,
                octaves,
                finest_spacing: 0.0,
                work_a_symbol,
                work_a_bit: 0.0,
                record,
            }
        };

        let mut methods = Vec::new();
        methods.extend(
            prepared.is_exact.then(|| method(Purpose::Exact, Some(0), Some(0..1), describing.0 as f64)),
        );
        if prepared.info.keeps_bounds {
            let bounds =
                slots.iter().map(|&slot| problem.layout().bounds_to_try(slot).len()).max().unwrap_or(0);
            methods.push(method(Purpose::Bound, Some(0), Some(0..bounds as i32), describing.0 as f64));
        }
        // Small random changes to an almost lossless picture only clutter the front.
        if prepared.is_exact && problem.may_be_mss(code) && Operators::suit(shape) {
            let work = climbing_work(describing).0 as f64;
            methods.extend([
                method(Purpose::Front, None, None, work),
                method(Purpose::Mss, None, Some(0..1), work),
            ]);
        }
        let own_plans: Vec<_> =
            slots.iter().filter_map(|&slot| plans.get(problem, code, slot).cloned()).collect();
        let Some(plan) = own_plans.first() else { return methods };
        let ends = own_plans.iter().flat_map(|plan| [*plan.slopes.start(), *plan.slopes.end()]);
        let ends = ends.map(|slope| height_of(slope).floor() as i32);
        let octaves = ends.clone().min().unwrap_or(0)..ends.max().unwrap_or(0) + 1;
        for effort in 0..plan.efforts {
            let refinement = |purpose, octaves| Method {
                work_a_bit: plan.work_a_bit,
                ..method(purpose, Some(effort), Some(octaves), plan.work_a_symbol * symbols)
            };
            methods.push(Method {
                finest_spacing: plan.finest_spacing,
                ..refinement(Purpose::Front, octaves.clone())
            });
            let aims_at_mss = problem.may_be_mss(code) && plan.consensus_slopes.is_some();
            methods.extend(aims_at_mss.then(|| refinement(Purpose::Mss, 0..1)));
        }
        methods
    }
}
