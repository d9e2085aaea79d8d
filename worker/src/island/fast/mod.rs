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

/// A search is expected to go on for this long, or for a third of its budget if that is less.
const CREDIT_SECONDS: f64 = 8.0;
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
    credit: Work,
    memory: Memory,
}

impl FastSearch {
    pub fn new(seconds: Option<f64>, memory: &[u8]) -> FastSearch {
        let credit = Work(
            (WORK_A_SECOND * seconds.map_or(CREDIT_SECONDS, |all| CREDIT_SECONDS.min(all / 3.0))) as u64,
        );
        FastSearch {
            plans: Plans::default(),
            credit,
            memory: serde_json::from_slice(memory).unwrap_or_default(),
        }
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
        let (curve, Memory { methods, round, shift, work, mss_work, .. }) =
            (Curve::of(state), &mut self.memory);
        if round.is_none() {
            let task =
                Rule { state, curve: &curve, methods, work: *work, mss_work: *mss_work, credit: self.credit }
                    .choose();
            *round = task.and_then(|task| Round::begin(task, *shift, methods));
        }
        let Some(current) = round else { return Ok(Work(0)) };
        let done =
            current.step(state, (&curve, methods, &mut self.plans), is_interrupted)?.max(LEAST_STEP_WORK);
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
        if memory.region.replace(region.clone()) == Some(region) {
            return;
        }
        let mut methods: Vec<Method> =
            codes.flat_map(|code| Method::all_of(code, state, &mut self.plans)).collect();
        let mut is_searched = false;
        for method in &mut methods {
            let old = memory.methods.iter().find(|old| old.kind == method.kind);
            old.inspect(|old| method.record = old.record.clone());
            let is_new = |slot: &_| old.is_none_or(|old| !old.slots.contains(slot));
            if method.slots.iter().any(is_new) || old.is_some_and(|old| old.share != method.share) {
                method.record.taken.clear();
                is_searched |= state
                    .pieces()
                    .iter()
                    .filter(|slot| is_new(slot) && method.slots.contains(slot))
                    .any(|&slot| state.pool.archive().front(slot).len() >= SEARCHED_FRONT);
            }
        }
        if is_searched {
            memory.shift = state.random.random_range(-0.5..0.5);
        }
        if let Some(round) = &mut memory.round {
            let method = methods.iter().find(|method| method.kind == round.task.kind);
            round.slots.retain(|slot| method.is_some_and(|method| method.slots.contains(slot)));
        }
        memory.methods = methods;
    }
}
