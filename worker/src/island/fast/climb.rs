//! The paper's operators in the fast search: a short climb from one parent, so that it is decoded once.

use rand::Rng;
use rand::seq::IndexedRandom;
use ratefront_common::candidate::CodeIndex;
use ratefront_common::code::{CodeError, Harvest};
use ratefront_common::layout::Slot;
use ratefront_common::units::{Slope, Work};

use crate::island::IslandState;
use crate::island::harvest::{Evaluator, Gains, Site};

/// A climb has as many offspring as fit this work, and at most [`MOST_OFFSPRING`].
const CLIMB_WORK: u64 = 2_000_000;
const MOST_OFFSPRING: u64 = 32;
const CROSSOVER_SHARE: f64 = 0.25;
/// Mates are drawn from this many of the best parts at the slope: for the MSS, and for the front. There the parent is
/// too, since few of its models lie on the hull.
const KIN: [usize; 2] = [6, 24];

fn offspring(evaluation: Work) -> u64 {
    (CLIMB_WORK / evaluation.0.max(1)).clamp(2, MOST_OFFSPRING)
}

pub(super) fn climbing_work(evaluation: Work) -> Work {
    Work((2 + offspring(evaluation)) * evaluation.0)
}

pub(super) fn climb(
    (code, slot, slope): (CodeIndex, Slot, Slope),
    is_for_mss: bool,
    state: &mut IslandState,
    is_interrupted: &dyn Fn() -> bool,
) -> Result<(Work, Gains), CodeError> {
    let IslandState { problem, operators, pool, random, .. } = state;
    let target = problem.target(slot);
    let evaluation = problem.code(code).codec.describing_work(target.symbols().len());
    let kin = pool.best_at(slot, code, slope, KIN[usize::from(!is_for_mss)]);
    let parent = if is_for_mss { kin.first() } else { kin.choose(random) };
    let (Some(parent), Some(mate)) = (parent, kin.choose(random)) else {
        return Ok((evaluation, Gains::default()));
    };

    let mut evaluator = Evaluator::new(problem, pool, Site { code, slot, target: &target }, is_interrupted);
    let (mut best, mate) = (problem.decode_part(parent)?, problem.decode_part(mate)?);
    let mut least_cost = parent.score.trade_off.cost_at(slope);
    let mut work = evaluation + evaluation;
    for _ in 0..offspring(evaluation) {
        let child = if random.random_bool(CROSSOVER_SHARE) {
            operators.cross(&best, &mate, random)
        } else {
            operators.mutate(&best, random)
        };
        if child == best || evaluator.is_interrupted() {
            continue;
        }
        work += evaluation;
        let Some(part) = evaluator.describe(&child)? else { continue };
        let cost = part.score.trade_off.cost_at(slope);
        if cost <= least_cost {
            (best, least_cost) = (child, cost);
        }
    }
    Ok((work, evaluator.gains()))
}
