//! One number for how good a front is: the share of a fixed rectangle that it dominates.

use serde::{Deserialize, Serialize};

use super::{Front, Member};
use crate::distortion::Measure;
use crate::object::{Object, Shape};
use crate::simplify;
use crate::units::{Distortion, Rate, TradeOff};

/// Room for a code's header, so that the tiniest input has a rectangle worth the name.
const HEADER_BYTES: usize = 8;

/// The rectangle from the origin to the size of x as plain symbols and the distortion of a flat object.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Frame {
    measure: Measure,
    corner: TradeOff,
}

impl Frame {
    pub fn of(x: &Object, measure: Measure) -> Frame {
        let plain_bytes = match x.shape() {
            Shape::Array(_) => size_of_val(x.symbols()),
            Shape::Image(image) => (x.symbols().len() * image.depth.bits() as usize).div_ceil(8),
            Shape::Text { .. } | Shape::Bytes { .. } => x.pack().len(),
        };
        let flat = measure.between(x, &simplify::flat(x, measure)).unwrap_or_default();
        Frame {
            measure,
            corner: TradeOff {
                rate: Rate::from_bytes(plain_bytes + HEADER_BYTES),
                distortion: flat.max(Distortion(1)),
            },
        }
    }

    pub fn corner(&self) -> TradeOff {
        self.corner
    }

    /// Where a trade-off lies in the rectangle, with distortion as users see it.
    fn place(&self, trade_off: TradeOff) -> (f64, f64) {
        let height = self.measure.shown(trade_off.distortion) / self.measure.shown(self.corner.distortion);
        (trade_off.rate.bits() / self.corner.rate.bits(), height)
    }

    /// From 0 to 1. It depends only on the input and the front.
    pub fn hypervolume<T: Member>(&self, front: &Front<T>) -> f64 {
        dominated_area(front.iter().map(|member| self.place(member.trade_off())))
    }

    /// What `newcomer` would add to the front's hypervolume.
    pub fn gain<T: Member>(&self, front: &Front<T>, newcomer: TradeOff) -> f64 {
        front.area_gained(newcomer, self.corner, |trade_off| self.place(trade_off))
    }
}

/// The share of the unit square that a front's `points` dominate. They go by rising rate.
pub fn dominated_area(points: impl DoubleEndedIterator<Item = (f64, f64)>) -> f64 {
    let (mut area, mut right) = (0.0, 1.0);
    for (left, height) in points.rev() {
        area += (right - left).max(0.0) * (1.0 - height).max(0.0);
        right = left.min(right);
    }
    area
}
