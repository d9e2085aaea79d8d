//! The first moves, which give the whole curve cheaply: both ends, then slopes spread between them.
//!
//! The islands deal the moves among themselves. They then make sure of the lossless end, in case an island was lost.

use std::ops::Range;

use ratefront_common::candidate::CodeIndex;
use ratefront_common::code::CodeError;
use ratefront_common::layout::Slot;
use ratefront_common::problem::Problem;
use ratefront_common::simplify;
use ratefront_common::units::Work;
use serde::{Deserialize, Serialize};

use super::{Plans, photographs};
use crate::island::IslandState;
use crate::island::harvest::{Evaluator, Site};

/// An island that arrives to this many models in every slot has missed the opening.
const OPENED_FRONT: usize = 12;
/// If the lossless end is dear and migrants will bring it, only this many islands make sure of it.
const KEEPERS: u32 = 2;
/// The stretch of the slopes that a [leader](photographs::leader) opens: at 8 bits, about 0.05 to 4 bits a pixel.
const LEADERS_POSITIONS: Range<f64> = 0.35..0.8;

#[derive(Clone, Copy, Debug)]
pub(super) enum Move {
    Seed {
        code: CodeIndex,
        slot: Slot,
    },
    Refine {
        code: CodeIndex,
        slot: Slot,
        /// From 0 to 1 along the plan's slopes.
        position: f64,
        /// Whether earlier moves have shown roughly what the code can do there.
        is_detail: bool,
    },
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Progress {
    /// This island's next move, and the step to the one after. Fixed when it starts.
    dealt: Option<(usize, usize)>,
    /// The seeds that it has made sure of.
    checked: usize,
}

pub(super) struct Opening {
    moves: Vec<Move>,
    /// Of describing x exactly, under every code that can.
    lossless_work: Work,
}

impl Opening {
    pub fn new(problem: &Problem, plans: &mut Plans, leader: Option<CodeIndex>) -> Opening {
        let mut seeds = Vec::new();
        let mut refinements = Vec::new();
        let mut lossless_work = Work(0);
        for code in problem.code_indices() {
            let slots = problem.slots_of(code);
            if problem.code(code).is_exact {
                seeds.extend(slots.iter().map(|&slot| Move::Seed { code, slot }));
                lossless_work += problem.code(code).codec.describing_work(problem.x().symbols().len());
            }
            let count = plans.first(problem, code).map_or(0, |plan| plan.opening_slopes);
            for (round, step) in coarse_to_fine(count).enumerate() {
                let position = if count == 1 { 1.0 } else { f64::from(step) / f64::from(count - 1) };
                let is_led =
                    LEADERS_POSITIONS.contains(&position) && photographs::is_contender(problem, code);
                let is_detail = 2 * round >= count as usize;
                let mut add = |round, code, position| {
                    let at = |&slot| (round, Move::Refine { code, slot, position, is_detail });
                    refinements.extend(slots.iter().map(at));
                };
                let Some(leader) = leader.filter(|_| is_led) else {
                    add(round, code, position);
                    continue;
                };
                add(round, leader, position);
                // Left to look for these gaps, an island would aim where another is still at work. The cheapest go first.
                add((count + step) as usize, leader, position + 0.5 / f64::from(count - 1));
            }
        }
        refinements.sort_by_key(|&(round, _)| round);
        Opening {
            moves: seeds
                .into_iter()
                .chain(refinements.into_iter().map(|(_, refinement)| refinement))
                .collect(),
            lossless_work,
        }
    }

    pub fn next(&self, progress: &mut Progress, state: &IslandState) -> Option<Move> {
        let archive = state.pool.archive();
        let (next, stride) = progress.dealt.get_or_insert_with(|| {
            let has_missed =
                state.problem.layout().slots().all(|slot| archive.front(slot).len() >= OPENED_FRONT);
            (
                if has_missed { self.moves.len() } else { state.place.among_pieces.index as usize },
                state.place.among_pieces.count.max(1) as usize,
            )
        });
        if let Some(&dealt) = self.moves.get(*next) {
            *next += *stride;
            return Some(dealt);
        }
        if state.hears_from_all
            && state.place.among_pieces.index >= KEEPERS
            && self.lossless_work > Work::USUAL_EPOCH
        {
            return None;
        }
        while let Some(seed @ Move::Seed { slot, .. }) = self.moves.get(progress.checked).copied() {
            progress.checked += 1;
            if !archive.front(slot).reaches_zero() {
                return Some(seed);
            }
        }
        None
    }
}

/// The numbers below `count`, the middle first and each next one far from all before it.
fn coarse_to_fine(count: u32) -> impl Iterator<Item = u32> {
    let mut steps: Vec<u32> = (0..count).collect();
    steps.sort_by_key(|step| ((step + count - count / 2) % count).reverse_bits());
    steps.into_iter()
}

/// Describes x and a flat object. A code with no refinement also gets simplified versions of x.
pub(super) fn seed(
    state: &mut IslandState,
    (code, slot): (CodeIndex, Slot),
    has_plan: bool,
    is_interrupted: &dyn Fn() -> bool,
) -> Result<Work, CodeError> {
    let IslandState { problem, pool, .. } = state;
    let (target, measure) = (problem.target(slot), problem.measure());
    let mut evaluator = Evaluator::new(problem, pool, Site { code, slot, target: &target }, is_interrupted);
    if evaluator.describe(&target)?.is_none() {
        return Ok(Work(0));
    }
    let mut seeds = Vec::from_iter(problem.may_be_mss(code).then(|| simplify::flat(&target, measure)));
    if !has_plan && target.array().is_none() {
        seeds.extend(simplify::between(&target, measure));
    }
    let mut work = problem.code(code).codec.describing_work(target.symbols().len());
    for seed in seeds.iter().take_while(|_| !is_interrupted()) {
        evaluator.describe(seed)?;
        work += problem.code(code).codec.describing_work(seed.symbols().len());
    }
    Ok(work)
}
