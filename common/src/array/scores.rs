//! What the parts for an array's blocks add up to, and the error bounds that they keep.

use std::sync::Arc;

use super::{Blocks, Nature};
use crate::candidate::{Candidate, Part, Score};
use crate::distortion::{array_sphere_bits, radius_bits};
use crate::layout::Slot;
use crate::object::Symbol;
use crate::units::{Distortion, Rate, TradeOff};

impl Blocks {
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
    pub(crate) fn distance(&self, distortions: impl Iterator<Item = (Slot, Distortion)>) -> f64 {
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
