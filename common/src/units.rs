//! The quantities that the search trades: rate, distortion, the slope between them, and work.

use std::iter::Sum;
use std::ops::{Add, AddAssign};

use serde::{Deserialize, Serialize};

macro_rules! additive {
    ($($unit:ident),*) => {$(
        impl Add for $unit {
            type Output = Self;
            fn add(self, other: Self) -> Self {
                Self(self.0.saturating_add(other.0))
            }
        }
        impl AddAssign for $unit {
            fn add_assign(&mut self, other: Self) {
                *self = *self + other;
            }
        }
        impl Sum for $unit {
            fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
                terms.fold(Self(0), Add::add)
            }
        }
    )*};
}
additive!(Rate, Distortion, Work);

/// A length in units of 2⁻²⁴ bit. Fixed point, so that hosts agree and sums have no order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Rate(pub u64);

impl Rate {
    pub const FRACTION_BITS: u32 = 24;
    pub const BIT: Rate = Rate(1 << Self::FRACTION_BITS);

    pub fn from_bits(bits: f64) -> Rate {
        Rate((bits * Self::BIT.0 as f64 + 0.5) as u64)
    }

    pub fn from_bytes(bytes: usize) -> Rate {
        Rate(bytes as u64 * 8 * Self::BIT.0)
    }

    pub fn bits(self) -> f64 {
        self.0 as f64 / Self::BIT.0 as f64
    }
}

/// Differing symbols (Hamming), edits (edit) or the squared error (Euclidean). Parts' distortions add.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Distortion(pub u64);

/// The exchange rate, in bits for one unit of [`Distortion`]. A refinement minimises
/// rate + slope·distortion, so a steep slope ends near x and a shallow one near a flat object.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Slope(pub f64);

/// Computation, counted without a clock. One unit is what the `bwt` code spends on one symbol, about
/// 25 ns; each code calibrates its own count to that, so that islands can share time fairly among codes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Work(pub u64);

impl Work {
    /// An epoch's default work: about a tenth of a second.
    pub const USUAL_EPOCH: Work = Work(4_000_000);
}

/// A candidate's two objectives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct TradeOff {
    pub rate: Rate,
    pub distortion: Distortion,
}

impl TradeOff {
    /// rate + slope·distortion, in bits.
    pub fn cost_at(self, slope: Slope) -> f64 {
        self.rate.bits() + slope.0 * self.distortion.0 as f64
    }

    /// The slope at which this and the more faithful `richer` cost the same.
    pub fn slope_to(self, richer: TradeOff) -> Slope {
        let saved = self.distortion.0.saturating_sub(richer.distortion.0).max(1);
        Slope((richer.rate.bits() - self.rate.bits()) / saved as f64)
    }
}

impl Add for TradeOff {
    type Output = TradeOff;
    fn add(self, other: TradeOff) -> TradeOff {
        TradeOff { rate: self.rate + other.rate, distortion: self.distortion + other.distortion }
    }
}
