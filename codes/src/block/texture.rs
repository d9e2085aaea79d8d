//! Where an encoder uses DPCM, and what it aims at there.

use super::frame::copy_block;
use super::transform::{Block, LARGEST};
use super::tree::Node;
use crate::photo::filters::shrink;
use ratefront_numerics::plane::Plane;

/// Spectra are taken over squares of this side.
const SIDE: usize = 8;
/// A coefficient of this many squared steps counts as half worth coding.
const HALF_WORTH: f32 = 0.25;
/// DPCM cannot leave faint frequencies out, so they are shrunk by this share beforehand, below this many steps. Restoration
/// is the other half of the pair of filters (Zamir, Kochman and Erez, 2008).
const PREFILTER_SHARE: f32 = 0.5;
const PREFILTER_THRESHOLD: f32 = 0.3;

pub(super) struct Texture {
    /// Whether DPCM is to code each root.
    pub roots: Vec<bool>,
    pub target: Plane,
}

/// Whether the share of its frequencies that are worth coding is above `least_share`. Coding a root both ways and keeping
/// the better gains only a fifth more.
fn is_textured(truth: &Plane, root: Block, least_share: f32) -> bool {
    let (mut spectrum, mut scratch, mut excess) = ([0.0; SIDE * SIDE], [0.0; SIDE * SIDE], 0.0);
    let starts =
        |start: usize, end: usize| (start..start + LARGEST).step_by(SIDE).filter(move |at| at + SIDE <= end);
    for top in starts(root.top, truth.height) {
        for left in starts(root.left, truth.width) {
            let square = Block { left, top, width: SIDE, height: SIDE };
            copy_block(truth, square, &mut spectrum);
            square.forward(0, &mut spectrum, &mut scratch);
            let worths = spectrum[1..].iter().map(|value| value * value / (value * value + HALF_WORTH));
            excess += worths.map(|worth| worth - least_share).sum::<f32>();
        }
    }
    excess > 0.0
}

impl Texture {
    /// None if no root is textured.
    pub fn of(truth: &Plane, least_share: f32) -> Option<Texture> {
        let roots =
            Vec::from_iter(Node::roots(truth.size()).map(|root| is_textured(truth, root.block, least_share)));
        let mix = |shrunk: f32, own: f32| own + PREFILTER_SHARE * (shrunk - own);
        let target =
            roots.contains(&true).then(|| shrink::<8>(truth, PREFILTER_THRESHOLD).zip(truth, mix))?;
        Some(Texture { roots, target })
    }
}
