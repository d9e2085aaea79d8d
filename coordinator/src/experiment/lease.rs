//! A lease and the stages of its turn. A message that does not fit the stage is a repeat, or late, and
//! is ignored; so no work is counted twice.

use std::ops::AddAssign;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use ratefront_common::candidate::{Id, Part, Score};
use ratefront_common::units::Work;
use ratefront_proto::{transfer, v1};
use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) type LeaseId = u64;
/// One connection of a worker.
pub(crate) type WorkerId = u64;

/// What an island, or all of a worker's, has done.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally {
    pub evaluations: u64,
    pub accepted: u64,
    pub migrants: u64,
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Tally) {
        self.evaluations = self.evaluations.saturating_add(other.evaluations);
        self.accepted += other.accepted;
        self.migrants += other.migrants;
    }
}

/// What a report says beside its offers.
#[derive(Clone, Debug, Default)]
pub(super) struct Effort {
    pub work: Work,
    pub memory: Bytes,
}

#[derive(Debug, Default)]
pub(super) enum Stage {
    /// It is owed a migration.
    #[default]
    Idle,
    Searching,
    Delivering(Order),
    /// In lockstep, a turn ends only once its parts are verified.
    Verifying(Effort),
}

/// The parts that were asked for, and what has come of them.
#[derive(Debug)]
pub(super) struct Order {
    pub effort: Effort,
    pub wanted: Vec<v1::Score>,
    pub received: Vec<v1::Part>,
    /// How much more may come. Each message counts a byte beside its body.
    pub bytes_left: usize,
    /// When it was placed, or last added to.
    pub stirred: Duration,
}

impl Order {
    /// The parts, once all have come. An error says how the worker broke its word.
    pub fn receive(&mut self, delivery: v1::Delivery) -> Result<Option<Vec<Part>>, &'static str> {
        let bytes = delivery.parts.iter().map(|part| part.body.len() + 1).sum();
        self.bytes_left = self.bytes_left.checked_sub(bytes).ok_or("it sent more than it offered")?;
        self.received.extend(delivery.parts);
        if delivery.continues {
            return Ok(None);
        }
        let parts =
            transfer::assemble(self.received.drain(..)).map_err(|_| "it sent a part that is cut short")?;
        let is_as_offered = |(part, offer): (&Part, &v1::Score)| part.score == Score::from(offer);
        if parts.len() == self.wanted.len() && parts.iter().zip(&self.wanted).all(is_as_offered) {
            Ok(Some(parts))
        } else {
            Err("it sent other candidates than it offered")
        }
    }
}

#[derive(Debug)]
pub(crate) struct Lease {
    pub id: LeaseId,
    pub worker: WorkerId,
    pub since: Duration,
    pub tally: Tally,
    pub island: u32,
    pub band: v1::Band,
    /// As it was last told. None before its first turn.
    pub region: Option<v1::Region>,
    /// What its next turn will tell it.
    pub(super) dealt: Option<v1::Region>,
    pub is_overdue: bool,
    /// How long its last turn awaited the worker.
    pub(super) last_turn: Duration,
    /// How long this turn has awaited the worker.
    pub(super) awaited: Duration,
    pub(super) work: Work,
    pub(super) turn: u64,
    pub(super) stage: Stage,
    /// The parts of its region that the island lacks.
    pub(super) lacking: FxHashMap<Id, Arc<Part>>,
    /// In lockstep, the pool that it was last sent.
    pub(super) known: FxHashSet<Id>,
    /// The progress in its last heartbeat, and when that last changed.
    pulse: (u64, Duration),
}

impl Lease {
    pub(super) fn new(id: LeaseId, worker: WorkerId, now: Duration) -> Lease {
        Lease {
            id,
            worker,
            since: now,
            tally: Tally::default(),
            island: 0,
            band: v1::Band::ALL,
            region: None,
            dealt: None,
            last_turn: Duration::ZERO,
            lacking: FxHashMap::default(),
            is_overdue: false,
            awaited: Duration::ZERO,
            work: Work(0),
            turn: 0,
            stage: Stage::Idle,
            known: FxHashSet::default(),
            pulse: (0, now),
        }
    }

    pub fn note_progress(&mut self, progress: u64, now: Duration) {
        if progress != self.pulse.0 {
            self.pulse = (progress, now);
        }
    }

    /// When it last did what was awaited of it.
    pub fn last_progress(&self) -> Duration {
        match &self.stage {
            Stage::Delivering(order) => order.stirred.min(self.pulse.1),
            _ => self.pulse.1,
        }
    }

    pub(super) fn is_idle(&self) -> bool {
        matches!(self.stage, Stage::Idle)
    }
}
