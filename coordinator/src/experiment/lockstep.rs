//! Lockstep: the coordinator holds every island's pool and memory, and leases are only hands that run an
//! epoch of any island. Results are merged once all are in, in the islands' order, so neither who ran an
//! epoch nor when it ended can change the front.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use ratefront_common::candidate::{Id, Part};
use ratefront_common::front::Archive;
use ratefront_common::random::seeded;
use ratefront_proto::v1;

use super::Experiment;
use super::lease::{Effort, Lease};
use super::migration::{self, Destination};
use super::regions;

pub(crate) struct Island {
    pub memory: Bytes,
    pub pool: Archive,
}

pub(crate) struct Lockstep {
    pub epoch: u64,
    pub islands: Vec<Island>,
    /// The islands that have ended this epoch. Never stored: an epoch can be redone.
    pub(super) ended: BTreeMap<u32, (Effort, Vec<Arc<Part>>)>,
    /// Each island's, for this epoch. They follow from what is stored, and are dealt when first needed.
    regions: Vec<v1::Region>,
}

impl Lockstep {
    pub fn new(epoch: u64, islands: Vec<Island>) -> Lockstep {
        Lockstep { epoch, islands, ended: BTreeMap::new(), regions: Vec::new() }
    }

    pub(super) fn is_at_barrier(&self) -> bool {
        self.ended.len() == self.islands.len()
    }
}

impl Experiment {
    /// The island whose epoch the idle lease at `at` should run. Its last one costs least to send. If
    /// every island is taken, one that is overdue on other workers is run again.
    pub(super) fn unclaimed_island(&self, lockstep: &Lockstep, at: usize) -> Option<u32> {
        let first_free = |holds_claim: fn(&Lease) -> bool| {
            let mut is_claimed = vec![false; lockstep.islands.len()];
            let running = self.leases.iter().filter(|lease| !lease.is_idle() && holds_claim(lease));
            let claimed = running.map(|lease| &lease.island).chain(lockstep.ended.keys());
            claimed.for_each(|&island| is_claimed[island as usize] = true);
            let last = self.leases[at].island;
            [last].into_iter().chain(0..is_claimed.len() as u32).find(|&island| !is_claimed[island as usize])
        };
        let may_back_up = self.overdue > 0 && !self.is_overdue_at(self.leases[at].worker);
        first_free(|_| true).or_else(|| may_back_up.then(|| first_free(|lease| !lease.is_overdue))?)
    }

    fn deal_epoch(&mut self, lockstep: &mut Lockstep) {
        self.update_curve();
        lockstep.regions = regions::deal(&vec![None; lockstep.islands.len()], &self.demand());
    }

    /// The migration that opens an epoch for the idle lease at `at`, and its migrants.
    pub(super) fn open_epoch(&mut self, at: usize) -> Option<(v1::Migration, Vec<Arc<Part>>)> {
        let index = self.unclaimed_island(self.lockstep.as_ref()?, at)?;
        let mut lockstep = self.lockstep.take()?;
        if lockstep.regions.is_empty() {
            self.deal_epoch(&mut lockstep);
        }
        let lockstep = &*self.lockstep.insert(lockstep);
        let (island, region) = (&lockstep.islands[index as usize], lockstep.regions[index as usize]);
        let pool: Vec<_> = region.slots(&self.layout).flat_map(|slot| island.pool.parts_of(slot)).collect();
        let lease = &mut self.leases[at];
        let migrants = pool.iter().filter(|part| !lease.known.contains(&travel_id(part)));
        let migrants = migrants.copied().cloned().collect();
        lease.known = pool.iter().map(|part| travel_id(part)).collect();
        (lease.island, lease.region, lease.band) = (index, Some(region), self.bands.of(region.rank()));
        let pool = pool.iter().map(|part| part.score.id.0).collect();
        let epoch = v1::Epoch { number: lockstep.epoch, memory: island.memory.clone(), pool };
        Some((v1::Migration { epoch: Some(epoch), ..Default::default() }, migrants))
    }

    pub(super) fn cross_barrier(&mut self, lockstep: &mut Lockstep) {
        let count = lockstep.islands.len() as u32;
        for (island, (index, (effort, parts))) in
            lockstep.islands.iter_mut().zip(std::mem::take(&mut lockstep.ended))
        {
            self.bands.fade(count);
            for part in &parts {
                island.pool.insert(part);
                self.hope_for(part);
                self.admit(part, index);
            }
            island.memory = effort.memory;
            self.progress.work += effort.work;
        }
        lockstep.epoch += 1;
        self.note_new_front();
        self.gains.review(self.progress.work, &self.layout);
        let earlier_regions = std::mem::take(&mut lockstep.regions);
        self.deal_epoch(lockstep);

        let arrivals: Vec<_> = earlier_regions
            .iter()
            .enumerate()
            .map(|(at, earlier)| self.arrivals(lockstep, at, earlier))
            .collect();
        for (migrants, island) in arrivals.into_iter().zip(&mut lockstep.islands) {
            migrants.iter().for_each(|part| _ = island.pool.insert(part));
        }
    }

    /// The migrants for the island at `at`, whose region in the last epoch was `earlier`.
    fn arrivals(&self, lockstep: &Lockstep, at: usize, earlier: &v1::Region) -> Vec<Arc<Part>> {
        let (settings, merged) = (self.definition.settings(), self.front.archive());
        let (islands, region) = (&lockstep.islands, lockstep.regions[at]);
        let mut random = seeded(&[settings.seed, at as u64, lockstep.epoch, islands.len() as u64]);
        let regions = lockstep.regions.iter().copied().map(Some);
        let sources = migration::Sources::draw(settings.topology(), region, regions, &mut random);
        let is_new = |part: &&Arc<Part>| islands[at].pool.admits(&part.score, part.independent);
        let (mut catching_up, mut seen) = (Vec::new(), Vec::new());
        for slot in region.slots(&self.layout) {
            let (list, archive) = match sources.of(slot) {
                _ if !earlier.holds(slot, &self.layout) => (&mut catching_up, merged),
                migration::Source::Everyone => (&mut seen, merged),
                migration::Source::Island(neighbour) => (&mut seen, &islands[neighbour].pool),
                migration::Source::Nobody => continue,
            };
            list.extend(archive.parts_of(slot).filter(is_new).cloned());
        }
        let destination = Destination { band: self.bands.of(region.rank()), islands: islands.len() };
        catching_up.extend(migration::emigrants(
            settings.emigrants(),
            seen,
            merged,
            &destination,
            &mut random,
        ));
        catching_up
    }
}

/// Tells a part that may vote from the same part that may not, as a pool must.
fn travel_id(part: &Part) -> Id {
    Id(part.score.id.0 ^ u64::from(part.independent))
}
