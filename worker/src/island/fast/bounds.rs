//! An array's search for short models within each bound on the error. The islands deal the bounds and the slots
//! among themselves, the most wanted bounds first, and then go round again with more effort.

use ratefront_common::code::{CodeError, Goal, Refinement};
use ratefront_common::layout::Slot;
use ratefront_common::units::{Slope, Work};
use serde::{Deserialize, Serialize};

use crate::island::harvest::{Evaluator, Site};
use crate::island::{IslandState, LEAST_STEP_WORK};

/// The work on bounds for each unit of work on the front: in the first round, and in later ones.
const FIRST_SHARE: f64 = 1.0;
const LATER_SHARE: f64 = 0.5;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Progress {
    turns: usize,
    work: Work,
    has_been_round: bool,
}

impl Progress {
    pub fn is_due(&self, state: &IslandState, front_work: Work) -> bool {
        let share = if self.has_been_round { LATER_SHARE } else { FIRST_SHARE };
        // With no other code, there is nothing else to do.
        let is_all = state.problem.code_indices().count() == 1;
        state.problem.x().array().is_some() && (is_all || self.work.0 as f64 <= share * front_work.0 as f64)
    }

    pub fn step(
        &mut self,
        state: &mut IslandState,
        is_interrupted: &dyn Fn() -> bool,
    ) -> Result<Work, CodeError> {
        let IslandState { problem, pool, random, place, .. } = state;
        let slots: Vec<Slot> = problem.layout().slots().collect();
        let turn = self.turns * place.among_pieces.count.max(1) as usize + place.among_pieces.index as usize;
        let (slot, nth) = (slots[turn % slots.len()], turn / slots.len());
        let bounds = problem.layout().blocks().map(|blocks| blocks.bounds_to_try(slot)).unwrap_or_default();
        self.turns += 1;
        self.has_been_round = nth >= bounds.len();
        let (target, mut work) = (problem.target(slot), LEAST_STEP_WORK);
        let keeps_bounds = |&code: &_| problem.code(code).info.keeps_bounds && !bounds.is_empty();
        for code in problem.code_indices().filter(keeps_bounds) {
            let task = Refinement {
                goal: Goal::Within(bounds[nth % bounds.len()]),
                effort: self.has_been_round.into(),
                ..Refinement::new(&target, problem.measure(), Slope(0.0))
            };
            let mut evaluator =
                Evaluator::new(problem, pool, Site { code, slot, target: &target }, is_interrupted);
            work += problem.code(code).codec.refine(&task, random, &mut evaluator)?;
        }
        self.work += work;
        Ok(work)
    }
}
