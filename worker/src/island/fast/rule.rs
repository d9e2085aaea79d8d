//! The rule that chooses work: the greatest expected gain on the merged front for its cost.

use ratefront_common::layout::Slot;
use serde::{Deserialize, Serialize};

use super::curve::{Curve, least_cost};
use super::ladder::{Rung, slope_at};
use super::method::{Kind, Method, Purpose};
use super::{Memory, mss};
use crate::island::{IslandState, LEAST_STEP_WORK};

/// Gains that are no area are given one: the first exact model, and a shorter one.
const EXACT_GAINS: [f64; 2] = [1e6, 1.0];
/// What can wait has this: another island's exact model, in case that is lost, and a bound before there is a curve.
const LEAST_GAIN: f64 = 1e-6;
/// The most wanted bound on the error. Later bounds and further tries count for less.
const BOUND_GAIN: f64 = 2.0;
/// The gap that a first try at the MSS aims at, in bits for each symbol.
const MSS_GAP_BITS: f64 = 0.1;
/// The least area of a gap of one octave, where no method has been and elsewhere, in case the curve misleads.
const LEAST_GAPS: [f64; 2] = [0.008, 0.0007];
/// A model bears on the curve for about this many octaves either side.
pub(super) const REACH: f64 = 2.0;
/// Where the whole's models hold the curve, work on pieces counts for this share, and the other way round.
const LOSING_SIDE: f64 = 0.1;
/// The whole holds the curve if its cost is within this factor of the merged front's.
const WHOLE_MARGIN: f64 = 1.02;
/// The least that a weaker code's gain counts for, where a stronger one will soon dominate it.
const LEAST_LASTING: f64 = 0.01;
/// It waits for the stronger code this many times longer than a task would, since its models would stay below the curve.
const PATIENCE: f64 = 4.0;

/// One method at one rung, on each of its slots in turn.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Task {
    pub kind: Kind,
    pub rung: Rung,
    pub spacing: f64,
    /// What it aims at, if done on all of x. A yield is a gain divided by this.
    pub gap: f64,
    /// The work that the code states for one slot.
    pub stated_work: f64,
    /// What is expected for all of them.
    work: f64,
}

pub(super) struct Rule<'a> {
    pub state: &'a IslandState,
    pub curve: &'a Curve,
    pub memory: &'a Memory,
    /// The island expects to do as much work again as it has done, and this much more.
    pub credit: f64,
}

