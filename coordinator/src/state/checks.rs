//! Verifying as a job: another worker decodes and rescores a claim, and the coordinator repeats a random share of
//! that, as BOINC does (Anderson, 2020). Where two workers disagree, the coordinator decides.

use std::sync::Arc;
use std::time::Duration;

use rand::Rng;
use ratefront_common::candidate::Part;
use ratefront_proto::v1::coordinator_message::Kind;
use ratefront_proto::{transfer, v1};

use super::events::CheckId;
use super::worker::Health;
use super::{Action, Rejection, State, Ticket, Verdicts, for_workers};
use crate::Verification;
use crate::experiment::{Cause, Job, Phase, Proof, Wait, WorkerId};

/// However long two workers' records, one in this many of the parts that they agree on is decoded again.
const RAREST_AUDIT: u64 = 100;
/// The checks that a worker may have under way for each of its islands.
const CHECKS_AN_ISLAND: usize = 4;
/// A worker that did not answer a check gets none for this many lease timeouts.
const TIMEOUTS_SAT_OUT: u32 = 20;
const VOUCHED_FALSELY: &str = "it vouched for a false candidate";

pub(super) struct Check {
    experiment: String,
    job: Job,
    stage: Stage,
}

#[derive(Clone, Copy)]
enum Stage {
    WithPeer {
        peer: WorkerId,
        since: Duration,
    },
    /// The coordinator decodes those that are malformed, of the parts that this peer found sound.
    Vouched(WorkerId),
    /// It decodes all of those that this peer found unsound.
    Dispute(WorkerId),
    /// It decodes them all, for want of a peer.
    Alone,
}

impl State {
    pub fn set_verification(&mut self, verification: Verification) {
        self.verification = verification;
    }

    /// Hands out the experiments' jobs that are due.
    pub(super) fn open_checks(&mut self) {
        let wait = if self.verification == Verification::Survivors { Wait::Long } else { Wait::Short };
        let mut jobs = Vec::new();
        for (id, experiment) in &mut self.experiments {
            jobs.extend(experiment.take_jobs(wait).into_iter().map(|job| (id.clone(), job)));
        }
        for (experiment, job) in jobs {
            self.last_lease += 1;
            let (id, check) = (self.last_lease, Check { experiment, job, stage: Stage::Alone });
            match self.choose_peer(id, &check) {
                Some(peer) => self.send_check(id, check, peer),
                None => self.check_here(id, check.job.parts.clone(), check),
            }
        }
    }

    /// One that holds the piece already. Or else the maker's usual partner, which then fetches only that one's pieces.
    fn choose_peer(&self, id: CheckId, check: &Check) -> Option<WorkerId> {
        let Cause::Claims(maker, _) = check.job.cause else { return None };
        let experiment = &self.experiments[&check.experiment];
        // A maker that has gone may be back under another number. Only the coordinator has the reference.
        let is_ours =
            !self.workers.contains_key(&maker) || experiment.definition.blob(v1::Role::Reference).is_some();
        if is_ours || self.verification != Verification::Shared {
            return None;
        }
        let has_fewer = |peer: WorkerId, checks_an_island: usize| {
            let worker = &self.workers[&peer];
            peer != maker
                && worker.health == Health::Sound
                && worker.checks < checks_an_island * worker.hello.islands as usize
                && worker.checks_again_at <= self.now
                && worker.is_able(&experiment.definition)
        };
        let holders = experiment.holders_of(check.job.parts[0].score.slot, id as usize);
        let partners = self.workers.range(maker ^ 1..).chain(&self.workers).map(|(&peer, _)| peer);
        (holders.clone().find(|&peer| has_fewer(peer, 1)))
            .or_else(|| holders.chain(partners).find(|&peer| has_fewer(peer, CHECKS_AN_ISLAND)))
    }

    fn send_check(&mut self, id: CheckId, check: Check, peer: WorkerId) {
        let batches = transfer::batches(&check.job.parts);
        let (last, definition) = (batches.len() - 1, &self.experiments[&check.experiment].definition);
        self.actions.extend(batches.into_iter().enumerate().map(|(at, parts)| {
            let experiment = (at == last).then(|| for_workers(definition));
            Action::Send(peer, Kind::Check(v1::Check { id, parts, experiment }))
        }));
        self.workers.entry(peer).and_modify(|worker| worker.checks += 1);
        self.checks.insert(id, Check { stage: Stage::WithPeer { peer, since: self.now }, ..check });
    }

    fn check_here(&mut self, id: CheckId, parts: Vec<Arc<Part>>, check: Check) {
        if let Some(experiment) = self.experiments.get(&check.experiment) {
            self.actions.push(Action::Verify(Ticket::Check(id), experiment.definition.clone(), parts));
            self.checks.insert(id, check);
        }
    }

    /// A worker's verdict. One on a check that it does not hold is a repeat, or late.
    pub(super) fn take_finding(&mut self, peer: WorkerId, id: CheckId, finding: v1::Finding) {
        let is_held = |check: &Check| matches!(check.stage, Stage::WithPeer { peer: it, .. } if it == peer);
        if !self.checks.get(&id).is_some_and(is_held) {
            return;
        }
        let (Some(check), Some(worker)) = (self.checks.remove(&id), self.workers.get_mut(&peer)) else {
            return;
        };
        worker.checks -= 1;
        let (stage, parts) = match finding {
            v1::Finding::Unspecified => {
                self.sit_out_checks(peer);
                (Stage::Alone, check.job.parts.clone())
            }
            v1::Finding::Unsound => (Stage::Dispute(peer), check.job.parts.clone()),
            v1::Finding::Sound => {
                worker.verified += check.job.parts.len() as u64;
                let experiment = self.experiments.get(&check.experiment);
                let is_malformed = |part: &&Arc<Part>| experiment.is_some_and(|it| !it.is_well_formed(part));
                (Stage::Vouched(peer), check.job.parts.iter().filter(is_malformed).cloned().collect())
            }
        };
        let check = Check { stage, ..check };
        if parts.is_empty() { self.settle(check, Vec::new()) } else { self.check_here(id, parts, check) }
    }

