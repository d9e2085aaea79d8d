//! Pareto fronts that merge as a join: in any order and with any repeats, the result is the same.
//!
//! A front is bounded by a fixed grid on rate. Each cell keeps its least distorted member, and the
//! member of lowest rate is kept besides, so both ends survive.

mod archive;
mod combination;
mod grid;
mod hull;
mod hypervolume;
mod merged;

use std::collections::BTreeMap;
use std::sync::Arc;

pub use archive::Archive;
pub use grid::RateGrid;
pub use hull::lower_hull;
pub use hypervolume::{Frame, dominated_area};
pub use merged::MergedFront;

use crate::candidate::{Candidate, Id, Part};
use crate::units::{Distortion, Rate, TradeOff};

/// What a front holds.
pub trait Member: Clone {
    fn trade_off(&self) -> TradeOff;
    /// Breaks ties between equal trade-offs: the least wins.
    fn id(&self) -> Id;
}

impl Member for Arc<Part> {
    fn trade_off(&self) -> TradeOff {
        self.score.trade_off
    }

    fn id(&self) -> Id {
        self.score.id
    }
}

impl Member for Candidate {
    fn trade_off(&self) -> TradeOff {
        Candidate::trade_off(self)
    }

    fn id(&self) -> Id {
        Candidate::id(self)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Front<T> {
    grid: RateGrid,
    cells: BTreeMap<u64, T>,
    cheapest: Option<T>,
}

impl<T: Member> Front<T> {
    pub fn new(grid: RateGrid) -> Front<T> {
        Front { grid, cells: BTreeMap::new(), cheapest: None }
    }

    /// The members by rising rate, and so by falling distortion.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &T> + Clone {
        self.extra_end().into_iter().chain(self.cells.values())
    }

    pub fn len(&self) -> usize {
        self.cells.len() + usize::from(self.extra_end().is_some())
    }

    pub fn is_empty(&self) -> bool {
        self.cells.is_empty()
    }

    pub fn reaches_zero(&self) -> bool {
        self.iter().next_back().is_some_and(|last| last.trade_off().distortion == Distortion(0))
    }

    /// The member of lowest rate, unless it is also its cell's survivor.
    fn extra_end(&self) -> Option<&T> {
        let first = self.cells.values().next().map(T::id);
        self.cheapest.as_ref().filter(|cheapest| Some(cheapest.id()) != first)
    }

    pub fn contains(&self, rate: Rate, id: Id) -> bool {
        self.cells
            .get(&self.grid.cell(rate))
            .into_iter()
            .chain(&self.cheapest)
            .any(|member| member.id() == id)
    }

    /// Whether inserting such a member would change the front.
    pub fn admits(&self, trade_off: TradeOff, id: Id) -> bool {
        self.is_cheapest(trade_off, id) || self.wins_cell(trade_off, id)
    }

    fn is_cheapest(&self, trade_off: TradeOff, id: Id) -> bool {
        self.cheapest.as_ref().is_none_or(|cheapest| (trade_off, id) < (cheapest.trade_off(), cheapest.id()))
    }

    fn wins_cell(&self, trade_off: TradeOff, id: Id) -> bool {
        self.cells.range(..=self.grid.cell(trade_off.rate)).next_back().is_none_or(|(_, incumbent)| {
            let other = incumbent.trade_off();
            (trade_off.distortion, trade_off.rate, id) < (other.distortion, other.rate, incumbent.id())
        })
    }

    /// Returns whether the front changed.
    pub fn insert(&mut self, member: &T) -> bool {
        let (trade_off, id) = (member.trade_off(), member.id());
        let (is_cheapest, wins_cell) = (self.is_cheapest(trade_off, id), self.wins_cell(trade_off, id));
        if is_cheapest {
            self.cheapest = Some(member.clone());
        }
        if wins_cell {
            let cell = self.grid.cell(trade_off.rate);
            while let Some((&next, richer)) = self.cells.range(cell..).next()
                && richer.trade_off().distortion >= trade_off.distortion
            {
                self.cells.remove(&next);
            }
            self.cells.insert(cell, member.clone());
        }
        is_cheapest || wins_cell
    }

    /// Drops the first member at or above `rate`'s cell, unless it is the last. This is no join.
    pub fn evict_near(&mut self, rate: Rate) {
        let mut above = self.cells.range(self.grid.cell(rate)..).map(|(&cell, _)| cell);
        if let (Some(cell), Some(_)) = (above.next(), above.next()) {
            self.cells.remove(&cell);
        }
    }

    /// The area that `newcomer` would add to what the front dominates, within `corner`. `axes` maps a
    /// trade-off to the plane in which area is measured.
    pub fn area_gained(
        &self,
        newcomer: TradeOff,
        corner: TradeOff,
        axes: impl Fn(TradeOff) -> (f64, f64),
    ) -> f64 {
        let cell = self.grid.cell(newcomer.rate);
        let before =
            self.cells.range(..cell).next_back().map(|(_, member)| member).or(self.cheapest.as_ref());
        let steps = before.into_iter().chain(self.cells.range(cell..).map(|(_, member)| member));
        let ((mut left, floor), (right_edge, mut ceiling)) = (axes(newcomer), axes(corner));
        let mut area = 0.0;
        for (right, level) in steps.map(|member| axes(member.trade_off())).chain([(right_edge, floor)]) {
            area += (right.min(right_edge) - left).max(0.0) * (ceiling - floor).max(0.0);
            (left, ceiling) = (left.max(right), ceiling.min(level));
            if ceiling <= floor {
                break;
            }
        }
        area
    }
}

#[cfg(test)]
mod tests;
