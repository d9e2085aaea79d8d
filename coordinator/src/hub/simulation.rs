//! Clients, workers, crashes and a disk that fails, interleaved from a seed on a virtual clock.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use rand::Rng;
use rand::seq::IteratorRandom;
use ratefront_common::candidate::Part;
use ratefront_common::random::{Random, seeded};
use ratefront_proto::v1::{self, worker_message};

use super::Core;
use crate::experiment::WorkerId;
use crate::state::{Action, Event};
use crate::store::{Disk, Store};
use crate::testing::{self, LENGTH, hello};
use crate::verify::Scorer;

const STEP: Duration = Duration::from_millis(100);
const LEASE_TIMEOUT: Duration = Duration::from_secs(2);
const MOST_EXPERIMENTS: usize = 4;
const MOST_WORKERS: usize = 3;
/// Short, so that experiments also finish.
const BUDGET: v1::Budget = v1::Budget { seconds: 3.0, evaluations: 0 };

struct Simulation {
    core: Option<Core>,
    folder: tempfile::TempDir,
    random: Random,
    scorer: Scorer,
    /// Every worker offers these.
    finds: Vec<Arc<Part>>,
    workers: Vec<WorkerId>,
    in_flight: Vec<Event>,
    /// The last that clients were shown of each experiment.
    shown: BTreeMap<String, v1::Experiment>,
    writes_fail: bool,
    /// Names experiments and workers, and numbers leases apart.
    step: u64,
    outdated_answers: usize,
}

impl Simulation {
    fn new(seed: u64) -> Simulation {
        let scorer = testing::experiment(LENGTH, v1::Settings::default()).scorer;
        let mut simulation = Simulation {
            core: None,
            folder: tempfile::tempdir().unwrap(),
            random: seeded(&[seed]),
            finds: testing::lossless(&scorer),
            scorer,
            workers: Vec::new(),
            in_flight: Vec::new(),
            shown: BTreeMap::new(),
            writes_fail: false,
            step: 0,
            outdated_answers: 0,
        };
        simulation.crash_and_restart();
        simulation
    }

    fn core(&mut self) -> &mut Core {
        self.core.as_mut().unwrap()
    }

    fn crash_and_restart(&mut self) {
        self.core = None;
        let store = Store::open(Some(self.folder.path()), Disk::Local).unwrap();
        store.set_pragma("synchronous", 0);
        store.set_pragma("query_only", self.writes_fail.into());
        self.core = Some(
            Core::open(store, ratefront_codes::built_in(), LEASE_TIMEOUT, self.step << 24, self.step)
                .unwrap(),
        );
        self.in_flight = self.workers.iter().map(|&id| Event::Joined(id, hello(id, 2))).collect();
    }

    /// No answer may go back on an earlier one.
    fn see(&mut self, status: v1::Experiment) {
        self.outdated_answers += usize::from(status.reason.contains("last stored"));
        if let Some(before) = self.shown.insert(status.definition().id.clone(), status.clone()) {
            assert!(status.evaluations >= before.evaluations && status.seconds >= before.seconds);
            assert!(status.hypervolume >= before.hypervolume * 0.999);
        }
    }

    fn start(&mut self) {
        let islands = self.random.random_range(0..3);
        let lockstep = islands > 0 && self.random.random();
        let settings = v1::Settings { budget: Some(BUDGET), islands, lockstep, ..Default::default() };
        let mut admitted = testing::experiment(LENGTH, settings);
        Arc::make_mut(&mut admitted.experiment.definition).id = self.step.to_string();
        let started = self.core().start(admitted);
        assert_eq!(started.is_err(), self.writes_fail);
        started.into_iter().for_each(|status| self.see(status));
    }

    fn is_active(&mut self, id: &str) -> bool {
        self.core().state.experiment(id).is_some_and(|experiment| experiment.is_active())
    }

