//! Numbers as bytes, and files that hold them in one stretch.

use anyhow::{Context, Result};
use half::f16;
use ratefront_common::array::{Number, Outline};

/// How one number is stored.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cell {
    pub number: Number,
    /// May be fewer than the type has, as in 24-bit sound.
    pub bytes: usize,
    pub is_big_endian: bool,
    /// FITS stores an integer of the other signedness with its top bit flipped.
    pub flips_top_bit: bool,
}

impl Cell {
    pub fn new(number: Number, is_big_endian: bool) -> Cell {
        Cell { number, bytes: number.bytes(), is_big_endian, flips_top_bit: false }
    }

    /// The bits of a word that the cell does not have.
    fn unused_bits(self) -> usize {
        64 - 8 * self.bytes
    }

    fn flipped(self, word: u64) -> u64 {
        word ^ u64::from(self.flips_top_bit) << (8 * self.bytes - 1)
    }

    pub fn word(self, stored: &[u8]) -> u64 {
        let append = |word: u64, &byte: &u8| word << 8 | u64::from(byte);
        if self.is_big_endian { stored.iter().fold(0, append) } else { stored.iter().rev().fold(0, append) }
    }

    /// The bits of `word` above the cell's own are ignored.
    pub fn value(self, word: u64) -> f64 {
        let raised = self.flipped(word) << self.unused_bits();
        match self.number {
            Number::F16 => f16::from_bits(word as u16).into(),
            Number::F32 => f32::from_bits(word as u32).into(),
            Number::F64 => f64::from_bits(word),
            number if number.letter() == 'i' => (raised as i64 >> self.unused_bits()) as f64,
            _ => (raised >> self.unused_bits()) as f64,
        }
    }

    /// The nearest that the cell holds.
    pub fn word_of(self, value: f64) -> u64 {
        let unused = self.unused_bits();
        let within = |largest: f64| if value.is_finite() { value.clamp(-largest, largest) } else { value };
        let word = self.flipped(match self.number {
            Number::F16 => f16::from_f64(within(f16::MAX.into())).to_bits().into(),
            Number::F32 => (within(f32::MAX.into()) as f32).to_bits().into(),
            Number::F64 => value.to_bits(),
            number if number.letter() == 'i' => {
                (value.round() as i64).clamp(i64::MIN >> unused, i64::MAX >> unused) as u64
            }
            _ => (value.round() as u64).min(u64::MAX >> unused),
        });
        word & u64::MAX >> unused
    }

    /// `word` if it stands for `value`, since it may have digits that a float lacks, and otherwise the word that does.
    pub fn replacing(self, word: u64, value: f64) -> u64 {
        if is_same(self.value(word), value) { word } else { self.word_of(value) }
    }

    pub fn write(self, word: u64, file: &mut Vec<u8>) {
        match self.is_big_endian {
            true => file.extend_from_slice(&word.to_be_bytes()[8 - self.bytes..]),
            false => file.extend_from_slice(&word.to_le_bytes()[..self.bytes]),
        }
    }
}

pub(crate) fn is_same(one: f64, other: f64) -> bool {
    one == other || one.is_nan() && other.is_nan()
}

/// The value of this type that is next to `fill`, on the side of `towards`.
pub(crate) fn beside(fill: f64, towards: f64, number: Number) -> f64 {
    let step = match number {
        Number::F64 => fill.abs().max(f64::MIN_POSITIVE / f64::EPSILON) * f64::EPSILON,
        Number::F32 => f64::from((fill as f32).abs().max(f32::MIN_POSITIVE / f32::EPSILON) * f32::EPSILON),
        Number::F16 => return towards,
        _ => 1.0,
    };
    if towards > fill { (fill + step).min(towards) } else { (fill - step).max(towards) }
}

/// A header, the values, and whatever follows.
pub(super) struct Raw {
    pub outline: Outline,
    pub cell: Cell,
    /// Where the values begin.
    pub start: usize,
    /// Whether the first axis is the fastest.
    pub is_fortran: bool,
    /// The stored integer that is read as NaN.
    pub blank: Option<f64>,
}

impl Raw {
    pub fn new(outline: Outline, cell: Cell, start: usize) -> Raw {
        Raw { outline, cell, start, is_fortran: false, blank: None }
    }

    pub fn end(&self) -> usize {
        self.start + self.cell.bytes * self.outline.values()
    }

    pub fn values(&self, file: &[u8]) -> Result<Vec<f64>> {
        let stored = file.get(self.start..self.end()).context("it is cut short")?;
        let value =
            |stored| Some(self.cell.value(self.cell.word(stored))).filter(|&it| Some(it) != self.blank);
        let values =
            stored.chunks_exact(self.cell.bytes).map(|stored| value(stored).unwrap_or(f64::NAN)).collect();
        let reversed: Vec<usize> = self.outline.axes.iter().rev().copied().collect();
        Ok(if self.is_fortran { transposed(values, &reversed) } else { values })
    }

    /// `file`, whose own values have been read, with these in their place.
    pub fn with_values(&self, file: &[u8], values: Vec<f64>) -> Vec<u8> {
        let mut written = Vec::with_capacity(file.len());
        written.extend_from_slice(&file[..self.start]);
        let values = if self.is_fortran { transposed(values, &self.outline.axes) } else { values };
        for (value, stored) in values.into_iter().zip(file[self.start..].chunks_exact(self.cell.bytes)) {
            let value = self.blank.filter(|_| value.is_nan()).unwrap_or(value);
            self.cell.write(self.cell.replacing(self.cell.word(stored), value), &mut written);
        }
        written.extend_from_slice(&file[self.end()..]);
        written
    }
}

/// The values of an array with these `axes`, in the order that makes its first axis the fastest.
fn transposed(values: Vec<f64>, axes: &[usize]) -> Vec<f64> {
    let source = |mut rest: usize| {
        axes.iter().fold(0, |source, &length| {
            let place = rest % length;
            rest /= length;
            source * length + place
        })
    };
    (0..values.len()).map(|at| values[source(at)]).collect()
}
