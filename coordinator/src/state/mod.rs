//! The coordinator's decisions, as a synchronous state machine: events and the time go in, and actions
//! come out.

mod blocks;
mod checks;
mod events;
mod failures;
mod schedule;
mod status;
mod worker;

use std::collections::BTreeMap;
use std::time::Duration;

use ratefront_common::random::{Random, seeded};
use ratefront_proto::v1::{self, coordinator_message, worker_message};

use crate::experiment::{Experiment, LeaseId, Phase, WorkerId};
use crate::{USUAL_LEASE_TIMEOUT, Verification};
use blocks::Blocks;
use checks::Check;
use events::CheckId;
pub(crate) use events::{Action, ClientId, Event, Rejection, Submission, Ticket, Verdicts};
pub(crate) use schedule::for_workers;
use worker::{Health, Worker};

/// An island may show no progress for this many lease timeouts: fetching and priming show none.
const TIMEOUTS_WITHOUT_PROGRESS: u32 = 4;
/// How long a worker that was set aside stays on show after it has left.
const SET_ASIDE_SHOWN: Duration = Duration::from_secs(3600);
/// How often the islands are shared out again when nothing has changed.
const REBALANCE_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) struct State {
    /// The active experiments, and those that ended lately.
    experiments: BTreeMap<String, Experiment>,
    workers: BTreeMap<WorkerId, Worker>,
    checks: BTreeMap<CheckId, Check>,
    blocks: Blocks,
    verification: Verification,
    /// Draws the audits, so no worker may know it.
    random: Random,
    actions: Vec<Action>,
    lease_timeout: Duration,
    newcomer_grace: Duration,
    /// Checks and blocks are numbered along with the leases.
    last_lease: LeaseId,
    now: Duration,
    next_rebalance: Duration,
}

impl State {
    /// Leases are numbered from `first_lease`, which seeds their islands and should differ after a restart.
    pub fn new(lease_timeout: Duration, first_lease: LeaseId, secret: u64) -> State {
        State {
            experiments: BTreeMap::new(),
            workers: BTreeMap::new(),
            checks: BTreeMap::new(),
            blocks: Blocks::default(),
            verification: Verification::Shared,
            random: seeded(&[secret]),
            actions: Vec::new(),
            lease_timeout,
            newcomer_grace: Duration::ZERO,
            last_lease: first_lease,
            now: Duration::ZERO,
            next_rebalance: Duration::ZERO,
        }
    }

    pub fn take_actions(&mut self) -> Vec<Action> {
        std::mem::take(&mut self.actions)
    }

    pub fn now(&self) -> Duration {
        self.now
    }

    pub fn experiments(&self) -> impl Iterator<Item = &Experiment> {
        self.experiments.values()
    }

    pub fn experiment(&self, id: &str) -> Option<&Experiment> {
        self.experiments.get(id)
    }

    /// An experiment that is here already stays, since workers hold its leases.
    pub fn insert(&mut self, mut experiment: Experiment) {
        experiment.last_served = self.now;
        self.experiments.entry(experiment.id().into()).or_insert(experiment);
        self.rebalance();
    }

    pub fn remove(&mut self, id: &str) {
        self.change(id, |experiment| experiment.end(Phase::Stopped, "it was deleted"));
        self.experiments.remove(id);
        self.forgive(id);
    }

    pub fn resume(&mut self, id: &str, more: v1::Budget) {
        // If it has only just ended it still has leases, whose messages have been ignored since.
        self.rebalance();
        self.forgive(id);
        self.change(id, |experiment| experiment.resume(more));
    }

    /// Applies `change`, which may end or resume the experiment.
    pub fn change(&mut self, id: &str, change: impl FnOnce(&mut Experiment)) {
        self.experiments.get_mut(id).map(change);
        self.rebalance();
    }

