//! How a large array is cut into blocks, and what the parts for them add up to. The cut depends on the form
//! alone, and is part of the `.rf` format.

use std::ops::Range;
use std::sync::Arc;

use super::volume::{Size, places};
use super::{Form, Grid, Nature, Outline};
use crate::candidate::{Candidate, Part, Score};
use crate::distortion::{array_sphere_bits, radius_bits};
use crate::layout::Slot;
use crate::object::{Object, Symbol};
use crate::units::{Distortion, Rate, TradeOff};

/// The most values in a block. Larger ones have fewer seams, but share out less evenly.
const BLOCK_VALUES: usize = 1 << 20;
/// The longest side of a block of a field, and the longest block of a series.
const LONGEST_SIDE: usize = 512;
const LONGEST_SERIES: usize = 1 << 18;
/// Up to this many channels of a series or a plane stay together, so that a code can use their likeness.
const MOST_JOINT_CHANNELS: usize = 4;

#[derive(Clone, Debug, PartialEq)]
pub struct Blocks {
    form: Arc<Form>,
    /// The channels in each block.
    joint_channels: usize,
    /// The blocks along each axis.
    counts: Size,
    bounds: Arc<[f64]>,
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

    pub(crate) fn crop(&self, object: &Object, slot: Slot) -> Object {
        let mut symbols = Vec::with_capacity(self.values_in(slot));
        self.runs(slot).for_each(|run| symbols.extend_from_slice(&object.symbols()[run]));
        Object::trusted_array(self.form_of(slot), symbols)
    }

    pub(crate) fn join(&self, pieces: impl Iterator<Item = (Slot, Object)>) -> Object {
        let mut symbols: Vec<Symbol> = vec![0; self.form.outline.values()];
        for (slot, piece) in pieces {
            let mut rest = piece.symbols();
            for run in self.runs(slot) {
                symbols[run.clone()].copy_from_slice(rest.split_off(..run.len()).unwrap_or_default());
            }
        }
        Object::trusted_array(self.form.clone(), symbols)
    }

    /// The three-part codelength of a slot that has `length` values beside its holes.
    pub(crate) fn codelength(&self, slot: Slot, trade_off: TradeOff, length: u64) -> Rate {
        trade_off.rate + Rate::from_bits(self.residual_bits(slot, trade_off.distortion, length))
    }

    pub(crate) fn residual_bits(&self, slot: Slot, distortion: Distortion, length: u64) -> f64 {
        let grid = self.grid_of(slot);
        radius_bits(distortion) + array_sphere_bits(length, distortion.0 as f64 / grid.gain(), grid.peak())
    }

    /// Each column of a table has a sphere of its own.
    pub fn codelength_of(&self, candidate: &Candidate) -> Rate {
        let of_part = |part: &Arc<Part>| {
            self.codelength(part.score.slot, part.score.trade_off, part.score.length.into())
        };
        match self.form.outline.nature {
            Nature::Table => candidate.parts().iter().map(of_part).sum(),
            _ => self.codelength(Slot::Whole, candidate.trade_off(), candidate.length()),
        }
    }

    /// The Euclidean distance, in the user's units, that these distortions of slots add up to.
    fn distance(&self, distortions: impl Iterator<Item = (Slot, Distortion)>) -> f64 {
        let of_slot = |(slot, distortion): (Slot, Distortion)| {
            let grid = self.grid_of(slot);
            grid.step() * (distortion.0 as f64 / grid.gain()).sqrt()
        };
        distortions.map(of_slot).fold(0.0, libm::hypot).min(f64::MAX)
    }

    pub fn distortion_of(&self, candidate: &Candidate) -> f64 {
        self.distance(candidate.parts().iter().map(|part| (part.score.slot, part.score.trade_off.distortion)))
    }

    pub fn reference_distortion_of(&self, candidate: &Candidate) -> Option<f64> {
        let known = candidate.parts().iter().map(|part| Some((part.score.slot, part.reference_distortion?)));
        Some(self.distance(known.collect::<Option<Vec<_>>>()?.into_iter()))
    }

    /// The Euclidean distance between two arrays of this form, in the user's units.
    pub fn between(&self, x: &Object, y: &Object) -> f64 {
        let of_piece = |slot| {
            let (x, y) = (self.crop(x, slot), self.crop(y, slot));
            (slot, Distortion(super::squared_error(&self.form_of(slot), x.symbols(), y.symbols())))
        };
        self.distance((0..self.count() as u32).map(Slot::Piece).map(of_piece))
    }

    /// No value of the candidate differs from the input's own by more than this.
    pub fn max_error_of(&self, candidate: &Candidate) -> f64 {
        candidate.parts().iter().map(|part| self.max_error_of_part(&part.score)).fold(0.0, f64::max)
    }

    fn max_error_of_part(&self, score: &Score) -> f64 {
        self.grid_of(score.slot).error(score.largest_error.unwrap_or(Symbol::MAX))
    }

    /// How many bounds the search aims at.
    pub(crate) fn rungs(&self) -> usize {
        self.bounds.len() + 1
    }

    /// The place of the tightest of those bounds that a part keeps. A part without loss keeps them all.
    pub(crate) fn rung_of(&self, score: &Score) -> usize {
        match score.largest_error {
            Some(0) => 0,
            _ => self.bounds.partition_point(|&bound| bound < self.max_error_of_part(score)),
        }
    }

    /// Those bounds in the slot's levels, the most wanted first: whole decades of the range, then their thirds.
    pub fn bounds_to_try(&self, slot: Slot) -> Vec<Symbol> {
        let of_range = |share: f64| [2, 3, 4, 1, 5].map(|decade| self.form.share_of_range(share, decade));
        let wanted =
            [of_range(1.0), of_range(3.0)].concat().into_iter().chain(self.bounds.iter().rev().copied());
        let mut levels = Vec::new();
        for bound in wanted.map(|bound| self.grid_of(slot).levels_within(bound)) {
            if bound > 0 && !levels.contains(&bound) {
                levels.push(bound);
            }
        }
        levels
    }
}
