//! The scale on which values are predicted. Rain is smoother in its square root, and a field that spans decades in
//! its logarithm.

use crate::dataset::fields;
use crate::dataset::ladder::{Ladder, clamp};
use ratefront_common::coder::Coder;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::dataset) enum Curve {
    Straight,
    Root,
    /// Straight below the knee, which is a magnitude.
    Logarithm {
        knee: f64,
    },
}

impl Curve {
    pub fn code(self, coder: &mut impl Coder) -> Curve {
        let (kind, knee) = match self {
            Curve::Straight => (0, 0.0),
            Curve::Root => (1, 0.0),
            Curve::Logarithm { knee } => (2, knee),
        };
        match coder.uniform(3, kind) {
            0 => Curve::Straight,
            1 => Curve::Root,
            _ => Curve::Logarithm { knee: fields::real(coder, knee) },
        }
    }
}

/// Takes a block's values to heights, which are small enough to be squared and summed.
#[derive(Clone, Copy)]
pub(super) struct Warp {
    curve: Curve,
    /// Values are multiplied by the first before the curve, and by the second after its inverse.
    gains: [f64; 2],
    /// The least and the greatest height.
    pub ends: [f64; 2],
}

impl Warp {
    pub fn new(curve: Curve, ladders: &[Ladder]) -> Warp {
        let least = ladders.iter().map(|ladder| ladder.ends.values[0]).fold(f64::MAX, f64::min);
        let greatest = ladders.iter().map(|ladder| ladder.ends.values[1]).fold(f64::MIN, f64::max);
        let magnitude = greatest.max(-least).max(f64::MIN_POSITIVE);
        let unit = match curve {
            Curve::Logarithm { knee } => clamp(knee, [magnitude * 1e-100, magnitude]),
            Curve::Straight | Curve::Root => magnitude,
        };
        let exponent = libm::ilogb(unit.max(f64::MIN_POSITIVE)).clamp(-1000, 1000);
        let gains = [-exponent, exponent].map(|exponent| libm::scalbn(1.0, exponent));
        let warp = Warp { curve, gains, ends: [0.0; 2] };
        Warp { ends: [least, greatest].map(|end| warp.height(end)), ..warp }
    }

    #[inline(always)]
    pub fn height(&self, value: f64) -> f64 {
        let scaled = value * self.gains[0];
        match self.curve {
            Curve::Straight => scaled,
            Curve::Root => scaled.abs().sqrt().copysign(scaled),
            Curve::Logarithm { .. } => libm::log1p(scaled.abs()).copysign(scaled),
        }
    }

    /// It may be infinite, if the height lies beyond the ends.
    #[inline(always)]
    pub fn value(&self, height: f64) -> f64 {
        self.gains[1]
            * match self.curve {
                Curve::Straight => height,
                Curve::Root => height * height.abs(),
                Curve::Logarithm { .. } => libm::expm1(height.abs()).copysign(height),
            }
    }

    /// About how far apart in height the ladder's rungs near `value` are.
    #[inline(always)]
    pub fn gap_near(&self, ladder: &Ladder, value: f64) -> f64 {
        let (gap, size) = (ladder.gap_near(value) * self.gains[0], value.abs() * self.gains[0]);
        let gap = match self.curve {
            Curve::Straight => gap,
            Curve::Root => gap / (4.0 * size + gap).sqrt(),
            Curve::Logarithm { .. } => gap / (1.0 + size + 0.25 * gap),
        };
        clamp(gap, [1e-25, 1e3])
    }
}
