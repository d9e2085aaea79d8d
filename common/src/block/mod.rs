//! A block of a dataset's variable, how far its values may move, and what a code for such blocks is.
//!
//! Unlike an [`Object`](crate::object::Object), a block is not put on a grid. It holds the stored bits, so that every
//! type of number can come back exactly.

mod stretch;
mod tolerance;

pub use stretch::Stretch;
pub use tolerance::Tolerance;

use crate::array::{Number, Size};
use crate::code::CodeError;

/// The most values in a block.
pub const MOST_VALUES: usize = 1 << 21;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum BlockError {
    #[error("a block of size {0:?} has more than {MOST_VALUES} values")]
    TooLarge(Size),
    #[error("a block of size {size:?} and type {number} cannot have {found} bytes")]
    OtherLength { number: Number, size: Size, found: usize },
}

/// Numbers on three axes, the slowest first. A plane is `[1, rows, columns]`, and a series `[channels, 1, length]`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Block {
    number: Number,
    size: Size,
    bytes: Vec<u8>,
}

impl Block {
    /// `bytes` are little-endian, in C order. An axis may have length 0.
    pub fn new(number: Number, size: Size, bytes: Vec<u8>) -> Result<Block, BlockError> {
        if Block::count(size)? * number.bytes() != bytes.len() {
            return Err(BlockError::OtherLength { number, size, found: bytes.len() });
        }
        Ok(Block { number, size, bytes })
    }

    /// From each value's [word](Block::word).
    #[inline]
    pub fn from_words(
        number: Number,
        size: Size,
        words: impl IntoIterator<Item = u64>,
    ) -> Result<Block, BlockError> {
        let mut bytes = Vec::with_capacity(Block::count(size)? * number.bytes());
        let words = words.into_iter();
        match number.bytes() {
            1 => words.for_each(|word| bytes.push(word as u8)),
            2 => words.for_each(|word| bytes.extend_from_slice(&(word as u16).to_le_bytes())),
            4 => words.for_each(|word| bytes.extend_from_slice(&(word as u32).to_le_bytes())),
            _ => words.for_each(|word| bytes.extend_from_slice(&word.to_le_bytes())),
        }
        Block::new(number, size, bytes)
    }

    /// The values in a block of `size`.
    pub fn count(size: Size) -> Result<usize, BlockError> {
        let count = size.into_iter().try_fold(1, usize::checked_mul);
        count.filter(|&count| count <= MOST_VALUES).ok_or(BlockError::TooLarge(size))
    }

    #[inline]
    pub fn number(&self) -> Number {
        self.number
    }

    #[inline]
    pub fn size(&self) -> Size {
        self.size
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.size.iter().product()
    }

    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub fn into_bytes(self) -> Vec<u8> {
        self.bytes
    }

    /// The stored bits of one value, with zeros above them.
    #[inline(always)]
    pub fn word(&self, at: usize) -> u64 {
        match self.number.bytes() {
            1 => self.bytes[at].into(),
            2 => u16::from_le_bytes(self.bytes.as_chunks().0[at]).into(),
            4 => u32::from_le_bytes(self.bytes.as_chunks().0[at]).into(),
            _ => u64::from_le_bytes(self.bytes.as_chunks().0[at]),
        }
    }

    #[inline(always)]
    pub fn set_word(&mut self, at: usize, word: u64) {
        match self.number.bytes() {
            1 => self.bytes[at] = word as u8,
            2 => self.bytes.as_chunks_mut().0[at] = (word as u16).to_le_bytes(),
            4 => self.bytes.as_chunks_mut().0[at] = (word as u32).to_le_bytes(),
            _ => self.bytes.as_chunks_mut().0[at] = word.to_le_bytes(),
        }
    }

    #[inline]
    pub fn words(&self) -> impl ExactSizeIterator<Item = u64> + Clone {
        (0..self.len()).map(|at| self.word(at))
    }
}

/// Describes blocks within a tolerance. A description names its own method, and needs no tolerance to decode.
pub trait BlockCode: Send + Sync {
    /// Effort 0 is one good pass. Each further one, up to this, tries something else that may be smaller.
    fn last_effort(&self) -> u8;

    /// A description that keeps the tolerance, and is at most one byte longer than the block. It depends only on the
    /// arguments. None if it was interrupted, or if an effort above 0 has nothing to try on this block.
    fn encode(
        &self,
        block: &Block,
        tolerance: &Tolerance,
        effort: u8,
        is_interrupted: &dyn Fn() -> bool,
    ) -> Option<Vec<u8>>;

    /// For any bytes at all, it must not panic, and its time and memory must be bounded by the size.
    fn decode(&self, number: Number, size: Size, bytes: &[u8]) -> Result<Block, CodeError>;
}
