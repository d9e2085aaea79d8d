//! The default search.
//!
//! An opening, shared among the islands, seeds the pool across all rates. After it each step picks a goal
//! (the front or the MSS), then a method (a code's refinement at some effort, or the paper's operators)
//! by what each has lately gained for its cost, then a slope at which that goal has most to gain.

mod aim;
mod bounds;
mod breed;
mod mss_share;
mod opening;
mod photographs;
mod plans;
mod rivalry;
mod shares;

use std::collections::BTreeMap;

use rand::Rng;
use rand::seq::IndexedRandom;
use ratefront_common::candidate::CodeIndex;
use ratefront_common::code::{self, CodeError, Refinement};
use ratefront_common::distortion::Measure;
use ratefront_common::layout::Slot;
use ratefront_common::problem::Problem;
use ratefront_common::units::{Slope, Work};
use ratefront_proto::v1;
use serde::{Deserialize, Serialize};

use super::IslandState;
use super::harvest::{Evaluator, Gains, Site};
use opening::Opening;
use photographs::Tour;
use plans::Plans;
use shares::{Merit, Restraint, Shares};

/// How often a refinement for the MSS starts afresh, so that the consensus has independent candidates.
const FRESH_START_FOR_MSS: f64 = 0.6;
/// How often one for the front does, so that a poor lineage can be left behind.
const FRESH_START_FOR_FRONT: f64 = 0.15;
/// A curve is filled in once it has this many models.
const FILLED_FRONT: usize = 40;
/// A mate is drawn from this many of the best parts at the slope.
const MATES: usize = 6;
/// A lone parent is the best part at this many times its child's slope, which is 4 dB on. More is slower.
const RICHER_PARENT: f64 = 2.5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Goal {
    Front,
    Mss,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Method {
    code: CodeIndex,
    /// The effort of the code's refinement. None stands for the paper's operators.
    effort: Option<u8>,
}

/// What a refinement begins with.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Start {
    Afresh,
    /// The best part at a steeper slope, since a quick child can drop detail but not find any. This is the quickest.
    FromRicherParent,
    /// The best part at its slope, and a mate.
    FromParents,
}

#[derive(Clone, Copy, Debug)]
struct Task {
    goal: Goal,
    method: Method,
    slot: Slot,
    slope: Slope,
}

#[derive(Serialize, Deserialize)]
struct Memory {
    opening: opening::Progress,
    front: Shares,
    mss: Shares,
    #[serde(default)]
    bounds: bounds::Progress,
    #[serde(default)]
    tour: Option<Tour>,
}

pub(super) struct FastSearch {
    plans: Plans,
    leader: Option<CodeIndex>,
    opening: Opening,
    memory: Memory,
}

impl FastSearch {
    pub fn new(problem: &Problem, budget: v1::Budget, islands: u32, memory: &[u8]) -> FastSearch {
        let mut plans = Plans::default();
        let mut methods = Vec::new();
        for code in problem.code_indices() {
            let efforts = plans.first(problem, code).map_or(0, |plan| plan.efforts);
            methods.extend((0..efforts).map(|effort| Method { code, effort: Some(effort) }));
            // Small random changes to an almost lossless picture only clutter the front.
            let takes_operators =
                problem.code(code).is_exact && problem.may_be_mss(code) && problem.x().array().is_none();
            methods.extend(takes_operators.then_some(Method { code, effort: None }));
        }
        let for_mss = |method: &&Method| {
            let describes_slots = problem.slots_of(method.code).len() == problem.layout().pieces();
            problem.may_be_mss(method.code) && (describes_slots || problem.code_indices().count() == 1)
        };
        let fresh = Memory {
            opening: opening::Progress::default(),
            front: Shares::new(&methods),
            mss: Shares::new(methods.iter().filter(for_mss)),
            bounds: bounds::Progress::default(),
            tour: None,
        };
        let recalled = serde_json::from_slice(memory).ok();
        let fits = |memory: &Memory| {
            memory.front.has_methods_of(&fresh.front)
                && memory.mss.has_methods_of(&fresh.mss)
                && memory.tour.is_none_or(|tour| methods.contains(&tour.method))
        };
        let memory = recalled.filter(fits).unwrap_or(fresh);
        let leader = photographs::leader(problem, &mut plans, budget, islands);
        FastSearch { opening: Opening::new(problem, &mut plans, leader), plans, leader, memory }
    }

