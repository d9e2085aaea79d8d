//! Which island found each part. It is for the dashboard alone, and is not stored.

use ratefront_common::candidate::{Candidate, Id, Part};
use ratefront_common::front::Archive;
use rustc_hash::FxHashMap;

/// Finds that have left the front are forgotten once there are this many, or twice as many as were last kept.
const FEW_FINDS: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Find {
    pub island: u32,
    /// Whether the front's nearest part in rate was then another island's.
    pub follows_other: bool,
}

#[derive(Default)]
pub(super) struct Provenance {
    finds: FxHashMap<Id, Find>,
    last_kept: usize,
}

impl Provenance {
    /// `archive` must not have the part yet.
    pub fn note(&mut self, part: &Part, island: u32, archive: &Archive) {
        let rate = part.score.trade_off.rate;
        let nearest = archive
            .front(part.score.slot)
            .iter()
            .min_by_key(|other| other.score.trade_off.rate.0.abs_diff(rate.0));
        let follows_other = nearest
            .and_then(|other| self.finds.get(&other.score.id))
            .is_some_and(|find| find.island != island);
        self.finds.entry(part.score.id).or_insert(Find { island, follows_other });
    }

    pub fn forget_all_but<'a>(&mut self, models: impl Iterator<Item = &'a Candidate>, archive: &'a Archive) {
        if self.finds.len() > FEW_FINDS.max(2 * self.last_kept) {
            let ids = models.flat_map(Candidate::parts).chain(archive.parts()).map(|part| part.score.id);
            self.finds = ids.filter_map(|id| Some((id, *self.finds.get(&id)?))).collect();
            self.last_kept = self.finds.len();
        }
    }

    /// That of the model's longest part. None if it was there from the start, or before a restart.
    pub fn of(&self, model: &Candidate) -> Option<Find> {
        let longest = model.parts().iter().max_by_key(|part| part.score.trade_off.rate)?;
        self.finds.get(&longest.score.id).copied()
    }
}
