//! The orientations in which a block may be coded. The order of the scan changes what a predictor knows.

use std::borrow::Cow;

use super::survey::squeezed;
use ratefront_common::array::{Size, places};
use ratefront_common::block::Block;

/// For each turn: which of the block's axes becomes each of the turned one's, and which of those run backwards. Part of
/// the format.
const TURNS: [(Size, [bool; 3]); 8] = [
    ([0, 1, 2], [false, false, false]),
    ([0, 2, 1], [false, false, false]),
    ([0, 1, 2], [true, true, true]),
    ([1, 0, 2], [false, false, false]),
    ([0, 2, 1], [true, true, true]),
    ([0, 1, 2], [false, true, false]),
    ([0, 1, 2], [true, false, true]),
    ([1, 2, 0], [false, false, false]),
];

#[derive(Clone, Copy, Debug)]
pub(super) struct Turn(u8);

impl Turn {
    pub const COUNT: u8 = TURNS.len() as u8;

    /// Turn 0 changes nothing.
    pub fn new(number: u8) -> Option<Turn> {
        (number < Turn::COUNT).then_some(Turn(number))
    }

    pub fn number(self) -> u8 {
        self.0
    }

    pub fn size(self, size: Size) -> Size {
        match Block::count(size) {
            Ok(1..) if self.0 > 0 => TURNS[usize::from(self.0)].0.map(|axis| squeezed(size)[axis]),
            _ => size,
        }
    }

    /// For each value of the turned block, its place in a block of `size`.
    fn sources(self, size: Size) -> impl Iterator<Item = usize> {
        let ((axes, is_reversed), turned, size) =
            (TURNS[usize::from(self.0)], self.size(size), squeezed(size));
        let strides = axes.map(|axis| [size[1] * size[2], size[2], 1][axis]);
        places(turned).map(move |place| {
            let along =
                |axis: usize| if is_reversed[axis] { turned[axis] - 1 - place[axis] } else { place[axis] };
            (0..3).map(|axis| along(axis) * strides[axis]).sum()
        })
    }

    /// None if a turn other than 0 leaves every value in its place.
    pub fn apply(self, block: &Block) -> Option<Cow<'_, Block>> {
        if self.0 == 0 {
            return Some(Cow::Borrowed(block));
        } else if self.sources(block.size()).eq(0..block.len()) {
            return None;
        }
        let words = self.sources(block.size()).map(|at| block.word(at));
        Block::from_words(block.number(), self.size(block.size()), words).ok().map(Cow::Owned)
    }

    /// The block of `size` from which `turned` came.
    pub fn undo(self, turned: Block, size: Size) -> Option<Block> {
        if self.0 == 0 {
            return Some(turned);
        }
        let mut block = Block::new(turned.number(), size, turned.bytes().to_vec()).ok()?;
        self.sources(size).zip(turned.words()).for_each(|(at, word)| block.set_word(at, word));
        Some(block)
    }
}
