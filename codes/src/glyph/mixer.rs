//! Logistic mixing, as in PAQ: counters in several contexts each give an opinion, and a small network that learns
//! as it goes weighs them. Every constant here is part of the format.

use ratefront_numerics::vector::{LANES, Lanes, exp2, log2};

const TABLE_BITS: u32 = 16;
/// Added to both counts of a counter, and the most that they sum to.
const PRIOR_COUNT: f32 = 0.25;
const MOST_COUNT: f32 = 400.0;
/// A counter's opinion is half trusted at this count.
const HALF_TRUSTED: f32 = 1.2;
const FIRST_WEIGHT: f32 = 0.17;
/// The learning rate starts higher by the second, and halves that excess in the third's many pixels.
const LEARNING_RATE: f32 = 0.003;
const EARLY_EXCESS: f32 = 0.02;
const EARLY_PIXELS: f32 = 8000.0;
const GREATEST_LOGIT: f32 = 15.0;
/// The weights are the sum of this many sets, each chosen by its own context.
pub(super) const SETS: usize = 3;
pub(super) const CHOICES: usize = 64;
/// The rows of inputs that need no counter.
pub(super) const PLAIN_ROWS: usize = 3;

type Inputs = [Lanes; PLAIN_ROWS + 1];

/// All that is known before a pixel.
pub(super) struct Clues {
    pub contexts: [u32; LANES],
    pub plain: [Lanes; PLAIN_ROWS],
    /// Each is below [`CHOICES`].
    pub choices: [usize; SETS],
}

pub(super) struct Forecast {
    /// Of ink, in bits.
    pub logit: f32,
    pub chance: f32,
    inputs: Inputs,
    places: [usize; LANES],
    choices: [usize; SETS],
}

pub(super) struct Mixer {
    /// How often paper and ink have come.
    counts: Vec<[f32; 2]>,
    weights: Vec<[Inputs; SETS]>,
    lessons: f32,
}

impl Mixer {
    pub fn new() -> Mixer {
        let mut first = Inputs::default();
        first[0] = Lanes::splat(FIRST_WEIGHT / SETS as f32);
        Mixer {
            counts: vec![[0.0; 2]; LANES << TABLE_BITS],
            weights: vec![[first; SETS]; CHOICES],
            lessons: 0.0,
        }
    }

    #[inline(always)]
    pub fn forecast(&self, clues: &Clues) -> Forecast {
        let (mut places, mut papers, mut inks) = ([0; LANES], Lanes::ZERO, Lanes::ZERO);
        for (lane, context) in clues.contexts.into_iter().enumerate() {
            places[lane] =
                lane << TABLE_BITS | (context.wrapping_mul(0x9e37_79b1) >> (32 - TABLE_BITS)) as usize;
            [papers.0[lane], inks.0[lane]] = self.counts[places[lane]];
        }
        let totals = papers + inks;
        let opinions =
            ((inks + PRIOR_COUNT) / (papers + PRIOR_COUNT)).map(log2) * totals / (totals + HALF_TRUSTED);
        let (inputs, mut sum) = ([opinions, clues.plain[0], clues.plain[1], clues.plain[2]], Lanes::ZERO);
        for (set, choice) in clues.choices.into_iter().enumerate() {
            for (&weights, inputs) in self.weights[choice][set].iter().zip(inputs) {
                sum += weights * inputs;
            }
        }
        let logit = sum.sum().clamp(-GREATEST_LOGIT, GREATEST_LOGIT);
        Forecast { logit, chance: 1.0 / (1.0 + exp2(-logit)), inputs, places, choices: clues.choices }
    }

    #[inline(always)]
    pub fn learn(&mut self, forecast: &Forecast, ink: bool) {
        self.lessons += 1.0;
        let rate = LEARNING_RATE + EARLY_EXCESS * EARLY_PIXELS / (EARLY_PIXELS + self.lessons);
        let step = rate / SETS as f32 * (f32::from(ink) - forecast.chance);
        for (set, choice) in forecast.choices.into_iter().enumerate() {
            for (weights, inputs) in self.weights[choice][set].iter_mut().zip(forecast.inputs) {
                *weights += inputs * step;
            }
        }
        for place in forecast.places {
            let counts = &mut self.counts[place];
            counts[usize::from(ink)] += 1.0;
            if counts[0] + counts[1] > MOST_COUNT {
                *counts = counts.map(|count| 0.75 * count);
            }
        }
    }
}
