//! Codes a sample by asking of one value after another whether it is the one, the nearest to the prediction first.
//!
//! Each answer's odds come from logistic mixing, as in PAQ (Mahoney, 2005): of the odds under eight logistic
//! distributions, and of how often that value has come in the same context, beside how often it was expected to.
//! Every constant here is part of the format.

use ratefront_common::coder::{CERTAIN, Coder};
use ratefront_numerics::learn::{chance, dot};
use ratefront_numerics::vector::{LANES, Lanes, exp2, larger, log2, smaller};

pub(super) const CONTEXTS: usize = LANES - 2;
/// After this many values, the miss is written plainly.
const MOST_QUESTIONS: usize = 72;
/// The first questions each have their own weights.
const WEIGHT_SETS: usize = 6;
/// Values are asked about in groups, so that the expected miss is at most this many groups.
const WIDEST_SCALE: f32 = 4.0;
/// Beyond this many bits, the coder could not tell a probability from certainty.
const SUREST: f32 = 14.0;

/// AdaGrad's learning rate, and where its sums of squared gradients start.
const LEARNING_RATE: f32 = 0.08;
const FIRST_SQUARES: f32 = 30.0;
const BIAS_LEARNING_RATE: f32 = 0.002;
/// Both sides of a tally start from this, and fade by this share for each time that the value was expected.
const FIRST_TALLY: f32 = 0.7;
const TALLY_FADE: f32 = 0.02;
/// Errors of more than this many steps have other weights.
const LARGE_SCALE: f32 = 1.5;

/// How samples become whole numbers of steps.
#[derive(Clone, Copy)]
pub(super) struct Quantiser {
    pub step: u32,
    pub peak: u32,
    /// An encoder rounds errors toward zero by this share of a step more than to the nearest.
    pub dead_zone: f32,
}

pub(super) struct Forecast {
    /// Of each distribution. The first is the most trusted.
    pub means: Lanes,
    /// Their mean absolute errors.
    pub scales: Lanes,
    pub contexts: [u32; CONTEXTS],
    /// Two values that are likelier than their place suggests.
    pub neighbours: [f32; 2],
}

pub(super) struct Mixer {
    weights: [[Lanes; 2]; 2 * WEIGHT_SETS],
    squares: [[Lanes; 2]; 2 * WEIGHT_SETS],
    biases: [f32; 2 * WEIGHT_SETS],
    /// By a hash of context and value: how often it came, and how often it was expected to.
    tallies: Vec<[f32; 2]>,
}

struct Tails {
    means: Lanes,
    /// In bits. A logistic's mean absolute error is 2 ln 2 times its scale, so this is 2 over that error.
    rates: Lanes,
    /// Of a group of values.
    width: f32,
    peak: f32,
}

impl Tails {
    /// Each distribution's mass on one `side` of the group around `value`. None if no sample lies there.
    #[inline(always)]
    fn beyond(&self, side: f32, value: f32) -> Option<Lanes> {
        let edge = value + side * 0.5 * self.width;
        let mut powers = (Lanes::splat(edge) - self.means) * self.rates * side;
        for power in &mut powers.0 {
            *power = exp2(smaller(*power, 60.0));
        }
        (edge > 0.0 && edge < self.peak).then_some(Lanes::splat(1.0) / (powers + 1.0))
    }
}

impl Mixer {
    pub fn new(pixels: usize) -> Mixer {
        let weights = [
            Lanes([0.4, 0.05, 0.15, 0.05, 0.1, 0.05, 0.05, 0.1]),
            Lanes([0.2, 0.2, 0.2, 0.1, 0.1, 0.1, 0.0, 0.0]),
        ];
        Mixer {
            weights: [weights; 2 * WEIGHT_SETS],
            squares: [[Lanes::splat(FIRST_SQUARES); 2]; 2 * WEIGHT_SETS],
            biases: [0.0; 2 * WEIGHT_SETS],
            tallies: vec![[0.0; 2]; (8 * pixels).next_power_of_two().min(1 << 20)],
        }
    }

