//! Lockstep: the coordinator holds every island's pool and memory, and leases are only hands that run an
//! epoch of any island. Results are merged once all are in, in the islands' order, so neither who ran an
//! epoch nor when it ended can change the front.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use ratefront_common::candidate::Part;
use ratefront_common::front::Archive;
use ratefront_common::random::seeded;

use super::Experiment;
use super::lease::{Effort, Lease};
use super::migration::{self, Destination, Source};

pub(crate) struct Island {
    pub memory: Bytes,
    pub pool: Archive,
}

pub(crate) struct Lockstep {
    pub epoch: u64,
    pub islands: Vec<Island>,
    /// The islands that have ended this epoch. Never stored: an epoch can be redone.
    pub(super) ended: BTreeMap<u32, (Effort, Vec<Arc<Part>>)>,
}

impl Lockstep {
    pub fn new(epoch: u64, islands: Vec<Island>) -> Lockstep {
        Lockstep { epoch, islands, ended: BTreeMap::new() }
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

    pub(super) fn cross_barrier(&mut self, lockstep: &mut Lockstep) {
        let count = lockstep.islands.len() as u32;
        let works = || lockstep.ended.values().map(|(effort, _)| effort.work.0);
        tracing::debug!(work = works().sum::<u64>(), slowest = works().max(), "an epoch has ended");
        for (island, (index, (effort, parts))) in
            lockstep.islands.iter_mut().zip(std::mem::take(&mut lockstep.ended))
        {
            parts.iter().for_each(|part| _ = island.pool.insert(part));
            island.memory = effort.memory;
            self.absorb(&parts, effort.work, index, count);
        }
        lockstep.epoch += 1;

        let settings = self.definition.settings();
        let (merged, islands) = (self.front.archive(), &lockstep.islands);
        let arrivals = islands.iter().enumerate().map(|(index, island)| {
            let mut random = seeded(&[settings.seed, index as u64, lockstep.epoch, count.into()]);
            let seen = match migration::source(settings.topology(), index, islands.len(), &mut random) {
                Source::Everyone => merged,
                Source::Island(neighbour) => &islands[neighbour].pool,
                Source::Nobody => return Vec::new(),
            };
            // An array's emigrants are drawn from all of its parts.
            let new = seen.parts().filter(|part| {
                part.score.largest_error.is_some() || island.pool.admits(&part.score, part.independent)
            });
            let destination =
                Destination { band: self.bands.of(index as u32, count), islands: islands.len() };
            migration::emigrants(
                settings.emigrants(),
                new.cloned().collect(),
                merged,
                &destination,
                &mut random,
            )
        });
        for (migrants, island) in arrivals.collect::<Vec<_>>().into_iter().zip(&mut lockstep.islands) {
            migrants.iter().for_each(|part| _ = island.pool.insert(part));
        }
    }
}
