//! The thread that runs an island: it takes arrivals from the link and posts what it finds.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, mpsc};
use std::time::Instant;

use bytes::Bytes;
use ratefront_common::candidate::Part;
use ratefront_common::code::CodeError;
use ratefront_common::object::Object;
use ratefront_common::problem::Problem;
use ratefront_common::random::seeded;
use ratefront_common::units::Work;
use ratefront_proto::v1;

use super::cores::Cores;
use super::seats::Seats;
use crate::island::{Island, Place};

/// Outside lockstep, an island looks at its arrivals and posts its finds at least this often.
const LONGEST_STRETCH: Work = Work(2_000_000);
/// It then keeps a core this long, so that its finds are reported before it has to wait.
const TURN_ON_A_CORE: Work = Work::USUAL_EPOCH;

/// A lease and one of its turns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Turn {
    pub lease: u64,
    pub number: u64,
}

pub(super) struct Arrival {
    pub turn: Turn,
    pub island: u32,
    pub place: Place,
    /// The pieces of the input that its place has, which stay in memory for as long as this does.
    pub targets: Arc<[Arc<Object>]>,
    /// Whether the pool has false migrants, so that the island must start again from these.
    pub is_retraction: bool,
    pub epoch_work: Work,
    /// Migrants, or in lockstep the whole pool.
    pub parts: Vec<Arc<Part>>,
    /// In lockstep, the epoch's number and the island's memory.
    pub epoch: Option<(u64, Bytes)>,
}

pub(super) struct Finds {
    pub parts: Vec<Arc<Part>>,
    pub work: Work,
    /// In lockstep, the turn that this answers and the island's memory.
    pub epoch: Option<(Turn, Bytes)>,
}

/// What the link and an island's thread tell each other without waiting.
#[derive(Default)]
pub(super) struct Signals {
    pub is_interrupted: AtomicBool,
    pub is_waiting: AtomicBool,
    pub progress: AtomicU64,
}

/// Where a worker's islands have spent their time, in microseconds.
#[derive(Default)]
pub(super) struct TimeSpent {
    pub searching: AtomicU64,
    pub waiting: AtomicU64,
}

pub(super) struct IslandThread {
    pub definition: Arc<v1::Definition>,
    pub arrivals: mpsc::Receiver<Arrival>,
    pub seats: Arc<Seats>,
    pub signals: Arc<Signals>,
    pub time_spent: Arc<TimeSpent>,
    pub cores: Cores,
}

impl IslandThread {
    /// Returns once interrupted, or with the reason why the search cannot go on.
    pub fn run(self, problem: Arc<Problem>, post: impl Fn(Finds)) -> Result<(), String> {
        let search = || match self.definition.settings().lockstep {
            true => self.run_in_lockstep(&problem, post),
            false => self.run_freely(problem, post),
        };
        match catch_unwind(AssertUnwindSafe(search)) {
            Ok(outcome) => outcome.map_err(|error| error.to_string()),
            Err(_) => Err("an island panicked; the worker's log says where".into()),
        }
    }

    fn run_freely(&self, problem: Arc<Problem>, post: impl Fn(Finds)) -> Result<(), CodeError> {
        let Some(first) = self.wait() else { return Ok(()) };
        let settings = self.definition.settings();
        let start = |arrival: &Arrival| {
            // With the lease in the seed, an island that takes over another's place does not repeat its moves.
            let random =
                seeded(&[settings.seed, arrival.island.into(), arrival.turn.lease, arrival.turn.number]);
            let mut island = Island::new(problem.clone(), settings, arrival.place.clone(), random, &[]);
            island.stock(&arrival.parts);
            island
        };
        let mut island = start(&first);
        let mut latest = first;
        while !self.is_interrupted() {
            let _core = self.waiting(&self.time_spent.searching, || self.cores.take_one());
            let mut done = Work(0);
            while done < TURN_ON_A_CORE && !self.is_interrupted() {
                for arrival in self.arrivals.try_iter() {
                    if arrival.is_retraction {
                        island = start(&arrival);
                    } else {
                        island.move_to(arrival.place.clone());
                        island.receive(&arrival.parts);
                    }
                    latest = arrival;
                }
                let work = self.search(&mut island, latest.epoch_work.min(LONGEST_STRETCH))?;
                post(Finds { parts: island.take_finds(), work, epoch: None });
                done += work;
            }
        }
        Ok(())
    }

    /// Each epoch gets a new island, so that nothing carries over but what the coordinator stores.
    fn run_in_lockstep(&self, problem: &Arc<Problem>, post: impl Fn(Finds)) -> Result<(), CodeError> {
        let settings = self.definition.settings();
        while let Some(arrival) = self.wait() {
            let Arrival { turn, island, place, targets: _targets, epoch_work, parts, epoch, .. } = arrival;
            let Some((number, memory)) = epoch else { break };
            let random = seeded(&[settings.seed, island.into(), number]);
            let mut island = Island::new(problem.clone(), settings, place, random, &memory);
            island.stock(&parts);
            let work = self.search(&mut island, epoch_work)?;
            if self.is_interrupted() {
                break;
            }
            post(Finds { parts: island.take_finds(), work, epoch: Some((turn, island.memory().into())) });
        }
        Ok(())
    }

    fn is_interrupted(&self) -> bool {
        self.signals.progress.fetch_add(1, Relaxed);
        self.signals.is_interrupted.load(Relaxed)
    }

    fn search(&self, island: &mut Island, work: Work) -> Result<Work, CodeError> {
        let seat = self.seats.for_island();
        let is_interrupted = || {
            seat.give_way();
            self.is_interrupted()
        };
        timed(&self.time_spent.searching, || island.search(work.max(Work(1)), &is_interrupted))
    }

    /// None once the link has let go of the island.
    fn wait(&self) -> Option<Arrival> {
        self.waiting(&self.time_spent.waiting, || self.arrivals.recv().ok())
    }

    /// An island that waits is not taken to hang.
    fn waiting<T>(&self, total: &AtomicU64, wait: impl FnOnce() -> T) -> T {
        self.signals.is_waiting.store(true, Relaxed);
        let awaited = timed(total, wait);
        self.signals.is_waiting.store(false, Relaxed);
        awaited
    }
}

fn timed<T>(total: &AtomicU64, action: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let outcome = action();
    total.fetch_add(start.elapsed().as_micros() as u64, Relaxed);
    outcome
}