    pub fn memory(&self) -> Vec<u8> {
        serde_json::to_vec(&self.memory).unwrap_or_default()
    }

    pub fn step(
        &mut self,
        state: &mut IslandState,
        is_interrupted: &dyn Fn() -> bool,
    ) -> Result<Work, CodeError> {
        let task = match self.opening.next(&mut self.memory.opening, state) {
            Some(opening::Move::Seed { code, slot }) => {
                let has_plan = self.plans.get(&state.problem, code, slot).is_some();
                return opening::seed(state, (code, slot), has_plan, is_interrupted);
            }
            Some(opening::Move::Refine { code, slot, position, is_detail }) => {
                let guide = self.guiding_tile(&state.problem, code).unwrap_or(slot);
                let Some(plan) = self.plans.get(&state.problem, code, guide) else { return Ok(Work(0)) };
                let task = Task {
                    goal: Goal::Front,
                    method: Method { code, effort: Some(0) },
                    slot,
                    slope: photographs::staggered(&state.problem, guide, slot, aim::along(plan, position)),
                };
                if is_detail && rivalry::is_hopeless(state, slot, task.slope) {
                    return Ok(Work(0));
                }
                let start = if self.leader == Some(code) { Start::FromRicherParent } else { Start::Afresh };
                let (work, _) = self.refine(task, start, state, is_interrupted)?;
                self.memory.front.note_opening(work);
                return Ok(work);
            }
            None if self.memory.bounds.is_due(state, self.memory.front.work()) => {
                return self.memory.bounds.step(state, is_interrupted);
            }
            None => self.go_on_with_tour(&state.problem).or_else(|| self.choose(state)),
        };
        let Some(task) = task else { return Ok(Work(0)) };

        let (work, gains) = match task.method.effort {
            Some(_) => self.refine(task, self.draw_start(task, state), state, is_interrupted)?,
            None => breed::climb(task, state, is_interrupted)?,
        };
        let (shares, gain) = match task.goal {
            Goal::Front => {
                (&mut self.memory.front, gains.front * rivalry::worth(state, task.slot, task.slope))
            }
            Goal::Mss => (&mut self.memory.mss, gains.mss),
        };
        shares.record(task.method, work, gain, state.place.among_pieces.count);
        Ok(work)
    }

    /// The tile that sets the slopes for all of a photograph's few. None for any other input.
    fn guiding_tile(&mut self, problem: &Problem, code: CodeIndex) -> Option<Slot> {
        photographs::has_few_tiles(problem).then(|| self.plans.busiest(problem, code))
    }

    fn go_on_with_tour(&mut self, problem: &Problem) -> Option<Task> {
        self.memory.tour.as_mut()?.next(problem)
    }

