//! Workers that fail at an experiment, or claim progress and never report.

use std::sync::Arc;

use ratefront_common::candidate::Part;

use super::tests::{LEASE_TIMEOUT, STEP};
use super::*;
use crate::testing::{self, LENGTH, hello};
use crate::verify::Scorer;

#[derive(Clone, Copy, PartialEq)]
enum Conduct {
    Honest,
    Failing,
    Stalling,
}

struct Cluster {
    state: State,
    scorer: Scorer,
    id: String,
    workers: Vec<Conduct>,
}

impl Cluster {
    fn new(islands: u32, lockstep: bool, evaluations: u64) -> Cluster {
        let budget = Some(v1::Budget { seconds: 0.0, evaluations });
        let admitted =
            testing::experiment(LENGTH, v1::Settings { budget, islands, lockstep, ..Default::default() });
        let (id, mut state) = (admitted.experiment.id().to_owned(), State::new(LEASE_TIMEOUT, 0, 0));
        state.expect_newcomers();
        state.insert(admitted.experiment);
        Cluster { state, scorer: admitted.scorer, id, workers: Vec::new() }
    }

    fn join(&mut self, conduct: Conduct, islands: u32) {
        let id = self.workers.len() as WorkerId;
        self.workers.push(conduct);
        self.state.handle(Event::Joined(id, hello(id, islands)));
    }

    fn pass(&mut self, seconds: u32) -> v1::Experiment {
        let finds = testing::lossless(&self.scorer);
        for _ in 0..seconds * 10 {
            self.state.advance(STEP);
            for id in 0..self.workers.len() as WorkerId {
                let leases = self.state.workers[&id].leases.keys();
                let progress = leases.map(|&lease| (lease, self.state.now.as_millis() as u64)).collect();
                let beat = v1::Heartbeat { progress, ..Default::default() };
                self.state.handle(Event::Said(id, worker_message::Kind::Heartbeat(beat)));
            }
            for action in self.state.take_actions() {
                let event = match action {
                    Action::Send(id, message) => {
                        self.answer(id, message, &finds).map(|kind| Event::Said(id, kind))
                    }
                    Action::Verify(ticket, _, claims) => {
                        Some(Event::Verified(ticket, testing::verdicts(&self.scorer, &claims)))
                    }
                    _ => None,
                };
                event.into_iter().for_each(|event| self.state.handle(event));
            }
        }
        self.state.status(&self.id).unwrap()
    }

    fn answer(
        &self,
        id: WorkerId,
        message: coordinator_message::Kind,
        finds: &[Arc<Part>],
    ) -> Option<worker_message::Kind> {
        match (self.workers[id as usize], message) {
            (Conduct::Honest, message) => testing::answer(&self.scorer, finds, message),
            (Conduct::Failing, coordinator_message::Kind::Migration(migration)) => {
                Some(worker_message::Kind::Failure(v1::Failure {
                    lease: migration.lease,
                    reason: "no xz".into(),
                }))
            }
            _ => None,
        }
    }
}

#[test]
fn a_failing_worker_is_set_aside_even_if_it_came_first() {
    let mut cluster = Cluster::new(1, false, 50);
    cluster.join(Conduct::Failing, 2);
    assert_eq!(cluster.pass(3).reason, "no connected worker can run it: no xz");
    cluster.join(Conduct::Honest, 1);
    assert_eq!(cluster.pass(10).state(), v1::State::Finished);
    let failing = &cluster.state.workers()[0];
    assert!(failing.state() == v1::WorkerState::SetAside && failing.reason.contains("no xz"));
}

#[test]
fn an_experiment_fails_once_every_worker_has_and_may_be_tried_again() {
    let mut cluster = Cluster::new(1, false, 50);
    (0..2).for_each(|_| cluster.join(Conduct::Failing, 1));
    let failed = cluster.pass(8);
    assert_eq!((failed.state(), &failed.reason[..]), (v1::State::Failed, "no xz"));
    cluster.workers[1] = Conduct::Honest;
    cluster.state.resume(&cluster.id, v1::Budget::default());
    assert_eq!(cluster.pass(10).state(), v1::State::Finished);
}

#[test]
fn a_stalling_worker_holds_an_experiment_up_only_once() {
    for (islands, lockstep, stalled, honest) in
        [(1, true, 1, 1), (4, true, 4, 1), (4, true, 1, 4), (2, false, 2, 1)]
    {
        let mut cluster = Cluster::new(islands, lockstep, 40);
        cluster.join(Conduct::Stalling, stalled);
        cluster.pass(1);
        cluster.join(Conduct::Honest, honest);
        assert_eq!(cluster.pass(9).state(), v1::State::Finished, "{islands} islands, {stalled} stalled");
    }
}

#[test]
fn an_overdue_epoch_gets_an_island_from_another_experiment() {
    let mut cluster = Cluster::new(1, true, 5);
    cluster.join(Conduct::Stalling, 1);
    cluster.pass(1);
    let endless =
        v1::Settings { budget: Some(v1::Budget { seconds: 1e6, evaluations: 0 }), ..Default::default() };
    cluster.state.insert(testing::experiment(LENGTH, endless).experiment);
    cluster.join(Conduct::Honest, 2);
    assert_eq!(cluster.pass(6).state(), v1::State::Finished);
}

#[test]
fn an_experiment_that_is_resumed_the_moment_that_it_ends_goes_on() {
    let mut cluster = Cluster::new(2, true, 20);
    cluster.join(Conduct::Honest, 2);
    cluster.state.advance(STEP);
    // The leases' turns are open, and their answers will never count.
    cluster.state.take_actions();
    cluster.state.experiments.get_mut(&cluster.id).unwrap().end(Phase::Stopped, "");
    cluster.state.resume(&cluster.id, v1::Budget::default());
    assert_eq!(cluster.pass(3).state(), v1::State::Finished);
}

#[test]
fn no_lease_timeout_overflows() {
    let mut cluster = Cluster::new(1, false, 5);
    cluster.state.lease_timeout = Duration::MAX;
    cluster.join(Conduct::Honest, 1);
    assert_eq!(cluster.pass(3).state(), v1::State::Finished);
}
