//! The turns that a lease takes: migration, report, wanted, delivery, and migration again.

use std::sync::Arc;
use std::time::Duration;

use ratefront_common::candidate::{Id, Part, Score};
use ratefront_common::random::seeded;
use ratefront_common::units::{Rate, Work};
use ratefront_proto::v1::coordinator_message::Kind;
use ratefront_proto::{MAX_OFFERS, transfer, v1};

use super::Experiment;
use super::lease::{Effort, Lease, LeaseId, Order, Stage, WorkerId};
use super::migration::{self, Destination, Source, Sources};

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
        if report.offers.iter().any(|offer| offer.code as usize >= self.definition.codes.len()) {
            return Err("it offered a candidate under no code of the experiment");
        }
        let lease = &mut self.leases[at];
        let judge = match &self.lockstep {
            Some(lockstep) => &lockstep.islands[lease.island as usize].pool,
            None => {
                report.offers.iter().for_each(|offer| _ = lease.lacking.remove(&Id(offer.id)));
                // Not `hoped`, or a false claim could turn a true one away.
                self.front.archive()
            }
        };
        let mut wanted = report.offers;
        wanted.retain(|offer| judge.admits(&offer.into(), offer.independent));
        let effort = Effort { work: Work(report.work), memory: report.memory };
        if wanted.is_empty() {
            self.end_turn(at, effort, Vec::new());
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

    /// Ends the turn once the whole delivery has come, or in lockstep gives the parts that must first be verified.
    pub fn take_delivery(
        &mut self,
        delivery: v1::Delivery,
        now: Duration,
    ) -> Result<Option<Vec<Arc<Part>>>, Breach> {
        let Some(at) = self.at_turn(delivery.lease, delivery.turn) else { return Ok(None) };
        let Stage::Delivering(order) = &mut self.leases[at].stage else { return Ok(None) };
        order.stirred = now;
        let Some(parts) = order.receive(delivery)? else { return Ok(None) };
        let (effort, parts) = (std::mem::take(&mut order.effort), parts.into_iter().map(Arc::new).collect());
        if self.lockstep.is_none() {
            self.end_turn(at, effort, parts);
            return Ok(None);
        }
        self.leases[at].stage = Stage::Verifying(effort);
        Ok(Some(parts))
    }

    pub fn take_verified(&mut self, lease: LeaseId, turn: u64, parts: Vec<Arc<Part>>) {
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

    fn end_turn(&mut self, at: usize, effort: Effort, parts: Vec<Arc<Part>>) {
        self.note_answer(at);
        let lease = &mut self.leases[at];
        lease.stage = Stage::Idle;
        lease.work += effort.work;
        lease.tally.evaluations = self.progress.evaluations_in(lease.work);
        let Some(mut lockstep) = self.lockstep.take() else {
            self.bands.fade(self.leases.len() as u32);
            self.take_claims(at, parts);
            self.progress.work += effort.work;
            self.revision += 1;
            if self.progress.is_out_of_evaluations() {
                self.review();
            }
            return;
        };
        let is_new = |part: &&Arc<Part>| self.front.archive().admits(&part.score, part.independent);
        lease.tally.accepted += parts.iter().filter(is_new).count() as u64;
        lockstep.ended.insert(lease.island, (effort, parts));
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
        self.deal_if_needed();
        for at in 0..self.leases.len() {
            if !self.is_searching() || !self.leases[at].is_idle() || self.is_backed_up(self.leases[at].id) {
                continue;
            }
            let opening = match self.lockstep {
                Some(_) => self.open_epoch(at),
                None => Some((v1::Migration::default(), self.open_free_turn(at))),
            };
            let Some((mut last, migrants)) = opening else {
                // A backup that one worker may not run, another may.
                if self.is_overdue_at(self.leases[at].worker) { continue } else { break }
            };
            let epoch_work = self.epoch_work().0;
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
                region: lease.region,
                merged: self.curve.points.iter().flat_map(|it| [it.rate.0, it.distortion.0]).collect(),
                retractions: self.retractions,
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

    /// Tells the lease at `at` its region, and chooses its migrants.
    fn open_free_turn(&mut self, at: usize) -> Vec<Arc<Part>> {
        let mut lacking = std::mem::take(&mut self.leases[at].lacking);
        let (settings, merged, lease) = (self.definition.settings(), self.front.archive(), &self.leases[at]);
        let region = lease.dealt.or(lease.region).unwrap_or_default();
        lacking.retain(|_, part| {
            region.holds(part.score.slot, &self.layout)
                && settings.topology() != v1::Topology::None
                && (merged.contains(&part.score) || self.hoped.contains(&part.score))
        });
        let mut random = seeded(&[lease.id, lease.turn]);
        let sources =
            Sources::draw(settings.topology(), region, self.leases.iter().map(|it| it.dealt), &mut random);
        let is_seen = |part: &&Arc<Part>| match sources.of(part.score.slot) {
            Source::Everyone => true,
            Source::Island(other) => !self.leases[other].lacking.contains_key(&part.score.id),
            Source::Nobody => false,
        };
        let (seen, band) =
            (lacking.values().filter(is_seen).cloned().collect(), self.bands.of(region.rank()));
        let destination = Destination { band, islands: self.leases.len() };
        let mut migrants =
            migration::emigrants(settings.emigrants(), seen, merged, &destination, &mut random);
        migrants.iter().for_each(|part| _ = lacking.remove(&part.score.id));

        // An island catches up on a slot that is new to it, whatever the topology.
        if lease.region != Some(region) {
            let is_new = |slot| {
                region.holds(slot, &self.layout)
                    && !lease.region.is_some_and(|it| it.holds(slot, &self.layout))
            };
            let slots = region.slots(&self.layout).filter(|&slot| is_new(slot));
            migrants.extend(slots.flat_map(|slot| merged.parts_of(slot)).cloned());
            migrants.extend(self.claims_of(lease.worker).filter(|part| is_new(part.score.slot)).cloned());
        }
        let lease = &mut self.leases[at];
        (lease.lacking, lease.region, lease.island, lease.band) = (lacking, Some(region), at as u32, band);
        migrants
    }

    /// Lists a part as a migrant for those of the chosen islands that hold its slot.
    pub(super) fn spread(&mut self, part: &Arc<Part>, is_chosen: impl Fn(&Lease) -> bool) {
        for lease in self.leases.iter_mut().filter(|lease| is_chosen(lease)) {
            if lease.region.is_some_and(|region| region.holds(part.score.slot, &self.layout)) {
                lease.lacking.insert(part.score.id, part.clone());
            }
        }
    }

    fn epoch_work(&self) -> Work {
        let islands = self.lockstep.as_ref().map_or(self.leases.len(), |it| it.islands.len()) as u32;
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
