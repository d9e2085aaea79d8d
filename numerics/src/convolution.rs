//! A residual convolutional network, trained beforehand by `train/`. It works on squares of 2×2 pixels, in 16-bit
//! fixed point, which is twice as quick as floating point and wraps alike on every host.

use crate::perceptron::{WEIGHT_BITS, stored_weights};
use crate::plane::{Plane, Size};

/// What 1 is, as an activation.
const UNIT: f32 = 256.0;
/// The pixels of a square, each of which is a channel of its own.
const PHASES: usize = 4;
/// The kernel makes this many channels,
const GROUP: usize = 16;
/// for this many squares in a row.
const RUN: usize = 4;
/// The planes that a network gives.
const OUTPUTS: usize = GROUP / PHASES;
/// How many pairs of layers stand between the first and the last.
const RESIDUAL_BLOCKS: usize = 3;

/// For each channel of a group, the weights of two neighbouring inputs.
type Pairs = [[i16; 2]; GROUP];
type Sums = [[i32; GROUP]; RUN];

/// Each square's channels, with a margin of zeros all round, and room for a last run that juts out.
struct Activations {
    /// In squares.
    size: Size,
    channels: usize,
    values: Vec<i16>,
}

impl Activations {
    fn zeros(size: Size, channels: usize) -> Activations {
        Activations { size, channels, values: vec![0; (size.0 + RUN + 1) * (size.1 + 2) * channels] }
    }

    /// Where the square starts that lies above and to the left of the given one.
    fn before(&self, column: usize, row: usize) -> usize {
        (row * (self.size.0 + RUN + 1) + column) * self.channels
    }

    fn start(&self, column: usize, row: usize) -> usize {
        self.before(column + 1, row + 1)
    }
}

/// A 3×3 convolution. It is stored as its biases, and then its weights by group, row, column and pair of inputs.
struct Layer {
    biases: Vec<i16>,
    weights: Vec<Pairs>,
}

impl Layer {
    fn read(stored: &mut impl Iterator<Item = i16>, inputs: usize, outputs: usize) -> Layer {
        let biases = stored.take(outputs).collect();
        let weights: Vec<i16> = stored.take(9 * inputs * outputs).collect();
        assert_eq!(weights.len(), 9 * inputs * outputs, "a table of weights is too short");
        Layer { biases, weights: weights.as_chunks().0.as_chunks().0.to_vec() }
    }

    /// Sets each of `output` to what `merge` makes of it and the convolution there.
    #[inline(always)]
    fn apply(&self, input: &Activations, output: &mut Activations, merge: impl Fn(i16, i16) -> i16) {
        let ((width, height), channels) = (input.size, input.channels);
        let groups = self.weights.chunks_exact(9 * channels / 2).zip(self.biases.as_chunks::<GROUP>().0);
        for row in 0..height {
            for (group, (weights, biases)) in groups.clone().enumerate() {
                let rounded_biases =
                    biases.map(|bias| i32::from(bias) * UNIT as i32 + (1 << (WEIGHT_BITS - 1)));
                for column in (0..width).step_by(RUN) {
                    let lines = [0, 1, 2].map(|line| &input.values[input.before(column, row + line)..]);
                    let sums = weighted_sums([rounded_biases; RUN], weights, lines, channels);
                    for (square, sums) in (column..width).zip(&sums) {
                        let start = output.start(square, row) + group * GROUP;
                        for (value, sum) in output.values[start..start + GROUP].iter_mut().zip(sums) {
                            let scaled = (sum >> WEIGHT_BITS).clamp(i16::MIN.into(), i16::MAX.into());
                            *value = merge(*value, scaled as i16);
                        }
                    }
                }
            }
        }
    }
}

#[inline(always)]
#[allow(unsafe_code)]
fn weighted_sums(sums: Sums, weights: &[Pairs], lines: [&[i16]; 3], channels: usize) -> Sums {
    #[cfg(target_arch = "x86_64")]
    if crate::vector::has_avx2() {
        // SAFETY: it asks only that the processor has AVX2, which was just detected.
        return unsafe { avx2_sums(sums, weights, lines, channels) };
    }
    scalar_sums(sums, weights, lines, channels)
}

