//! The paper's three-part codelength: y, then the radius, then x's place in the sphere around y.

use serde::{Deserialize, Serialize};

use crate::distortion::{Measure, Sphere, radius_bits};
use crate::object::Shape;
use crate::units::{Distortion, Rate, Slope, TradeOff};

/// What fixes the sizes of an input's spheres.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Spheres {
    shape: Shape,
    measure: Measure,
    alphabet: u64,
    /// Use the paper's looser bound on edit spheres, which does not count on the length of x.
    as_printed: bool,
}

impl Spheres {
    pub fn new(shape: Shape, measure: Measure, alphabet: u64, as_printed: bool) -> Spheres {
        Spheres { shape, measure, alphabet, as_printed }
    }

    /// The shape of the whole input.
    pub fn shape(&self) -> Shape {
        self.shape
    }

    pub fn measure(&self) -> Measure {
        self.measure
    }

    pub fn alphabet(&self) -> u64 {
        self.alphabet
    }

    fn residual_bits(&self, piece: Shape, radius: Distortion, centre_length: u64) -> f64 {
        let member_length = (!self.as_printed).then(|| piece.symbols() as u64);
        radius_bits(radius)
            + self.measure.sphere_bits(Sphere {
                centre_length,
                member_length,
                alphabet: self.alphabet,
                radius,
            })
    }

    /// The codelength of a `piece` of x, or of all of it, by way of a y of `length` symbols.
    pub fn codelength(&self, piece: Shape, trade_off: TradeOff, length: u64) -> Rate {
        trade_off.rate + Rate::from_bits(self.residual_bits(piece, trade_off.distortion, length))
    }

    /// What one more unit of distortion adds to the codelength.
    pub(crate) fn slope(&self, piece: Shape, distortion: Distortion, length: u64) -> Slope {
        slope_of(|radius| self.residual_bits(piece, radius, length), distortion)
    }
}

/// How fast a residual's `bits` rise with its radius, at `distortion`.
pub(crate) fn slope_of(bits: impl Fn(Distortion) -> f64, distortion: Distortion) -> Slope {
    let step = distortion.0 / 64 + 2;
    Slope(((bits(Distortion(distortion.0 + step)) - bits(distortion)) / step as f64).max(0.0))
}
