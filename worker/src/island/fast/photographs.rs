//! How the search treats a photograph of a few tiles, whose whole curve the strongest code can cover.

use ratefront_common::candidate::CodeIndex;
use ratefront_common::layout::Slot;
use ratefront_common::problem::Problem;
use ratefront_common::units::Slope;
use ratefront_proto::v1;
use serde::{Deserialize, Serialize};

use super::aim::Stretch;
use super::shares::{Restraint, Shares};
use super::{Goal, Method, Plans, Task};
use crate::island::IslandState;

/// Up to this size, the best of many quick refinements is as good as a dear one.
const TINY_SAMPLES: usize = 20_000;
/// Up to this size, the strongest code's models come so close together that they dominate a quick opening's.
const MEDIUM_SAMPLES: usize = 300_000;
/// This much work for each sample buys it about ten models.
const AMPLE_WORK_A_SAMPLE: f64 = 600.0;
/// This many cover the curve to about a dB. Until then, another model is worth more than a better one.
const COVERING_MODELS: usize = 24;
/// Until it has this many, no other code gets a turn.
const FIRST_MODELS: usize = 8;
/// Tiles are staggered within this factor of slope, which is 2 dB: about the step that a short search leaves.
const STAGGERED_STEP: f64 = 1.6;
/// Above the usual rates, a dear effort takes ten seconds for one model, and the quickest needs that time for gaps.
const DEAR_TURNS_TO_ONE_UNCONFINED: usize = 12;
/// What a core does in a second, by the definition of work.
const WORK_A_SECOND: f64 = 4e7;

/// One task for the front, repeated on the other tiles. Tiles combine at equal slopes, so one that lacks a model at a
/// slope dents the whole curve there.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Tour {
    pub method: Method,
    slope: f64,
    first: Slot,
    repeats: usize,
}

impl Tour {
    pub fn after(task: Task) -> Tour {
        Tour { method: task.method, slope: task.slope.0, first: task.slot, repeats: 0 }
    }

    pub fn next(&mut self, problem: &Problem) -> Option<Task> {
        let mut others = problem.slots_of(self.method.code).into_iter().filter(|&slot| slot != self.first);
        let slot = others.nth(self.repeats)?;
        self.repeats += 1;
        let slope = staggered(problem, self.first, slot, Slope(self.slope));
        Some(Task { goal: Goal::Front, method: self.method, slot, slope })
    }
}

pub(super) fn has_few_tiles(problem: &Problem) -> bool {
    problem.layout().is_photograph_of_few_tiles(problem.measure())
}

/// The slope for `slot` when the `guide` has `slope`. Tiles combine by taking turns to step on. Were their slopes the
/// same, every other combination would be a whole step uneven; staggered, all are half a step so, which costs a quarter.
pub(super) fn staggered(problem: &Problem, guide: Slot, slot: Slot, slope: Slope) -> Slope {
    let (Slot::Piece(guide), Slot::Piece(own)) = (guide, slot) else { return slope };
    let tiles = problem.layout().pieces() as u32;
    Slope(slope.0 / libm::pow(STAGGERED_STEP, f64::from((own + tiles - guide) % tiles) / f64::from(tiles)))
}

/// Whether `code` is a transform code, in a search where the dearest of those will soon dominate the others.
pub(super) fn is_contender(problem: &Problem, code: CodeIndex) -> bool {
    has_few_tiles(problem)
        && problem.x().symbols().len() > TINY_SAMPLES
        && !problem.code(code).is_exact
        && problem.may_be_mss(code)
}

/// The contender that is too dear to ask for an opening, if the budget lets it make the middle of one. A quicker
/// code's models there would stay as dents.
pub(super) fn leader(
    problem: &Problem,
    plans: &mut Plans,
    budget: v1::Budget,
    islands: u32,
) -> Option<CodeIndex> {
    let samples = problem.x().symbols().len();
    let limits = [
        budget.seconds * f64::from(islands) * WORK_A_SECOND,
        budget.evaluations as f64 * problem.evaluation_work().0 as f64,
    ];
    let is_ample = limits.iter().all(|&work| work == 0.0 || work >= AMPLE_WORK_A_SAMPLE * samples as f64);
    if !is_ample || samples <= MEDIUM_SAMPLES {
        return None;
    }
    let mut contenders = problem.code_indices().filter(|&code| is_contender(problem, code));
    contenders.find(|&code| plans.first(problem, code).is_some_and(|plan| plan.opening_slopes == 0))
}