    /// Lets `elapsed` pass.
    pub fn advance(&mut self, elapsed: Duration) {
        self.now += elapsed;
        let (now, least_patience) = (self.now, self.least_patience());
        for experiment in self.experiments.values_mut() {
            experiment.advance(elapsed, now, least_patience, self.lease_timeout);
        }
        let has_ended = |experiment: &Experiment| !experiment.is_searching() && !experiment.leases.is_empty();
        if now >= self.next_rebalance || self.experiments.values().any(has_ended) {
            self.next_rebalance = now + REBALANCE_INTERVAL;
            self.expire_leases();
            self.fail_the_hopeless();
            self.rebalance();
        }
        self.open_checks();
    }

    /// How long a turn may take before it can be overdue.
    fn least_patience(&self) -> Duration {
        self.lease_timeout.min(USUAL_LEASE_TIMEOUT)
    }

    fn expire_leases(&mut self) {
        let now = self.now;
        self.workers.retain(|_, worker| worker.is_connected || now < worker.last_heard + SET_ASIDE_SHOWN);
        self.workers.values_mut().for_each(|worker| worker.sits_out_until.retain(|_, until| now < *until));
        let silent = self.workers.iter().filter(|(_, worker)| now - worker.last_heard > self.lease_timeout);
        let leases = self.experiments.values().flat_map(|experiment| &experiment.leases);
        let longest_halt = self.lease_timeout.saturating_mul(TIMEOUTS_WITHOUT_PROGRESS);
        let stuck = leases.filter(|lease| now - lease.last_progress() > longest_halt);
        let hung: Vec<_> = (silent.map(|(&id, _)| (id, "it has fallen silent")))
            .chain(stuck.map(|lease| (lease.worker, "an island of it makes no progress")))
            .collect();
        for (id, reason) in hung {
            if self.workers[&id].health == Health::Sound {
                self.suspend(id, Health::Hung(reason));
            }
        }
        let timeout = self.lease_timeout;
        self.recall_checks(|_, since| now - since > timeout);
        self.recall_late_blocks();
    }

    fn suspend(&mut self, id: WorkerId, health: Health) {
        self.release(id);
        if let Some(worker) = self.workers.get_mut(&id) {
            tracing::warn!(worker = ?worker.hello.name, ?health, "a worker has lost its leases");
            worker.health = health;
        }
    }

    /// Takes a worker's leases, checks and blocks away. The leases are shared out at the next step of time.
    fn release(&mut self, id: WorkerId) {
        let leases: Vec<_> =
            self.workers.get(&id).into_iter().flat_map(|worker| worker.leases.keys().copied()).collect();
        leases.into_iter().for_each(|lease| self.revoke(id, lease));
        self.recall_checks(|peer, _| peer == id);
        self.recall_blocks_of(id);
        self.next_rebalance = self.now;
    }

    pub fn handle(&mut self, event: Event) {
        match event {
            Event::Joined(id, hello) => self.join(id, hello),
            Event::Said(id, message) => self.hear(id, message),
            Event::Verified(Ticket::Check(id), verdicts) => {
                self.take_verdicts(id, verdicts);
                self.open_checks();
            }
            Event::Verified(Ticket::Epoch { worker, lease, turn }, verdicts) => {
                match verdicts.into_iter().collect() {
                    Err(Rejection::False(reason)) => self.set_aside(worker, reason),
                    Err(Rejection::Broken(reason)) => {
                        if let Some(experiment) = self.leased(worker, lease) {
                            experiment.end(Phase::Failed, &reason);
                        }
                    }
                    Ok(parts) => self.take_turn(worker, lease, |experiment| {
                        experiment.take_verified(lease, turn, parts);
                        Ok(None)
                    }),
                }
            }
            Event::Submitted(client, submission) => self.submit(client, submission),
            Event::BlockVerified(id, is_sound) => self.take_block_verdict(id, is_sound),
            Event::ClientLeft(client) => self.dismiss(client),
            Event::Left(id) => {
                self.release(id);
                match self.workers.get_mut(&id) {
                    Some(worker) if worker.is_set_aside() => worker.is_connected = false,
                    _ => drop(self.workers.remove(&id)),
                }
            }
        }
    }