    fn act_as_client(&mut self) {
        let chosen = self.shown.keys().choose(&mut self.random).cloned();
        let (roll, writes_fail) = (self.random.random_range(0..20), self.writes_fail);
        let Some(id) = chosen.filter(|_| roll > 1 || self.shown.len() == MOST_EXPERIMENTS) else {
            return self.start();
        };
        let was_active = self.is_active(&id);
        match roll {
            0..=6 => {
                let status = self.core().status(&id).unwrap();
                self.see(status);
            }
            7..=9 => {
                let pulled = self.core().snapshot(&id, true).unwrap();
                let is_sent = |id: &u64| pulled.parts.iter().any(|part| part.score.id.0 == *id);
                assert!(pulled.models.iter().flat_map(|model| &model.parts).all(is_sent));
                assert_eq!(pulled.models.len() as u64, pulled.status.models);
                self.see(pulled.status);
            }
            10..=13 => {
                let overview = self.core().overview(Some(&id).filter(|_| roll > 11)).unwrap();
                assert_eq!(overview.experiments.len(), self.shown.len());
                let focus = overview.focus.map(|snapshot| snapshot.status);
                overview.experiments.into_iter().chain(focus).for_each(|status| self.see(status));
            }
            14..=15 => {
                assert!(self.core().stop(&id).is_ok() || writes_fail);
                return assert!(!self.is_active(&id));
            }
            16..=18 => {
                let is_resumed = self.core().resume(&id, BUDGET).is_ok();
                assert_eq!(is_resumed, !was_active && !writes_fail);
                return assert_eq!(self.is_active(&id), was_active || is_resumed);
            }
            _ => {
                assert_eq!(self.core().delete(&id).is_err(), writes_fail);
                if !writes_fail {
                    self.shown.remove(&id);
                    return assert!(self.core().status(&id).is_err());
                }
            }
        }
        assert_eq!(self.is_active(&id), was_active, "a read or a refused call has changed the state");
    }

    fn act_as_fate(&mut self) {
        match self.random.random_range(0..100) {
            0 => self.crash_and_restart(),
            1..=3 => {
                self.writes_fail = self.random.random_ratio(1, 3);
                let refuses = self.writes_fail.into();
                self.core().store.set_pragma("query_only", refuses);
            }
            4..=9 if self.workers.len() < MOST_WORKERS => {
                self.workers.push(self.step);
                self.in_flight.push(Event::Joined(self.step, hello(self.step, 2)));
            }
            10..=11 if !self.workers.is_empty() => self.in_flight.push(Event::Left(self.workers.remove(0))),
            12..=19 => self.finds.extend(testing::find(&self.scorer, &mut self.random)),
            _ => {}
        }
    }

    fn step(&mut self) {
        self.step += 1;
        self.act_as_fate();
        let beats = self
            .workers
            .iter()
            .map(|&id| Event::Said(id, worker_message::Kind::Heartbeat(Default::default())));
        self.in_flight.extend(beats);
        for event in std::mem::take(&mut self.in_flight) {
            self.core().state.handle(event);
            if self.random.random_ratio(1, 10) {
                self.act_as_client();
            }
        }
        self.core().advance(STEP);
        self.check_islands();
        for action in self.core().state.take_actions() {
            self.in_flight.extend(match action {
                Action::Send(id, message) => {
                    testing::answer(&self.scorer, &self.finds, message).map(|kind| Event::Said(id, kind))
                }
                Action::Verify(ticket, _, claims) => {
                    Some(Event::Verified(ticket, testing::verdicts(&self.scorer, &claims)))
                }
                other => panic!("{other:?}"),
            });
        }
    }

    fn check_islands(&mut self) {
        let state = &self.core().state;
        let (workers, statuses): (_, Vec<_>) =
            (state.workers(), state.experiments().filter_map(|it| state.status(it.id())).collect());
        let is_idle = |worker: &v1::Worker| worker.state() == v1::WorkerState::Idle;
        assert!(
            !(workers.iter().any(is_idle) && statuses.iter().any(|it| it.state() == v1::State::Waiting)),
            "an experiment waits beside an idle worker"
        );
        assert_eq!(
            workers.iter().map(|worker| worker.leases as usize).sum::<usize>(),
            statuses.iter().map(|status| status.islands.len()).sum::<usize>(),
            "a lease is stranded"
        );
    }
}

#[test]
fn clients_crashes_and_failing_writes_strand_no_island_and_lose_nothing_shown() {
    let mut outdated_answers = 0;
    for seed in 0..12 {
        println!("seed {seed}");
        let mut simulation = Simulation::new(seed);
        (0..400).for_each(|_| simulation.step());
        outdated_answers += simulation.outdated_answers;
    }
    assert!(outdated_answers > 0);
}
