//! Which recipes each effort tries.
//!
//! The strong methods take several times as long as the quick ones. A small block always gets them, since it is done
//! within a second either way. A large one gets them in the first pass only where they pay, as judged on small pieces
//! of it.

use super::description::mark_as_turned;
use super::fields::shortened;
use super::ladder::Allowance;
use super::predicted::{Curve, Prediction, Strength};
use super::recipe::{Recipe, Task};
use super::sample::Sample;
use super::transformed::Quantiser;
use super::turn::Turn;
use ratefront_common::block::{Block, Tolerance};

/// From this effort on, each tries the block in another orientation.
const FIRST_TURN: u8 = 5;
pub(super) const LAST_EFFORT: u8 = FIRST_TURN + Turn::COUNT - 2;
const SMALL_BLOCK: usize = 1 << 18;
/// On a large block, the strong predictor must promise less than this share of the quick methods' bytes.
const PAYING_SHARE: f64 = 0.86;
/// It hardly ever needs less than this share of the quick predictor's.
const LEAST_SHARE: f64 = 0.65;
/// Against a predictor, a transform does up to this many times worse on a piece than on the whole block.
const PIECE_HANDICAP: f64 = 1.45;
/// The trellis is tried if the quick transform is within this multiple of the best so far.
const PROMISING_MULTIPLE: f64 = 1.3;
/// The quick transform's first step, as a multiple of the bound. A coarser one leaves more values to correct.
const FIRST_STEP: f64 = 1.9;
/// Below this many bits a value most coefficients are zero, so errors stay small and a step this much coarser may pay.
const SPARSE_BITS: f64 = 1.2;
const COARSENING: f64 = 1.4;
const MOST_COARSENINGS: usize = 6;
/// The trellis's step as a multiple of the quick transform's best: in the first pass, and in a later one.
const TRELLIS_STEP: f64 = 1.22;
const OTHER_STEPS: [f64; 3] = [1.05, 1.35, 1.5];

fn shortest(descriptions: impl IntoIterator<Item = Option<Vec<u8>>>) -> Option<Vec<u8>> {
    descriptions.into_iter().flatten().min_by_key(Vec::len)
}

fn length(description: &Option<Vec<u8>>) -> f64 {
    description.as_ref().map_or(f64::INFINITY, |bytes| bytes.len() as f64)
}

pub(super) fn describe(
    block: &Block,
    tolerance: &Tolerance,
    effort: u8,
    is_interrupted: &dyn Fn() -> bool,
) -> Option<Vec<u8>> {
    let turn = Turn::new((effort + 1).saturating_sub(FIRST_TURN))?;
    let block = turn.apply(block)?;
    let task = &Task::new(&block, tolerance, is_interrupted);
    let nth = |strength: Strength, place: usize| match &predictions(task, strength)[..] {
        [only] => (place == 0).then_some(*only),
        several => Some(Sample::of(task)?.ranked(task, several).get(place)?.0),
    };
    let mut description = match (effort, block.len() <= SMALL_BLOCK) {
        (0, false) => first_pass(task),
        (1, true) => None,
        (0 | 1 | FIRST_TURN.., _) => strong_pass(task, nth(Strength::Strong, 0)?),
        (2, _) => {
            let step = quickly_transformed(task)?.1;
            shortest(OTHER_STEPS.map(|multiple| task.describe(trellis(multiple * step))))
        }
        (3, _) => task.describe(nth(Strength::Strongest, 0)?),
        (4, _) => task.describe(nth(Strength::Strongest, 1)?),
    }?;
    mark_as_turned(&mut description, turn);
    Some(description)
}

fn trellis(step: f64) -> Recipe {
    Recipe::Transformed { quantiser: Quantiser::Trellis, step }
}

fn quick(step: f64) -> Recipe {
    Recipe::Transformed { quantiser: Quantiser::Quick, step }
}

/// The shortest description by the quick transform, and its step.
fn quickly_transformed(task: &Task) -> Option<(Vec<u8>, f64)> {
    let mut best = (task.describe(quick(FIRST_STEP))?, FIRST_STEP);
    let is_sparse = 8.0 * (best.0.len() as f64) < SPARSE_BITS * task.survey.block.len() as f64;
    // A mean squared error settles the step by itself.
    for _ in (0..MOST_COARSENINGS).filter(|_| is_sparse && task.tolerance.mean_square.is_none()) {
        match task.describe(quick(COARSENING * best.1)) {
            Some(bytes) if bytes.len() < best.0.len() => best = (bytes, COARSENING * best.1),
            _ => break,
        }
    }
    Some(best)
}