    fn join(&mut self, id: WorkerId, hello: v1::Hello) {
        let mut worker = Worker::new(hello, self.now);
        if let Some(old_id) =
            self.workers.iter().find(|(_, old)| old.hello.name == worker.hello.name).map(|(&id, _)| id)
        {
            self.release(old_id);
            self.actions.push(Action::Supersede(old_id));
            if let Some(old) =
                self.workers.remove(&old_id).filter(|old| old.hello.process == worker.hello.process)
            {
                worker.inherit_record(old);
            }
        }
        self.workers.insert(id, worker);
        self.next_rebalance = self.now;
    }

    fn hear(&mut self, id: WorkerId, message: worker_message::Kind) {
        let now = self.now;
        let Some(worker) = self.workers.get_mut(&id) else { return };
        worker.last_heard = now;
        match message {
            worker_message::Kind::Hello(_) => {}
            worker_message::Kind::Heartbeat(beat) => {
                (worker.searching_seconds, worker.waiting_seconds) =
                    (beat.searching_seconds, beat.waiting_seconds);
                if matches!(worker.health, Health::Hung(_)) && beat.progress.is_empty() && beat.lingering == 0
                {
                    (worker.health, self.next_rebalance) = (Health::Sound, now);
                }
                for (lease, progress) in beat.progress {
                    if let Some(lease) =
                        self.leased(id, lease).and_then(|experiment| experiment.lease_mut(lease))
                    {
                        lease.note_progress(progress, now);
                    }
                }
            }
            worker_message::Kind::Report(report) => self.take_turn(id, report.lease, |experiment| {
                let wanted = experiment.take_report(report, now)?;
                Ok(wanted.map(|wanted| Action::Send(id, coordinator_message::Kind::Wanted(wanted))))
            }),
            worker_message::Kind::Delivery(delivery) => self.take_turn(id, delivery.lease, |experiment| {
                let ticket = Ticket::Epoch { worker: id, lease: delivery.lease, turn: delivery.turn };
                let parts = experiment.take_delivery(delivery, now)?;
                Ok(parts.map(|parts| Action::Verify(ticket, experiment.definition.clone(), parts)))
            }),
            worker_message::Kind::Verdict(verdict) => {
                self.take_finding(id, verdict.check, verdict.finding());
                self.take_block_finding(id, verdict.check, verdict.finding());
            }
            worker_message::Kind::BlockBody(body) => self.take_body(id, body),
            worker_message::Kind::Failure(failure) => self.take_failure(id, failure.lease, &failure.reason),
        }
    }

    /// The experiment of a lease, if the worker still holds it.
    fn leased(&mut self, worker: WorkerId, lease: LeaseId) -> Option<&mut Experiment> {
        self.experiments
            .get_mut(self.workers.get(&worker)?.leases.get(&lease)?)
            .filter(|it| it.is_searching())
    }

    fn take_turn(
        &mut self,
        worker: WorkerId,
        lease: LeaseId,
        step: impl FnOnce(&mut Experiment) -> Result<Option<Action>, &'static str>,
    ) {
        let Some(experiment) = self.leased(worker, lease) else { return };
        match step(experiment) {
            Ok(Some(action)) => self.actions.push(action),
            Ok(None) => {
                let (id, outrun) = (experiment.id().to_owned(), experiment.take_outrun());
                self.revoke_outrun(&id, outrun);
                let migrations = self.experiments.get_mut(&id).into_iter().flat_map(Experiment::open_turns);
                self.actions.extend(migrations.map(|(worker, kind)| Action::Send(worker, kind)));
            }
            Err(breach) => self.set_aside(worker, breach.into()),
        }
    }
}

#[cfg(test)]
mod block_tests;
#[cfg(test)]
mod failure_tests;
#[cfg(test)]
mod tests;
#[cfg(test)]
mod verification_tests;