    /// Codes whether the sample is `value`, which has `odds` under the distributions, with that `set` of weights.
    #[inline(always)]
    fn ask(
        &mut self,
        coder: &mut impl Coder,
        forecast: &Forecast,
        (set, value, odds): (usize, f32, Lanes),
        is_it: bool,
    ) -> bool {
        let places =
            forecast.contexts.map(|context| (context as usize + value as usize) & (self.tallies.len() - 1));
        let (mut came, mut expected) = (Lanes::splat(FIRST_TALLY), Lanes::splat(FIRST_TALLY));
        for (lane, &place) in places.iter().enumerate() {
            came.0[lane] += self.tallies[place][0];
            expected.0[lane] += self.tallies[place][1];
        }
        let mut inputs = [odds.map(log2), (came / expected).map(log2)];
        inputs[1].0[CONTEXTS..].copy_from_slice(&forecast.neighbours.map(|it| f32::from(it == value)));
        let logit = smaller(larger(dot(&self.weights[set], &inputs) + self.biases[set], -SUREST), SUREST);
        let chance = chance(logit);
        let is_it = coder.bit((chance * CERTAIN as f32) as u32, is_it);

        let error = f32::from(is_it) - chance;
        for ((weights, squares), inputs) in
            self.weights[set].iter_mut().zip(&mut self.squares[set]).zip(inputs)
        {
            let gradient = inputs * error;
            *squares += gradient * gradient;
            *weights += gradient * LEARNING_RATE / squares.map(f32::sqrt);
        }
        self.biases[set] += BIAS_LEARNING_RATE * error;
        let usual = odds.0[0] / (1.0 + odds.0[0]);
        for place in places {
            let [came, expected] = &mut self.tallies[place];
            let retention = 1.0 - TALLY_FADE * usual;
            (*came, *expected) = (*came * retention + f32::from(is_it), *expected * retention + usual);
        }
        is_it
    }

    /// Returns the sample as it decodes.
    #[inline(always)]
    pub fn code(
        &mut self,
        coder: &mut impl Coder,
        forecast: &Forecast,
        quantiser: Quantiser,
        target: u32,
    ) -> f32 {
        let (step, peak, centre) =
            (quantiser.step as f32, quantiser.peak as f32, (forecast.means.0[0] + 0.5) as u32 as f32);
        let group = 2 * (forecast.scales.0[0] / (2.0 * WIDEST_SCALE * step)) as i32 + 1;
        let miss = (target as f32 - centre) / step;
        let steps = (miss.abs() + 0.499 - quantiser.dead_zone) as i32 * if miss < 0.0 { -1 } else { 1 };
        let (wanted, width) = ((steps + group / 2).div_euclid(group), group as f32 * step);

        let tails_of =
            Tails { means: forecast.means, rates: Lanes::splat(2.0) / forecast.scales, width, peak };
        let mut tails = [tails_of.beyond(-1.0, centre), tails_of.beyond(1.0, centre)];
        let mut mass = Lanes::splat(1.0) - tails[0].unwrap_or_default() - tails[1].unwrap_or_default();
        let (mut asked, mut reached, mut side) = (0, [0, 0], usize::from(forecast.means.0[0] < centre));
        let mut found = None;
        for question in 0..MOST_QUESTIONS {
            let rest = tails[0].unwrap_or_default() + tails[1].unwrap_or_default() + 1e-30;
            let odds = (mass / rest).map(|it| smaller(larger(it, 1e-3), 1e3));
            let set =
                2 * question.min(WEIGHT_SETS - 1) + usize::from(forecast.scales.0[0] > LARGE_SCALE * step);
            if tails == [None, None]
                || self.ask(coder, forecast, (set, centre + asked as f32 * width, odds), asked == wanted)
            {
                found = Some(asked);
                break;
            }
            side = if tails[1 - side].is_some() { 1 - side } else { side };
            reached[side] += 2 * side as i32 - 1;
            asked = reached[side];
            let further = tails_of.beyond(2.0 * side as f32 - 1.0, centre + asked as f32 * width);
            mass = tails[side].unwrap_or_default() - further.unwrap_or_default();
            tails[side] = further;
        }
        let steps = match found {
            Some(found) if group == 1 => found,
            Some(found) => {
                found * group - group / 2
                    + coder.uniform(group as u32, (steps + group / 2).rem_euclid(group) as u32) as i32
            }
            None => {
                coder.uniform(2 * quantiser.peak + 1, (steps + quantiser.peak as i32) as u32) as i32
                    - quantiser.peak as i32
            }
        };
        smaller(larger(centre + steps as f32 * step, 0.0), peak)
    }
}
