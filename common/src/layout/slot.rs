//! The name of a piece of the input.

use serde::{Deserialize, Serialize};

/// What a part describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Slot {
    /// All of x. A small input has no other slot.
    Whole,
    /// One tile (counted in rows from the top) or one chunk.
    Piece(u32),
}
