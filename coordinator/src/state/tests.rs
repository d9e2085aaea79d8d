//! The state machine on a virtual clock, with workers and a network that are simulated from a seed.

use std::collections::BTreeSet;
use std::sync::Arc;

use rand::Rng;
use ratefront_common::candidate::Part;
use ratefront_common::front::MergedFront;
use ratefront_common::random::{Random, seeded};

use super::*;
use crate::testing::{self, LENGTH, hello};
use crate::verify::Scorer;

pub(super) const STEP: Duration = Duration::from_millis(100);
pub(super) const LEASE_TIMEOUT: Duration = Duration::from_secs(2);
const LONG_BUDGET: v1::Budget = v1::Budget { seconds: 1e6, evaluations: 0 };

fn settings() -> v1::Settings {
    v1::Settings { budget: Some(LONG_BUDGET), ..Default::default() }
}

enum Message {
    Event(Event),
    To(WorkerId, coordinator_message::Kind),
}

struct Simulation {
    state: State,
    scorer: Scorer,
    random: Random,
    /// All that each worker has found. It offers all of it at every turn.
    finds: BTreeMap<WorkerId, Vec<Arc<Part>>>,
    in_flight: Vec<Message>,
    reported_turns: BTreeSet<(LeaseId, u64)>,
}

impl Simulation {
    fn answer(&mut self, worker: WorkerId, message: coordinator_message::Kind) {
        let Some(answer) = testing::answer(&self.scorer, &self.finds[&worker], message) else { return };
        if let worker_message::Kind::Report(report) = &answer {
            self.reported_turns.insert((report.lease, report.turn));
        }
        self.in_flight.push(Message::Event(Event::Said(worker, answer)));
    }

    /// In a storm, messages are lost, repeated and held back.
    fn step(&mut self, is_stormy: bool) {
        self.state.advance(STEP);
        for &worker in self.finds.keys() {
            self.in_flight.push(Message::Event(Event::Said(
                worker,
                worker_message::Kind::Heartbeat(Default::default()),
            )));
        }
        for action in self.state.take_actions() {
            match action {
                Action::Send(worker, kind) => self.in_flight.push(Message::To(worker, kind)),
                Action::Verify(ticket, _, claims) => self
                    .in_flight
                    .push(Message::Event(Event::Verified(ticket, testing::verdicts(&self.scorer, &claims)))),
                other => panic!("{other:?}"),
            }
        }
        for message in std::mem::take(&mut self.in_flight) {
            let fate = if is_stormy { self.random.random_range(0..20) } else { u8::MAX };
            let crosses_network = !matches!(message, Message::Event(Event::Verified(..)));
            let (is_lost, is_repeated, is_late) =
                (fate == 0 && crosses_network, (1..5).contains(&fate), (5..12).contains(&fate));
            match &message {
                _ if is_lost || is_late => {}
                Message::Event(event) => self.state.handle(event.clone()),
                Message::To(worker, kind) => self.answer(*worker, kind.clone()),
            }
            if is_repeated || is_late {
                self.in_flight
                    .insert(self.random.random_range(0..=self.in_flight.len() as u32) as usize, message);
            }
        }
    }
}

