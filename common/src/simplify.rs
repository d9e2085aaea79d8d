//! Simpler versions of an object, which seed a pool across all rates.

use std::collections::BTreeMap;

use crate::distortion::Measure;
use crate::object::{ImageShape, Object, Symbol};

/// The shares of a text or bytes that its seeds keep.
const PREFIX_STEPS: usize = 8;
/// The sides of the squares that an image's seeds are made of, in pixels.
const BLOCK_SIDES: [usize; 4] = [1, 2, 4, 8];
/// The bits a sample that an image's seeds keep.
const SAMPLE_BITS: [u32; 5] = [1, 2, 3, 4, 6];

/// The plainest object that is a fair guess at `x`: empty under edit distortion, and otherwise one value
/// in each channel.
pub fn flat(x: &Object, measure: Measure) -> Object {
    if measure == Measure::Edit {
        return Object::trusted(x.shape(), Vec::new());
    }
    if let Some(flat) = x.flattened() {
        return flat;
    }
    let channels = x.shape().image().map_or(1, ImageShape::channels);
    let pixel: Vec<Symbol> = (0..channels)
        .map(|channel| typical(x.symbols().iter().skip(channel).step_by(channels).copied(), measure))
        .collect();
    Object::trusted(x.shape(), pixel.repeat(x.symbols().len() / channels))
}

/// Objects between [`flat`] and `x`: blurred and quantised images, or a sequence's beginnings.
pub fn between(x: &Object, measure: Measure) -> Vec<Object> {
    let Some(image) = x.shape().image() else {
        let rest = flat(x, measure).into_symbols();
        let prefix = |step: usize| {
            let cut = x.symbols().len() * step / PREFIX_STEPS;
            Object::trusted(x.shape(), [&x.symbols()[..cut], rest.get(cut..).unwrap_or_default()].concat())
        };
        return (1..PREFIX_STEPS).map(prefix).collect();
    };
    let mut seeds = Vec::new();
    for side in BLOCK_SIDES {
        let blurred = blur(x.symbols(), image, side, measure);
        for kept_bits in SAMPLE_BITS.into_iter().filter(|&bits| bits <= image.depth.bits()) {
            let step = 1 << (image.depth.bits() - kept_bits);
            seeds.push(Object::trusted(
                x.shape(),
                blurred.iter().map(|sample| sample / step * step + step / 2).collect(),
            ));
        }
    }
    seeds
}

/// Gives every sample the typical value of its square.
fn blur(samples: &[Symbol], image: ImageShape, side: usize, measure: Measure) -> Vec<Symbol> {
    let (width, height, channels) = (image.width as usize, image.height as usize, image.channels());
    let mut blurred = samples.to_vec();
    let corners =
        (0..height).step_by(side).flat_map(|top| (0..width).step_by(side).map(move |left| (left, top)));
    for (left, top) in corners.filter(|_| side > 1) {
        for channel in 0..channels {
            let square = (top..height.min(top + side)).flat_map(|row| {
                (left..width.min(left + side)).map(move |column| (row * width + column) * channels + channel)
            });
            let value = typical(square.clone().map(|at| samples[at]), measure);
            square.for_each(|at| blurred[at] = value);
        }
    }
    blurred
}

/// The symbol of least distortion from all of `symbols`.
fn typical(symbols: impl Iterator<Item = Symbol>, measure: Measure) -> Symbol {
    if measure == Measure::Euclidean {
        let (sum, count) = symbols.fold((0, 0), |(sum, count), symbol| (sum + u64::from(symbol), count + 1));
        return ((sum + count / 2) / count.max(1)) as Symbol;
    }
    let mut counts = BTreeMap::<Symbol, usize>::new();
    symbols.for_each(|symbol| *counts.entry(symbol).or_default() += 1);
    counts.into_iter().max_by_key(|&(_, count)| count).map_or(0, |(symbol, _)| symbol)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing;

    proptest! {
        #![proptest_config(testing::cases(64))]
        #[test]
        fn seeds_are_valid_and_comparable(x in testing::any_object()) {
            for measure in [Measure::Hamming, Measure::Euclidean, Measure::Edit].into_iter().filter(|it| it.suits(x.shape())) {
                for seed in between(&x, measure).into_iter().chain([flat(&x, measure)]) {
                    prop_assert!(measure.between(&x, &seed).is_ok());
                    prop_assert!(Object::new(x.shape(), seed.into_symbols()).is_ok());
                }
            }
        }
    }
}
