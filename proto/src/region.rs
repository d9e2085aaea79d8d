//! An island's region, in terms of a layout's slots.

use std::fmt;
use std::ops::Range;

use ratefront_common::layout::{Layout, Slot};

use crate::v1;

impl v1::Region {
    pub fn range(&self) -> Range<u32> {
        self.first_piece..self.first_piece.saturating_add(self.pieces)
    }

    /// Its rank among the islands that hold its pieces.
    pub fn rank(&self) -> v1::Rank {
        self.among_pieces.unwrap_or(v1::Rank { index: 0, count: 1 })
    }

    pub fn holds(&self, slot: Slot, layout: &Layout) -> bool {
        match slot {
            Slot::Whole => self.among_whole.is_some() || !layout.is_split(),
            Slot::Piece(index) => self.range().contains(&index),
        }
    }

    /// The whole first, if it holds that beside its pieces.
    pub fn slots(self, layout: &Layout) -> impl Iterator<Item = Slot> {
        let whole = self.among_whole.map(|_| Slot::Whole);
        whole.into_iter().chain(self.range().map(|index| layout.slot(index)))
    }
}

/// As in `pieces 4–7`, or `piece 1 (2 of 8), whole (1 of 3)`.
impl fmt::Display for v1::Region {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let shared = |v1::Rank { index, count }| match count {
            ..=1 => String::new(),
            _ => format!(" ({} of {count})", index.saturating_add(1)),
        };
        match self.pieces {
            ..=1 => write!(out, "piece {}{}", self.first_piece, shared(self.rank()))?,
            _ => write!(out, "pieces {}–{}", self.first_piece, self.range().end - 1)?,
        }
        self.among_whole.map_or(Ok(()), |rank| write!(out, ", whole{}", shared(rank)))
    }
}
