//! The coordinator's decisions, as a synchronous state machine: events and the time go in, and actions
//! come out.

mod schedule;
mod worker;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use ratefront_common::candidate::Part;
use ratefront_proto::v1::{self, coordinator_message, worker_message};

use crate::experiment::{Experiment, LeaseId, Phase, WorkerId};
pub(crate) use schedule::for_workers;
use worker::{Health, Worker};

/// An island may show no progress for this many lease timeouts: fetching and priming show none.
const TIMEOUTS_WITHOUT_PROGRESS: u32 = 4;
/// How long a worker that was set aside stays on show after it has left.
const SET_ASIDE_SHOWN: Duration = Duration::from_secs(3600);
/// How often the islands are shared out again when nothing has changed.
const REBALANCE_INTERVAL: Duration = Duration::from_secs(1);
/// The most characters kept of what a worker says went wrong.
const LONGEST_REASON: usize = 500;

/// Names one turn of one lease.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ticket {
    pub worker: WorkerId,
    pub lease: LeaseId,
    pub turn: u64,
}

#[derive(Clone, Debug)]
pub(crate) enum Rejection {
    /// The worker is at fault.
    False(String),
    /// The experiment cannot go on.
    Broken(String),
}

#[derive(Clone, Debug)]
pub(crate) enum Event {
    Joined(WorkerId, v1::Hello),
    Said(WorkerId, worker_message::Kind),
    Verified(Ticket, Result<Vec<Arc<Part>>, Rejection>),
    Left(WorkerId),
}

#[derive(Debug)]
pub(crate) enum Action {
    Send(WorkerId, coordinator_message::Kind),
    /// Decode and rescore these parts, and answer with [`Event::Verified`].
    Verify(Ticket, Arc<v1::Definition>, Vec<Part>),
    /// Close this connection: another worker has taken its name.
    Supersede(WorkerId),
}

pub(crate) struct State {
    /// The active experiments, and those that ended lately.
    experiments: BTreeMap<String, Experiment>,
    workers: BTreeMap<WorkerId, Worker>,
    actions: Vec<Action>,
    lease_timeout: Duration,
    last_lease: LeaseId,
    now: Duration,
    next_rebalance: Duration,
}