fn strong_pass(task: &Task, predicted: Recipe) -> Option<Vec<u8>> {
    let predicted = task.describe(predicted);
    let Some((quick, step)) = quickly_transformed(task) else { return predicted };
    let is_promising = (quick.len() as f64) < PROMISING_MULTIPLE * length(&predicted);
    let trellis = is_promising.then(|| task.describe(trellis(TRELLIS_STEP * step))).flatten();
    shortest([predicted, Some(quick), trellis])
}

fn first_pass(task: &Task) -> Option<Vec<u8>> {
    let sample = Sample::of(task)?;
    let (predicted, predicted_length) = sample.ranked(task, &predictions(task, Strength::Quick))[0];
    let is_promising = sample.ranked(task, &[quick(FIRST_STEP)])[0].1 < PIECE_HANDICAP * predicted_length;
    let transformed = is_promising.then(|| quickly_transformed(task)).flatten().map(|(bytes, _)| bytes);
    let paying_length = PAYING_SHARE * predicted_length.min(length(&transformed));
    if LEAST_SHARE * predicted_length < paying_length {
        let (strong, strong_length) = sample.ranked(task, &predictions(task, Strength::Strong))[0];
        if strong_length < paying_length || !sample.is_telling {
            return shortest([task.describe(strong), transformed]);
        }
    }
    // The edges of a piece make the predictor look a little worse than it is.
    let is_settled = length(&transformed) < 0.88 * predicted_length;
    shortest([transformed, if is_settled { None } else { task.describe(predicted) }])
}

/// The recipes of prediction that may suit the block.
fn predictions(task: &Task, strength: Strength) -> Vec<Recipe> {
    let usual = Prediction { strength, curve: Curve::Straight, is_centred: true };
    let curved = curves(task).into_iter().map(|curve| Recipe::Predicted(Prediction { curve, ..usual }));
    let others = [
        task.survey.zero.map(|_| Recipe::PredictedAroundZeros(usual)),
        is_sparse(task).then_some(Recipe::Snapped(usual)),
    ];
    [Recipe::Predicted(usual)].into_iter().chain(curved).chain(others.into_iter().flatten()).collect()
}

/// The curves other than the straight one that are worth a try, which is where most magnitudes are far below the largest.
fn curves(task: &Task) -> Vec<Curve> {
    let mut magnitudes: Vec<f64> =
        task.survey.some_values().into_iter().map(f64::abs).filter(|&it| it > 0.0).collect();
    magnitudes.sort_unstable_by(f64::total_cmp);
    let quantile = |parts: usize| magnitudes.get(magnitudes.len() / parts).copied().unwrap_or(f64::MAX);
    // Values of both signs are often near zero without any skew.
    let [least, greatest] = task.survey.ends.values;
    match quantile(4) < task.survey.ends.magnitude() / if least < 0.0 && greatest > 0.0 { 100.0 } else { 3.0 }
    {
        true => vec![Curve::Root, Curve::Logarithm { knee: shortened(quantile(20)) }],
        false => Vec::new(),
    }
}

/// Whether the block's own values lie about as far apart as the bound would put the rungs, or further.
fn is_sparse(task: &Task) -> bool {
    let tolerance = task.tolerance;
    let absolute = tolerance.absolute.or(tolerance.mean_square.map(f64::sqrt));
    let narrowed = Tolerance { absolute, ..tolerance.clone() };
    let Some(allowance) = Allowance::of(&task.survey, &narrowed).filter(|_| !tolerance.is_exact()) else {
        return false;
    };
    let (ladder, mut values) = (allowance.ladder(&task.survey, 0).0, task.survey.some_values());
    let count = values.len();
    values.dedup();
    let close = values.windows(2).filter(|pair| 3.0 * (pair[1] - pair[0]) < ladder.gap_near(pair[0])).count();
    10 * close < values.len() && 10 * values.len() < 9 * count
}
