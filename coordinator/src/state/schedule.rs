//! Shares the workers' islands among the experiments: equally, up to what each asks for, and in turns
//! when there are more experiments than islands.

use std::cmp::Reverse;
use std::time::Duration;

use ratefront_proto::v1::{self, coordinator_message::Kind};

use super::{Action, State};
use crate::experiment::{Experiment, LeaseId, WorkerId};

/// How long an experiment keeps its only island while another has none.
const TIME_SLICE: Duration = Duration::from_secs(5);

/// The neediest experiment has the least of this.
fn wealth(experiment: &Experiment) -> (usize, Duration) {
    (experiment.timely_leases(), experiment.last_served)
}

impl State {
    pub(super) fn rebalance(&mut self) {
        let ended = self.experiments.values().filter(|experiment| !experiment.is_searching());
        let stale: Vec<_> =
            ended.flat_map(|experiment| &experiment.leases).map(|lease| (lease.worker, lease.id)).collect();
        stale.into_iter().for_each(|(worker, lease)| self.revoke(worker, lease));
        while let Some(surplus) = self.experiments.values().find_map(Experiment::surplus_lease) {
            self.revoke(surplus.worker, surplus.id);
        }
        self.fill_free_islands();
        while let Some((worker, lease, needy)) = self.unfair_lease() {
            self.revoke(worker, lease);
            self.grant(worker, needy);
        }
        self.send_assignments();
        for experiment in self.experiments.values_mut() {
            self.actions
                .extend(experiment.open_turns().into_iter().map(|(worker, kind)| Action::Send(worker, kind)));
        }
    }

    /// Whether the worker may be given an island of the experiment. One that was outrun is better than none.
    fn may_take(&self, id: WorkerId, experiment: &Experiment) -> bool {
        let worker = &self.workers[&id];
        let sits_out = worker.sits_out_until.contains_key(experiment.id()) && experiment.timely_leases() > 0;
        worker.is_able(&experiment.definition) && !sits_out && !experiment.is_overdue_at(id)
    }

    /// One island of each worker at a time, so that a small experiment is spread over the hosts.
    fn fill_free_islands(&mut self) {
        let mut takers: Vec<WorkerId> = self.workers.keys().copied().collect();
        while !takers.is_empty() {
            takers.retain(|&id| {
                let worker = &self.workers[&id];
                let suits =
                    |it: &&Experiment| worker.has_room() && it.wants_island() && self.may_take(id, it);
                let neediest = self.experiments.values().filter(suits).min_by_key(|it| wealth(it));
                neediest.map(|it| it.id().to_owned()).map(|experiment| self.grant(id, experiment)).is_some()
            });
        }
    }

    /// A lease that a needier experiment should have instead.
    fn unfair_lease(&self) -> Option<(WorkerId, LeaseId, String)> {
        let mut by_wealth: Vec<&Experiment> =
            self.experiments.values().filter(|it| it.is_searching()).collect();
        by_wealth.sort_by_key(|it| wealth(it));
        by_wealth.iter().filter(|needy| needy.wants_island()).find_map(|needy| {
            let held = needy.timely_leases();
            // To start an island again would cost more than the rest of a brief search.
            let is_spared =
                |rich: &Experiment| rich.leases.len() == 1 && rich.timely_leases() == 1 && rich.is_brief();
            let richer = by_wealth.iter().filter(|rich| rich.leases.len() > held && !is_spared(rich));
            // Timely leases are weighed among themselves, or two experiments could swap one for ever.
            let spare = richer.flat_map(|rich| {
                let count = |is_overdue| if is_overdue { rich.leases.len() } else { rich.timely_leases() };
                rich.leases.iter().map(move |lease| (count(lease.is_overdue), lease))
            });
            let has_waited = held == 0 && needy.last_served < self.now;
            let (_, lease) = spare
                .filter(|&(count, lease)| {
                    count > held + 1 || has_waited && self.now >= lease.since + TIME_SLICE
                })
                .filter(|(_, lease)| self.may_take(lease.worker, needy))
                .max_by_key(|&(count, lease)| (count, Reverse(lease.since)))?;
            Some((lease.worker, lease.id, needy.id().to_owned()))
        })
    }

    fn grant(&mut self, id: WorkerId, experiment: String) {
        if let (Some(worker), Some(taker)) =
            (self.workers.get_mut(&id), self.experiments.get_mut(&experiment))
        {
            self.last_lease += 1;
            taker.grant(self.last_lease, id, self.now);
            worker.leases.insert(self.last_lease, experiment);
            worker.is_owed_assignment = true;
        }
    }

    pub(super) fn revoke(&mut self, id: WorkerId, lease: LeaseId) {
        let Some(worker) = self.workers.get_mut(&id) else { return };
        let experiment = worker.leases.remove(&lease).and_then(|id| self.experiments.get_mut(&id));
        if let Some(lease) = experiment.and_then(|experiment| experiment.revoke(lease)) {
            worker.past += lease.tally;
        }
        worker.is_owed_assignment = true;
    }

    fn send_assignments(&mut self) {
        let active: Vec<_> =
            self.experiments.values().filter(|it| it.is_searching()).map(|it| &it.definition).collect();
        for (&id, worker) in self.workers.iter_mut().filter(|(_, worker)| worker.is_connected) {
            let excuse = |definition: &v1::Definition| {
                let v1::Code { name, version } = worker.lacks(definition)?;
                Some(format!(
                    "cannot take experiment {}: no code {name:?} at version {version} here",
                    definition.id
                ))
            };
            let passed_over: Vec<String> =
                active.iter().filter_map(|definition| excuse(definition)).collect();
            if !std::mem::take(&mut worker.is_owed_assignment) && passed_over == worker.passed_over {
                continue;
            }
            worker.passed_over.clone_from(&passed_over);
            let is_leased =
                |definition: &v1::Definition| worker.leases.values().any(|id| *id == definition.id);
            let assignment = v1::Assignment {
                leases: worker
                    .leases
                    .iter()
                    .map(|(&id, experiment)| v1::Lease { id, experiment: experiment.clone() })
                    .collect(),
                experiments: active.iter().filter(|it| is_leased(it)).map(|it| for_workers(it)).collect(),
                passed_over,
            };
            self.actions.push(Action::Send(id, Kind::Assignment(assignment)));
        }
    }
}

/// The definition with only the blobs that a search may see. The clean reference is not one of them.
pub(crate) fn for_workers(definition: &v1::Definition) -> v1::Definition {
    let mut definition = definition.clone();
    definition.blobs.retain(|blob| matches!(blob.role(), v1::Role::Input | v1::Role::Side));
    definition
}
