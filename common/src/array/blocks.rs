//! How a large array is cut into blocks. The cut depends on the form alone, and is part of the `.rf` format.

use std::ops::Range;
use std::sync::Arc;

use super::{Form, Grid, Outline, Size, places};
use crate::layout::Slot;

/// The most values in a block. Larger ones have fewer seams, but share out less evenly.
const BLOCK_VALUES: usize = 1 << 20;
/// The longest side of a block of a field, and the longest block of a series.
const LONGEST_SIDE: usize = 512;
const LONGEST_SERIES: usize = 1 << 18;
/// Up to this many channels of a series or a plane stay together, so that a code can use their likeness.
const MOST_JOINT_CHANNELS: usize = 4;

#[derive(Clone, Debug, PartialEq)]
pub struct Blocks {
    pub(super) form: Arc<Form>,
    /// The channels in each block.
    joint_channels: usize,
    /// The blocks along each axis.
    counts: Size,
    pub(super) bounds: Arc<[f64]>,
}

impl Blocks {
    pub fn of(form: Arc<Form>) -> Blocks {
        let (extent, channels) = (form.outline.extent(), form.outline.channels());
        let is_joint = extent[0] == 1 && channels <= MOST_JOINT_CHANNELS && form.grids.len() == 1;
        let joint_channels = if is_joint { channels } else { 1 };
        let longest = if extent[1] == 1 { LONGEST_SERIES } else { LONGEST_SIDE };
        let mut counts = extent.map(|length| length.div_ceil(longest));
        loop {
            let sides = [0, 1, 2].map(|axis| extent[axis].div_ceil(counts[axis]));
            if joint_channels * sides.iter().product::<usize>() <= BLOCK_VALUES {
                return Blocks { bounds: form.bounds().into(), form, joint_channels, counts };
            }
            counts[(0..3).rev().max_by_key(|&axis| sides[axis]).unwrap_or(0)] += 1;
        }
    }

    pub fn form(&self) -> &Arc<Form> {
        &self.form
    }

    pub(crate) fn count(&self) -> usize {
        self.form.outline.channels() / self.joint_channels * self.counts.iter().product::<usize>()
    }

    /// The slot's channels, and its stretch of each axis.
    fn region(&self, slot: Slot) -> (Range<usize>, [Range<usize>; 3]) {
        let extent = self.form.outline.extent();
        let Slot::Piece(index) = slot else {
            return (0..self.form.outline.channels(), extent.map(|length| 0..length));
        };
        let (mut rest, mut stretches) = (index as usize, [0..0, 0..0, 0..0]);
        for axis in (0..3).rev() {
            let (place, count) = (rest % self.counts[axis], self.counts[axis]);
            stretches[axis] = extent[axis] * place / count..extent[axis] * (place + 1) / count;
            rest /= count;
        }
        (rest * self.joint_channels..(rest + 1) * self.joint_channels, stretches)
    }

    pub(crate) fn values_in(&self, slot: Slot) -> usize {
        let (channels, stretches) = self.region(slot);
        channels.len() * stretches.iter().map(Range::len).product::<usize>()
    }

    pub(crate) fn grid_of(&self, slot: Slot) -> &Grid {
        self.form.grid(self.region(slot).0.start)
    }

    /// The distortion of one value that is off by the slot's whole range.
    pub fn squared_peak(&self, slot: Slot) -> f64 {
        self.grid_of(slot).gain() * f64::from(self.grid_of(slot).peak()).powi(2)
    }

    pub(crate) fn form_of(&self, slot: Slot) -> Arc<Form> {
        if slot == Slot::Whole {
            return self.form.clone();
        }
        let (channels, stretches) = self.region(slot);
        let axes = [channels.len()].into_iter().chain(stretches.map(|stretch| stretch.len())).collect();
        Arc::new(Form {
            outline: Outline { axes, channel_axis: Some(0), ..self.form.outline.clone() },
            grids: vec![self.grid_of(slot).clone()],
            specials: self.form.specials.clone(),
            ..*self.form
        })
    }

    /// The ranges of the array's symbols that `slot` covers, in order.
    pub(crate) fn runs(&self, slot: Slot) -> impl Iterator<Item = Range<usize>> + use<> {
        let ((channels, [slices, rows, columns]), [depth, height, width]) =
            (self.region(slot), self.form.outline.extent());
        places([channels.len(), slices.len(), rows.len()]).map(move |[channel, slice, row]| {
            let start =
                (((channels.start + channel) * depth + slices.start + slice) * height + rows.start + row)
                    * width;
            start + columns.start..start + columns.end
        })
    }
}
