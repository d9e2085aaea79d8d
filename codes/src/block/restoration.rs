//! The corrections from which a decoded plane is restored. A trained network proposes four, and plain filters four more.
//! Their weights are fitted to the picture and sent. All is in quantiser steps.

use super::lessons::Rows;
use crate::photo::filters::{box_mean, clipped_laplacian, guided, shrink};
use crate::photo::restore::Weights;
use ratefront_numerics::convolution::Network;
use ratefront_numerics::plane::Plane;
use ratefront_numerics::vector::kernel;

/// See [`Restoration::is_worth_trying`]. In steps.
const WHITE_SIZE: f32 = 2.0;

// Every further constant is part of the format.

/// The networks see steps magnified by this, so that what they add is of about unit size.
const MAGNIFICATION: f32 = 8.0;
/// The threshold of the fixed filters, in steps.
const THRESHOLD: f32 = 0.35;
/// What is taken for detail at a fine and at a coarse scale: the reach of the mean that is taken off, in pixels.
const DETAIL_RADII: [isize; 2] = [1, 4];
/// The reach of the guided filters, in pixels, and the variance of a guide that they follow half way.
const GUIDED_RADII: [isize; 2] = [2, 6];
const GUIDED_DAMPING: f32 = 0.02;
/// The guide's detail leaks into a later plane only faintly, so its corrections are scaled to have fine weights.
const LEAK_SCALE: f32 = 1.0 / 16.0;

pub(super) struct Restoration<'a> {
    pub network: &'a Network,
    pub decoded: &'a Plane,
    /// What was added to the predictions.
    pub residuals: &'a Plane,
    /// 1 along the blocks' borders, 0 within them, and a [`dpcm_mark`] under DPCM.
    pub borders: &'a Plane,
    /// The first plane as it was restored, if this is a later one.
    pub guide: Option<&'a Plane>,
    pub coarseness: f32,
}

/// Negative, and more so the larger the `size` that DPCM expected of an error.
pub(super) fn dpcm_mark(size: f32) -> f32 {
    -0.3 - size / (0.7 + size)
}

/// Magnifies, and flattens what is large: an edge may be a thousand times the size of a blemish.
fn compand(plane: Plane) -> Plane {
    kernel!(plane.map(|value| MAGNIFICATION * value / (1.0 + MAGNIFICATION * value.abs()).sqrt()))
}

fn details(plane: &Plane) -> [Plane; 2] {
    DETAIL_RADII.map(|radius| compand(box_mean(plane, radius).zip(plane, |mean, value| value - mean)))
}

impl Restoration<'_> {
    fn inputs(&self) -> Vec<Plane> {
        let change = |filtered: Plane| filtered.plus(self.decoded, -1.0);
        let mut inputs = Vec::from(details(self.decoded));
        inputs.extend([
            change(shrink::<8>(self.decoded, THRESHOLD)).map(|change| 2.0 * MAGNIFICATION * change),
            compand(self.residuals.clone()),
            self.borders.clone(),
            self.borders.clone().map(|_| 0.5 * self.coarseness),
        ]);
        if let Some(guide) = self.guide {
            inputs.extend(details(guide));
            inputs.extend(
                GUIDED_RADII
                    .map(|radius| compand(change(guided(self.decoded, guide, radius, GUIDED_DAMPING)))),
            );
        }
        inputs
    }

    /// Where DPCM's errors are several steps, the quantiser's are white and nothing can be restored.
    pub fn is_worth_trying(&self) -> bool {
        self.borders.values.iter().sum::<f32>() > dpcm_mark(WHITE_SIZE) * self.borders.values.len() as f32
    }

    pub fn corrections(&self) -> Vec<Plane> {
        let mut corrections = Vec::from(
            self.network.apply(&self.inputs()).map(|plane| plane.map(|value| value / MAGNIFICATION)),
        );
        for direction in [(1, 0), (0, 1)] {
            corrections.push(clipped_laplacian(self.decoded, direction, THRESHOLD));
            corrections.push(match self.guide {
                Some(guide) => clipped_laplacian(guide, direction, f32::MAX).map(|pull| LEAK_SCALE * pull),
                None => clipped_laplacian(self.decoded, (2 * direction.0, 2 * direction.1), THRESHOLD),
            });
        }
        corrections
    }

    /// A hash of all that the plane which is restored with `weights` depends on.
    pub fn fingerprint(&self, weights: &Weights) -> blake3::Hash {
        let mut hasher = blake3::Hasher::new();
        hasher.update(&self.decoded.width.to_le_bytes()).update(&self.coarseness.to_le_bytes());
        hasher.update(&[u8::from(self.guide.is_some())]).update(weights.map(i32::to_le_bytes).as_flattened());
        for plane in [self.decoded, self.residuals, self.borders].into_iter().chain(self.guide) {
            let bytes: Vec<[u8; 4]> = plane.values.iter().map(|value| value.to_le_bytes()).collect();
            hasher.update(bytes.as_flattened());
        }
        hasher.finalize()
    }

    pub fn lesson(&self, truth: &Plane) -> Rows {
        let error = truth.clone().zip(self.decoded, |truth, decoded| MAGNIFICATION * (truth - decoded));
        let numbers = self.inputs().into_iter().chain([error]).flat_map(|plane| plane.values).collect();
        Rows { width: truth.values.len(), numbers }
    }
}
