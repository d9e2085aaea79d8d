//! What the encoder and the decoder both know of a block when they come to its rungs.

use super::ladder::Ladder;
use crate::array::mask::Mask;
use ratefront_common::array::Size;

pub(super) struct Frame<'a> {
    pub size: Size,
    pub mask: Mask,
    /// One, or one for each slice.
    pub ladders: Vec<Ladder>,
    pub is_interrupted: &'a dyn Fn() -> bool,
}
