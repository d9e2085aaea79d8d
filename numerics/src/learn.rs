//! Online logistic regression, trained by AdaGrad (Duchi, Hazan and Singer, 2011) as the symbols are coded. A
//! magnitude is binarised in unary, with an Exp-Golomb escape, as in CABAC. Logits are in bits.
//!
//! Each starts from the weights in its code's `prior.txt`: rows of eight numbers, read in order. They are the
//! mean of what the models had learnt by the end of many photographs at many rates, found by starting from
//! the last mean again and again.

use crate::vector::{LANES, Lanes, exp2, larger, log2, smaller};
use ratefront_common::coder::{CERTAIN, Coder};

// Every constant here is part of the format.

/// AdaGrad's learning rates. Higher ones fit a picture sooner, and follow its accidents too.
const FLAG_LEARNING_RATE: f32 = 0.25;
const UNARY_LEARNING_RATE: f32 = 0.12;
const BLEND_LEARNING_RATE: f32 = 0.25;
/// AdaGrad's sums of squared gradients start from these, which say how far the prior is trusted.
const FLAG_INITIAL_SQUARES: f32 = 10.0;
const UNARY_INITIAL_SQUARES: f32 = 16.0;
const BLEND_INITIAL_SQUARES: f32 = 4.0;
/// One magnitude teaches as if it were at most this large, so that an outlier does not upset the model.
const LARGEST_LESSON: f32 = 10.0;
/// The gradient that reaches the blend is clipped to this, for the same reason.
const LARGEST_BLEND_GRADIENT: f32 = 8.0;
/// A source's weight stays between these, so that it can recover and cannot overflow.
const LEAST_BLEND_WEIGHT: f32 = 1e-4;
const GREATEST_BLEND_WEIGHT: f32 = 1e2;
/// Beyond this many bits, the coder could not tell a probability from certainty.
const SUREST: f32 = 15.0;
/// A magnitude that is expected to be this large or more has its low bits written plainly, so that few flags remain.
const LARGE: f32 = 4.0;
/// After this many flags, the rest of a magnitude is written in Elias's gamma code.
pub const MOST_FLAGS: u32 = 24;
/// Above every magnitude that an encoder makes, and low enough for a decoder's sums to stay finite.
const LARGEST_MAGNITUDE: u32 = 1 << 27;

pub struct Prior<'a>(std::slice::Iter<'a, Lanes>);

impl Prior<'_> {
    /// Lines that start with `#` are comments. Panics unless the others are `rows` rows of numbers: the table is
    /// part of the program, so a damaged one is a fault of the build.
    pub fn parse(text: &str, rows: usize) -> Vec<Lanes> {
        let words = text.lines().filter(|line| !line.starts_with('#')).flat_map(str::split_whitespace);
        let numbers: Vec<f32> =
            words.map(|word| word.parse().expect("a table of weights is damaged")).collect();
        assert_eq!(numbers.len(), rows * LANES, "a table of weights is damaged");
        numbers.chunks_exact(LANES).map(Lanes::load).collect()
    }

    pub fn new(rows: &[Lanes]) -> Prior<'_> {
        Prior(rows.iter())
    }

    fn rows<const ROWS: usize>(&mut self) -> [Lanes; ROWS] {
        std::array::from_fn(|_| self.0.next().copied().unwrap_or_default())
    }
}

#[inline(always)]
pub fn chance(logit: f32) -> f32 {
    1.0 / (1.0 + exp2(-smaller(larger(logit, -SUREST), SUREST)))
}

/// The bits that a flag with this logit costs when it is clear. When it is set, it costs the logit less.
#[inline(always)]
pub fn bits_if_clear(logit: f32) -> f32 {
    log2(1.0 + exp2(logit))
}

#[inline(always)]
pub fn dot<const ROWS: usize>(left: &[Lanes; ROWS], right: &[Lanes; ROWS]) -> f32 {
    let mut sum = left[0] * right[0];
    for row in 1..ROWS {
        sum += left[row] * right[row];
    }
    sum.sum()
}

