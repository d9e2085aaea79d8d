//! Workers that let one experiment down. The fault may be that host's alone, so the experiment goes on
//! elsewhere; and it may be the experiment's alone, so the worker keeps its other work.

use std::time::Duration;

use super::State;
use super::worker::Worker;
use crate::experiment::{LeaseId, Outrun, Phase, WorkerId};

/// How long an experiment that no connected worker can run awaits one that can. It outlasts a worker's
/// longest pause between dials, and delays the news of a failure by as much.
pub(super) const NEWCOMER_GRACE: Duration = Duration::from_secs(5);
/// A worker that was outrun sits out this many times as long as it may have held the experiment up.
const PATIENCES_SAT_OUT: u32 = 20;
/// The most characters kept of what a worker says went wrong.
const LONGEST_REASON: usize = 500;

impl State {
    /// From now on, workers may join from other processes.
    pub fn expect_newcomers(&mut self) {
        self.newcomer_grace = NEWCOMER_GRACE;
    }

    /// Sets the worker aside for the lease's experiment.
    pub(super) fn take_failure(&mut self, id: WorkerId, lease: LeaseId, reason: &str) {
        let Some(experiment) = self.leased(id, lease).map(|it| it.id().to_owned()) else { return };
        let reason: String = reason.chars().take(LONGEST_REASON).collect();
        self.revoke_all_of(id, &experiment);
        if let Some(worker) = self.workers.get_mut(&id) {
            tracing::info!(worker = ?worker.hello.name, experiment, ?reason, "a worker has failed at an experiment");
            worker.failures.insert(experiment, reason);
        }
    }

    pub(super) fn revoke_outrun(&mut self, experiment: &str, outrun: Vec<Outrun>) {
        let back_at = self.now + self.least_patience() * PATIENCES_SAT_OUT;
        for Outrun { worker: id, lease, is_at_fault } in outrun {
            self.revoke(id, lease);
            self.next_rebalance = self.now;
            if let Some(worker) = self.workers.get_mut(&id).filter(|_| is_at_fault) {
                tracing::warn!(worker = ?worker.hello.name, experiment, "another worker has done an overdue epoch");
                worker.sits_out_until.insert(experiment.into(), back_at);
                self.revoke_all_of(id, experiment);
            }
        }
    }

    fn revoke_all_of(&mut self, id: WorkerId, experiment: &str) {
        let held = self.workers.get(&id).into_iter().flat_map(|worker| &worker.leases);
        let leases: Vec<_> = held.filter(|(_, of)| *of == experiment).map(|(&lease, _)| lease).collect();
        leases.into_iter().for_each(|lease| self.revoke(id, lease));
        self.next_rebalance = self.now;
    }

    /// Fails each experiment at which a worker has failed, if no other could take it for a while.
    pub(super) fn fail_the_hopeless(&mut self) {
        for experiment in self.experiments.values_mut().filter(|it| it.is_searching()) {
            let could_run =
                |worker: &Worker| !worker.is_set_aside() && worker.is_able(&experiment.definition);
            if !experiment.leases.is_empty() || self.workers.values().any(could_run) {
                experiment.hopeless_since = None;
                continue;
            }
            // The reason is kept, since its worker may leave meanwhile.
            let failure = self.workers.values().find_map(|worker| worker.failures.get(experiment.id()));
            let known = experiment.hopeless_since.take();
            match known.or_else(|| failure.map(|reason| (self.now, reason.clone()))) {
                Some((since, reason)) if self.now >= since + self.newcomer_grace => {
                    experiment.end(Phase::Failed, &reason)
                }
                hopeless => experiment.hopeless_since = hopeless,
            }
        }
    }

    /// Lets every worker try the experiment again.
    pub(super) fn forgive(&mut self, experiment: &str) {
        for worker in self.workers.values_mut() {
            worker.failures.remove(experiment);
            worker.sits_out_until.remove(experiment);
        }
    }
}
