//! The first parts of a slot under a code that can describe any object.

use ratefront_common::candidate::CodeIndex;
use ratefront_common::code::CodeError;
use ratefront_common::layout::Slot;
use ratefront_common::simplify;
use ratefront_common::units::Work;

use super::IslandState;
use super::harvest::{Evaluator, Site};
use super::operators::Operators;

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
    evaluator.describe(&target)?;
    let mut seeds = Vec::from_iter(problem.may_be_mss(code).then(|| simplify::flat(&target, measure)));
    if !has_plan && problem.may_be_mss(code) && Operators::suit(target.shape()) {
        seeds.extend(simplify::between(&target, measure));
    }
    let mut work = problem.code(code).codec.describing_work(target.symbols().len());
    for seed in seeds.iter().take_while(|_| !is_interrupted()) {
        evaluator.describe(seed)?;
        work += problem.code(code).codec.describing_work(seed.symbols().len());
    }
    Ok(work)
}
