//! Backup tasks, as in MapReduce (Dean and Ghemawat, 2004). A heartbeat only claims progress, so a turn that
//! is overdue holds no place: another worker may have a lease beside it, and the first answer counts.

use std::time::Duration;

use super::lease::Stage;
use super::{Experiment, Lease, LeaseId, WorkerId};

/// A turn is not overdue before it has taken this many times as long as a recent one. Less would repeat
/// the work of hosts that are merely slow.
const PACES_UNTIL_OVERDUE: u32 = 4;

/// A lease whose turn another has made needless. It must be revoked before it can answer.
pub(crate) struct Outrun {
    pub worker: WorkerId,
    pub lease: LeaseId,
    /// It began before the winner, and was overdue.
    pub is_at_fault: bool,
}

impl Experiment {
    /// Counts `elapsed` against the turns that await a worker. None is overdue before `least_patience`.
    pub(super) fn age_turns(&mut self, elapsed: Duration, least_patience: Duration) {
        let patience = least_patience.max(self.pace.saturating_mul(PACES_UNTIL_OVERDUE));
        for lease in &mut self.leases {
            if matches!(lease.stage, Stage::Searching | Stage::Delivering(_)) {
                lease.awaited += elapsed;
                lease.is_overdue |= lease.awaited > patience;
            }
        }
        self.overdue = self.leases.iter().filter(|lease| lease.is_overdue).count();
        if self.overdue > 0 && self.lockstep.is_none() {
            let is_absent = self.absence();
            self.needs_dealing |= self.leases.iter().any(|lease| lease.dealt.is_some() && is_absent(lease));
        }
    }

    /// Tells a lease that is so late that its pieces go to others. That costs them a fetch, so it is measured by the
    /// slowest of the islands that answer, and one that is merely overdue keeps them.
    pub(super) fn absence(&self) -> impl Fn(&Lease) -> bool + use<> {
        let slowest = self.leases.iter().filter(|lease| !lease.is_overdue).map(|lease| lease.last_turn).max();
        let patience =
            slowest.map(|slowest| slowest.saturating_mul(PACES_UNTIL_OVERDUE).max(self.lease_timeout));
        move |lease| lease.is_overdue && patience.is_some_and(|patience| lease.awaited > patience)
    }

    /// The number of leases that are not overdue.
    pub fn timely_leases(&self) -> usize {
        self.leases.len() - self.overdue
    }

    pub fn is_overdue_at(&self, worker: WorkerId) -> bool {
        self.overdue > 0 && self.leases.iter().any(|lease| lease.is_overdue && lease.worker == worker)
    }

    /// A lease too many, since one that was overdue has answered after all.
    pub fn surplus_lease(&self) -> Option<&Lease> {
        let is_over = self.most_islands().is_some_and(|most| self.timely_leases() > most);
        is_over.then(|| self.leases.iter().rfind(|lease| !lease.is_overdue))?
    }

    /// Notes that the lease at `at` has answered, and whom it has outrun.
    pub(super) fn note_answer(&mut self, at: usize) {
        let winner = &self.leases[at];
        let is_crowded = self.most_islands().is_some_and(|most| self.leases.len() > most);
        let is_at_fault = |other: &Lease| other.is_overdue && other.awaited > winner.awaited;
        let is_outrun = |other: &&Lease| match self.lockstep {
            Some(_) => other.island == winner.island && !other.is_idle(),
            None => is_crowded && other.id < winner.id && is_at_fault(other),
        };
        let others = self.leases.iter().filter(|other| other.worker != winner.worker);
        self.outrun.extend(others.filter(is_outrun).map(|other| Outrun {
            worker: other.worker,
            lease: other.id,
            is_at_fault: is_at_fault(other),
        }));
        // An epoch's quickest answer sets the pace, so that a slow worker cannot buy itself time.
        let is_first = self.lockstep.as_ref().is_none_or(|lockstep| lockstep.ended.is_empty());
        self.pace = if is_first { winner.awaited } else { self.pace.min(winner.awaited) };
        let winner = &mut self.leases[at];
        self.overdue -= usize::from(winner.is_overdue);
        self.needs_dealing |= winner.dealt.is_none();
        (winner.last_turn, winner.is_overdue) = (std::mem::take(&mut winner.awaited), false);
    }

    pub fn take_outrun(&mut self) -> Vec<Outrun> {
        std::mem::take(&mut self.outrun)
    }
}
