//! The turns that a lease takes: migration, report, wanted, delivery, and migration again.

use std::sync::Arc;
use std::time::Duration;

use ratefront_common::candidate::{Part, Score};
use ratefront_common::random::seeded;
use ratefront_common::units::{Rate, Work};
use ratefront_proto::v1::coordinator_message::Kind;
use ratefront_proto::{MAX_OFFERS, transfer, v1};
use rustc_hash::FxHashSet;

use super::Experiment;
use super::lease::{Effort, LeaseId, Order, Stage, WorkerId};
use super::migration::{self, Destination, Source};

/// Past this many islands the default epoch grows, so that the coordinator's load does not.
const ISLANDS_AT_USUAL_EPOCH: u64 = 32;
/// Outside lockstep, a budget of evaluations lasts each island at least this many epochs.
const LEAST_EPOCHS: u64 = 8;
const MAX_MEMORY_BYTES: usize = 1 << 20;
/// What a body may have beyond twice its plain size, and beyond its rate.
const BODY_SLACK_BYTES: usize = 1024;

/// How a worker broke its word.
pub(crate) type Breach = &'static str;

impl Experiment {
    /// Answers a report with the offers that would improve the front, or else ends the turn.
    pub fn take_report(&mut self, report: v1::Report, now: Duration) -> Result<Option<v1::Wanted>, Breach> {
        let Some(at) = self.at_turn(report.lease, report.turn) else { return Ok(None) };
        if !matches!(self.leases[at].stage, Stage::Searching) {
            return Ok(None);
        }
        if report.offers.len() > MAX_OFFERS || report.memory.len() > MAX_MEMORY_BYTES {
            return Err("it sent a report past the limits");
        }
        let lease = &mut self.leases[at];
        let judge = match &self.lockstep {
            Some(lockstep) => &lockstep.islands[lease.island as usize].pool,
            None => {
                lease.known.extend(report.offers.iter().map(|offer| Score::from(offer).id));
                self.front.archive()
            }
        };
        let mut wanted = report.offers;
        wanted.retain(|offer| judge.admits(&offer.into(), offer.independent));
        let effort = Effort { work: Work(report.work), memory: report.memory };
        if wanted.is_empty() {
            self.end_turn(at, effort, &[]);
            return Ok(None);
        }
        let ids = wanted.iter().map(|offer| offer.id).collect();
        let bytes_left = wanted.iter().map(|offer| self.longest_body(&offer.into())).sum();
        self.leases[at].stage =
            Stage::Delivering(Order { effort, wanted, received: Vec::new(), bytes_left, stirred: now });
        Ok(Some(v1::Wanted { lease: report.lease, turn: report.turn, ids }))
    }

    fn longest_body(&self, score: &Score) -> usize {
        let by_shape = self.layout.longest_body(score.slot);
        let by_rate = (score.trade_off.rate.0 / Rate::from_bytes(1).0) as usize;
        // With side information, a rate may be a difference that says nothing of the body's size.
        BODY_SLACK_BYTES
            + if self.definition.blob(v1::Role::Side).is_some() { by_shape } else { by_shape.min(by_rate) }
    }

    /// The parts to verify, once the whole delivery has come.
    pub fn take_delivery(
        &mut self,
        delivery: v1::Delivery,
        now: Duration,
    ) -> Result<Option<Vec<Part>>, Breach> {
        let Some(at) = self.at_turn(delivery.lease, delivery.turn) else { return Ok(None) };
        let Stage::Delivering(order) = &mut self.leases[at].stage else { return Ok(None) };
        order.stirred = now;
        let parts = order.receive(delivery)?;
        if parts.is_some() {
            self.leases[at].stage = Stage::Verifying(std::mem::take(&mut order.effort));
        }
        Ok(parts)
    }

    pub fn take_verified(&mut self, lease: LeaseId, turn: u64, parts: &[Arc<Part>]) {
        if let Some(at) = self.at_turn(lease, turn)
            && let Stage::Verifying(effort) = &mut self.leases[at].stage
        {
            let effort = std::mem::take(effort);
            self.end_turn(at, effort, parts);
        }
    }

    fn at_turn(&self, lease: LeaseId, turn: u64) -> Option<usize> {
        self.position(lease).filter(|&at| self.leases[at].turn == turn)
    }

    fn end_turn(&mut self, at: usize, effort: Effort, parts: &[Arc<Part>]) {
        self.note_answer(at);
        let lease = &mut self.leases[at];
        lease.stage = Stage::Idle;
        lease.work += effort.work;
        lease.tally.evaluations = self.progress.evaluations_in(lease.work);
        lease.tally.accepted +=
            parts.iter().filter(|part| self.front.archive().admits(&part.score, part.independent)).count()
                as u64;
        let Some(mut lockstep) = self.lockstep.take() else {
            self.absorb(parts, effort.work, self.leases[at].island, self.leases.len() as u32);
            if self.progress.is_out_of_evaluations() {
                self.review();
            }
            return;
        };
        lockstep.ended.insert(lease.island, (effort, parts.to_vec()));
        let is_at_barrier = lockstep.is_at_barrier();
        if is_at_barrier {
            self.cross_barrier(&mut lockstep);
        }
        self.lockstep = Some(lockstep);
        if is_at_barrier {
            self.review();
        }
    }

