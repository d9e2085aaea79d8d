//! The adaptive models of the array codes, in the state in which they start. They need no trained prior.

use ratefront_common::coder::Coder;
use ratefront_numerics::learn::{Flag, Magnitudes, Prior};
use ratefront_numerics::vector::{LANES, Lanes};

/// Under a geometric law, each flag of a unary code has the logit log2(mean), which is twice the size feature.
const SIZE_WEIGHT: f32 = 2.0;
/// What each flag's logit has beside that, in bits. They fall, as under a law with a lighter tail.
const BIASES: [f32; LANES] = [0.6, -0.2, -0.6, -0.9, -1.1, -1.2, -1.3, -1.4];

/// `blend` weighs the sources of [`Surroundings`](ratefront_numerics::learn::Surroundings).
pub(super) fn magnitudes(blend: [[f32; LANES]; 2]) -> Magnitudes {
    let mut unary = [Lanes::ZERO; LANES];
    (unary[0], unary[1]) = (Lanes(BIASES), Lanes::splat(SIZE_WEIGHT));
    Magnitudes::new(&mut Prior::new(&[&blend.map(Lanes)[..], &unary, &unary, &unary].concat()))
}

pub(super) fn flag<const ROWS: usize>() -> Flag<ROWS> {
    Flag::new(&mut Prior::new(&[]))
}

/// A small number of either sign, in Elias's gamma code.
pub(super) fn signed(coder: &mut impl Coder, value: i32) -> i32 {
    let folded = coder.gamma(((value << 1) ^ (value >> 31)) as u32);
    (folded >> 1) as i32 ^ -((folded & 1) as i32)
}
