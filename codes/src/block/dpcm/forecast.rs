//! A sample's prediction and the expected size of its error. A perceptron reads the rows above and gives weights, so all
//! that depends on the sample's own row is two short sums, which each path through the trellis can afford.

use super::context::{Above, CLUE_ROWS, FEATURE_ROWS, Left};
use ratefront_numerics::perceptron::Perceptron;
use ratefront_numerics::vector::{Lanes, exp2, larger, smaller};

// Every constant here is part of the format.

/// The clues' weights, and then the logarithms of the sizes' weights.
pub(super) const OUTPUTS: usize = CLUE_ROWS + 1;
/// What an output of 1 weighs a clue by, and an output of 0 a size.
const CLUE_WEIGHT: f32 = 0.25;
const SIZE_WEIGHT: f32 = 0.08;
/// With outputs of 0, the prediction has these shares of the west and the north-west sample.
const WEST: f32 = 0.6;
const NORTH_WEST: f32 = -0.25;
/// How much the prediction, and the size, count in what the network learns.
const CLUE_PACE: f32 = 0.4;
const SIZE_PACE: f32 = 2.0;
/// No encoder's sample is this many steps, so a damaged description stays finite.
const LARGEST_SAMPLE: f32 = 1e6;
/// The least expected size of an error, in steps.
pub(super) const LEAST_SIZE: f32 = 1.0 / 16.0;

/// The rows of eight units in the first hidden layer.
pub(super) const WIDE: usize = 8;
pub(super) type Network = Perceptron<FEATURE_ROWS, WIDE, OUTPUTS>;

#[derive(Clone, Copy)]
pub(super) struct Forecast {
    north: f32,
    north_west: f32,
    /// The parts of the prediction and of the size that the rows above give.
    offset: f32,
    base_size: f32,
    reach: f32,
    weights: Lanes,
    size_weights: Lanes,
}

impl Forecast {
    #[inline(always)]
    pub fn new(above: &Above, outputs: &[Lanes; OUTPUTS]) -> Forecast {
        let mut sum = Lanes::ZERO;
        for (weights, clues) in outputs.iter().zip(above.clues) {
            sum += *weights * clues;
        }
        let mut weights = outputs[0] * CLUE_WEIGHT;
        weights.0[0] += WEST;
        let size_weights = outputs[CLUE_ROWS].map(|output| exp2(smaller(output, 8.0))) * SIZE_WEIGHT;
        Forecast {
            north: above.north,
            north_west: above.north_west,
            offset: above.north + NORTH_WEST * above.clues[1].0[0] + CLUE_WEIGHT * sum.sum(),
            base_size: LEAST_SIZE + size_weights.0[6] * above.sizes[0] + size_weights.0[7] * above.sizes[1],
            reach: 0.5 + 0.5 * above.relief,
            weights,
            size_weights,
        }
    }

    #[inline(always)]
    fn clues(&self, Left { samples: [one, two, three], errors, .. }: Left) -> [f32; 5] {
        [one - self.north, two - self.north, three - self.north, errors[0], errors[1]]
    }

    #[inline(always)]
    fn sizes(&self, Left { samples: [one, two, _], errors, earlier_size }: Left) -> [f32; 6] {
        let steps = [(one - self.north_west).abs(), (one - self.north).abs(), (one - two).abs()];
        [errors[0].abs(), errors[1].abs(), earlier_size, steps[0], steps[1], steps[2]]
    }

    #[inline(always)]
    pub fn prediction(&self, left: Left) -> f32 {
        let (clues, mut sum) = (self.clues(left), self.offset);
        for at in (0..clues.len()).rev() {
            sum += self.weights.0[at] * clues[at];
        }
        // The errors feed back into the prediction, and could grow without end if it strayed from the samples.
        let reach = self.reach + 1.5 * clues[0].abs() + clues[1].abs();
        let sum = smaller(larger(sum, self.north - reach), self.north + reach);
        smaller(larger(sum, -LARGEST_SAMPLE), LARGEST_SAMPLE)
    }

    #[inline(always)]
    pub fn size(&self, left: Left) -> f32 {
        let (sizes, mut sum) = (self.sizes(left), self.base_size);
        for at in (0..sizes.len()).rev() {
            sum += self.size_weights.0[at] * sizes[at];
        }
        smaller(sum, LARGEST_SAMPLE)
    }

    /// All that the outputs weigh, in their order.
    #[inline(always)]
    pub fn terms(&self, above: &Above, left: Left) -> [Lanes; OUTPUTS] {
        let mut terms = [Lanes::ZERO; OUTPUTS];
        terms[..CLUE_ROWS].copy_from_slice(&above.clues);
        terms[0].0[..5].copy_from_slice(&self.clues(left));
        terms[CLUE_ROWS].0[..6].copy_from_slice(&self.sizes(left));
        terms[CLUE_ROWS].0[6..].copy_from_slice(&above.sizes);
        terms
    }

    /// How each output should have moved, given the [`Forecast::terms`], the expected size and the error that came.
    #[inline(always)]
    pub fn corrections(&self, mut terms: [Lanes; OUTPUTS], size: f32, error: f32) -> [Lanes; OUTPUTS] {
        // The loss is √(1 + z²) + log(size), which like a logistic density is square near 0 and straight far out.
        let (ratio, scale) = (1.6 * error / size, 1.0 / (size + 0.2));
        let pull = ratio / (1.0 + ratio * ratio).sqrt();
        let squares = terms[..CLUE_ROWS].iter().fold(Lanes::ZERO, |sum, &clues| sum + clues * clues);
        let step = CLUE_PACE * pull * scale / (1.0 + 0.005 * squares.sum() * scale * scale);
        for clues in &mut terms[..CLUE_ROWS] {
            *clues = *clues * step;
        }
        terms[CLUE_ROWS] =
            terms[CLUE_ROWS] * self.size_weights * (smaller(pull * ratio - 1.0, 4.0) * SIZE_PACE / size);
        terms
    }
}
