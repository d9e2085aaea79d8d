//! Arrays of numbers: fields, stacks, sound and series.
//!
//! An array is an [`Object`](crate::object::Object) whose symbols are levels on a grid, channel after channel, and whose [`Form`] says
//! what they stand for.

mod blocks;
mod errors;
mod grid;
mod header;
mod holes;
mod number;
mod scores;
#[cfg(test)]
mod tests;
mod values;

use std::fmt;
use std::sync::Arc;

use crate::object::{ArrayShape, HOLE, Shape, Symbol};
pub use blocks::Blocks;
pub use errors::{largest_error, squared_error};
pub use grid::{Grid, greatest_common_divisor};
pub use number::Number;

/// The most values in an array.
pub const MAX_VALUES: usize = 1 << 27;
/// The most channels, or columns of a table.
pub const MAX_CHANNELS: usize = 4096;
/// The most axes, of which all but three and the channels' must have length 1.
const MAX_AXES: usize = 8;

/// The lengths of the axes, the slowest first.
pub type Size = [usize; 3];

/// Every place in an array of `size`, in the order of its values.
pub fn places([depth, height, width]: Size) -> impl Iterator<Item = Size> {
    (0..depth).flat_map(move |z| (0..height).flat_map(move |y| (0..width).map(move |x| [z, y, x])))
}

#[derive(Debug, thiserror::Error, PartialEq, Eq)]
#[non_exhaustive]
pub enum ArrayError {
    #[error("it has no values")]
    Empty,
    #[error("it is past the limit of 2^27 (134,217,728) values")]
    TooLarge,
    #[error("it has {0} axes, and an array has at most three beside its channels; save a part of it")]
    TooManyAxes(usize),
    #[error("it has {0} channels, which is past the limit of 4096")]
    TooManyChannels(usize),
    #[error("its shape is {found}, and the input's is {expected}")]
    OtherShape { found: String, expected: String },
    #[error("it is damaged: {0}")]
    Damaged(&'static str),
}

/// What the values are of. It chooses the denoiser, and how channels are scaled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Nature {
    Field,
    /// `rate` is in samples a second.
    Sound {
        rate: u32,
    },
    /// Each channel is a column, with a grid of its own.
    Table,
}

/// How stored numbers become the user's own: FITS's `BSCALE` and `BZERO`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Calibration {
    pub scale: f64,
    pub zero: f64,
}

/// What a file says of its array, before any value is read.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outline {
    /// The type of the user's own values.
    pub number: Number,
    /// As numpy's shape: the last one is the fastest.
    pub axes: Vec<usize>,
    pub channel_axis: Option<usize>,
    pub nature: Nature,
    pub calibration: Option<Calibration>,
    /// A stored value that means "none".
    pub fill: Option<f64>,
}

impl Outline {
    /// A field. Its first or last axis is taken for channels if that is much the shortest, or if there are four.
    pub fn new(number: Number, axes: Vec<usize>) -> Outline {
        let long: Vec<usize> = (0..axes.len()).filter(|&axis| axes[axis] > 1).collect();
        let most_channels = match long.len() {
            2 => 16.min(axes[long[0]].max(axes[long[1]]) / 16),
            3 => 4,
            _ => usize::MAX,
        };
        let ends = [long.last(), long.first()].into_iter().flatten().copied();
        let channel_axis =
            ends.min_by_key(|&axis| axes[axis]).filter(|&axis| long.len() > 1 && axes[axis] <= most_channels);
        Outline { number, axes, channel_axis, nature: Nature::Field, calibration: None, fill: None }
    }

    /// The number of values, if an array may have this outline.
    pub fn check(&self) -> Result<usize, ArrayError> {
        if self.axes.contains(&0) {
            return Err(ArrayError::Empty);
        }
        if self.channel_axis.is_some_and(|axis| axis >= self.axes.len()) {
            return Err(ArrayError::Damaged("its channels lie on no axis"));
        }
        let count = self.axes.iter().try_fold(1usize, |count, &length| count.checked_mul(length));
        let count = count.filter(|&count| count <= MAX_VALUES).ok_or(ArrayError::TooLarge)?;
        if self.axes.len() > MAX_AXES || self.long_axes().count() > 3 {
            return Err(ArrayError::TooManyAxes(self.axes.len()));
        }
        if self.channels() > MAX_CHANNELS {
            return Err(ArrayError::TooManyChannels(self.channels()));
        }
        let is_usable = |it: Calibration| it.scale.is_normal() && it.zero.is_finite();
        match self.calibration.is_none_or(is_usable) {
            true => Ok(count),
            false => Err(ArrayError::Damaged("its scale or its zero is no usable number")),
        }
    }

    /// Whether a denoised value may lie between levels. A table's numbers keep their decimals.
    pub fn is_unrounded(&self) -> bool {
        self.number.is_float() && self.nature != Nature::Table
    }

    pub fn channels(&self) -> usize {
        self.channel_axis.map_or(1, |axis| self.axes[axis])
    }

    pub fn values(&self) -> usize {
        self.axes.iter().product()
    }

