//! How a variable's blocks are described, and how one is decoded.

use std::sync::Arc;

use ratefront_common::array::{Number, Size};
use ratefront_common::block::{Block, BlockError};
use ratefront_common::code_list::CodeList;
use ratefront_common::container::Container;
use ratefront_common::object::Side;
use ratefront_formats::Cause;
use ratefront_formats::dataset::Dataset;
use serde::{Deserialize, Serialize};

use super::bytes;

/// A last axis this short holds channels, as in a colour picture or a stereo sound.
pub(super) const MOST_CHANNELS: usize = 4;
/// The most that a block of anything but numbers decodes to.
pub(crate) const MOST_BLOCK_BYTES: usize = 1 << 30;

/// The order of the variants is part of the format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Coding {
    /// By the block code.
    Numbers,
    /// The same, with the last axis made the first.
    Channels,
    Bytes,
    /// One `.rf` file of version 1, whose samples are then clamped to a range.
    Picture {
        least: u16,
        greatest: u16,
    },
}

/// The three lengths that the block code sees. Of more axes, the neighbours with the fewest values are joined.
fn size_of(count: &[usize]) -> Size {
    let mut lengths: Vec<usize> = count.iter().copied().filter(|&length| length > 1).collect();
    while lengths.len() > 3 {
        let pair = (1..lengths.len()).min_by_key(|&axis| lengths[axis - 1] * lengths[axis]).unwrap_or(1);
        let joined = lengths.remove(pair);
        lengths[pair - 1] *= joined;
    }
    lengths.into_iter().fold([1; 3], |[_, second, third], length| [second, third, length])
}

/// A matrix of elements of `width` bytes, column after column.
fn transposed(values: Vec<u8>, columns: usize, width: usize) -> Vec<u8> {
    let (mut turned, rows) = (Vec::with_capacity(values.len()), values.chunks_exact(columns * width));
    for start in (0..columns * width).step_by(width) {
        rows.clone().for_each(|row| turned.extend_from_slice(&row[start..start + width]));
    }
    turned
}

impl Coding {
    pub fn for_numbers(shape: &[usize]) -> Coding {
        match shape {
            [.., before, 2..=MOST_CHANNELS] if *before > MOST_CHANNELS => Coding::Channels,
            _ => Coding::Numbers,
        }
    }

    /// The block code's size for a slab of `count`, and how many channels were moved to the front.
    fn arrangement(self, count: &[usize]) -> (Size, usize) {
        match count.split_last() {
            Some((&channels, rest)) if self == Coding::Channels => {
                let [depth, height, width] = size_of(rest);
                ([channels * depth, height, width], channels)
            }
            _ => (size_of(count), 1),
        }
    }

    pub fn block_of(self, number: Number, count: &[usize], values: Vec<u8>) -> Result<Block, BlockError> {
        let (size, channels) = self.arrangement(count);
        Block::new(
            number,
            size,
            if channels > 1 { transposed(values, channels, number.bytes()) } else { values },
        )
    }

    /// The elements of a block of `count` of this variable.
    pub(super) fn decode(
        self,
        (dataset, variable): (&Dataset, usize),
        count: &[usize],
        body: &[u8],
        codes: &CodeList,
    ) -> Result<Vec<u8>, Cause> {
        let elements: usize = count.iter().product();
        let length = dataset.variables[variable].datatype.size().map(|width| width * elements);
        let number = || dataset.meaning(variable).map(|meaning| meaning.number).ok_or("it holds no numbers");
        let values = match self {
            Coding::Bytes => bytes::unpack(body, length.unwrap_or(usize::MAX).min(MOST_BLOCK_BYTES), codes)?,
            Coding::Numbers | Coding::Channels => {
                let (number, (size, channels)) = (number()?, self.arrangement(count));
                let values = codes.block_code().decode(number, size, body)?.into_bytes();
                if channels > 1 { transposed(values, elements / channels, number.bytes()) } else { values }
            }
            Coding::Picture { least, greatest } => {
                let (model, width) = (Container::parse(body, codes)?, number()?.bytes());
                if model.shape().image().is_none() || model.shape().symbols() != elements || width > 2 {
                    return Err("it is not the picture that the index describes".into());
                }
                let samples = model.decode(&Arc::new(Side::none()), codes)?.into_symbols().into_iter();
                let clamped = samples.map(|sample| sample.max(least.into()).min(greatest.into()));
                clamped.flat_map(|sample| sample.to_le_bytes().into_iter().take(width)).collect()
            }
        };
        if length.is_some_and(|length| length != values.len()) {
            return Err("it has another length than the index says".into());
        }
        Ok(values)
    }
}