    pub(super) fn sit_out_checks(&mut self, id: WorkerId) {
        let back_at = self.now.saturating_add(self.lease_timeout.saturating_mul(TIMEOUTS_SAT_OUT));
        self.workers.entry(id).and_modify(|worker| worker.checks_again_at = back_at);
    }

    /// Whether to decode again one more thing that two workers agree on. It counts for the records of both.
    pub(super) fn is_audited(&mut self, workers: [WorkerId; 2]) -> bool {
        let [first, second] = workers.map(|id| self.workers.get(&id).map_or(0, |worker| worker.record));
        workers.into_iter().for_each(|id| _ = self.workers.entry(id).and_modify(|worker| worker.record += 1));
        let one_in = if first.min(second) == 0 { 1 } else { (first + 1).saturating_mul(second + 1) };
        self.random.random_range(0..one_in.min(RAREST_AUDIT)) == 0
    }

    /// The coordinator takes over the checks of a worker that has gone, or that has held them for too long.
    pub(super) fn recall_checks(&mut self, is_lost: impl Fn(WorkerId, Duration) -> bool) {
        let lost = self.checks.iter().filter_map(|(&id, check)| match check.stage {
            Stage::WithPeer { peer, since } if is_lost(peer, since) => Some((peer, id)),
            _ => None,
        });
        for (peer, id) in lost.collect::<Vec<_>>() {
            self.take_finding(peer, id, v1::Finding::Unspecified);
        }
    }

    pub(super) fn take_verdicts(&mut self, id: CheckId, verdicts: Verdicts) {
        if let Some(check) = self.checks.remove(&id) {
            self.settle(check, verdicts);
        }
    }

    /// `verdicts` are the coordinator's own, on the parts that it decoded.
    fn settle(&mut self, Check { experiment: name, job, stage }: Check, verdicts: Verdicts) {
        let Cause::Claims(maker, lease) = job.cause else { return self.settle_recheck(&name, job, verdicts) };
        if let Stage::Vouched(peer) = stage {
            let drawn = job.parts.iter().filter(|_| self.is_audited([maker, peer])).cloned().collect();
            self.experiments.entry(name.clone()).and_modify(|it| it.audit_later([maker, peer], drawn));
        }
        let Some(experiment) = self.experiments.get_mut(&name) else { return };
        let (parts, proof) = match (verdicts.into_iter().collect::<Result<Vec<_>, _>>(), stage) {
            (Err(Rejection::Broken(reason)), _) => return experiment.end(Phase::Failed, &reason),
            (Err(Rejection::False(reason)), _) if self.verification == Verification::Survivors => {
                return experiment.end(Phase::Failed, &format!("a code is at fault, since {reason}"));
            }
            (Err(Rejection::False(reason)), stage) => {
                if let Stage::Vouched(peer) = stage {
                    self.set_aside(peer, VOUCHED_FALSELY.into());
                }
                return self.set_aside(maker, reason);
            }
            (Ok(_), Stage::Vouched(peer)) => (job.parts, Proof::Vouched([maker, peer])),
            (Ok(parts), _) => (parts, Proof::Decoded),
        };
        let kept = experiment.accept(lease, &parts, proof);
        match experiment.lease_mut(lease) {
            Some(lease) => lease.tally.accepted += kept,
            None => drop(self.workers.entry(maker).and_modify(|worker| worker.past.accepted += kept)),
        }
        match stage {
            Stage::Dispute(peer) => self.set_aside(peer, "it called a true candidate false".into()),
            // It was caught while this was being decoded.
            Stage::Vouched(peer) if self.workers.get(&peer).is_some_and(|it| it.is_set_aside()) => {
                self.distrust(peer)
            }
            _ => {}
        }
    }

    fn settle_recheck(&mut self, name: &str, job: Job, verdicts: Verdicts) {
        let Some(experiment) = self.experiments.get_mut(name) else { return };
        let (mut true_parts, mut false_parts, mut lie) = (Vec::new(), Vec::new(), None);
        for (part, verdict) in job.parts.into_iter().zip(verdicts) {
            match verdict {
                Ok(_) => true_parts.push(part),
                Err(Rejection::False(reason)) => {
                    false_parts.push(part);
                    lie = Some(reason);
                }
                Err(Rejection::Broken(reason)) => experiment.end(Phase::Failed, &reason),
            }
        }
        // The doubts come first, so that the experiment does not end in between.
        if let (Cause::Audit([maker, peer]), Some(reason)) = (job.cause, lie) {
            self.set_aside(peer, VOUCHED_FALSELY.into());
            self.set_aside(maker, reason);
        }
        self.experiments.entry(name.into()).and_modify(|it| it.settle_recheck(&true_parts, &false_parts));
    }

    pub(super) fn set_aside(&mut self, id: WorkerId, reason: String) {
        if !self.workers.get(&id).is_some_and(|worker| worker.is_set_aside()) {
            self.suspend(id, Health::SetAside(reason));
        }
        self.distrust(id);
        self.fail_the_misled();
    }

    /// A worker that has gone may have been the liar, under another number.
    fn distrust(&mut self, liar: WorkerId) {
        let is_trusted = |id| self.workers.get(&id).is_some_and(|worker| !worker.is_set_aside());
        self.experiments.values_mut().for_each(|experiment| experiment.distrust(liar, is_trusted));
    }
}