/// Predicts a flag from its past alone. Each count starts at 1 and grows by `WEIGHT`; 2 gives the Krichevsky–Trofimov
/// estimator.
#[derive(Clone, Copy)]
pub struct CountedFlag<const WEIGHT: u32 = 2>([u32; 2]);

impl<const WEIGHT: u32> Default for CountedFlag<WEIGHT> {
    fn default() -> Self {
        CountedFlag([1; 2])
    }
}

impl<const WEIGHT: u32> CountedFlag<WEIGHT> {
    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl Coder, flag: bool) -> bool {
        let flag = coder.weighted_bit(self.0, flag);
        self.0[usize::from(flag)] += WEIGHT;
        flag
    }
}

/// Predicts a flag from eight features a row.
#[derive(Clone, Debug)]
pub struct Flag<const ROWS: usize> {
    weights: [Lanes; ROWS],
    squared_gradients: [Lanes; ROWS],
}

impl<const ROWS: usize> Flag<ROWS> {
    pub fn new(prior: &mut Prior) -> Flag<ROWS> {
        Flag { weights: prior.rows(), squared_gradients: [Lanes::splat(FLAG_INITIAL_SQUARES); ROWS] }
    }

    #[inline(always)]
    pub fn logit(&self, features: &[Lanes; ROWS]) -> f32 {
        dot(&self.weights, features)
    }

    #[inline(always)]
    pub fn bits(&self, features: &[Lanes; ROWS], is_set: bool) -> f32 {
        bits_if_clear(self.logit(features) * if is_set { -1.0 } else { 1.0 })
    }

    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl Coder, features: &[Lanes; ROWS], is_set: bool) -> bool {
        let chance = chance(self.logit(features));
        let is_set = coder.bit((chance * CERTAIN as f32) as u32, is_set);
        for ((weights, squares), &features) in
            self.weights.iter_mut().zip(&mut self.squared_gradients).zip(features)
        {
            let gradient = features * (f32::from(is_set) - chance);
            *squares += gradient * gradient;
            *weights += gradient * FLAG_LEARNING_RATE / squares.map(f32::sqrt);
        }
        is_set
    }
}

/// What is known of a magnitude before it is coded.
#[derive(Clone, Copy)]
pub struct Surroundings {
    /// Magnitudes that it is likely to resemble. One must be a positive constant.
    pub sources: [Lanes; 2],
    /// Anything else, each of about unit size.
    pub traits: [f32; 5],
}

#[derive(Clone, Copy)]
pub struct Forecast {
    /// The blend of the sources.
    pub expected: f32,
    /// How many low bits are written plainly.
    pub shift: u32,
    features: [f32; LANES],
}

/// For each flag "it is more than this lane's number", a weight for each feature. The last lane serves all further flags.
#[derive(Clone, Debug)]
struct UnaryModel {
    weights: [Lanes; LANES],
    squared_errors: Lanes,
}

/// Predicts a magnitude: it blends the sources into an expected size, and codes unary flags given that.
#[derive(Clone, Debug)]
pub struct Magnitudes {
    blend: [Lanes; 2],
    squared_gradients: [Lanes; 2],
    /// One for each of two kinds of magnitude, and one for all that are shifted.
    unary_models: [UnaryModel; 3],
}

/// How many of a unary code's first `flags` fall to each lane.
#[inline(always)]
fn uses_of_flags(flags: f32) -> Lanes {
    const FLAGS_BEFORE: Lanes = Lanes([0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]);
    const MOST_USES: Lanes = Lanes([1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 4.0]);
    (Lanes::splat(flags) - FLAGS_BEFORE).zip(MOST_USES, |uses, most| smaller(larger(uses, 0.0), most))
}

/// For a unary code with `ones` flags set: how often each lane's flag was set, less how often it was expected to be.
#[inline(always)]
pub fn unary_errors(ones: u32, chances: Lanes) -> Lanes {
    let ones = smaller(ones as f32, LARGEST_LESSON);
    uses_of_flags(ones) - uses_of_flags(ones + 1.0) * chances
}

/// How many low bits of a magnitude of this `expected` size are written plainly.
#[inline(always)]
pub fn plain_bits(expected: f32) -> u32 {
    ((expected * (2.0 / LARGE)) as u32 | 1).ilog2().min(24)
}

