//! What the coordinator knows of a worker.

use std::collections::BTreeMap;
use std::time::Duration;

use ratefront_proto::release::VERSION;
use ratefront_proto::v1;

use crate::experiment::{LeaseId, Tally};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Health {
    Sound,
    Hung(&'static str),
    SetAside(String),
}

pub(super) struct Worker {
    pub hello: v1::Hello,
    pub health: Health,
    /// False for one that was set aside and has left. It stays on show for a while.
    pub is_connected: bool,
    pub last_heard: Duration,
    /// Each lease's experiment.
    pub leases: BTreeMap<LeaseId, String>,
    /// The experiments at which it has failed, and how.
    pub failures: BTreeMap<String, String>,
    /// The experiments in which it was outrun, and until when it leaves each to other workers.
    pub sits_out_until: BTreeMap<String, Duration>,
    /// What its ended leases did.
    pub past: Tally,
    /// How many parts it has agreed on with another worker, as their maker or their verifier.
    pub record: u64,
    /// How many parts of others it has found sound.
    pub verified: u64,
    /// How many checks and blocks it has under way.
    pub checks: usize,
    /// It gets none before this, since it left one unanswered.
    pub checks_again_at: Duration,
    pub searching_seconds: f64,
    pub waiting_seconds: f64,
    /// The experiments that it was last told it cannot take.
    pub passed_over: Vec<String>,
    pub is_owed_assignment: bool,
}

impl Worker {
    pub fn new(hello: v1::Hello, now: Duration) -> Worker {
        Worker {
            hello,
            health: Health::Sound,
            is_connected: true,
            last_heard: now,
            leases: BTreeMap::new(),
            failures: BTreeMap::new(),
            sits_out_until: BTreeMap::new(),
            past: Tally::default(),
            record: 0,
            verified: 0,
            checks: 0,
            checks_again_at: Duration::ZERO,
            searching_seconds: 0.0,
            waiting_seconds: 0.0,
            passed_over: Vec::new(),
            is_owed_assignment: true,
        }
    }

    /// Takes over what is held against an earlier connection of the same process.
    pub fn inherit_record(&mut self, old: Worker) {
        if old.is_set_aside() {
            self.health = old.health;
        }
        (self.failures, self.sits_out_until) = (old.failures, old.sits_out_until);
    }

    pub fn is_set_aside(&self) -> bool {
        matches!(self.health, Health::SetAside(_))
    }

    pub fn has_room(&self) -> bool {
        self.health == Health::Sound && self.leases.len() < self.hello.islands as usize
    }

    /// A code of the experiment that this worker does not have.
    pub fn lacks<'a>(&self, definition: &'a v1::Definition) -> Option<&'a v1::Code> {
        definition.codes.iter().find(|code| !self.hello.codes.contains(code))
    }

    pub fn is_able(&self, definition: &v1::Definition) -> bool {
        self.lacks(definition).is_none() && !self.failures.contains_key(&definition.id)
    }

    /// `tally` includes its present leases.
    pub fn status(&self, tally: Tally) -> v1::Worker {
        let failures =
            self.failures.iter().map(|(id, reason)| format!("it failed at experiment {id}: {reason}"));
        let delays = self.sits_out_until.keys().map(|id| format!("it was overdue in experiment {id}"));
        let version = (self.hello.version != VERSION)
            .then(|| format!("it is ratefront {}, and the coordinator is {VERSION}", self.hello.version));
        let remarks = failures.chain(delays).chain(self.passed_over.iter().cloned()).chain(version);
        let remarks = remarks.collect::<Vec<_>>().join("; ");
        let (state, reason) = match &self.health {
            Health::Sound if !self.leases.is_empty() || self.checks > 0 => {
                (v1::WorkerState::Working, remarks)
            }
            Health::Sound if !self.failures.is_empty() => (v1::WorkerState::SetAside, remarks),
            Health::Sound => (v1::WorkerState::Idle, remarks),
            Health::Hung(reason) => (v1::WorkerState::Hung, (*reason).into()),
            Health::SetAside(reason) => (v1::WorkerState::SetAside, reason.clone()),
        };
        v1::Worker {
            name: self.hello.name.clone(),
            version: self.hello.version.clone(),
            state: state.into(),
            reason,
            islands: self.hello.islands,
            leases: self.leases.len() as u32,
            evaluations: tally.evaluations,
            accepted: tally.accepted,
            migrants: tally.migrants,
            verified: self.verified,
            searching_seconds: self.searching_seconds,
            waiting_seconds: self.waiting_seconds,
        }
    }
}