fn scalar_sums(mut sums: Sums, weights: &[Pairs], lines: [&[i16]; 3], channels: usize) -> Sums {
    for (line, weights) in lines.into_iter().zip(weights.chunks_exact(3 * channels / 2)) {
        for (square, sums) in sums.iter_mut().enumerate() {
            for (inputs, pairs) in line[square * channels..].as_chunks::<2>().0.iter().zip(weights) {
                for (sum, pair) in sums.iter_mut().zip(pairs) {
                    let product = |at: usize| i32::from(pair[at]) * i32::from(inputs[at]);
                    *sum = sum.wrapping_add(product(0)).wrapping_add(product(1));
                }
            }
        }
    }
    sums
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
#[inline]
#[allow(unsafe_code)]
fn avx2_sums(sums: Sums, weights: &[Pairs], lines: [&[i16]; 3], channels: usize) -> Sums {
    use std::arch::x86_64::{__m256i, _mm256_add_epi32, _mm256_madd_epi16, _mm256_set1_epi32};
    use std::mem::transmute;

    // SAFETY: both types are plain integers of the same total size.
    let mut sums = unsafe { transmute::<Sums, [[__m256i; 2]; RUN]>(sums) };
    for (line, weights) in lines.into_iter().zip(weights.chunks_exact(3 * channels / 2)) {
        let inputs = |square: usize| &line[square * channels..].as_chunks::<2>().0[..weights.len()];
        let squares = [inputs(0), inputs(1), inputs(2), inputs(3)];
        for (at, &pairs) in weights.iter().enumerate() {
            // SAFETY: as above.
            let halves = unsafe { transmute::<Pairs, [__m256i; 2]>(pairs) };
            for square in 0..RUN {
                // SAFETY: as above.
                let both = _mm256_set1_epi32(unsafe { transmute::<[i16; 2], i32>(squares[square][at]) });
                for half in 0..2 {
                    sums[square][half] =
                        _mm256_add_epi32(sums[square][half], _mm256_madd_epi16(halves[half], both));
                }
            }
        }
    }
    // SAFETY: as above.
    unsafe { transmute::<[[__m256i; 2]; RUN], Sums>(sums) }
}

pub struct Network {
    channels: usize,
    first: Layer,
    blocks: Vec<[Layer; 2]>,
    last: Layer,
}

impl Network {
    /// `channels` is a multiple of 16. Panics if the table does not fit, which is a fault of the build.
    pub fn read(table: &[u8], input_planes: usize, channels: usize) -> Network {
        let mut stored = stored_weights(table);
        let mut layer = |inputs: usize, outputs: usize| Layer::read(&mut stored, inputs, outputs);
        let first = layer(input_planes * PHASES, channels);
        let blocks =
            (0..RESIDUAL_BLOCKS).map(|_| [layer(channels, channels), layer(channels, channels)]).collect();
        let last = layer(channels, GROUP);
        assert!(stored.next().is_none(), "a table of weights is too long");
        Network { channels, first, blocks, last }
    }

    /// The planes have one size, with even sides.
    pub fn apply(&self, planes: &[Plane]) -> [Plane; OUTPUTS] {
        let (width, height) = planes[0].size();
        let zeros = |channels: usize| Activations::zeros((width / 2, height / 2), channels);
        let (mut input, mut output) = (zeros(planes.len() * PHASES), zeros(GROUP));
        let (mut trunk, mut branch) = (zeros(self.channels), zeros(self.channels));
        for (index, plane) in planes.iter().enumerate() {
            for row in 0..height {
                let start = input.start(0, row / 2) + index * PHASES + row % 2 * 2;
                let squares = input.values[start..].chunks_mut(input.channels);
                for (square, pair) in squares.zip(plane.row(row).as_chunks::<2>().0) {
                    square[..2].copy_from_slice(&pair.map(|value| (value * UNIT) as i16));
                }
            }
        }
        crate::vector::kernel!({
            self.first.apply(&input, &mut trunk, |_, sum| sum);
            for [inner, outer] in &self.blocks {
                inner.apply(&trunk, &mut branch, |_, sum| sum.max(0));
                outer.apply(&branch, &mut trunk, i16::saturating_add);
            }
            self.last.apply(&trunk, &mut output, |_, sum| sum);
        });
        std::array::from_fn(|index| {
            let mut plane = Plane::zeros((width, height));
            for row in 0..height {
                let squares =
                    output.values[output.start(0, row / 2) + index * PHASES + row % 2 * 2..].chunks(GROUP);
                for (pair, square) in plane.row_mut(row).as_chunks_mut::<2>().0.iter_mut().zip(squares) {
                    *pair = [square[0], square[1]].map(|value| f32::from(value) / UNIT);
                }
            }
            plane
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const CHANNELS: usize = 6;

    proptest! {
        #![proptest_config(ratefront_common::testing::cases(32))]
        #[test]
        fn the_kernel_equals_its_scalar_twin_even_where_sums_wrap(
            sums: Sums,
            weights in prop::collection::vec(any::<Pairs>(), 9 * CHANNELS / 2),
            values in prop::collection::vec(prop_oneof![Just(i16::MIN), any::<i16>()], (RUN + 4) * CHANNELS),
        ) {
            let lines = [0, 1, 2].map(|line| &values[line * CHANNELS..]);
            prop_assert_eq!(weighted_sums(sums, &weights, lines, CHANNELS), scalar_sums(sums, &weights, lines, CHANNELS));
        }
    }
}
