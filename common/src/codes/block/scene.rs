//! All that a decoder has seen when it comes to a block.

use super::frame::Frame;
use crate::vector::Lanes;

pub(super) struct Scene<'a> {
    pub frame: Frame,
    /// The planes before this one.
    pub earlier: &'a [Frame],
    /// How often a leaf of the quadtree may be halved.
    pub most_halvings: usize,
    /// The logarithm of the step as a share of the samples' range, from −2 to 2.
    pub coarseness: f32,
}

impl<'a> Scene<'a> {
    /// The first plane, if this is a later one.
    pub fn guide(&self) -> Option<&'a Frame> {
        self.earlier.first()
    }

    /// What every network is told, with five features of its own.
    pub fn features_with(&self, [a, b, c, d, e]: [f32; 5]) -> Lanes {
        let plane = self.earlier.len();
        Lanes([f32::from(plane > 0), f32::from(plane > 1), self.coarseness, a, b, c, d, e])
    }
}

/// From −1 for the shortest side to 1 for the longest.
pub(super) fn log_side(side: usize) -> f32 {
    (side.ilog2() as f32 - 3.5) / 1.5
}