/// A contender is outclassed if another will soon dominate all that it finds. Every code yields to a leader that has yet
/// to cover the curve.
pub(super) fn restraint(
    state: &IslandState,
    leader: Option<CodeIndex>,
    shares: &Shares,
    code: CodeIndex,
) -> Restraint {
    let problem = &state.problem;
    let is_dearer = |other| is_contender(problem, other) && shares.is_dearer(other, code);
    // A blank page has few models however long the search, so after as many tours of all islands they count as found.
    let has_fewer = |code, models| {
        shares.turns_of(code) * (state.place.among_pieces.count as usize) < models * problem.layout().pieces()
            && problem.layout().slots().all(|slot| state.pool.parents(slot, code).count() < models)
    };
    match leader {
        Some(leader) if leader != code && has_fewer(leader, FIRST_MODELS) => Restraint::Waiting,
        Some(leader) if leader != code && has_fewer(leader, COVERING_MODELS) => Restraint::Outclassed,
        _ if !is_contender(problem, code) => Restraint::Free,
        Some(leader) if leader != code => Restraint::Outclassed,
        Some(_) if has_fewer(code, COVERING_MODELS) => Restraint::Sparse,
        None if problem.code_indices().any(is_dearer) => Restraint::Outclassed,
        _ => Restraint::Free,
    }
}

/// An outclassed contender is left what the dearest does not reach. `turn` counts the method's on all islands.
pub(super) fn stretch(problem: &Problem, method: Method, restraint: Restraint, turn: usize) -> Stretch {
    let is_dear = method.effort > Some(0) && problem.x().symbols().len() > MEDIUM_SAMPLES;
    match restraint {
        _ if !is_contender(problem, method.code) => Stretch::All,
        Restraint::Outclassed => Stretch::Steepest,
        Restraint::Sparse => Stretch::UsualRates,
        _ if is_dear && !(turn + 1).is_multiple_of(DEAR_TURNS_TO_ONE_UNCONFINED) => Stretch::UsualRates,
        _ => Stretch::All,
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use ratefront_common::distortion::Measure;
    use ratefront_common::object::{Depth, ImageShape, Object, Shape, Side};
    use ratefront_common::problem::Axes;
    use ratefront_common::random::seeded;
    use ratefront_common::units::Work;

    use super::*;
    use crate::island::Island;

    #[test]
    fn a_leader_that_finds_no_models_does_not_hold_the_others_back_for_ever() {
        let image = ImageShape { width: 640, height: 480, colour: false, depth: Depth::Eight };
        let (x, list) =
            (Object::new(Shape::Image(image), vec![0; image.pixels()]).unwrap(), ratefront_codes::built_in());
        let names = ["block".into(), "predictive".into()];
        let axes = Axes::choose(&names, false, (&x, &Side::none()), Measure::Euclidean, &list).unwrap();
        let problem = Problem::new(Arc::new(x), Arc::new(Side::none()), axes, &list).unwrap();
        let place = crate::island::tests::place(0, 2);
        let state =
            Island::new(Arc::new(problem), &v1::Settings::default(), place.clone(), seeded(&[1]), &[]).state;

        let leading = Method { code: CodeIndex(0), effort: Some(0) };
        let (mut shares, mut restraints) = (Shares::new([&leading]), Vec::new());
        for _ in 0..=COVERING_MODELS {
            restraints.push(restraint(&state, Some(leading.code), &shares, CodeIndex(1)));
            shares.record(leading, Work(1), 0.0, place.among_pieces.count);
        }
        restraints.dedup();
        assert_eq!(restraints, [Restraint::Waiting, Restraint::Outclassed, Restraint::Free]);
    }
}