#[test]
fn a_stormy_network_and_a_liar_leave_the_merge_of_all_true_finds() {
    const LIAR: WorkerId = 4;
    for seed in 0..20 {
        let admitted = testing::experiment(LENGTH, settings());
        let (id, mut state) = (admitted.experiment.id().to_owned(), State::new(LEASE_TIMEOUT, 0, 0));
        state.insert(admitted.experiment);
        (1..=LIAR).for_each(|worker| state.handle(Event::Joined(worker, hello(worker, 2))));
        let finds = (1..=LIAR).map(|worker| (worker, Vec::new())).collect();
        let mut run = Simulation {
            state,
            scorer: admitted.scorer,
            random: seeded(&[seed]),
            finds,
            in_flight: Vec::new(),
            reported_turns: BTreeSet::new(),
        };
        let mut expected =
            MergedFront::new(run.scorer.problem.spheres(), run.scorer.problem.layout().clone(), false);
        for _ in 0..200 {
            let (worker, mut part) =
                (run.random.random_range(1..=LIAR), testing::find(&run.scorer, &mut run.random).remove(0));
            if worker == LIAR {
                Arc::make_mut(&mut part).score.trade_off.distortion.0 /= 2;
                Arc::make_mut(&mut part).score.id.0 ^= 1;
            } else {
                expected.insert(&part);
            }
            run.finds.entry(worker).or_default().push(part);
            run.step(true);
        }
        (0..150).for_each(|_| run.step(false));

        let status = run.state.status(&id).unwrap();
        assert!(
            status.evaluations > 100 && status.evaluations <= run.reported_turns.len() as u64,
            "seed {seed}"
        );
        let set_aside: Vec<_> = run
            .state
            .workers()
            .into_iter()
            .filter(|it| it.state() == v1::WorkerState::SetAside)
            .map(|it| it.name)
            .collect();
        assert_eq!(set_aside, [LIAR.to_string()], "seed {seed}");
        let front = &run.state.experiment(&id).unwrap().front;
        assert!((front.models(), front.mss()) == (expected.models(), expected.mss()), "seed {seed}");
    }
}

fn with_experiments(count: usize) -> (State, Vec<String>) {
    let mut state = State::new(LEASE_TIMEOUT, 0, 0);
    (0..count).for_each(|_| state.insert(testing::experiment(LENGTH, settings()).experiment));
    let ids = state.experiments().map(|experiment| experiment.id().to_owned()).collect();
    (state, ids)
}

/// Lets time pass, while `worker` sends heartbeats that show progress or do not.
fn pass(state: &mut State, seconds: u32, worker: WorkerId, makes_progress: bool) {
    for _ in 0..seconds * 10 {
        let leases = state.workers.get(&worker).into_iter().flat_map(|worker| worker.leases.keys());
        let progress = leases
            .map(|&lease| (lease, if makes_progress { state.now.as_millis() as u64 } else { 0 }))
            .collect();
        let beat = v1::Heartbeat { progress, lingering: u32::from(!makes_progress), ..Default::default() };
        state.handle(Event::Said(worker, worker_message::Kind::Heartbeat(beat)));
        state.advance(STEP);
    }
}

#[test]
fn an_experiment_without_workers_waits_and_spends_no_time() {
    let (mut state, ids) = with_experiments(1);
    pass(&mut state, 5, 1, true);
    let status = state.status(&ids[0]).unwrap();
    assert_eq!(
        (status.state(), &status.reason[..], status.seconds),
        (v1::State::Waiting, "no worker is connected", 0.0)
    );
}

#[test]
fn experiments_share_islands_equally_or_in_turns() {
    let (mut state, ids) = with_experiments(3);
    state.handle(Event::Joined(1, hello(1, 1)));
    pass(&mut state, 90, 1, true);
    assert!(ids.iter().all(|id| (24.0..36.0).contains(&state.status(id).unwrap().seconds)));
    state.handle(Event::Joined(2, hello(2, 8)));
    state.advance(STEP);
    assert!(ids.iter().all(|id| state.status(id).unwrap().islands.len() == 3));
}

#[test]
fn a_worker_that_beats_without_progress_loses_its_leases_until_it_restarts() {
    let (mut state, ids) = with_experiments(1);
    state.handle(Event::Joined(1, hello(1, 1)));
    pass(&mut state, 10, 1, false);
    assert_eq!(
        (state.workers()[0].state(), state.status(&ids[0]).unwrap().state()),
        (v1::WorkerState::Hung, v1::State::Waiting)
    );
    state.handle(Event::Joined(2, v1::Hello { process: 9, ..hello(1, 1) }));
    state.advance(STEP);
    assert_eq!((state.workers().len(), state.status(&ids[0]).unwrap().state()), (1, v1::State::Running));
}