/// Codes what is left of a magnitude once `ones` of its unary flags were set.
#[inline(always)]
pub fn code_rest(coder: &mut impl Coder, ones: u32, shift: u32, magnitude: u32) -> u32 {
    let escape =
        if ones == MOST_FLAGS { coder.gamma((magnitude >> shift).saturating_sub(MOST_FLAGS)) } else { 0 };
    let low = if shift > 0 { coder.uniform(1 << shift, magnitude % (1 << shift)) } else { 0 };
    (ones + escape).min(LARGEST_MAGNITUDE >> shift) << shift | low
}

impl Magnitudes {
    pub fn new(prior: &mut Prior) -> Magnitudes {
        Magnitudes {
            blend: prior.rows(),
            squared_gradients: [Lanes::splat(BLEND_INITIAL_SQUARES); 2],
            unary_models: std::array::from_fn(|_| UnaryModel {
                weights: prior.rows(),
                squared_errors: Lanes::splat(UNARY_INITIAL_SQUARES),
            }),
        }
    }

    #[inline(always)]
    pub fn forecast(&self, surroundings: &Surroundings) -> Forecast {
        let expected = dot(&self.blend, &surroundings.sources);
        let shift = plain_bits(expected);
        let size = 0.5 * (log2(expected) - shift as f32);
        let [a, b, c, d, e] = surroundings.traits;
        Forecast { expected, shift, features: [1.0, size, 0.25 * size * size, a, b, c, d, e] }
    }

    #[inline(always)]
    fn unary_index(forecast: &Forecast, kind: usize) -> usize {
        if forecast.shift > 0 { 2 } else { kind }
    }

    /// The logit of each flag.
    #[inline(always)]
    pub fn logits(&self, forecast: &Forecast, kind: usize) -> Lanes {
        let (weights, features) =
            (&self.unary_models[Self::unary_index(forecast, kind)].weights, forecast.features);
        let mut sum = weights[0];
        // The size is ready last.
        for feature in (1..LANES).rev() {
            sum += weights[feature] * features[feature];
        }
        sum
    }

    #[inline(always)]
    pub fn code(
        &mut self,
        coder: &mut impl Coder,
        (surroundings, forecast): (&Surroundings, &Forecast),
        kind: usize,
        magnitude: u32,
    ) -> u32 {
        let chances = self.logits(forecast, kind).map(chance);
        let thresholds = (chances * CERTAIN as f32).0;
        let (known, mut high) = (magnitude >> forecast.shift, 0);
        while high < MOST_FLAGS && coder.bit(thresholds[(high as usize).min(LANES - 1)] as u32, high < known)
        {
            high += 1;
        }
        self.learn((surroundings, forecast), kind, unary_errors(high, chances));
        code_rest(coder, high, forecast.shift, magnitude)
    }

    #[inline(always)]
    fn learn(&mut self, (surroundings, forecast): (&Surroundings, &Forecast), kind: usize, errors: Lanes) {
        let unary = &mut self.unary_models[Self::unary_index(forecast, kind)];
        let size_gradient = smaller(
            larger((errors * unary.weights[1]).sum(), -LARGEST_BLEND_GRADIENT),
            LARGEST_BLEND_GRADIENT,
        ) * 0.5
            / forecast.expected;
        unary.squared_errors += errors * errors;
        let steps = errors * UNARY_LEARNING_RATE / unary.squared_errors.map(f32::sqrt);
        for feature in 0..LANES {
            unary.weights[feature] += steps * forecast.features[feature];
        }
        // A source's weight is learnt in its logarithm, so that it stays positive.
        for row in 0..2 {
            let gradient = self.blend[row] * surroundings.sources[row] * size_gradient;
            self.squared_gradients[row] += gradient * gradient;
            let growth = gradient * BLEND_LEARNING_RATE / self.squared_gradients[row].map(f32::sqrt) + 1.0;
            self.blend[row] = (self.blend[row] * growth)
                .map(|weight| smaller(larger(weight, LEAST_BLEND_WEIGHT), GREATEST_BLEND_WEIGHT));
        }
    }
}