    fn choose(&mut self, state: &mut IslandState) -> Option<Task> {
        let (front_work, mss_work) = (self.memory.front.work(), self.memory.mss.work());
        let total = front_work + mss_work;
        let is_mss_due = (mss_work.0 as f64) < mss_share::of_island(state) * total.0 as f64;
        let for_mss = is_mss_due
            .then(|| self.memory.mss.draw(total, Merit::GainForCost, |_| Restraint::Free, &mut state.random))
            .flatten();
        let merit = front_merit(state);
        let restraint = |code| photographs::restraint(state, self.leader, &self.memory.front, code);
        let restraints: BTreeMap<_, _> =
            state.problem.code_indices().map(|code| (code, restraint(code))).collect();
        let (goal, (method, turn)) = match for_mss {
            Some(drawn) => (Goal::Mss, drawn),
            None => (
                Goal::Front,
                self.memory.front.draw(total, merit, |code| restraints[&code], &mut state.random)?,
            ),
        };
        // Islands start at even distances around the slots, and each method visits them all in turn.
        let slots = state.problem.slots_of(method.code);
        let guide = if goal == Goal::Front { self.guiding_tile(&state.problem, method.code) } else { None };
        let offset = state.place.among_pieces.index as usize * slots.len()
            / state.place.among_pieces.count.max(1) as usize;
        let slot = guide.unwrap_or(slots[(turn + offset) % slots.len()]);
        let plan = method.effort.and_then(|_| self.plans.get(&state.problem, method.code, slot));
        let islands = state.place.among_pieces.count.max(1) as usize;
        let rivals = if guide.is_some() { islands } else { islands.min((2 * islands).div_ceil(slots.len())) };
        let sweep = turn / slots.len();
        let shared_turn = aim::shared_turn(state, sweep);
        let stretch = photographs::stretch(&state.problem, method, restraints[&method.code], shared_turn);
        let field = aim::Field { code: method.code, slot, plan, rivals, stretch };
        let is_dearer = |code| self.memory.front.is_dearer(code, method.code);
        let slope = match goal {
            Goal::Mss => aim::at_mss(state, field),
            Goal::Front => aim::at_front(state, field, sweep, is_dearer),
        };
        let task = Task { goal, method, slot, slope };
        self.memory.tour = guide.map(|_| Tour::after(task));
        Some(task)
    }

    fn draw_start(&self, task: Task, state: &mut IslandState) -> Start {
        let restraint = photographs::restraint(state, self.leader, &self.memory.front, task.method.code);
        let fresh_share = match task.goal {
            Goal::Mss => FRESH_START_FOR_MSS,
            Goal::Front if restraint == Restraint::Sparse => return Start::FromRicherParent,
            Goal::Front => FRESH_START_FOR_FRONT,
        };
        if state.random.random_bool(fresh_share) { Start::Afresh } else { Start::FromParents }
    }

    fn refine(
        &mut self,
        task: Task,
        start: Start,
        state: &mut IslandState,
        is_interrupted: &dyn Fn() -> bool,
    ) -> Result<(Work, Gains), CodeError> {
        let IslandState { problem, pool, random, .. } = state;
        let Task { goal, method: Method { code, effort }, slot, slope } = task;
        let Some(plan) = self.plans.get(problem, code, slot) else { return Ok(Default::default()) };
        let kins_slope = Slope(slope.0 * if start == Start::FromRicherParent { RICHER_PARENT } else { 1.0 });
        let kin = if plan.uses_parent { pool.best_at(slot, code, kins_slope, MATES) } else { Vec::new() };
        let (parent, mate) = match start {
            // One for the MSS may hand its better regions to the best so far.
            Start::Afresh => (None, kin.first().filter(|_| goal == Goal::Mss)),
            Start::FromRicherParent => (kin.first(), None),
            Start::FromParents => (kin.first(), kin.get(1..).and_then(|others| others.choose(random))),
        };
        let (target, mss) = (problem.target(slot), pool.archive().shortest(slot).cloned());
        let refinement = Refinement {
            x: &target,
            measure: problem.measure(),
            slope,
            effort: effort.unwrap_or(0).min(plan.efforts.saturating_sub(1)),
            parent: parent.map(|part| &part.body[..]),
            mate: mate.map(|part| &part.body[..]),
            goal: if goal == Goal::Mss { code::Goal::Mss } else { code::Goal::Front },
            mss: mss.as_ref().map(|part| (&problem.code(part.score.code).info, &part.body[..])),
        };
        let mut evaluator =
            Evaluator::new(problem, pool, Site { code, slot, target: &target }, is_interrupted);
        let work = problem.code(code).codec.refine(&refinement, random, &mut evaluator)?;
        Ok((work, evaluator.gains()))
    }
}

/// Once a smooth curve is filled in, most of what a quick method gains is later dominated, so it earns nothing by
/// being quick.
fn front_merit(state: &IslandState) -> Merit {
    let is_filled =
        state.problem.layout().slots().all(|slot| state.pool.archive().front(slot).len() >= FILLED_FRONT);
    if is_filled && state.problem.measure() == Measure::Euclidean { Merit::Gain } else { Merit::GainForCost }
}
