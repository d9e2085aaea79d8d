//! A picture, a sound, a sky image, a TIFF or a table as an archive keeps it: its samples, and its frame.
//!
//! The frame is the file with flat samples. It compresses to little more than the metadata, and gives the template
//! that results are written from.

use ratefront_common::array::{Calibration, Number};

use crate::{FileBytes, ReadOptions};

/// Stored numbers, as little-endian bytes in the order of the axes.
#[derive(Clone, Debug, PartialEq)]
pub struct Samples {
    pub name: String,
    pub number: Number,
    pub axes: Vec<usize>,
    pub calibration: Option<Calibration>,
    /// The stored value that means "none".
    pub fill: Option<f64>,
    pub bytes: Vec<u8>,
}

impl Samples {
    pub(crate) fn new(
        name: &str,
        number: Number,
        axes: Vec<usize>,
        words: impl Iterator<Item = u64>,
    ) -> Samples {
        let mut bytes = Vec::with_capacity(number.bytes() * words.size_hint().0);
        words.for_each(|word| bytes.extend_from_slice(&word.to_le_bytes()[..number.bytes()]));
        Samples { name: name.into(), number, axes, calibration: None, fill: None, bytes }
    }

    pub(crate) fn values(&self) -> impl Iterator<Item = f64> {
        let word = |bytes: &[u8]| bytes.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
        self.bytes.chunks_exact(self.number.bytes()).map(move |bytes| self.number.value_of(word(bytes)))
    }
}

pub struct Separated {
    pub frame: FileBytes,
    /// How the frame is read.
    pub reading: ReadOptions,
    /// One array, or each column of a table.
    pub arrays: Vec<Samples>,
    /// Whether its own samples give an exact copy: of a picture's or a TIFF's samples, and of any other file's bytes.
    pub is_exact: bool,
}
