//! The parts worth keeping, slot by slot: a front, the part of least codelength, and the near-MSS
//! candidates. An array also keeps the shortest part within each error bound. Each is a join, so the archive is one.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Front, RateGrid};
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
struct SlotArchive {
    front: Front<Arc<Part>>,
    shortest: Option<Arc<Part>>,
    /// The least codelength first.
    near_mss: Vec<Arc<Part>>,
    /// The shortest part within each error bound, by its place on the ladder of bounds. Looser bounds have lower rates.
    bounded: BTreeMap<usize, Arc<Part>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Archive {
    slots: BTreeMap<Slot, SlotArchive>,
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
        let empty = |slot| {
            let grid = match slot {
                _ if keeps_all => RateGrid::Exact,
                Slot::Whole => RateGrid::Fine,
                Slot::Piece(_) => RateGrid::Coarse,
            };
            (slot, SlotArchive::new(grid))
        };
        let near_mss_capacity = if layout.pieces() > FEW_PIECES { NEAR_MSS_OF_MANY_PIECES } else { NEAR_MSS };
        let slots = layout.slots().chain([Slot::Whole]).map(empty).collect();
        Archive { slots, near_mss_capacity, blocks: layout.blocks().cloned() }
    }

    /// An empty archive that takes the parts of `slot` alone. Panics if the layout has no such slot.
    pub fn empty_for(&self, slot: Slot) -> Archive {
        let slots = [(slot, SlotArchive::new(self.slots[&slot].front.grid))].into();
        Archive { slots, near_mss_capacity: self.near_mss_capacity, blocks: self.blocks.clone() }
    }

    /// Panics if the layout has no such slot, as do the other readers of one slot.
    pub fn front(&self, slot: Slot) -> &Front<Arc<Part>> {
        &self.slots[&slot].front
    }

    /// The slot's own MSS.
    pub fn shortest(&self, slot: Slot) -> Option<&Arc<Part>> {
        self.slots[&slot].shortest.as_ref()
    }

    pub fn near_mss(&self, slot: Slot) -> &[Arc<Part>] {
        &self.slots[&slot].near_mss
    }

    /// The shortest part of an array that keeps the bound on this rung.
    pub(super) fn within(&self, slot: Slot, rung: usize) -> Option<&Arc<Part>> {
        self.slots[&slot].bounded.range(..=rung).next_back().map(|(_, part)| part)
    }

    pub fn near_mss_capacity(&self) -> usize {
        self.near_mss_capacity
    }

    pub fn all_near_mss(&self) -> impl Iterator<Item = &Arc<Part>> {
        self.slots.values().flat_map(|kept| &kept.near_mss)
    }

    /// Every part once, by slot. Within a slot the ones that bear on the MSS come first.
    pub fn parts(&self) -> impl Iterator<Item = &Arc<Part>> {
        self.slots.values().flat_map(SlotArchive::parts)
    }

    pub fn parts_of(&self, slot: Slot) -> impl Iterator<Item = &Arc<Part>> {
        self.slots[&slot].parts()
    }

    pub fn contains(&self, score: &Score) -> bool {
        self.slots.get(&score.slot).is_some_and(|kept| {
            kept.front.contains(score.trade_off.rate, score.id)
                || kept
                    .shortest
                    .iter()
                    .chain(&kept.near_mss)
                    .chain(kept.bounded.values())
                    .any(|part| part.score.id == score.id)
        })
    }

    /// Whether inserting such a part would change the archive.
    pub fn admits(&self, score: &Score, independent: bool) -> bool {
        self.slots.get(&score.slot).is_some_and(|kept| {
            kept.front.admits(score.trade_off, score.id)
                || self.blocks.as_ref().is_some_and(|it| kept.is_shortest_within(score, it.rung_of(score)))
                || kept.is_shortest(score)
                || independent && kept.place_near_mss(score, self.near_mss_capacity).is_some()
        })
    }

    /// Returns whether the archive changed.
    pub fn insert(&mut self, part: &Arc<Part>) -> bool {
        let Some(kept) = self.slots.get_mut(&part.score.slot) else { return false };
        let mut changed = kept.front.insert(part);
        if let Some(blocks) = &self.blocks {
            changed |= kept.insert_bounded(part, blocks.rung_of(&part.score));
        }
        if kept.is_shortest(&part.score) {
            kept.shortest = Some(part.clone());
            changed = true;
        }
        if part.independent
            && let Some(place) = kept.place_near_mss(&part.score, self.near_mss_capacity)
        {
            kept.near_mss.insert(place, part.clone());
            kept.near_mss.truncate(self.near_mss_capacity);
            changed = true;
        }
        changed
    }
}

impl SlotArchive {
    fn new(grid: RateGrid) -> SlotArchive {
        SlotArchive {
            front: Front::new(grid),
            shortest: None,
            near_mss: Vec::new(),
            bounded: BTreeMap::new(),
        }
    }

    fn parts(&self) -> impl Iterator<Item = &Arc<Part>> {
        let is_near = |part: &Arc<Part>| self.near_mss.iter().any(|near| near.score.id == part.score.id);
        let shortest = self.shortest.iter().filter(move |part| !is_near(part));
        let mut listed: Vec<&Arc<Part>> = shortest.chain(&self.near_mss).collect();
        for part in self.bounded.values() {
            if listed.iter().all(|other| other.score.id != part.score.id) {
                listed.push(part);
            }
        }
        let mut ids: Vec<Id> = listed.iter().map(|part| part.score.id).collect();
        ids.sort_unstable();
        listed
            .into_iter()
            .chain(self.front.iter().filter(move |part| ids.binary_search(&part.score.id).is_err()))
    }

    fn is_shortest_within(&self, score: &Score, rung: usize) -> bool {
        let incumbent = self.bounded.range(..=rung).next_back();
        incumbent.is_none_or(|(_, part)| rate_rank(score) < rate_rank(&part.score))
    }

    fn insert_bounded(&mut self, part: &Arc<Part>, rung: usize) -> bool {
        let is_better = self.is_shortest_within(&part.score, rung);
        if is_better {
            self.bounded
                .retain(|&other, held| other < rung || rate_rank(&held.score) < rate_rank(&part.score));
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