impl Rule<'_> {
    /// The MSS gains bits and no area, so it has a share of the work, within which the same rule chooses.
    pub fn choose(&self) -> Option<Task> {
        let best = |is_for_mss: bool| {
            let methods =
                self.memory.methods.iter().filter(|it| (it.kind.purpose == Purpose::Mss) == is_for_mss);
            let prospects = methods.flat_map(|method| {
                let octaves = method.octaves.clone().unwrap_or_else(|| self.curve.octaves());
                octaves.filter_map(move |octave| self.prospect(method, octave))
            });
            prospects.max_by(|left, right| left.0.total_cmp(&right.0)).map(|(_, task)| task)
        };
        let [all, for_mss] = [self.memory.work, self.memory.mss_work].map(|work| work.0 as f64);
        let is_due = |task: &Task| for_mss + task.work <= mss::share(self.state) * (all + task.work);
        best(true).filter(is_due).or_else(|| best(false))
    }

    /// The island's next rung of `octave`, under `method`, with its merit.
    fn prospect(&self, method: &Method, octave: i32) -> Option<(f64, Task)> {
        let taken = method.record.taken.get(&octave).copied().unwrap_or(0);
        let rung = Rung::dealt(octave, taken, method.share);
        let (tries, height) = (1.0 + f64::from(rung.number), rung.height());
        let is_first =
            rung.spacing() >= REACH && !self.rivals(method).any(|it| it.record.taken.contains_key(&octave));
        let spacing = if is_first { rung.spacing() } else { rung.spacing().min(REACH) };
        let (gap, chance) = match method.kind.purpose {
            Purpose::Exact if taken > 0 || rung.number > 0 && self.state.reaches_zero() => return None,
            Purpose::Exact if rung.number > 0 => (LEAST_GAIN, 1.0),
            Purpose::Exact => (EXACT_GAINS[usize::from(self.state.reaches_zero())], 1.0),
            Purpose::Bound if !self.curve.is_open() => (LEAST_GAIN, 1.0),
            Purpose::Bound => (BOUND_GAIN / (1.0 + f64::from(octave)).powi(2) / tries.powi(4), 1.0),
            Purpose::Mss => {
                let symbols = self.state.problem.shape().symbols().max(1) as f64;
                (MSS_GAP_BITS * symbols / (tries * tries), method.expected_yield(octave))
            }
            Purpose::Front => {
                // Between two levels of the ladder, the gaps narrow evenly.
                let width = if rung.number == 0 { spacing } else { 1.0 / tries };
                let least = LEAST_GAPS[usize::from(!is_first)] * method.centrality(height);
                let gap = self.curve.gap(height, width) + least * width * width;
                let lasting = if spacing > REACH { 1.0 } else { self.lasting(method, rung) };
                (gap, method.expected_yield(octave) * lasting * self.standing(method, height, is_first))
            }
        };
        let (stated_work, work) = self.work_of(method, height);
        let share = self.state.share_of_x(method.slots[0]) * method.slots.len() as f64;
        let merit = gap * share * chance * self.finishing(work) / work;
        Some((merit, Task { kind: method.kind, rung, spacing, gap, stated_work, work }))
    }

    /// What the code states for one slot, and what is expected for all.
    fn work_of(&self, method: &Method, height: f64) -> (f64, f64) {
        let (slot, is_on_curve) = (method.slots[0], method.kind.purpose == Purpose::Front);
        let bits = if is_on_curve { self.state.share_of_x(slot) * self.curve.at(height).bits } else { 0.0 };
        let [stated, expected] =
            method.work(self.state.problem.layout().shape_of(slot).symbols() as f64, bits);
        (stated, method.slots.len() as f64 * expected.max(LEAST_STEP_WORK.0 as f64))
    }

    /// The chance that the search goes on for long enough to finish this much work.
    fn finishing(&self, work: f64) -> f64 {
        (1.0 + 1.5 * work / (self.memory.work.0 as f64 + self.credit)).powi(-3)
    }

    /// The chance that a code's gain is not soon dominated by a stronger code, unless that has been there and lost.
    fn lasting(&self, method: &Method, rung: Rung) -> f64 {
        let holder = || self.state.pool.best_of_all(method.slots[0], slope_at(rung.height()));
        let stronger = self.rivals(method).filter(|other| {
            other.kind.effort == Some(0)
                && other.work_a_symbol > method.work_a_symbol
                && other.octaves.as_ref().is_some_and(|octaves| octaves.contains(&rung.octave))
                && (!other.record.taken.contains_key(&rung.octave)
                    || holder().is_some_and(|part| part.score.code != method.kind.code))
        });
        let works = stronger.map(|other| self.work_of(other, rung.height()).1 / PATIENCE);
        let soonest = works.map(|work| self.finishing(work)).fold(0.0, f64::max);
        (1.0 - soonest).powi(2).max(LEAST_LASTING)
    }

    /// The methods for the front on the same slots.
    fn rivals(&self, method: &Method) -> impl Iterator<Item = &Method> {
        self.memory
            .methods
            .iter()
            .filter(|it| it.kind.purpose == Purpose::Front && it.slots[0] == method.slots[0])
    }

    /// How likely the method's gains are to show in the merged front, where codes for the whole vie with codes for pieces.
    fn standing(&self, method: &Method, height: f64, is_first: bool) -> f64 {
        let IslandState { problem, pool, place, .. } = self.state;
        let is_whole = method.slots[0] == Slot::Whole;
        if !problem.layout().is_split() || place.merged.is_empty() || is_whole && is_first {
            return 1.0;
        }
        let wholes = pool.archive().front(Slot::Whole).iter().map(|part| part.score.trade_off);
        let whole_holds =
            least_cost(wholes, height) <= WHOLE_MARGIN * least_cost(place.merged.iter().copied(), height);
        if whole_holds == is_whole { 1.0 } else { LOSING_SIDE }
    }
}
