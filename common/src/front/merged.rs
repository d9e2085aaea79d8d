//! An experiment's models and MSS, drawn from its archive of parts.

use std::sync::Arc;

use super::{Archive, Front, RateGrid, combination, lower_hull};
use crate::candidate::{Candidate, Part};
use crate::codelength::Spheres;
use crate::layout::{Layout, Slot};
use crate::units::Rate;

/// Each model lists a part for every piece, so past this many the models go on the coarse grid.
const MOST_PIECES_ON_FINE_GRID: usize = 64;

#[derive(Clone, Debug)]
pub struct MergedFront {
    spheres: Spheres,
    layout: Layout,
    archive: Archive,
    models: Front<Candidate>,
    mss: Option<(Rate, Candidate)>,
    has_new_pieces: bool,
    has_put_off_combinations: bool,
}

impl MergedFront {
    /// With `keeps_all`, no grid thins the front.
    pub fn new(spheres: Spheres, layout: Layout, keeps_all: bool) -> MergedFront {
        let grid = match layout.pieces() {
            1 if keeps_all => RateGrid::Exact,
            ..=MOST_PIECES_ON_FINE_GRID => RateGrid::Fine,
            _ => RateGrid::Coarse,
        };
        let archive = Archive::new(&layout, keeps_all);
        MergedFront {
            spheres,
            layout,
            archive,
            models: Front::new(grid),
            mss: None,
            has_new_pieces: false,
            has_put_off_combinations: false,
        }
    }

    pub fn archive(&self) -> &Archive {
        &self.archive
    }

    /// New pieces show here after [`MergedFront::combine`].
    pub fn models(&self) -> &Front<Candidate> {
        &self.models
    }

    /// The lowest-rate candidate of least codelength. The front may have dropped it.
    pub fn mss(&self) -> Option<&Candidate> {
        self.mss.as_ref().map(|(_, mss)| mss)
    }

    /// An array's front of rate against largest error, by rising rate.
    pub fn bounded(&self) -> Vec<Candidate> {
        let Some(blocks) = self.layout.blocks() else { return Vec::new() };
        let within =
            |rung| self.layout.slots().map(|slot| self.archive.within(slot, rung).cloned()).collect();
        let mut models: Vec<Candidate> =
            (0..blocks.rungs()).rev().filter_map(within).map(Candidate::new).collect();
        models.dedup_by(|richer, shorter| blocks.max_error_of(richer) >= blocks.max_error_of(shorter));
        models
    }

    pub fn codelength(&self, candidate: &Candidate) -> Rate {
        if let Some(blocks) = self.layout.blocks() {
            return blocks.codelength_of(candidate);
        }
        let known = if let [whole] = candidate.parts() { whole.score.mss_codelength } else { None };
        known.unwrap_or_else(|| {
            self.spheres.codelength(self.spheres.shape(), candidate.trade_off(), candidate.length())
        })
    }

    /// Returns whether the archive changed.
    pub fn insert(&mut self, part: &Arc<Part>) -> bool {
        let changed = self.archive.insert(part);
        match part.score.slot {
            Slot::Whole if changed => self.insert_candidate(&Candidate::new(vec![part.clone()])),
            _ => self.has_new_pieces |= changed,
        }
        changed
    }

    /// Keeps a candidate for as long as nothing beats it, even once its parts have left the archive.
    pub fn insert_candidate(&mut self, candidate: &Candidate) {
        self.models.insert(candidate);
        if candidate.parts().iter().all(|part| part.score.mss_codelength.is_some()) {
            let codelength = self.codelength(candidate);
            let rank = |codelength: Rate, candidate: &Candidate| {
                (codelength, candidate.trade_off().rate, candidate.id())
            };
            if self.mss.as_ref().is_none_or(|(least, mss)| rank(codelength, candidate) < rank(*least, mss)) {
                self.mss = Some((codelength, candidate.clone()));
            }
        }
    }

    /// Whether pieces have come since they were last combined.
    pub fn has_new_pieces(&self) -> bool {
        self.has_new_pieces
    }

    /// Combines the pieces at every slope.
    pub fn combine(&mut self) {
        if self.has_new_pieces || self.has_put_off_combinations {
            self.insert_combinations(true);
        }
    }

    /// As [`MergedFront::combine`], while more pieces are to come. For a photograph of few tiles, it defers
    /// combinations of tiles at unequal slopes. A model stays until it is dominated, so those would remain as points
    /// above the finished curve's convex hull.
    pub fn combine_for_now(&mut self) {
        if self.has_new_pieces {
            self.insert_combinations(false);
        }
    }

    fn insert_combinations(&mut self, is_final: bool) {
        self.has_new_pieces = false;
        let shortest: Option<Vec<_>> =
            self.layout.slots().map(|slot| self.archive.shortest(slot).cloned()).collect();
        let pieces: Vec<_> = self.layout.slots().map(|slot| self.archive.front(slot)).collect();
        let hulls: Vec<_> = pieces.iter().map(|piece| lower_hull(piece)).collect();
        let mut candidates = combination::at_equal_slopes(&hulls, &pieces, &self.models);
        if self.layout.is_photograph_of_few_tiles(self.spheres.measure()) {
            match is_final {
                true => candidates.extend(combination::near_the_hull(&hulls, &pieces, &self.models)),
                false => candidates.retain(|candidate| combination::is_even(&hulls, candidate)),
            }
            self.has_put_off_combinations = !is_final;
        }
        candidates.extend(shortest.map(Candidate::new));
        candidates.extend(combination::almost_exact(&hulls, &pieces, &self.models).unwrap_or_default());
        candidates.iter().for_each(|candidate| self.insert_candidate(candidate));
    }
}
