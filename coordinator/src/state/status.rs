//! Experiments and workers as clients are shown them.

use std::collections::BTreeMap;

use ratefront_proto::v1;

use super::State;
use super::worker::Health;

impl State {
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
            region: lease.region,
            unverified: experiment.unverified(Some(lease.id)),
        }));
        status.unverified = experiment.unverified(None);
        if status.state() == v1::State::Waiting {
            status.reason = match &experiment.hopeless_since {
                Some((_, reason)) => format!("no connected worker can run it: {reason}"),
                None => self.reason_to_wait(&experiment.definition),
            };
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
