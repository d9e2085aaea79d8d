//! Codes a block's coefficients under a learnt context model. They go by rising frequency, each as unary flags with its
//! sign after the first, and a flag after each one that is not zero says whether it was the last.
//!
//! A perceptron reads the sizes among the clues, and gives the flags' logits and a weight for each signed clue. The
//! weighted sum is the coefficient's lean. So the model treats a picture and its negative alike.

use super::clues::{Clues, FEATURE_ROWS, Habits, Leaf, Room, SIGNED_ROWS, Walk};
use super::leaf::STATES;
use super::lessons::Rows;
use super::transform::Place;
use ratefront_common::coder::{CERTAIN, Coder};
use ratefront_numerics::learn::{MOST_FLAGS, bits_if_clear, chance, code_rest, unary_errors};
use ratefront_numerics::perceptron::{Adam, Perceptron, Trace};
use ratefront_numerics::trellis::State;
use ratefront_numerics::vector::{LANES, Lanes, kernel};

/// How fast the model fits the picture, and the share of that for the signs. Part of the format.
const LEARNING_RATE: f32 = 0.02;
const SIGN_LEARNING_SHARE: f32 = 0.5;
/// The same for all layers, where they learn.
const DEEP_LEARNING_RATE: f32 = 0.0007;
const ATTENTION: u64 = 15_000;

// The rows of outputs: each quantiser's unary flags, the signed clues' weights, and single numbers.
const WEIGHTS: usize = 2;
const SINGLES: usize = WEIGHTS + SIGNED_ROWS;
const OUTPUTS: usize = SINGLES + 1;
// The single numbers: how the lean moves the first flag and the later ones, and the logit of the last coefficient.
const FIRST_FLAG_GAIN: usize = 0;
const LATER_FLAG_GAIN: usize = 1;
const IS_LAST: usize = 2;

const WIDE: usize = 8;
type Network = Perceptron<FEATURE_ROWS, WIDE, OUTPUTS>;

struct Forecast {
    clues: Clues,
    trace: Trace<WIDE, OUTPUTS>,
    /// The logit of a positive sign.
    lean: f32,
}

impl Forecast {
    #[inline(always)]
    fn new(network: &Network, clues: Clues) -> Forecast {
        let trace = network.trace(&clues.features);
        let mut lean = Lanes::ZERO;
        for row in 0..SIGNED_ROWS {
            lean += trace.response.outputs[WEIGHTS + row] * clues.signed[row];
        }
        Forecast { clues, trace, lean: lean.sum() }
    }

    #[inline(always)]
    fn single(&self, which: usize) -> f32 {
        self.trace.response.outputs[SINGLES].0[which]
    }

    /// The first flag's logit does not depend on the sign.
    #[inline(always)]
    fn unary_logits(&self, quantiser: usize, is_positive: bool) -> Lanes {
        let agreement = if is_positive { self.lean } else { -self.lean };
        let mut moves = Lanes::splat(self.single(LATER_FLAG_GAIN) * agreement);
        moves.0[0] = self.single(FIRST_FLAG_GAIN) * self.lean.abs();
        self.trace.response.outputs[quantiser] + moves
    }
}

/// One coefficient as it was coded.
struct Outcome {
    level: i32,
    /// How many unary flags were set.
    ones: u32,
    is_last: bool,
    /// How each output should have moved.
    errors: [Lanes; OUTPUTS],
}

#[inline(always)]
fn code_flag(coder: &mut impl Coder, logit: f32, flag: bool) -> (bool, f32) {
    let chance = chance(logit);
    let flag = coder.bit((chance * CERTAIN as f32) as u32, flag);
    (flag, f32::from(flag) - chance)
}

#[inline(always)]
fn code_one(
    coder: &mut impl Coder,
    forecast: &Forecast,
    quantiser: usize,
    level: i32,
    is_last: bool,
) -> Outcome {
    let (shift, mut errors) = (forecast.clues.shift, [Lanes::ZERO; OUTPUTS]);
    let (high, mut ones, mut sign) = (level.unsigned_abs() >> shift, 0, None);
    let (is_large, first_error) = code_flag(coder, forecast.unary_logits(quantiser, true).0[0], high > 0);
    if is_large {
        let (is_positive, _) = *sign.insert(code_flag(coder, forecast.lean, level > 0));
        let chances = forecast.unary_logits(quantiser, is_positive).map(chance);
        let thresholds = (chances * CERTAIN as f32).0;
        ones = 1;
        while ones < MOST_FLAGS && coder.bit(thresholds[(ones as usize).min(LANES - 1)] as u32, ones < high) {
            ones += 1;
        }
        errors[quantiser] = unary_errors(ones, chances);
    }
    errors[quantiser].0[0] = first_error;
    let magnitude = code_rest(coder, ones, shift, level.unsigned_abs()) as i32;
    if magnitude == 0 {
        return Outcome { level: 0, ones, is_last: false, errors };
    }
    let (is_positive, sign_error) = sign.unwrap_or_else(|| code_flag(coder, forecast.lean, level > 0));
    let (is_last, last_error) = code_flag(coder, forecast.single(IS_LAST), is_last);
    for row in 0..SIGNED_ROWS {
        errors[WEIGHTS + row] = forecast.clues.signed[row] * (sign_error * SIGN_LEARNING_SHARE);
    }
    errors[SINGLES].0[IS_LAST] = last_error;
    Outcome { level: if is_positive { magnitude } else { -magnitude }, ones, is_last, errors }
}