    /// The lengths of one channel's axes. Those that it lacks come first, with length 1.
    pub fn extent(&self) -> [usize; 3] {
        self.long_axes().fold([1; 3], |[_, second, third], length| [second, third, length])
    }

    fn long_axes(&self) -> impl Iterator<Item = usize> {
        let others = self.axes.iter().enumerate().filter(|&(axis, _)| Some(axis) != self.channel_axis);
        others.map(|(_, &length)| length).filter(|&length| length > 1)
    }

    /// Where each run of one channel's values starts in the file's order, channel after channel, and their length.
    fn runs(&self) -> (impl Iterator<Item = usize> + use<>, usize) {
        let run: usize = self.axes[self.channel_axis.map_or(0, |axis| axis + 1)..].iter().product();
        let (channels, values) = (self.channels(), self.values());
        ((0..channels).flat_map(move |channel| (channel * run..values).step_by(channels * run)), run)
    }

    /// From the file's order to channel after channel.
    fn planar(&self, values: Vec<f64>) -> Vec<f64> {
        let (starts, run) = self.runs();
        if self.channels() == 1 {
            values
        } else {
            starts.flat_map(|start| &values[start..][..run]).copied().collect()
        }
    }

    fn shown_axes(&self) -> String {
        let lengths: Vec<String> = self.axes.iter().map(usize::to_string).collect();
        if lengths.is_empty() { "1".into() } else { lengths.join("×") }
    }
}

/// All that turns an array's symbols into numbers.
#[derive(Clone, Debug, PartialEq)]
pub struct Form {
    outline: Outline,
    /// One for all channels, or in a table one for each.
    grids: Vec<Grid>,
    /// The bits of the values that lie on no grid: NaN, infinities, fill values and wild ones.
    specials: Arc<[u64]>,
    /// How many values are special.
    holes: usize,
    /// The values of the whole array, of which this may be a block.
    whole_values: usize,
}

/// None of its numbers is NaN.
impl Eq for Form {}

impl std::hash::Hash for Form {
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        self.outline.axes.hash(hasher);
    }
}

impl Form {
    pub fn outline(&self) -> &Outline {
        &self.outline
    }

    pub fn shape(&self) -> Shape {
        Shape::Array(self.array_shape())
    }

    pub fn array_shape(&self) -> ArrayShape {
        let [depth, height, width] = self.outline.extent();
        ArrayShape {
            size: [depth * self.outline.channels(), height, width].map(|length| length as u32),
            peak: self.grids.iter().map(Grid::peak).max().unwrap_or(0),
            specials: self.specials.len() as u32,
        }
    }

    pub fn grids(&self) -> &[Grid] {
        &self.grids
    }

    pub fn grid(&self, channel: usize) -> &Grid {
        &self.grids[channel.min(self.grids.len() - 1)]
    }

    /// The level that a user sees as zero, if the channel's grid has one.
    pub fn zero_level(&self, channel: usize) -> Option<Symbol> {
        let (grid, stored) =
            (self.grid(channel), self.outline.calibration.map_or(0.0, |it| -it.zero / it.scale));
        Some(grid.level(stored)).filter(|&level| grid.value(level) == stored)
    }

    /// How many values are masked.
    pub fn holes(&self) -> usize {
        self.holes
    }

    /// The widest range of any grid, in the user's units. It is the peak of the PSNR.
    pub fn range(&self) -> f64 {
        self.grids.iter().map(Grid::range).fold(0.0, f64::max)
    }

    pub fn whole_values(&self) -> usize {
        self.whole_values
    }

    /// The symbols of each grid's values.
    pub(crate) fn by_grid<'a>(&self, symbols: &'a [Symbol]) -> impl Iterator<Item = (&Grid, &'a [Symbol])> {
        self.grids.iter().zip(symbols.chunks(symbols.len().div_ceil(self.grids.len()).max(1)))
    }

    /// Whether each level lies on its own grid. In a table, the shape knows only the highest level of all columns.
    pub(crate) fn allows(&self, symbols: &[Symbol]) -> bool {
        self.by_grid(symbols).all(|(grid, own)| own.iter().all(|&it| it <= grid.peak() || it >= HOLE))
    }
}

impl fmt::Display for Form {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Outline { number, nature, .. } = self.outline;
        let (channels, length) = (self.outline.channels(), self.outline.values() / self.outline.channels());
        let plural = if channels == 1 { "" } else { "s" };
        match nature {
            Nature::Field => write!(out, "{} array of {number}", self.outline.shown_axes()),
            Nature::Table => write!(out, "table of {length} rows and {channels} column{plural}"),
            Nature::Sound { rate } => {
                let seconds = length as f64 / f64::from(rate.max(1));
                write!(out, "{seconds:.2} s of sound at {rate} Hz in {channels} channel{plural}")
            }
        }
    }
}

/// The mean of the levels beside the holes.
pub fn mean_level(x: &[Symbol]) -> Symbol {
    let levels = x.iter().filter(|&&symbol| symbol < HOLE);
    let (sum, count) = levels.fold((0, 0), |(sum, count), &level| (sum + u64::from(level), count + 1));
    ((sum + count / 2) / count.max(1)) as Symbol
}