    /// The migrations that idle leases are owed.
    pub fn open_turns(&mut self) -> Vec<(WorkerId, Kind)> {
        let mut messages = Vec::new();
        for at in 0..self.leases.len() {
            if !self.is_active() || !self.leases[at].is_idle() {
                continue;
            }
            let opening =
                if self.lockstep.is_some() { self.open_epoch(at) } else { Some(self.open_free_turn(at)) };
            let Some((mut last, migrants)) = opening else {
                // A backup that one worker may not run, another may.
                if self.is_overdue_at(self.leases[at].worker) { continue } else { break }
            };
            let epoch_work = self.epoch_work(last.islands).0;
            let lease = &mut self.leases[at];
            lease.turn += 1;
            lease.stage = Stage::Searching;
            lease.tally.migrants += migrants.len() as u64;
            let header =
                v1::Migration { lease: lease.id, turn: lease.turn, continues: true, ..Default::default() };
            let mut batches = transfer::batches(&migrants);
            last.migrants = batches.pop().unwrap_or_default();
            let last = v1::Migration {
                lease: lease.id,
                turn: lease.turn,
                island: lease.island,
                band: Some(lease.band),
                epoch_work,
                ..last
            };
            let all = batches
                .into_iter()
                .map(|migrants| v1::Migration { migrants, ..header.clone() })
                .chain([last]);
            messages.extend(all.map(|migration| (lease.worker, Kind::Migration(migration))));
        }
        messages
    }

    fn open_epoch(&mut self, at: usize) -> Option<(v1::Migration, Vec<Arc<Part>>)> {
        let lockstep = self.lockstep.as_ref()?;
        let (index, islands) = (self.unclaimed_island(lockstep, at)?, lockstep.islands.len() as u32);
        let (island, lease) = (&lockstep.islands[index as usize], &mut self.leases[at]);
        let migrants = island
            .pool
            .parts()
            .filter(|part| !lease.known.contains(&super::travel_id(part)))
            .cloned()
            .collect();
        lease.known = island.pool.parts().map(|part| super::travel_id(part)).collect();
        (lease.island, lease.band) = (index, self.bands.of(index, islands));
        let pool = island.pool.parts().map(|part| part.score.id.0).collect();
        let epoch = v1::Epoch { number: lockstep.epoch, memory: island.memory.clone(), pool };
        Some((v1::Migration { islands, epoch: Some(epoch), ..Default::default() }, migrants))
    }

    fn open_free_turn(&mut self, at: usize) -> (v1::Migration, Vec<Arc<Part>>) {
        let (settings, merged, islands) =
            (self.definition.settings(), self.front.archive(), self.leases.len());
        let (lease, band) = (&self.leases[at], self.bands.of(at as u32, islands as u32));
        let mut known = FxHashSet::default();
        let mut lacking: Vec<_> = merged
            .parts()
            .filter(|part| !(lease.known.contains(&part.score.id) && known.insert(part.score.id)))
            .collect();
        // A newcomer catches up on everything, whatever the topology.
        let migrants = if lease.turn == 0 {
            lacking.into_iter().cloned().collect()
        } else {
            let mut random = seeded(&[lease.id, lease.turn]);
            match migration::source(settings.topology(), at, islands, &mut random) {
                Source::Everyone => {}
                Source::Island(other) => {
                    lacking.retain(|part| self.leases[other].known.contains(&part.score.id))
                }
                Source::Nobody => lacking.clear(),
            }
            let lacking = lacking.into_iter().cloned().collect();
            migration::emigrants(
                settings.emigrants(),
                lacking,
                merged,
                &Destination { band, islands },
                &mut random,
            )
        };
        known.extend(migrants.iter().map(|part: &Arc<Part>| part.score.id));
        let lease = &mut self.leases[at];
        (lease.known, lease.island, lease.band) = (known, at as u32, band);
        (v1::Migration { islands: islands as u32, ..Default::default() }, migrants)
    }

    fn epoch_work(&self, islands: u32) -> Work {
        let usual = Work(
            Work::USUAL_EPOCH.0 * u64::from(islands).max(ISLANDS_AT_USUAL_EPOCH) / ISLANDS_AT_USUAL_EPOCH,
        );
        let budget = self.progress.work_of(self.progress.budget().evaluations);
        match self.definition.settings().migrate_every {
            0 if self.lockstep.is_some() || budget == Work(0) => usual,
            0 => usual.min(Work(budget.0 / (LEAST_EPOCHS * u64::from(islands)) + 1)),
            evaluations => self.progress.work_of(evaluations),
        }
    }
}
