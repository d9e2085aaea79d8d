//! Calls a code's refinement on one slot, and chooses its parents.

use std::sync::Arc;

use rand::Rng;
use rand::seq::IndexedRandom;
use ratefront_common::candidate::Part;
use ratefront_common::code::{CodeError, Goal, Plan, Refinement};
use ratefront_common::layout::Slot;
use ratefront_common::units::{Slope, Work};

use super::method::Purpose;
use super::rule::Task;
use crate::island::IslandState;
use crate::island::harvest::{Evaluator, Gains, Site};

/// How often a refinement for the MSS starts afresh, so that the consensus has independent candidates.
const FRESH_START_FOR_MSS: f64 = 0.6;
/// How often one for the front does, so that a poor lineage can be left behind.
const FRESH_START_FOR_FRONT: f64 = 0.15;
/// A mate is drawn from this many of the best parts at the slope.
const MATES: usize = 6;
/// On rungs this many octaves apart, a quick child has the next richer rung's model for its only parent, since it can
/// drop detail but not find any. On wider ones it has none.
const RICHER_PARENT: std::ops::RangeInclusive<f64> = 0.25..=1.0;

/// The parent and the mate.
fn relatives(task: Task, slot: Slot, slope: Slope, state: &mut IslandState) -> [Option<Arc<Part>>; 2] {
    let (IslandState { pool, random, .. }, code) = (state, task.kind.code);
    let is_for_mss = task.kind.purpose == Purpose::Mss;
    if !is_for_mss && task.kind.effort == Some(0) && task.spacing >= *RICHER_PARENT.start() {
        let slopes = [-1.0, 1.0].map(|side| Slope(slope.0 * libm::exp2(side * task.spacing)));
        let [low, high] =
            slopes.map(|it| pool.best_of_all(slot, it).map_or(0.0, |it| it.score.trade_off.rate.bits()));
        let is_richer = |parent: &Arc<Part>| parent.score.trade_off.rate.bits() > (low * high).sqrt() + 1.0;
        let parent = pool.best_at(slot, code, slopes[1], 1).pop().filter(is_richer);
        return [parent.filter(|_| RICHER_PARENT.contains(&task.spacing)), None];
    }
    let kin = pool.best_at(slot, code, slope, MATES);
    match random.random_bool(if is_for_mss { FRESH_START_FOR_MSS } else { FRESH_START_FOR_FRONT }) {
        // One for the MSS may hand its better regions to the best so far.
        true => [None, kin.first().filter(|_| is_for_mss).cloned()],
        false => [kin.first().cloned(), kin.get(1..).and_then(|others| others.choose(random)).cloned()],
    }
}

pub(super) fn refine(
    task: Task,
    (slot, slope, plan): (Slot, Slope, Option<&Plan>),
    state: &mut IslandState,
    is_interrupted: &dyn Fn() -> bool,
) -> Result<(Work, Gains), CodeError> {
    let (code, effort) = (task.kind.code, task.kind.effort.unwrap_or(0));
    let (goal, effort, [parent, mate]) = match plan {
        _ if task.kind.purpose == Purpose::Bound => {
            let bounds = state.problem.layout().bounds_to_try(slot);
            let Some(&bound) = bounds.get(task.rung.octave as usize) else { return Ok(Default::default()) };
            (Goal::Within(bound), u8::from(task.rung.number > 0), [None, None])
        }
        Some(plan) => (
            if task.kind.purpose == Purpose::Mss { Goal::Mss } else { Goal::Front },
            effort.min(plan.efforts.saturating_sub(1)),
            if plan.uses_parent { relatives(task, slot, slope, state) } else { [None, None] },
        ),
        None => return Ok(Default::default()),
    };
    let IslandState { problem, pool, random, .. } = state;
    let (target, mss) = (problem.target(slot), pool.archive().shortest(slot).cloned());
    let refinement = Refinement {
        x: &target,
        measure: problem.measure(),
        slope,
        effort,
        parent: parent.as_ref().map(|part| &part.body[..]),
        mate: mate.as_ref().map(|part| &part.body[..]),
        goal,
        mss: mss.as_ref().map(|part| (&problem.code(part.score.code).info, &part.body[..])),
    };
    let mut evaluator = Evaluator::new(problem, pool, Site { code, slot, target: &target }, is_interrupted);
    let work = problem.code(code).codec.refine(&refinement, random, &mut evaluator)?;
    Ok((work, evaluator.gains()))
}
