//! The parts worth keeping, slot by slot: a front, the part of least codelength, and the near-MSS
//! candidates. An array also keeps the shortest part within each error bound. Each is a join, so the archive is one.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Front, Grid};
use crate::array::Blocks;
use crate::candidate::{Id, Part, Score};
use crate::layout::{Layout, Slot};
use crate::units::Rate;

/// Near-MSS candidates kept for a slot. The consensus gains little from more.
const NEAR_MSS: usize = 32;
/// The same for an input of more than [`FEW_PIECES`], whose consensus must decode them all.
const NEAR_MSS_OF_MANY_PIECES: usize = 8;
const FEW_PIECES: usize = 4;

#[derive(Clone, Debug, PartialEq)]
struct Shelf {
    front: Front<Arc<Part>>,
    shortest: Option<Arc<Part>>,
    /// The least codelength first.
    near_mss: Vec<Arc<Part>>,
    /// By the rung of the bound that each keeps. Their rates fall as the rungs rise.
    bounded: BTreeMap<usize, Arc<Part>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Archive {
    shelves: BTreeMap<Slot, Shelf>,
    near_mss_capacity: usize,
    blocks: Option<Blocks>,
}

/// The order in which parts compete to be the MSS. None for a part that may not.
fn mss_rank(score: &Score) -> Option<(Rate, Rate, Id)> {
    Some((score.mss_codelength?, score.trade_off.rate, score.id))
}

fn rate_rank(score: &Score) -> (Rate, Id) {
    (score.trade_off.rate, score.id)
}

impl Archive {
    /// With `keeps_all`, no grid thins the fronts.
    pub fn new(layout: &Layout, keeps_all: bool) -> Archive {
        let shelf = |slot| {
            let grid = match slot {
                _ if keeps_all => Grid::Exact,
                Slot::Whole => Grid::Fine,
                Slot::Piece(_) => Grid::Coarse,
            };
            (
                slot,
                Shelf {
                    front: Front::new(grid),
                    shortest: None,
                    near_mss: Vec::new(),
                    bounded: BTreeMap::new(),
                },
            )
        };
        let near_mss_capacity = if layout.pieces() > FEW_PIECES { NEAR_MSS_OF_MANY_PIECES } else { NEAR_MSS };
        let shelves = layout.slots().chain([Slot::Whole]).map(shelf).collect();
        Archive { shelves, near_mss_capacity, blocks: layout.blocks().cloned() }
    }

    /// Panics if the layout has no such slot, as do the other readers of one slot.
    pub fn front(&self, slot: Slot) -> &Front<Arc<Part>> {
        &self.shelves[&slot].front
    }

    /// The slot's own MSS.
    pub fn shortest(&self, slot: Slot) -> Option<&Arc<Part>> {
        self.shelves[&slot].shortest.as_ref()
    }

    pub fn near_mss(&self, slot: Slot) -> &[Arc<Part>] {
        &self.shelves[&slot].near_mss
    }

    /// The shortest part of an array that keeps the bound on this rung.
    pub(super) fn within(&self, slot: Slot, rung: usize) -> Option<&Arc<Part>> {
        self.shelves[&slot].bounded.range(..=rung).next_back().map(|(_, part)| part)
    }

    pub fn near_mss_capacity(&self) -> usize {
        self.near_mss_capacity
    }

    pub fn all_near_mss(&self) -> impl Iterator<Item = &Arc<Part>> {
        self.shelves.values().flat_map(|shelf| &shelf.near_mss)
    }

    /// Every part once, by slot. Within a slot the ones that bear on the MSS come first.
    pub fn parts(&self) -> impl Iterator<Item = &Arc<Part>> {
        self.shelves.values().flat_map(|shelf| {
            let is_near = |part: &Arc<Part>| shelf.near_mss.iter().any(|near| near.score.id == part.score.id);
            let shortest = shelf.shortest.iter().filter(move |part| !is_near(part));
            let mut listed: Vec<&Arc<Part>> = shortest.chain(&shelf.near_mss).collect();
            for part in shelf.bounded.values() {
                if listed.iter().all(|other| other.score.id != part.score.id) {
                    listed.push(part);
                }
            }
            let mut ids: Vec<Id> = listed.iter().map(|part| part.score.id).collect();
            ids.sort_unstable();
            listed
                .into_iter()
                .chain(shelf.front.iter().filter(move |part| ids.binary_search(&part.score.id).is_err()))
        })
    }

    pub fn contains(&self, score: &Score) -> bool {
        self.shelves.get(&score.slot).is_some_and(|shelf| {
            shelf.front.contains(score.trade_off.rate, score.id)
                || shelf
                    .shortest
                    .iter()
                    .chain(&shelf.near_mss)
                    .chain(shelf.bounded.values())
                    .any(|part| part.score.id == score.id)
        })
    }

    /// Whether inserting such a part would change the archive.
    pub fn admits(&self, score: &Score, independent: bool) -> bool {
        self.shelves.get(&score.slot).is_some_and(|shelf| {
            shelf.front.admits(score.trade_off, score.id)
                || self.blocks.as_ref().is_some_and(|it| shelf.is_shortest_within(score, it.rung_of(score)))
                || shelf.is_shortest(score)
                || independent && shelf.place_near_mss(score, self.near_mss_capacity).is_some()
        })
    }

    /// Returns whether the archive changed.
    pub fn insert(&mut self, part: &Arc<Part>) -> bool {
        let Some(shelf) = self.shelves.get_mut(&part.score.slot) else { return false };
        let mut changed = shelf.front.insert(part);
        if let Some(blocks) = &self.blocks {
            changed |= shelf.insert_bounded(part, blocks.rung_of(&part.score));
        }
        if shelf.is_shortest(&part.score) {
            shelf.shortest = Some(part.clone());
            changed = true;
        }
        if part.independent
            && let Some(place) = shelf.place_near_mss(&part.score, self.near_mss_capacity)
        {
            shelf.near_mss.insert(place, part.clone());
            shelf.near_mss.truncate(self.near_mss_capacity);
            changed = true;
        }
        changed
    }
}

impl Shelf {
    fn is_shortest_within(&self, score: &Score, rung: usize) -> bool {
        let incumbent = self.bounded.range(..=rung).next_back();
        incumbent.is_none_or(|(_, part)| rate_rank(score) < rate_rank(&part.score))
    }

    fn insert_bounded(&mut self, part: &Arc<Part>, rung: usize) -> bool {
        let is_better = self.is_shortest_within(&part.score, rung);
        if is_better {
            self.bounded.retain(|&other, kept| other < rung || rate_rank(&kept.score) < rate_rank(&part.score));
            self.bounded.insert(rung, part.clone());
        }
        is_better
    }

    fn is_shortest(&self, score: &Score) -> bool {
        let rank = mss_rank(score);
        rank.is_some() && self.shortest.as_ref().is_none_or(|part| rank < mss_rank(&part.score))
    }

    fn place_near_mss(&self, score: &Score, capacity: usize) -> Option<usize> {
        let rank = Some(mss_rank(score)?);
        self.near_mss
            .binary_search_by_key(&rank, |part| mss_rank(&part.score))
            .err()
            .filter(|&place| place < capacity)
    }
}
