//! A multilayer perceptron with two hidden layers, trained beforehand by `train/`. It goes on learning from the picture
//! that is being coded: its last layer by stochastic gradient descent, or all of it by [`Adam`].

mod adam;

use crate::vector::{LANES, Lanes, larger, positives};
pub use adam::Adam;

/// A stored weight is a little-endian 16-bit integer with this many bits after the point.
pub(crate) const WEIGHT_BITS: i32 = 12;
/// The rows of eight units in the second hidden layer.
const NARROW: usize = 4;

pub(crate) fn stored_weights(table: &[u8]) -> impl Iterator<Item = i16> {
    table.as_chunks().0.iter().map(|&bytes| i16::from_le_bytes(bytes))
}

/// The numbers of a table that `train/` wrote.
pub fn stored_numbers(table: &[u8]) -> impl Iterator<Item = f32> {
    stored_weights(table).map(|weight| f32::from(weight) / (1 << WEIGHT_BITS) as f32)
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

    /// As [`Layer::apply`], to the bit.
    #[inline(always)]
    fn apply_to_active(&self, inputs: &Rectified<IN>) -> [Lanes; OUT] {
        let mut sums = self.biases;
        for (unit, input) in inputs.active() {
            let weights = &self.weights.as_flattened()[unit];
            for row in 0..OUT {
                sums[row] += weights[row] * input;
            }
        }
        sums
    }
}

/// A hidden layer's units. Many are zero, and the next layer saves their share of its time.
struct Rectified<const ROWS: usize> {
    units: [Lanes; ROWS],
    /// A bit for each unit above zero.
    active: u64,
}

impl<const ROWS: usize> Rectified<ROWS> {
    #[inline(always)]
    fn new(mut units: [Lanes; ROWS]) -> Self {
        for units in &mut units {
            *units = units.map(|value| larger(value, 0.0));
        }
        Rectified { active: positives(&units), units }
    }

    /// The index and value of each unit above zero, in order.
    #[inline(always)]
    fn active(&self) -> impl Iterator<Item = (usize, f32)> {
        let mut left = self.active;
        std::iter::from_fn(
            #[inline(always)]
            move || {
                let unit = (left != 0).then(|| left.trailing_zeros() as usize % (ROWS * LANES))?;
                left &= left - 1;
                Some((unit, self.units[unit / LANES].0[unit % LANES]))
            },
        )
    }
}

#[derive(Clone)]
pub struct Perceptron<const IN: usize, const WIDE: usize, const OUT: usize> {
    first: Layer<IN, WIDE>,
    second: Layer<WIDE, NARROW>,
    last: Layer<NARROW, OUT>,
}

pub struct Response<const OUT: usize> {
    hidden: Rectified<NARROW>,
    pub outputs: [Lanes; OUT],
}

/// A response, with what the hidden layers need to learn from it.
pub struct Trace<const WIDE: usize, const OUT: usize> {
    wide: Rectified<WIDE>,
    pub response: Response<OUT>,
}

impl<const IN: usize, const WIDE: usize, const OUT: usize> Perceptron<IN, WIDE, OUT> {
    /// A table of the wrong size does not compile.
    pub fn read<const BYTES: usize>(table: &[u8; BYTES]) -> Self {
        const {
            let weights =
                Layer::<IN, WIDE>::WEIGHTS + Layer::<WIDE, NARROW>::WEIGHTS + Layer::<NARROW, OUT>::WEIGHTS;
            assert!(BYTES == 2 * weights, "the table does not fit the perceptron");
        }
        let mut stored = stored_numbers(table);
        Perceptron::from_fn(|| stored.next().unwrap_or(0.0))
    }

    fn from_fn(mut next: impl FnMut() -> f32) -> Self {
        Perceptron {
            first: Layer::read(&mut next),
            second: Layer::read(&mut next),
            last: Layer::read(&mut next),
        }
    }

    #[inline(always)]
    pub fn respond(&self, inputs: &[Lanes; IN]) -> Response<OUT> {
        self.trace(inputs).response
    }

    #[inline(always)]
    pub fn trace(&self, inputs: &[Lanes; IN]) -> Trace<WIDE, OUT> {
        let wide = Rectified::new(self.first.apply(inputs));
        let hidden = Rectified::new(self.second.apply_to_active(&wide));
        Trace { wide, response: Response { outputs: self.last.apply_to_active(&hidden), hidden } }
    }

    /// Moves each output toward its error. The step is normalised, so an unusual input cannot upset the weights.
    #[inline(always)]
    pub fn learn(&mut self, response: &Response<OUT>, mut errors: [Lanes; OUT], learning_rate: f32) {
        let squares =
            response.hidden.units.iter().fold(Lanes::ZERO, |sum, &hidden| sum + hidden * hidden).sum();
        for (error, bias) in errors.iter_mut().zip(&mut self.last.biases) {
            *error = *error * (learning_rate / (1.0 + squares));
            *bias += *error;
        }
        for (unit, hidden) in response.hidden.active() {
            let weights = &mut self.last.weights.as_flattened_mut()[unit];
            for row in 0..OUT {
                weights[row] += errors[row] * hidden;
            }
        }
    }
}
