//! The plane in which the search measures its gains.

use std::sync::Arc;

use ratefront_common::candidate::Part;
use ratefront_common::distortion::Measure;
use ratefront_common::front::Front;
use ratefront_common::layout::Slot;
use ratefront_common::problem::Problem;
use ratefront_common::units::{Distortion, Rate, TradeOff};

/// The space in which gains are measured. Both axes are logarithmic, as people read such curves, and each
/// starts from a floor below which differences hardly matter. Above a knee, rates matter less and less.
#[derive(Clone, Copy)]
pub(super) struct ObjectiveSpace {
    floor_bits: f64,
    floor_distortion: f64,
    knee_bits: f64,
    slight: Option<Distortion>,
    corner: TradeOff,
}

impl ObjectiveSpace {
    /// The floors of a symbol's bits and squared error, for 8-bit samples. The latter is about 48 dB.
    const EUCLIDEAN_FLOOR_BITS: f64 = 0.1;
    const FLOOR_SQUARED_ERROR: f64 = 1.0;
    /// The floor of an array's squared error, as a share of its squared range: 120 dB.
    const ARRAY_FLOOR_SHARE: f64 = 1e-12;
    /// Under the other distortions, the floors of a symbol's bits and of the share of symbols that differ.
    const COUNTED_FLOOR_BITS: f64 = 0.02;
    const FLOOR_SHARE: f64 = 0.01;
    const LEAST_BITS: f64 = 32.0;
    /// The knee: in bits a pixel for a picture under Euclidean distortion, and in bits a symbol for anything else.
    const PICTURE_KNEE_BITS: f64 = 2.0;
    const KNEE_BITS: f64 = 4.0;
    /// Within this many times its floor, a picture's squared error is too slight to be called noise: 39 dB.
    const SLIGHT_TO_FLOOR: f64 = 8.0;

    pub fn of(problem: &Problem, slot: Slot) -> ObjectiveSpace {
        let (piece, measure) = (problem.layout().shape_of(slot), problem.measure());
        let (symbols, peak) = (piece.symbols() as f64, f64::from(piece.peak()));
        let array_peak = problem.layout().blocks().map(|blocks| blocks.squared_peak(slot));
        let (rate_floor, floor, worst) = match (measure, array_peak) {
            (_, Some(squared_peak)) => {
                (Self::EUCLIDEAN_FLOOR_BITS, Self::ARRAY_FLOOR_SHARE * squared_peak, squared_peak / 4.0)
            }
            (Measure::Euclidean, None) => (
                Self::EUCLIDEAN_FLOOR_BITS,
                Self::FLOOR_SQUARED_ERROR * (peak / 255.0) * (peak / 255.0),
                peak * peak / 4.0,
            ),
            (Measure::Hamming | Measure::Edit, None) => (Self::COUNTED_FLOOR_BITS, Self::FLOOR_SHARE, 1.0),
        };
        let picture = piece.image().filter(|_| measure == Measure::Euclidean);
        let has_samples = measure == Measure::Euclidean && array_peak.is_none();
        ObjectiveSpace {
            floor_bits: rate_floor * symbols + Self::LEAST_BITS,
            floor_distortion: floor * symbols + 1.0,
            knee_bits: picture
                .map_or(Self::KNEE_BITS * symbols, |it| Self::PICTURE_KNEE_BITS * it.pixels() as f64)
                + 8.0 * Self::LEAST_BITS,
            slight: has_samples.then_some(Distortion((Self::SLIGHT_TO_FLOOR * floor * symbols) as u64)),
            corner: TradeOff {
                rate: Rate::from_bits(if array_peak.is_some() { 32.0 } else { 16.0 } * symbols + 256.0),
                distortion: Distortion((worst * symbols) as u64 + 1),
            },
        }
    }

    pub fn is_slight(&self, distortion: Distortion) -> bool {
        self.slight.is_some_and(|slight| distortion <= slight)
    }

    /// A stand-in for the low end of a curve whose `cheapest` model is still far from it.
    pub fn missing_start(&self, cheapest: TradeOff) -> Option<TradeOff> {
        let is_far =
            4.0 * cheapest.rate.bits() > self.floor_bits && cheapest.distortion < self.corner.distortion;
        is_far.then_some(TradeOff { rate: Rate(0), ..self.corner })
    }

    pub fn area_gained(&self, front: &Front<Arc<Part>>, newcomer: TradeOff) -> f64 {
        front.area_gained(newcomer, self.corner, |point| self.place(point))
    }

    pub fn place(&self, trade_off: TradeOff) -> (f64, f64) {
        let bits = trade_off.rate.bits() + self.floor_bits;
        (
            libm::log(bits / (bits + self.knee_bits)),
            libm::log(trade_off.distortion.0 as f64 + self.floor_distortion),
        )
    }
}
