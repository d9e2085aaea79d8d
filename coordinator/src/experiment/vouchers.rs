//! Who vouches for each part of the front, and what the front would have without them. None of it is stored.

use std::collections::BTreeMap;
use std::sync::Arc;

use ratefront_common::candidate::{Candidate, Id, Part};
use ratefront_common::front::{Archive, MergedFront};
use ratefront_common::layout::Slot;
use rustc_hash::{FxHashMap, FxHashSet};

use super::WorkerId;

/// The proofs of parts that are gone are forgotten once there are this many, or twice as many as were last kept.
const FEW_PROOFS: usize = 4096;
/// A slot keeps the reserves of this many workers, the newest. Any worker that is connected can resend its own.
const MOST_RESERVES: usize = 64;

/// Why a part is taken for true.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Proof {
    /// The coordinator decoded it.
    Decoded,
    /// Its maker and another worker agree.
    Vouched([WorkerId; 2]),
    /// It is to be decoded again.
    Doubted,
}

#[derive(Default)]
pub(super) struct Vouchers {
    /// A part from before a restart has none.
    proofs: FxHashMap<Id, Proof>,
    last_kept: usize,
    /// Each worker's own best parts, so that a false part cannot evict another's true one for good. Under no worker
    /// is what the slot had before workers vouched for any of it.
    reserves: BTreeMap<Slot, BTreeMap<Option<WorkerId>, Archive>>,
}

/// Every part of the archive and of the models, some more than once.
pub(super) fn parts_in(front: &MergedFront) -> impl Iterator<Item = &Arc<Part>> {
    front.archive().parts().chain(front.models().iter().chain(front.mss()).flat_map(Candidate::parts))
}

impl Vouchers {
    /// `archive` must not have the part yet.
    pub fn note(&mut self, part: &Arc<Part>, maker: WorkerId, proof: Proof, archive: &Archive) {
        let slot = part.score.slot;
        self.proofs.insert(part.score.id, proof);
        if proof == Proof::Decoded && !self.reserves.contains_key(&slot) {
            return;
        }
        let reserves = self.reserves.entry(slot).or_insert_with(|| {
            let mut earlier = archive.empty_for(slot);
            archive.parts_of(slot).for_each(|part| _ = earlier.insert(part));
            [(None, earlier)].into()
        });
        reserves.entry(Some(maker)).or_insert_with(|| archive.empty_for(slot)).insert(part);
        if let Some(&oldest) = reserves.keys().nth(1).filter(|_| reserves.len() > MOST_RESERVES) {
            reserves.remove(&oldest);
        }
    }

    pub fn in_reserve(&self) -> impl Iterator<Item = &Arc<Part>> {
        self.reserves.values().flat_map(BTreeMap::values).flat_map(Archive::parts)
    }

    fn ids_with(&self, front: &MergedFront) -> FxHashSet<Id> {
        parts_in(front).chain(self.in_reserve()).map(|part| part.score.id).collect()
    }

    pub fn forget_all_but(&mut self, front: &MergedFront) {
        if self.proofs.len() > FEW_PROOFS.max(2 * self.last_kept) {
            let ids = self.ids_with(front);
            self.proofs.retain(|id, _| ids.contains(id));
            self.last_kept = self.proofs.len();
        }
    }

    /// Doubts each part that rests on a worker that is not trusted, or on nobody knows whom.
    pub fn doubt(&mut self, front: &MergedFront, is_trusted: impl Fn(WorkerId) -> bool) {
        for id in self.ids_with(front) {
            let proof = self.proofs.entry(id).or_insert(Proof::Doubted);
            if matches!(*proof, Proof::Vouched(workers) if !workers.into_iter().all(&is_trusted)) {
                *proof = Proof::Doubted;
            }
        }
    }

    pub fn doubted_in(&self, front: &MergedFront) -> Vec<Arc<Part>> {
        let mut listed = FxHashSet::default();
        let is_doubted = |id: Id| self.proofs.get(&id) == Some(&Proof::Doubted);
        let doubted =
            parts_in(front).filter(|part| is_doubted(part.score.id) && listed.insert(part.score.id));
        doubted.cloned().collect()
    }

    pub fn confirm(&mut self, part: &Part) {
        self.proofs.insert(part.score.id, Proof::Decoded);
    }

    pub fn remove(&mut self, is_false: impl Fn(&Part) -> bool) {
        for (&slot, reserves) in &mut self.reserves {
            for reserve in reserves.values_mut() {
                let old = std::mem::replace(reserve, reserve.empty_for(slot));
                old.parts().filter(|part| !is_false(part)).for_each(|part| _ = reserve.insert(part));
            }
        }
    }
}
