//! Distortion measures, each with a bound on the size of its spheres.
//!
//! The sphere of radius a around y holds every object at distortion a from y. Naming x within it takes
//! log2 of its size in bits, which is the third part of the codelength.

mod edit;
mod euclidean;
mod hamming;
pub mod script;

use std::fmt;

use serde::{Deserialize, Serialize};

pub use edit::edit_distance;
pub(crate) use euclidean::array_sphere_bits;
pub use script::align;

use crate::array;
use crate::object::{Object, Shape};
use crate::units::Distortion;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Measure {
    Hamming,
    Euclidean,
    Edit,
}

#[derive(Debug, thiserror::Error, PartialEq, Eq)]
#[error("it is {found}, which {measure} distortion cannot compare with the input ({expected})")]
pub struct Incomparable {
    measure: Measure,
    found: Shape,
    expected: Shape,
}

impl Incomparable {
    /// For two arrays of one `shape`, whose holes differ.
    pub(crate) fn of_holes(shape: Shape) -> Incomparable {
        Incomparable { measure: Measure::Euclidean, found: shape, expected: shape }
    }
}

/// What the size of a sphere depends on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sphere {
    /// The symbols in y.
    pub centre_length: u64,
    /// The symbols in x. Without it, the edit bound is the paper's, over objects of any length.
    pub member_length: Option<u64>,
    pub alphabet: u64,
    pub radius: Distortion,
}

impl Measure {
    /// The measure that an input of this shape gets unless the user names another.
    pub fn usual_for(shape: Shape) -> Measure {
        match shape {
            Shape::Image(_) if shape.peak() > 1 => Measure::Euclidean,
            Shape::Array(_) => Measure::Euclidean,
            Shape::Image(_) | Shape::Bytes { .. } => Measure::Hamming,
            Shape::Text { .. } => Measure::Edit,
        }
    }

    /// The distortion between two objects as users see it. That of arrays is in their own units.
    pub fn shown_between(self, x: &Object, y: &Object) -> Result<f64, Incomparable> {
        self.check_comparable(x.shape(), y.shape())?;
        let layout = x.layout();
        let Some(blocks) = layout.blocks() else { return Ok(self.shown(self.between(x, y)?)) };
        let of_block =
            |slot| Ok((slot, Measure::Euclidean.between(&layout.crop(x, slot), &layout.crop(y, slot))?));
        Ok(blocks.distance(layout.slots().map(of_block).collect::<Result<Vec<_>, _>>()?.into_iter()))
    }

    pub fn suits(self, shape: Shape) -> bool {
        match shape {
            Shape::Image(_) => self != Measure::Edit,
            Shape::Array(_) => self == Measure::Euclidean,
            Shape::Text { .. } => self != Measure::Euclidean,
            Shape::Bytes { .. } => true,
        }
    }

    pub fn check_comparable(self, x: Shape, y: Shape) -> Result<(), Incomparable> {
        let is_comparable = x == y || self == Measure::Edit && x.is_like(y);
        if is_comparable { Ok(()) } else { Err(Incomparable { measure: self, found: y, expected: x }) }
    }

    /// The distortion from `x` to `y`. Past one chunk, edit distortion is a sum over the chunks of `x`,
    /// which bounds the true distance from above.
    pub fn between(self, x: &Object, y: &Object) -> Result<Distortion, Incomparable> {
        self.check_comparable(x.shape(), y.shape())?;
        Ok(Distortion(match self {
            Measure::Hamming => hamming::distance(x.symbols(), y.symbols()),
            Measure::Euclidean => match x.array() {
                Some(form) => array::squared_error(form, x.symbols(), y.symbols()),
                None => euclidean::squared_distance(x.symbols(), y.symbols()),
            },
            Measure::Edit => match x.layout() {
                layout if layout.is_split() => (layout.slots().zip(layout.align(x, y)))
                    .map(|(slot, piece)| {
                        edit_distance(&x.symbols()[layout.region(slot).columns], piece.symbols())
                    })
                    .sum(),
                _ => edit_distance(x.symbols(), y.symbols()),
            },
        }))
    }

    /// The distortion as users see it: for Euclidean the root of the squared error, as in the paper.
    pub fn shown(self, distortion: Distortion) -> f64 {
        match self {
            Measure::Euclidean => (distortion.0 as f64).sqrt(),
            Measure::Hamming | Measure::Edit => distortion.0 as f64,
        }
    }

