//! A multilayer perceptron that starts from nothing and learns while a block is coded, by Adam (Kingma and Ba, 2015).

use crate::vector::{LANES, Lanes, kernel, larger};

// Every constant here is part of the format.

/// A layer's width is a multiple of this.
pub const TILE: usize = 2 * LANES;
/// The weights move once for this many examples.
const BATCH: usize = 16;
/// What Adam's means of the gradient and of its square keep at each step.
const GRADIENT_RETENTION: f32 = 0.8;
const SQUARE_RETENTION: f32 = 0.995;

type Tile = [Lanes; 2];

/// The sum of `tiles`, each times its factor. There is an even number of them.
#[inline(always)]
fn combination(tiles: &[Tile], factors: &[f32]) -> Tile {
    let mut sums = [Lanes::ZERO; 4];
    for ([even, odd], &[first, second]) in tiles.as_chunks().0.iter().zip(factors.as_chunks().0) {
        sums[0] += even[0] * first;
        sums[1] += even[1] * first;
        sums[2] += odd[0] * second;
        sums[3] += odd[1] * second;
    }
    [sums[0] + sums[2], sums[1] + sums[3]]
}

struct Layer {
    /// By tile of outputs, then by input.
    weights: Vec<Tile>,
    /// By tile of inputs, then by output. The first layer needs none.
    transposed: Vec<Tile>,
    /// Adam's two means, laid out as the weights.
    moments: Vec<[Tile; 2]>,
    inputs: Vec<f32>,
    /// Which way each output should move, for the latest example.
    errors: Vec<f32>,
    /// The same for the whole batch.
    batch_inputs: Vec<[f32; BATCH]>,
    batch_errors: Vec<[Tile; BATCH]>,
}

impl Layer {
    fn new(inputs: usize, outputs: usize, is_first: bool, mut weight: impl FnMut() -> f32) -> Layer {
        let tiles = inputs * outputs / TILE;
        let mut tile = || [(); 2].map(|()| Lanes([(); LANES].map(|()| weight())));
        Layer {
            weights: (0..tiles).map(|_| tile()).collect(),
            transposed: vec![Tile::default(); if is_first { 0 } else { tiles }],
            moments: vec![Default::default(); tiles],
            inputs: vec![0.0; inputs],
            errors: vec![0.0; outputs],
            batch_inputs: vec![[0.0; BATCH]; inputs],
            batch_errors: vec![Default::default(); outputs / TILE],
        }
    }

    #[inline(always)]
    fn apply(&self, outputs: &mut [f32], least: f32) {
        for (weights, outputs) in
            self.weights.chunks_exact(self.inputs.len()).zip(outputs.chunks_exact_mut(TILE))
        {
            let [low, high] = combination(weights, &self.inputs);
            low.map(|sum| larger(sum, least)).store(outputs);
            high.map(|sum| larger(sum, least)).store(&mut outputs[LANES..]);
        }
    }

    #[inline(always)]
    fn pass_back(&self, errors: &mut [f32]) {
        let tiles = self.transposed.chunks_exact(self.errors.len()).zip(self.inputs.chunks_exact(TILE));
        for ((weights, inputs), errors) in tiles.zip(errors.chunks_exact_mut(TILE)) {
            for (half, sums) in combination(weights, &self.errors).into_iter().enumerate() {
                let inputs = Lanes::load(&inputs[half * LANES..]);
                sums.zip(inputs, |sum, input| if input > 0.0 { sum } else { 0.0 })
                    .store(&mut errors[half * LANES..]);
            }
        }
    }

    #[inline(always)]
    fn remember(&mut self, example: usize) {
        self.batch_inputs.iter_mut().zip(&self.inputs).for_each(|(batch, &input)| batch[example] = input);
        for (batch, errors) in self.batch_errors.iter_mut().zip(self.errors.chunks_exact(TILE)) {
            batch[example] = [Lanes::load(errors), Lanes::load(&errors[LANES..])];
        }
    }

