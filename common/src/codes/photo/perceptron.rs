//! A multilayer perceptron with two hidden layers, trained beforehand by `train/`. Its last layer goes on learning, by
//! stochastic gradient descent, from the picture that is being coded.

use crate::vector::{LANES, Lanes, larger};

/// A stored weight is a little-endian 16-bit integer with this many bits after the point.
pub(super) const WEIGHT_BITS: i32 = 12;
/// The rows of eight units in the second hidden layer.
const NARROW: usize = 4;

pub(super) fn stored_weights(table: &[u8]) -> impl Iterator<Item = i16> {
    table.as_chunks().0.iter().map(|&bytes| i16::from_le_bytes(bytes))
}

/// Sizes are in rows of eight units. It is stored as its biases, and then each input's weights.
#[derive(Clone)]
struct Layer<const IN: usize, const OUT: usize> {
    biases: [Lanes; OUT],
    weights: Box<[[[Lanes; OUT]; LANES]; IN]>,
}

impl<const IN: usize, const OUT: usize> Layer<IN, OUT> {
    const WEIGHTS: usize = (IN * LANES + 1) * OUT * LANES;

    fn read(next_weight: &mut impl FnMut() -> f32) -> Self {
        let mut rows = || std::array::from_fn(|_| Lanes(std::array::from_fn(|_| next_weight())));
        Layer { biases: rows(), weights: Box::new(std::array::from_fn(|_| std::array::from_fn(|_| rows()))) }
    }

    #[inline(always)]
    fn apply(&self, inputs: &[Lanes; IN]) -> [Lanes; OUT] {
        let mut sums = self.biases;
        for (weights, inputs) in self.weights.iter().zip(inputs) {
            for (weights, &input) in weights.iter().zip(&inputs.0) {
                for row in 0..OUT {
                    sums[row] += weights[row] * input;
                }
            }
        }
        sums
    }

    #[inline(always)]
    fn rectified(&self, inputs: &[Lanes; IN]) -> [Lanes; OUT] {
        let mut sums = self.apply(inputs);
        for sum in &mut sums {
            *sum = sum.map(|value| larger(value, 0.0));
        }
        sums
    }
}

#[derive(Clone)]
pub(in crate::codes) struct Perceptron<const IN: usize, const WIDE: usize, const OUT: usize> {
    first: Layer<IN, WIDE>,
    second: Layer<WIDE, NARROW>,
    last: Layer<NARROW, OUT>,
}

pub(in crate::codes) struct Response<const OUT: usize> {
    hidden: [Lanes; NARROW],
    pub outputs: [Lanes; OUT],
}

impl<const IN: usize, const WIDE: usize, const OUT: usize> Perceptron<IN, WIDE, OUT> {
    /// A table of the wrong size does not compile.
    pub fn read<const BYTES: usize>(table: &[u8; BYTES]) -> Self {
        const {
            let weights =
                Layer::<IN, WIDE>::WEIGHTS + Layer::<WIDE, NARROW>::WEIGHTS + Layer::<NARROW, OUT>::WEIGHTS;
            assert!(BYTES == 2 * weights, "the table does not fit the perceptron");
        }
        let mut stored = stored_weights(table);
        let mut next = || f32::from(stored.next().unwrap_or(0)) / (1 << WEIGHT_BITS) as f32;
        Perceptron {
            first: Layer::read(&mut next),
            second: Layer::read(&mut next),
            last: Layer::read(&mut next),
        }
    }

    #[inline(always)]
    pub fn respond(&self, inputs: &[Lanes; IN]) -> Response<OUT> {
        let hidden = self.second.rectified(&self.first.rectified(inputs));
        Response { outputs: self.last.apply(&hidden), hidden }
    }

    /// Moves each output toward its error. The step is normalised, so an unusual input cannot upset the weights.
    #[inline(always)]
    pub fn learn(&mut self, response: &Response<OUT>, mut errors: [Lanes; OUT], learning_rate: f32) {
        let squares = response.hidden.iter().fold(Lanes::ZERO, |sum, &hidden| sum + hidden * hidden).sum();
        for (error, bias) in errors.iter_mut().zip(&mut self.last.biases) {
            *error = *error * (learning_rate / (1.0 + squares));
            *bias += *error;
        }
        for (weights, hidden) in self.last.weights.iter_mut().zip(&response.hidden) {
            for (weights, &hidden) in weights.iter_mut().zip(&hidden.0) {
                for row in 0..OUT {
                    weights[row] += errors[row] * hidden;
                }
            }
        }
    }
}
