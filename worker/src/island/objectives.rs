//! Measures progress along a curve, and what a candidate adds to it.

use std::sync::Arc;

use ratefront_common::candidate::Part;
use ratefront_common::distortion::Measure;
use ratefront_common::front::{Front, lower_hull};
use ratefront_common::layout::Slot;
use ratefront_common::problem::Problem;
use ratefront_common::units::{Distortion, Rate, TradeOff};

/// The weight of area that a model adds only by filling a gap in a smooth curve.
const FILLER_WORTH: f64 = 0.03;

/// The space in which gains are measured. Both axes are logarithmic, as people read such curves, and each
/// starts from a floor below which differences hardly matter.
#[derive(Clone, Copy)]
pub(super) struct ObjectiveSpace {
    floor_bits: f64,
    floor_distortion: f64,
    /// Whether the true curve is convex, as under Euclidean distortion it nearly is.
    pub is_smooth: bool,
    corner: TradeOff,
}

impl ObjectiveSpace {
    /// The floors of a symbol's bits and squared error, for 8-bit samples. The latter is about 54 dB.
    const EUCLIDEAN_FLOOR_BITS: f64 = 0.1;
    const FLOOR_SQUARED_ERROR: f64 = 0.25;
    /// The floor of an array's squared error, as a share of its squared range: 120 dB.
    const ARRAY_FLOOR_SHARE: f64 = 1e-12;
    /// Under the other distortions, the floors of a symbol's bits and of the share of symbols that differ.
    const COUNTED_FLOOR_BITS: f64 = 0.02;
    const FLOOR_SHARE: f64 = 0.01;
    const LEAST_BITS: f64 = 32.0;
    /// The weight of distortion against rate, in measuring position along a smooth curve.
    const QUALITY_WEIGHT: f64 = 0.3;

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
        ObjectiveSpace {
            floor_bits: rate_floor * symbols + Self::LEAST_BITS,
            floor_distortion: floor * symbols + 1.0,
            is_smooth: measure == Measure::Euclidean,
            corner: TradeOff {
                rate: Rate::from_bits(if array_peak.is_some() { 32.0 } else { 16.0 } * symbols + 256.0),
                distortion: Distortion((worst * symbols) as u64 + 1),
            },
        }
    }

    /// Whether a picture's squared error is too little to see: 45 dB or better.
    pub fn is_faint(&self, distortion: Distortion) -> bool {
        self.is_smooth && distortion.0 as f64 <= 8.0 * self.floor_distortion
    }

    /// How far along the curve a trade-off lies. Models should be spread evenly by this.
    pub fn progress(&self, trade_off: TradeOff) -> f64 {
        let (rate, distortion) = self.place(trade_off);
        if self.is_smooth { rate - Self::QUALITY_WEIGHT * distortion } else { rate }
    }

    /// What `newcomer` adds to the front. A smooth curve can be read between its models, so there it gains mostly
    /// by lowering the curve, and little by filling a gap.
    pub fn gain(&self, front: &Front<Arc<Part>>, newcomer: TradeOff) -> f64 {
        let area = front.area_gained(newcomer, self.corner, |point| self.place(point));
        if !self.is_smooth {
            return area;
        }
        let hull: Vec<TradeOff> = lower_hull(front).into_iter().map(|part| part.score.trade_off).collect();
        let edge = hull.windows(2).find(|edge| (edge[0].rate..edge[1].rate).contains(&newcomer.rate));
        edge.map_or(area, |edge| {
            let [(start, high), (end, low), (rate, own)] =
                [edge[0], edge[1], newcomer].map(|point| self.place(point));
            let triangle = 0.5 * ((high - own) * (end - start) - (high - low) * (rate - start));
            triangle.max(0.0) + FILLER_WORTH * area
        })
    }

    pub fn place(&self, trade_off: TradeOff) -> (f64, f64) {
        (
            libm::log(trade_off.rate.bits() + self.floor_bits),
            libm::log(trade_off.distortion.0 as f64 + self.floor_distortion),
        )
    }
}