impl State {
    /// Leases are numbered from `first_lease`, which seeds their islands and should differ after a restart.
    pub fn new(lease_timeout: Duration, first_lease: LeaseId) -> State {
        State {
            experiments: BTreeMap::new(),
            workers: BTreeMap::new(),
            actions: Vec::new(),
            lease_timeout,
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

    pub fn experiment_mut(&mut self, id: &str) -> Option<&mut Experiment> {
        self.experiments.get_mut(id)
    }

    pub fn insert(&mut self, mut experiment: Experiment) {
        experiment.last_served = self.now;
        self.experiments.insert(experiment.id().into(), experiment);
        self.rebalance();
    }

    pub fn remove(&mut self, id: &str) {
        self.change(id, |experiment| experiment.end(Phase::Stopped, "it was deleted"));
        self.experiments.remove(id);
    }

    /// Applies `change`, which may end or resume the experiment.
    pub fn change(&mut self, id: &str, change: impl FnOnce(&mut Experiment)) {
        self.experiments.get_mut(id).map(change);
        self.rebalance();
    }

    /// Lets `elapsed` pass.
    pub fn advance(&mut self, elapsed: Duration) {
        self.now += elapsed;
        let now = self.now;
        self.experiments.values_mut().for_each(|experiment| experiment.advance(elapsed, now));
        let has_ended = |experiment: &Experiment| !experiment.is_active() && !experiment.leases.is_empty();
        if now >= self.next_rebalance || self.experiments.values().any(has_ended) {
            self.next_rebalance = now + REBALANCE_INTERVAL;
            self.expire_leases();
            self.rebalance();
        }
    }

    fn expire_leases(&mut self) {
        let now = self.now;
        self.workers.retain(|_, worker| worker.is_connected || now < worker.last_heard + SET_ASIDE_SHOWN);
        let silent = self.workers.iter().filter(|(_, worker)| now > worker.last_heard + self.lease_timeout);
        let leases = self.experiments.values().flat_map(|experiment| &experiment.leases);
        let stuck = leases
            .filter(|lease| now > lease.last_progress() + self.lease_timeout * TIMEOUTS_WITHOUT_PROGRESS);
        let hung: Vec<_> = (silent.map(|(&id, _)| (id, "it has fallen silent")))
            .chain(stuck.map(|lease| (lease.worker, "an island of it makes no progress")))
            .collect();
        for (id, reason) in hung {
            if self.workers[&id].health == Health::Sound {
                self.suspend(id, Health::Hung(reason));
            }
        }
    }

    fn suspend(&mut self, id: WorkerId, health: Health) {
        self.release(id);
        if let Some(worker) = self.workers.get_mut(&id) {
            tracing::warn!(worker = ?worker.hello.name, ?health, "a worker has lost its leases");
            worker.health = health;
        }
    }

    /// Takes a worker's leases away. They are shared out at the next step of time.
    fn release(&mut self, id: WorkerId) {
        let leases: Vec<_> =
            self.workers.get(&id).into_iter().flat_map(|worker| worker.leases.keys().copied()).collect();
        leases.into_iter().for_each(|lease| self.revoke(id, lease));
        self.next_rebalance = self.now;
    }

    pub fn handle(&mut self, event: Event) {
        match event {
            Event::Joined(id, hello) => self.join(id, hello),
            Event::Said(id, message) => self.hear(id, message),
            Event::Verified(Ticket { worker, lease, turn }, verdict) => match verdict {
                Err(Rejection::False(reason)) => self.suspend(worker, Health::SetAside(reason)),
                Err(Rejection::Broken(reason)) => self.fail(worker, lease, &reason),
                Ok(parts) => self.take_turn(worker, lease, |experiment| {
                    experiment.take_verified(lease, turn, &parts);
                    Ok(None)
                }),
            },
            Event::Left(id) => {
                self.release(id);
                match self.workers.get_mut(&id) {
                    Some(worker) if matches!(worker.health, Health::SetAside(_)) => {
                        worker.is_connected = false
                    }
                    _ => drop(self.workers.remove(&id)),
                }
            }
        }
    }

    fn join(&mut self, id: WorkerId, hello: v1::Hello) {
        let mut health = Health::Sound;
        if let Some(old_id) =
            self.workers.iter().find(|(_, old)| old.hello.name == hello.name).map(|(&id, _)| id)
        {
            self.release(old_id);
            self.actions.push(Action::Supersede(old_id));
            if let Some(old) = self.workers.remove(&old_id)
                && old.hello.process == hello.process
                && matches!(old.health, Health::SetAside(_))
            {
                health = old.health;
            }
        }
        self.workers.insert(id, Worker::new(hello, health, self.now));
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
                let ticket = Ticket { worker: id, lease: delivery.lease, turn: delivery.turn };
                let parts = experiment.take_delivery(delivery, now)?;
                Ok(parts.map(|parts| Action::Verify(ticket, experiment.definition.clone(), parts)))
            }),
            worker_message::Kind::Failure(failure) => self.fail(id, failure.lease, &failure.reason),
        }
    }

    /// The experiment of a lease, if the worker still holds it.
    fn leased(&mut self, worker: WorkerId, lease: LeaseId) -> Option<&mut Experiment> {
        self.experiments.get_mut(self.workers.get(&worker)?.leases.get(&lease)?).filter(|it| it.is_active())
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
                let migrations = experiment.open_turns();
                self.actions.extend(migrations.into_iter().map(|(worker, kind)| Action::Send(worker, kind)));
            }
            Err(breach) => self.suspend(worker, Health::SetAside(breach.into())),
        }
    }

    fn fail(&mut self, worker: WorkerId, lease: LeaseId, reason: &str) {
        if let Some(experiment) = self.leased(worker, lease) {
            experiment.end(Phase::Failed, &reason.chars().take(LONGEST_REASON).collect::<String>());
        }
    }

    pub fn status(&self, id: &str) -> Option<v1::Experiment> {
        let experiment = self.experiments.get(id)?;
        let mut status = experiment.status();
        status.islands.extend(experiment.leases.iter().map(|lease| v1::Island {
            index: lease.island,
            worker: self.workers[&lease.worker].hello.name.clone(),
            band: Some(lease.band),
            evaluations: lease.tally.evaluations,
            accepted: lease.tally.accepted,
            migrants: lease.tally.migrants,
        }));
        if status.state() == v1::State::Waiting {
            status.reason = self.reason_to_wait(&experiment.definition);
        }
        Some(status)
    }

    fn reason_to_wait(&self, definition: &v1::Definition) -> String {
        let sound = || self.workers.values().filter(|worker| worker.health == Health::Sound);
        let lacking: Option<Vec<_>> = sound().map(|worker| worker.lacks(definition)).collect();
        match lacking.as_deref() {
            None => "other experiments hold every island".into(),
            Some([code, ..]) => format!("no worker has the code {:?} at version {}", code.name, code.version),
            Some([]) if self.workers.values().any(|it| it.is_connected) => {
                "every worker is hung or set aside".into()
            }
            Some([]) => "no worker is connected".into(),
        }
    }

    pub fn workers(&self) -> Vec<v1::Worker> {
        let mut tallies: BTreeMap<_, _> =
            self.workers.iter().map(|(&id, worker)| (id, worker.past)).collect();
        for lease in self.experiments.values().flat_map(|experiment| &experiment.leases) {
            *tallies.entry(lease.worker).or_default() += lease.tally;
        }
        self.workers.iter().map(|(id, worker)| worker.status(tallies[id])).collect()
    }
}

#[cfg(test)]
mod tests;
