//! The partition of a plane: a quadtree whose leaves may be halved, as in VVC's QTBT.

use super::frame::Frame;
use super::transform::{Block, LARGEST, SMALLEST};
use ratefront_numerics::plane::{Plane, Size};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Split {
    #[default]
    None,
    Quarters,
    Height,
    Width,
}

impl Split {
    pub const ALL: [Split; 4] = [Split::None, Split::Quarters, Split::Height, Split::Width];
}

/// A block of the tree.
#[derive(Clone, Copy)]
pub(crate) struct Node {
    pub block: Block,
    pub halvings: usize,
}

impl Node {
    /// The trees' roots, in the order in which they are coded.
    pub fn roots((width, height): Size) -> impl Iterator<Item = Node> {
        let root =
            |left, top| Node { block: Block { left, top, width: LARGEST, height: LARGEST }, halvings: 0 };
        (0..height)
            .step_by(LARGEST)
            .flat_map(move |top| (0..width).step_by(LARGEST).map(move |left| root(left, top)))
    }

    /// The ways in which it may split, if a leaf may be halved `most` times. One that juts out of the frame must.
    pub fn splits(self, frame: &Frame, most: usize) -> impl Iterator<Item = Split> + Clone + use<> {
        let Block { left, top, width, height } = self.block;
        let allowed = match (left + width > frame.samples.width, top + height > frame.samples.height) {
            (false, false) => {
                let may_halve = |side: usize| self.halvings < most && side > SMALLEST;
                [
                    true,
                    self.halvings == 0 && width == height && width > SMALLEST,
                    may_halve(height),
                    may_halve(width),
                ]
            }
            (is_too_wide, is_too_high) => [false, is_too_wide && is_too_high, !is_too_wide, !is_too_high],
        };
        Split::ALL.into_iter().filter(move |&split| allowed[split as usize])
    }

    /// Its parts that start inside the frame.
    pub fn parts(self, frame: &Frame, split: Split) -> impl Iterator<Item = Node> + use<> {
        let (Block { left, top, width, height }, size) = (self.block, frame.samples.size());
        let is_forced = left + width > size.0 || top + height > size.1;
        let halvings = self.halvings + usize::from(!is_forced && split != Split::Quarters);
        let (columns, rows) =
            (if split == Split::Height { 1 } else { 2 }, if split == Split::Width { 1 } else { 2 });
        let (width, height) = (width / columns, height / rows);
        let part = move |index: usize| Block {
            left: left + index % columns * width,
            top: top + index / columns * height,
            width,
            height,
        };
        (0..columns * rows)
            .map(part)
            .filter(move |part| part.left < size.0 && part.top < size.1)
            .map(move |block| Node { block, halvings })
    }
}

/// Where the grid of cells lies on an image.
#[derive(Clone, Copy)]
pub(crate) struct CellLayout {
    size: Size,
    /// How far it starts before the image, across and down.
    offset: (usize, usize),
}

impl CellLayout {
    pub const PHASE_BITS: u32 = 2;

    pub fn new(size: Size, phase: u32) -> CellLayout {
        // Half a cell where the image leaves that much of its last cell free, and else a whole cell.
        let shift = |length: usize, bit: u32| {
            (phase >> bit & 1) as usize
                * if (1..=2).contains(&(length % SMALLEST)) { SMALLEST / 2 } else { SMALLEST }
        };
        CellLayout { size, offset: (shift(size.0, 0), shift(size.1, 1)) }
    }

    /// In whole cells.
    pub fn padded_size(self) -> Size {
        (
            (self.size.0 + self.offset.0).next_multiple_of(SMALLEST),
            (self.size.1 + self.offset.1).next_multiple_of(SMALLEST),
        )
    }

    pub fn pad(self, plane: &Plane) -> Plane {
        plane.window((-(self.offset.0 as isize), -(self.offset.1 as isize)), self.padded_size())
    }

    pub fn crop(self, plane: &Plane) -> Plane {
        plane.window((self.offset.0 as isize, self.offset.1 as isize), self.size)
    }
}
