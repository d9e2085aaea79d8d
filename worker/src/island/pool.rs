//! What an island knows: the best parts under any code, and each code's own best to breed from.

use std::collections::BTreeMap;
use std::sync::Arc;

use ratefront_common::candidate::{CodeIndex, Part, Score};
use ratefront_common::front::{Archive, Front, RateGrid};
use ratefront_common::layout::{Layout, Slot};
use ratefront_common::units::Slope;

pub(super) struct Pool {
    archive: Archive,
    /// A code's front stays here though another code dominates it, since its genes may yet win.
    parents: BTreeMap<(Slot, CodeIndex), Front<Arc<Part>>>,
    finds: Vec<Arc<Part>>,
    keeps_all: bool,
}

impl Pool {
    pub fn new(layout: &Layout, keeps_all: bool) -> Pool {
        Pool {
            archive: Archive::new(layout, keeps_all),
            parents: BTreeMap::new(),
            finds: Vec::new(),
            keeps_all,
        }
    }

    /// Forgets the other slots. Finds are taken after each search, so none is lost.
    pub fn keep_only(&mut self, layout: &Layout, slots: &[Slot]) {
        let old = std::mem::replace(&mut self.archive, Archive::new(layout, self.keeps_all));
        slots.iter().flat_map(|&slot| old.parts_of(slot)).for_each(|part| _ = self.archive.insert(part));
        self.parents.retain(|(slot, _), _| slots.contains(slot));
    }

    pub fn archive(&self) -> &Archive {
        &self.archive
    }

    /// Returns whether the archive changed.
    pub fn insert(&mut self, part: &Arc<Part>) -> bool {
        let Score { slot, code, .. } = part.score;
        let grid = if slot == Slot::Whole { RateGrid::Fine } else { RateGrid::Coarse };
        self.parents.entry((slot, code)).or_insert_with(|| Front::new(grid)).insert(part);
        self.archive.insert(part)
    }

    /// Inserts a part that this island made.
    pub fn insert_find(&mut self, part: &Arc<Part>) {
        if self.insert(part) {
            self.finds.push(part.clone());
        }
    }

    pub fn take_finds(&mut self) -> Vec<Arc<Part>> {
        let mut finds = std::mem::take(&mut self.finds);
        finds.retain(|part| self.archive.contains(&part.score));
        finds
    }

    pub fn evict_parent_near(&mut self, score: &Score) {
        if let Some(front) = self.parents.get_mut(&(score.slot, score.code)) {
            front.evict_near(score.trade_off.rate);
        }
    }

    /// The code's front for `slot`, by rising rate.
    pub fn parents(&self, slot: Slot, code: CodeIndex) -> impl Iterator<Item = &Arc<Part>> {
        self.parents.get(&(slot, code)).into_iter().flat_map(Front::iter)
    }

    /// The cheapest part at `slope`, under any code.
    pub fn best_of_all(&self, slot: Slot, slope: Slope) -> Option<&Arc<Part>> {
        let cost = |part: &Part| part.score.trade_off.cost_at(slope);
        self.archive.front(slot).iter().min_by(|left, right| cost(left).total_cmp(&cost(right)))
    }

    /// The code's `count` cheapest parts at `slope`, the cheapest first. Near-MSS parts compete too.
    pub fn best_at(&self, slot: Slot, code: CodeIndex, slope: Slope, count: usize) -> Vec<Arc<Part>> {
        let near_mss = self.archive.shortest(slot).into_iter().chain(self.archive.near_mss(slot));
        let mut best: Vec<(f64, &Arc<Part>)> = Vec::with_capacity(count + 1);
        for part in self.parents(slot, code).chain(near_mss.filter(|part| part.score.code == code)) {
            let cost = part.score.trade_off.cost_at(slope);
            let place = best.partition_point(|&(other, _)| other <= cost);
            if place < count && best.iter().all(|(_, other)| other.score.id != part.score.id) {
                best.insert(place, (cost, part));
                best.truncate(count);
            }
        }
        best.into_iter().map(|(_, part)| part.clone()).collect()
    }
}