    /// An upper bound on log2 of the sphere's size.
    pub(crate) fn sphere_bits(self, sphere: Sphere) -> f64 {
        if sphere.radius.0 == 0 {
            return 0.0;
        }
        match self {
            Measure::Hamming => hamming::sphere_bits(sphere),
            Measure::Euclidean => euclidean::sphere_bits(sphere),
            Measure::Edit => edit::sphere_bits(sphere),
        }
    }
}

impl fmt::Display for Measure {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Measure::Hamming => "Hamming",
            Measure::Euclidean => "Euclidean",
            Measure::Edit => "edit",
        })
    }
}

/// The peak signal-to-noise ratio, in dB, of a squared error over an object of this shape.
pub fn psnr(shape: Shape, squared_error: f64) -> f64 {
    let peak = f64::from(shape.peak());
    10.0 * libm::log10(peak * peak * shape.symbols() as f64 / squared_error)
}

/// The universal code for a sphere's radius: Elias's delta code with its steps smoothed upward.
pub(crate) fn radius_bits(radius: Distortion) -> f64 {
    let width = libm::log2(radius.0 as f64 + 1.0);
    width + 2.0 * libm::log2(width + 1.0) + 1.0
}

fn log2_factorial(n: u64) -> f64 {
    libm::lgamma(n as f64 + 1.0) * std::f64::consts::LOG2_E
}

/// log2 of the number of ways to interleave groups of these sizes.
fn log2_multinomial<const GROUPS: usize>(groups: [u64; GROUPS]) -> f64 {
    log2_factorial(groups.iter().sum()) - groups.into_iter().map(log2_factorial).sum::<f64>()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::*;

    fn sphere(centre_length: u64, alphabet: u64, radius: u64) -> Sphere {
        Sphere { centre_length, member_length: None, alphabet, radius: Distortion(radius) }
    }

    /// How many strings of these lengths lie at each distortion from `centre`.
    fn enumerate(measure: Measure, centre: &[u8], alphabet: u64, lengths: &[u32]) -> BTreeMap<u64, u64> {
        let mut sizes = BTreeMap::new();
        for &length in lengths {
            for number in 0..alphabet.pow(length) {
                let digits: Vec<u8> =
                    (0..length).map(|at| (number / alphabet.pow(at) % alphabet) as u8).collect();
                let radius = measure.between(&Object::bytes(&digits), &Object::bytes(centre)).unwrap();
                *sizes.entry(radius.0).or_default() += 1;
            }
        }
        sizes
    }

    proptest! {
        #![proptest_config(crate::testing::cases(48))]
        #[test]
        fn no_bound_is_below_the_enumerated_size(
            alphabet in 2u64..5,
            digits in prop::collection::vec(0u8..60, 1..5),
            other_length in 0u32..6,
        ) {
            let centre: Vec<u8> = digits.iter().map(|digit| digit % alphabet as u8).collect();
            let own_length = centre.len() as u32;
            let cases: [(Measure, &[u32], Option<u64>); 4] = [
                (Measure::Hamming, &[own_length], None),
                (Measure::Euclidean, &[own_length], None),
                (Measure::Edit, &[other_length], Some(other_length.into())),
                (Measure::Edit, &[0, 1, 2, 3, 4, 5, 6], None),
            ];
            for (measure, lengths, member_length) in cases {
                for (radius, size) in enumerate(measure, &centre, alphabet, lengths) {
                    let bound = measure.sphere_bits(Sphere { member_length, ..sphere(own_length.into(), alphabet, radius) });
                    prop_assert!(bound + 1e-9 >= (size as f64).log2(), "{measure} at {radius}: {bound} for {size}");
                }
            }
        }
    }

    #[test]
    fn bounds_match_the_papers_figures() {
        assert!((Measure::Hamming.sphere_bits(sphere(4096, 2, 377)) - 1810.0).abs() < 0.1);
        assert!((Measure::Euclidean.sphere_bits(sphere(2560, 256, 153_742)) - 12803.0).abs() < 1.0);
        assert_eq!(edit::likeliest_insertions(733, 68), 36);
    }

    #[test]
    fn small_euclidean_radii_cost_little() {
        // One sample off by one: 2560 places and two signs are 12.3 bits.
        assert!(Measure::Euclidean.sphere_bits(sphere(2560, 256, 1)) < 14.0);
    }

    #[test]
    fn the_radius_code_satisfies_krafts_inequality() {
        assert!((0..1 << 20).map(|radius| (-radius_bits(Distortion(radius))).exp2()).sum::<f64>() < 1.0);
    }
}