#[derive(Clone)]
pub(super) struct Coefficients {
    network: Network,
    habits: Habits,
    /// Without it, only the last layer learns.
    adam: Option<Adam<FEATURE_ROWS, WIDE, OUTPUTS>>,
}

impl Coefficients {
    pub fn new(network: Network, learns_deeply: bool) -> Coefficients {
        Coefficients {
            network,
            habits: Habits::new(),
            adam: learns_deeply.then(|| Adam::new(DEEP_LEARNING_RATE, ATTENTION)),
        }
    }

    /// Keeps what the network has learnt.
    pub fn start_plane(&mut self) {
        self.habits = Habits::new();
    }

    /// Codes the `levels`, of which an encoder's last is not zero.
    pub fn code(
        &mut self,
        coder: &mut impl Coder,
        (leaf, room): (Leaf, &mut Room),
        levels: &[i32],
        mut lessons: Option<&mut Rows>,
    ) -> Vec<i32> {
        let (mut walk, mut state, mut coded) =
            (Walk::new(leaf, room), State::<STATES>::default(), Vec::new());
        kernel!(for (index, &place) in leaf.likeness.around.block.scan().iter().enumerate() {
            let (forecast, quantiser) =
                (Forecast::new(&self.network, walk.clues(place, &self.habits)), state.quantiser());
            let known = levels.get(index).copied().unwrap_or(0);
            let Outcome { level, ones, is_last, errors } =
                code_one(coder, &forecast, quantiser, known, index + 1 == levels.len());
            let Forecast { clues, trace, .. } = &forecast;
            if let Some(adam) = &mut self.adam {
                adam.learn(&mut self.network, &clues.features, trace, errors);
            }
            self.network.learn(&trace.response, errors, LEARNING_RATE);
            if let Some(lessons) = &mut lessons {
                let outcome = [quantiser as f32, ones as f32, level.signum() as f32, f32::from(is_last)];
                lessons.push(&[&forecast.clues.features, &forecast.clues.signed], &outcome);
            }
            coded.push(level);
            if is_last {
                break;
            }
            let value = state.read(level);
            walk.teach(&mut self.habits, place, value);
            walk.note(place, value);
        });
        coded
    }

    pub fn pricer<'a>(&'a self, leaf: Leaf<'a>, room: &'a mut Room) -> Pricer<'a> {
        Pricer { model: self, walk: Walk::new(leaf, room) }
    }
}

pub(super) struct Price {
    /// For each quantiser, those of the unary flags.
    pub logits: [Lanes; 2],
    /// How many low bits are written plainly.
    pub shift: u32,
    /// What a level other than zero pays for its sign, and for not being the last.
    pub flag_bits: f32,
    pub last_logit: f32,
}

/// Walks along a block's scan, and prices its coefficients under the model that will code them.
pub(super) struct Pricer<'a> {
    model: &'a Coefficients,
    walk: Walk<'a>,
}

impl Pricer<'_> {
    #[inline(always)]
    pub fn price(&mut self, place: Place, value: f32) -> Price {
        let forecast = Forecast::new(&self.model.network, self.walk.clues(place, &self.model.habits));
        let (is_positive, last_logit) = (value > 0.0, forecast.single(IS_LAST));
        let sign_bits = bits_if_clear(if is_positive { -forecast.lean } else { forecast.lean });
        Price {
            logits: [forecast.unary_logits(0, is_positive), forecast.unary_logits(1, is_positive)],
            shift: forecast.clues.shift,
            flag_bits: sign_bits + bits_if_clear(last_logit),
            last_logit,
        }
    }

    /// Records the value of the coefficient that was just priced.
    #[inline(always)]
    pub fn note(&mut self, place: Place, value: f32) {
        self.walk.note(place, value);
    }
}
