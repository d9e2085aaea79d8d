//! All that a decoder has seen when it comes to a block.

use super::frame::{Frame, Neighbourhood};
use ratefront_numerics::vector::Lanes;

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
    pub fn features_with(&self, own: [f32; 5]) -> Lanes {
        let (plane, mut features) = (self.earlier.len(), Lanes::ZERO);
        features.0[..3].copy_from_slice(&[f32::from(plane > 0), f32::from(plane > 1), self.coarseness]);
        features.0[3..].copy_from_slice(&own);
        features
    }

    /// The same, with a leaf's size and the activity around it.
    pub fn features_of(&self, around: &Neighbourhood) -> Lanes {
        let [width, height] = [around.block.width, around.block.height].map(log_side);
        self.features_with([width, height, around.log_energy, around.log_roughness, around.log_guide_energy])
    }
}

/// From −1 for the shortest side to 1 for the longest.
pub(super) fn log_side(side: usize) -> f32 {
    (side.ilog2() as f32 - 3.5) / 1.5
}