    #[inline(always)]
    fn step(&mut self, rate: f32) {
        let (inputs, outputs) = (self.inputs.len(), self.errors.len());
        let tiles = self.weights.chunks_exact_mut(inputs).zip(self.moments.chunks_exact_mut(inputs));
        for ((weights, moments), errors) in tiles.zip(&self.batch_errors) {
            for ((weights, [means, squares]), inputs) in
                weights.iter_mut().zip(moments).zip(&self.batch_inputs)
            {
                for (half, gradient) in combination(errors, inputs).into_iter().enumerate() {
                    // The addends keep an idle unit's means from fading into denormals, which are slow.
                    means[half] = means[half] * GRADIENT_RETENTION + (gradient + 1e-15);
                    squares[half] = squares[half] * SQUARE_RETENTION + (gradient * gradient + 1e-5);
                    weights[half] += means[half] * rate / squares[half].map(f32::sqrt);
                }
            }
        }
        for (tile, transposed) in self.transposed.chunks_exact_mut(outputs).enumerate() {
            for (output, transposed) in transposed.iter_mut().enumerate() {
                let weights = &self.weights[output / TILE * inputs + tile * TILE..][..TILE];
                for (input, weights) in weights.iter().enumerate() {
                    transposed[input / LANES].0[input % LANES] =
                        weights[output % TILE / LANES].0[output % LANES];
                }
            }
        }
    }
}

/// Its hidden units are rectified. The last input of each layer is held at 1, and so gives the biases.
pub struct Network {
    layers: Vec<Layer>,
    outputs: Vec<f32>,
    examples: usize,
    /// [`SQUARE_RETENTION`] to the power of the steps so far.
    unfilled: f32,
}

impl Network {
    /// `widths` run from the inputs, an even number, to the outputs, which all start at 0.
    pub fn new(widths: &[usize]) -> Network {
        let mut state = 1u32;
        let layer = |(index, pair): (usize, &[usize])| {
            let spread = if index + 2 == widths.len() { 0.0 } else { (1.5 / pair[0] as f32).sqrt() };
            Layer::new(pair[0], pair[1], index == 0, || {
                state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
                spread * (state as i32 as f32 / i32::MAX as f32)
            })
        };
        let layers = widths.windows(2).enumerate().map(layer).collect();
        Network { layers, outputs: vec![0.0; widths[widths.len() - 1]], examples: 0, unfilled: 1.0 }
    }

    pub fn respond(&mut self, inputs: &[Lanes]) -> &[f32] {
        kernel!({
            inputs
                .iter()
                .zip(self.layers[0].inputs.chunks_exact_mut(LANES))
                .for_each(|(row, own)| row.store(own));
            let mut layers = &mut self.layers[..];
            while let [layer, later @ ..] = layers {
                let last = layer.inputs.len() - 1;
                layer.inputs[last] = 1.0;
                match later.first_mut() {
                    Some(next) => layer.apply(&mut next.inputs, 0.0),
                    None => layer.apply(&mut self.outputs, f32::MIN),
                }
                layers = later;
            }
        });
        &self.outputs
    }

    /// Learns that the latest outputs should move by `errors`. `rate` is about how far a weight may go in one step.
    pub fn learn(&mut self, errors: &[Lanes], rate: f32) {
        kernel!({
            let last = self.layers.len() - 1;
            errors
                .iter()
                .zip(self.layers[last].errors.chunks_exact_mut(LANES))
                .for_each(|(row, own)| row.store(own));
            let mut layers = &mut self.layers[..];
            while let [earlier @ .., layer] = layers {
                layer.remember(self.examples % BATCH);
                if let Some(previous) = earlier.last_mut() {
                    layer.pass_back(&mut previous.errors);
                }
                layers = earlier;
            }
            self.examples += 1;
            if self.examples.is_multiple_of(BATCH) {
                self.unfilled = larger(self.unfilled * SQUARE_RETENTION, 1e-9);
                let scale =
                    (1.0 - GRADIENT_RETENTION) * ((1.0 - self.unfilled) / (1.0 - SQUARE_RETENTION)).sqrt();
                for layer in &mut self.layers {
                    layer.step(rate * scale);
                }
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_learns_a_function_that_is_not_linear() {
        let (mut network, mut late_error) = (Network::new(&[LANES, TILE, TILE, TILE]), 0.0);
        for turn in 0..20_000 {
            let inputs = Lanes(std::array::from_fn(|lane| libm::sinf((turn * (lane + 1)) as f32)));
            let mut errors = [Lanes::ZERO; 2];
            errors[1].0[3] = (inputs.0[0] - inputs.0[2]).abs() - network.respond(&[inputs])[LANES + 3];
            network.learn(&errors, 0.005);
            late_error += if turn >= 19_000 { errors[1].0[3].abs() / 1000.0 } else { 0.0 };
        }
        assert!(late_error < 0.05, "{late_error}");
    }
}
