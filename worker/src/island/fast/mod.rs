//! The default search. The [rule](rule) chooses a method and a rung of the [ladder](ladder). The island then does that
//! task on each of its slots, measures what the merged front gained, and tells the method's record.

mod climb;
mod curve;
mod ladder;
mod method;
mod mss;
mod plans;
mod refine;
mod round;
mod rule;

use rand::Rng;
use ratefront_common::code::CodeError;
use ratefront_common::units::Work;
use serde::{Deserialize, Serialize};

use super::{IslandState, LEAST_STEP_WORK, Share};
use curve::Curve;
use method::{Method, Purpose};
use plans::Plans;
use round::Round;
use rule::Rule;

/// A slot that comes with this many models has been searched before.
const SEARCHED_FRONT: usize = 12;
/// The islands together are expected to search for this long, and each for no more than a third of the budget.
const CREDIT_SECONDS: f64 = 16.0;
/// Nor is an island expected to do more evaluations than this, since a small input is soon done.
const CREDIT_EVALUATIONS: f64 = 1000.0;
/// What a core does in a second, by the definition of work.
const WORK_A_SECOND: f64 = 4e7;

/// The pieces, the ranks and the number of codes for which the methods were listed.
type Region = (std::ops::Range<u32>, Share, Option<Share>, usize);

#[derive(Default, Serialize, Deserialize)]
struct Memory {
    region: Option<Region>,
    methods: Vec<Method>,
    round: Option<Round>,
    /// In octaves. An island that takes over a searched region shifts the ladder, so as not to repeat its rungs.
    shift: f64,
    work: Work,
    mss_work: Work,
}

pub(super) struct FastSearch {
    plans: Plans,
    budget_seconds: f64,
    memory: Memory,
}

impl FastSearch {
    pub fn new(budget_seconds: f64, memory: &[u8]) -> FastSearch {
        let memory = serde_json::from_slice(memory).unwrap_or_default();
        FastSearch { plans: Plans::default(), budget_seconds, memory }
    }

    pub fn memory(&self) -> Vec<u8> {
        serde_json::to_vec(&self.memory).unwrap_or_default()
    }

    pub fn step(
        &mut self,
        state: &mut IslandState,
        is_interrupted: &dyn Fn() -> bool,
    ) -> Result<Work, CodeError> {
        self.follow_region(state);
        let (curve, memory) = (&Curve::of(state), &mut self.memory);
        if memory.round.is_none() {
            let share = state.place.pieces.len() as f64 / state.problem.layout().pieces() as f64;
            let most = CREDIT_EVALUATIONS * state.problem.evaluation_work().0 as f64;
            let credit = most.min(WORK_A_SECOND * (share * CREDIT_SECONDS).min(self.budget_seconds / 3.0));
            let task = Rule { state, curve, memory, credit }.choose();
            memory.round = task.and_then(|task| Round::begin(task, memory.shift, &mut memory.methods));
        }
        let Memory { methods, round, work, mss_work, .. } = memory;
        let Some(current) = round else { return Ok(Work(0)) };
        let done =
            current.step(state, (curve, methods, &mut self.plans), is_interrupted)?.max(LEAST_STEP_WORK);
        *work += done;
        if current.task.kind.purpose == Purpose::Mss {
            *mss_work += done;
        }
        if let Some(finished) = round.take_if(|round| round.slots.is_empty()) {
            finished.end(methods);
        }
        Ok(done)
    }

    /// Lists the methods anew if the region has moved. They keep their records, and start the ladder again on new slots.
    fn follow_region(&mut self, state: &mut IslandState) {
        let (place, codes, memory) = (&state.place, state.problem.code_indices(), &mut self.memory);
        let region = (place.pieces.clone(), place.among_pieces, place.among_whole, codes.clone().count());
        let old = memory.region.replace(region.clone());
        if old == Some(region) {
            return;
        }
        let is_new = |piece| old.as_ref().is_none_or(|(pieces, ..)| !pieces.contains(&piece));
        let models = |piece| state.pool.archive().front(state.problem.layout().slot(piece)).len();
        if place.pieces.clone().any(|piece| is_new(piece) && models(piece) >= SEARCHED_FRONT) {
            memory.shift = state.random.random_range(-0.5..0.5);
        }
        let mut methods = Vec::from_iter(codes.flat_map(|code| Method::all_of(code, state, &mut self.plans)));
        for method in &mut methods {
            let Some(old) = memory.methods.iter().find(|old| old.kind == method.kind) else { continue };
            method.record = old.record.clone();
            if old.share != method.share || method.slots.iter().any(|slot| !old.slots.contains(slot)) {
                method.record.taken.clear();
            }
        }
        if let Some(round) = &mut memory.round {
            let method = methods.iter().find(|method| method.kind == round.task.kind);
            round.slots.retain(|slot| method.is_some_and(|method| method.slots.contains(slot)));
        }
        memory.methods = methods;
    }
}
