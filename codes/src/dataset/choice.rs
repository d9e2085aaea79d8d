//! Which recipes each effort tries.
//!
//! The strong methods take several times as long as the quick ones. A small block always gets them, since it is done
//! within a second either way. A large one gets them in the first pass only where they pay: where they save a good
//! share of a piece from its middle.

use super::description::mark_as_turned;
use super::fields::shortened;
use super::ladder::Allowance;
use super::predicted::{Curve, Prediction, Strength};
use super::recipe::{Recipe, Task};
use super::transformed::{Quantiser, middle};
use super::turn::Turn;
use ratefront_common::array::places;
use ratefront_common::block::{Block, Tolerance};

/// From this effort on, each tries the block in another orientation.
const FIRST_TURN: u8 = 5;
pub(super) const LAST_EFFORT: u8 = FIRST_TURN + Turn::COUNT - 2;
const SMALL_BLOCK: usize = 1 << 18;
/// Recipes are compared on a piece of at most this many values.
const PIECE_VALUES: usize = 1 << 14;
/// On a large block's piece, a strong method must come to less than this share of the quick one's bytes.
const PAYING_SHARE: f64 = 0.88;
/// The trellis is tried if the quick transform is within this multiple of the best so far.
const PROMISING_MULTIPLE: f64 = 1.25;
/// A transform's step as a multiple of the bound. A coarser one leaves more values to correct.
const TRELLIS_STEP: f64 = 1.6;
const OTHER_STEPS: [f64; 3] = [1.4, 1.85, 2.2];
const QUICK_TRANSFORM: Recipe = Recipe::Transformed { quantiser: Quantiser::Quick, step: 1.9 };
/// A piece that takes fewer bytes than this says nothing of the rest of its block.
const TELLING_BYTES: f64 = 100.0;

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
    let piece = piece_of(task)?;
    let piece = &Task::new(&piece, tolerance, is_interrupted);
    let nth = |strength: Strength, place: usize| match &predictions(task, strength)[..] {
        [only] => (place == 0).then_some(*only),
        several => Some(ranked(piece, several).get(place)?.0),
    };
    let mut description = match (effort, block.len() <= SMALL_BLOCK) {
        (0, false) => first_pass(task, piece),
        (1, true) => None,
        (0 | 1 | FIRST_TURN.., _) => strong_pass(task, nth(Strength::Strong, 0)?),
        (2, _) => shortest(OTHER_STEPS.map(|step| task.describe(trellis(step)))),
        (3, _) => task.describe(nth(Strength::Strongest, 0)?),
        (4, _) => task.describe(nth(Strength::Strongest, 1)?),
    }?;
    mark_as_turned(&mut description, turn);
    Some(description)
}

fn piece_of(task: &Task) -> Option<Block> {
    let (block, size) = (task.survey.block, task.survey.size);
    let (corner, piece) = middle(size, PIECE_VALUES);
    let word = |[z, y, x]: [usize; 3]| {
        block.word(((corner[0] + z) * size[1] + corner[1] + y) * size[2] + corner[2] + x)
    };
    Block::from_words(block.number(), piece, places(piece).map(word)).ok()
}

fn trellis(step: f64) -> Recipe {
    Recipe::Transformed { quantiser: Quantiser::Trellis, step }
}

fn strong_pass(task: &Task, predicted: Recipe) -> Option<Vec<u8>> {
    let (predicted, quick) = (task.describe(predicted), task.describe(QUICK_TRANSFORM));
    let is_promising = length(&quick) < PROMISING_MULTIPLE * length(&predicted);
    shortest([predicted, quick, is_promising.then(|| task.describe(trellis(TRELLIS_STEP))).flatten()])
}

fn first_pass(task: &Task, piece: &Task) -> Option<Vec<u8>> {
    let (predicted, predicted_length) = ranked(piece, &predictions(task, Strength::Quick))[0];
    let transformed_length = length(&piece.describe(QUICK_TRANSFORM));
    let quick_length = predicted_length.min(transformed_length);
    // Where the quick transform beats quick prediction by far, the strong predictor cannot pay.
    if PAYING_SHARE * predicted_length < transformed_length || quick_length < TELLING_BYTES {
        let (strong, strong_length) = ranked(piece, &predictions(task, Strength::Strong))[0];
        if strong_length < PAYING_SHARE * quick_length || quick_length < TELLING_BYTES {
            return shortest([task.describe(strong), task.describe(QUICK_TRANSFORM)]);
        }
    }
    // A transform gains more from a whole block than a predictor does.
    let is_promising = transformed_length < PROMISING_MULTIPLE * predicted_length;
    let transformed = is_promising.then(|| task.describe(QUICK_TRANSFORM)).flatten();
    let is_settled = transformed.is_some() && transformed_length < predicted_length;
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

/// Each recipe with its length on the piece, the shortest first.
fn ranked(piece: &Task, recipes: &[Recipe]) -> Vec<(Recipe, f64)> {
    let mut ranked: Vec<_> =
        recipes.iter().map(|&recipe| (recipe, length(&piece.describe(recipe)))).collect();
    ranked.sort_by(|one, other| one.1.total_cmp(&other.1));
    ranked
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
