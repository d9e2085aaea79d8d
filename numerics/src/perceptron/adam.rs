//! Backpropagation through a [`Perceptron`], with Adam's steps (Kingma and Ba, 2015). A step is bounded whatever the
//! inputs were, so the weights stay finite.

use super::{Layer, Perceptron, Rectified, Trace};
use crate::vector::{LANES, Lanes};

// Every constant here is part of the formats that use it.

/// The samples of one step.
const BATCH: u64 = 256;
/// After about this many steps, the rate falls with the root of their number.
const FIRST_STEPS: f32 = 30.0;
/// What the means of the gradients, and of their squares, keep at each step.
const MOMENTUM: f32 = 0.7;
const SQUARES_RETENTION: f32 = 0.98;
/// Added to each gradient, so that an idle weight's means never become denormal, which is slow.
const FLOOR: f32 = 1e-9;
/// A batch's gradient that stays below this moves its weight little.
const DAMPING: f32 = 0.3;

impl<const IN: usize, const OUT: usize> Layer<IN, OUT> {
    /// Adds to the `gradients`, and returns the errors of the `inputs`.
    #[inline(always)]
    fn backpropagate(
        &self,
        gradients: &mut Self,
        inputs: &Rectified<IN>,
        errors: [Lanes; OUT],
    ) -> [Lanes; IN] {
        let mut earlier = [Lanes::ZERO; IN];
        gradients.biases.iter_mut().zip(errors).for_each(|(gradient, error)| *gradient += error);
        for (unit, input) in inputs.active() {
            let (weights, mut sum) = (&self.weights.as_flattened()[unit], Lanes::ZERO);
            let gradients = &mut gradients.weights.as_flattened_mut()[unit];
            for row in 0..OUT {
                sum += weights[row] * errors[row];
                gradients[row] += errors[row] * input;
            }
            earlier[unit / LANES].0[unit % LANES] = sum.sum();
        }
        earlier
    }

    #[inline(always)]
    fn rows(&mut self) -> [&mut [Lanes]; 2] {
        [&mut self.biases, self.weights.as_flattened_mut().as_flattened_mut()]
    }
}

#[derive(Clone)]
pub struct Adam<const IN: usize, const WIDE: usize, const OUT: usize> {
    gradients: Perceptron<IN, WIDE, OUT>,
    means: Perceptron<IN, WIDE, OUT>,
    squares: Perceptron<IN, WIDE, OUT>,
    rate: f32,
    attention: u64,
    /// Those that were offered, and those that it learnt from.
    offered: u64,
    samples: u64,
    /// The weight of all steps so far in the `squares`.
    warmth: f32,
}

impl<const IN: usize, const WIDE: usize, const OUT: usize> Adam<IN, WIDE, OUT> {
    /// Later samples teach less, so after each `attention` of them it passes over one more between two that it learns from.
    pub fn new(rate: f32, attention: u64) -> Self {
        let [gradients, means, squares] = [(); 3].map(|()| Perceptron::from_fn(|| 0.0));
        Adam { gradients, means, squares, rate, attention, offered: 0, samples: 0, warmth: 0.0 }
    }

    /// Notes how each output should have moved. After each batch, it moves the `network`.
    #[inline(always)]
    pub fn learn(
        &mut self,
        network: &mut Perceptron<IN, WIDE, OUT>,
        inputs: &[Lanes; IN],
        Trace { wide, response }: &Trace<WIDE, OUT>,
        errors: [Lanes; OUT],
    ) {
        self.offered += 1;
        if !self.offered.is_multiple_of(1 + self.offered / self.attention) {
            return;
        }
        let Perceptron { first, second, last } = &mut self.gradients;
        let errors = network.last.backpropagate(last, &response.hidden, errors);
        let errors = network.second.backpropagate(second, wide, errors);
        first.biases.iter_mut().zip(errors).for_each(|(gradient, error)| *gradient += error);
        for (gradients, inputs) in first.weights.iter_mut().zip(inputs) {
            for (gradients, &input) in gradients.iter_mut().zip(&inputs.0) {
                for row in 0..WIDE {
                    gradients[row] += errors[row] * input;
                }
            }
        }
        self.samples += 1;
        if self.samples.is_multiple_of(BATCH) {
            self.step(network);
        }
    }

    #[inline(always)]
    fn step(&mut self, network: &mut Perceptron<IN, WIDE, OUT>) {
        self.warmth += (1.0 - SQUARES_RETENTION) * (1.0 - self.warmth);
        let rate = self.rate / (1.0 + (self.samples / BATCH) as f32 / FIRST_STEPS).sqrt();
        let Adam { gradients, means, squares, warmth, .. } = self;
        descend(
            [&mut network.first, &mut gradients.first, &mut means.first, &mut squares.first],
            rate,
            *warmth,
        );
        descend(
            [&mut network.second, &mut gradients.second, &mut means.second, &mut squares.second],
            rate,
            *warmth,
        );
        descend([&mut network.last, &mut gradients.last, &mut means.last, &mut squares.last], rate, *warmth);
    }
}

#[inline(always)]
fn descend<const IN: usize, const OUT: usize>(layers: [&mut Layer<IN, OUT>; 4], rate: f32, warmth: f32) {
    let ([weights, gradients, means, squares], scale) = (layers.map(Layer::rows), 1.0 / warmth);
    for (((weights, gradients), means), squares) in weights.into_iter().zip(gradients).zip(means).zip(squares)
    {
        for (((weight, gradient), mean), square) in weights.iter_mut().zip(gradients).zip(means).zip(squares)
        {
            let gradient = std::mem::take(gradient) + FLOOR;
            *mean += (gradient - *mean) * (1.0 - MOMENTUM);
            *square += (gradient * gradient - *square) * (1.0 - SQUARES_RETENTION);
            *weight += *mean * rate / ((*square * scale).map(f32::sqrt) + DAMPING);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;
    use ratefront_common::random::seeded;

    use super::*;

    #[test]
    fn the_hidden_layers_learn_a_product() {
        let mut random = seeded(&[1]);
        let mut network = Perceptron::<1, 4, 1>::from_fn(|| random.random_range(-0.2..0.2));
        let (mut adam, mut recent) = (Adam::new(0.03, u64::MAX), 0.0);
        for _ in 0..60_000 {
            let inputs = [Lanes(std::array::from_fn(|_| random.random_range(-1.0..1.0)))];
            let (trace, mut errors) = (network.trace(&inputs), [Lanes::ZERO]);
            errors[0].0[0] = inputs[0].0[0] * inputs[0].0[1] - trace.response.outputs[0].0[0];
            recent += 0.001 * (errors[0].0[0] * errors[0].0[0] - recent);
            adam.learn(&mut network, &inputs, &trace, errors);
        }
        // No linear function does better than 1/9.
        assert!(recent < 0.005, "{recent}");
    }
}
