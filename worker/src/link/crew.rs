//! Keeps a worker's islands in step with its assignment, and routes messages to and from their seats.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use ratefront_common::codes::CodeList;
use ratefront_proto::connect::Islands;
use ratefront_proto::v1::worker_message::Kind;
use ratefront_proto::v1::{self, coordinator_message};
use tokio::sync::mpsc;

use super::problems::{LoadError, Problems};
use super::seat::Seat;
use super::thread::{Finds, Timesheet};

type SeatId = u64;

/// Word from an island's thread.
pub(super) enum Event {
    Found(SeatId, Finds),
    Ended(SeatId, Result<(), LoadError>),
}

pub(super) struct Crew {
    problems: Problems,
    seats: BTreeMap<SeatId, Seat>,
    /// The seats whose threads are alive, even if the seat has been given up.
    running: BTreeSet<SeatId>,
    next_seat: SeatId,
    events: mpsc::UnboundedSender<Event>,
    connection: Option<(Islands, mpsc::UnboundedSender<v1::WorkerMessage>)>,
    timesheet: Arc<Timesheet>,
    passed_over: Vec<String>,
    is_leaving: bool,
}

impl Crew {
    pub fn new(codes: CodeList) -> (Crew, mpsc::UnboundedReceiver<Event>) {
        let (events, receiver) = mpsc::unbounded_channel();
        let crew = Crew {
            problems: Problems::new(codes),
            seats: BTreeMap::new(),
            running: BTreeSet::new(),
            next_seat: 0,
            events,
            connection: None,
            timesheet: Arc::default(),
            passed_over: Vec::new(),
            is_leaving: false,
        };
        (crew, receiver)
    }

    pub fn connect(&mut self, client: Islands, outgoing: mpsc::UnboundedSender<v1::WorkerMessage>) {
        self.connection = Some((client, outgoing));
    }

    pub fn disconnect(&mut self) {
        if self.connection.take().is_some() {
            self.seats.values_mut().for_each(|seat| seat.set_lease(None));
        }
    }

    pub fn is_idle(&self) -> bool {
        self.seats.is_empty()
    }

    pub fn start_leaving(&mut self) {
        self.is_leaving = true;
        self.seats.values_mut().for_each(Seat::stop);
        let reports: Vec<_> = self.seats.values_mut().filter_map(Seat::report_if_due).collect();
        self.send(reports);
    }

    pub fn has_handed_in(&self) -> bool {
        self.seats.iter().all(|(id, seat)| !self.running.contains(id) && seat.has_handed_in())
    }

    fn send(&self, messages: impl IntoIterator<Item = Kind>) {
        if let Some((_, outgoing)) = &self.connection {
            // A broken stream shows on its incoming side.
            messages
                .into_iter()
                .try_for_each(|kind| outgoing.send(v1::WorkerMessage { kind: Some(kind) }))
                .ok();
        }
    }

    pub fn beat(&mut self) {
        self.problems.forget_unused(|id| self.seats.values().any(|seat| seat.experiment() == id));
        let fetched = self.problems.fetched_bytes();
        self.send([Kind::Heartbeat(v1::Heartbeat {
            progress: self
                .seats
                .values()
                .filter_map(|seat| Some((seat.lease()?, seat.progress(fetched))))
                .collect(),
            lingering: self.running.iter().filter(|id| !self.seats.contains_key(id)).count() as u32,
            searching_seconds: self.timesheet.searching.load(Relaxed) as f64 / 1e6,
            waiting_seconds: self.timesheet.waiting.load(Relaxed) as f64 / 1e6,
        })]);
    }

    fn leased(&mut self, lease: u64) -> Option<&mut Seat> {
        self.seats.values_mut().find(|seat| seat.lease() == Some(lease))
    }

    /// An error says why the connection should be made anew.
    pub fn handle(&mut self, message: v1::CoordinatorMessage) -> Result<(), String> {
        let answers = match message.kind {
            Some(coordinator_message::Kind::Assignment(assignment)) => return self.assign(assignment),
            Some(coordinator_message::Kind::Wanted(wanted)) => {
                self.leased(wanted.lease).map(|seat| seat.deliver(wanted))
            }
            Some(coordinator_message::Kind::Migration(migration)) => {
                let report = self.leased(migration.lease).map(|seat| seat.receive(migration)).transpose();
                report.map_err(|error| error.to_string())?.map(Vec::from_iter)
            }
            None => None,
        };
        self.send(answers.into_iter().flatten());
        Ok(())
    }

    /// An error says why the connection should be made anew.
    pub fn handle_event(&mut self, event: Event) -> Result<(), String> {
        match event {
            Event::Found(id, finds) => {
                let report = self.seats.get_mut(&id).and_then(|seat| seat.post(finds));
                self.send(report);
            }
            Event::Ended(id, outcome) => {
                self.running.remove(&id);
                let Err(error) = outcome else { return Ok(()) };
                match (self.seats.remove(&id).and_then(|seat| seat.lease()), error) {
                    (None, _) => {}
                    (Some(_), LoadError::Fetch(status)) => {
                        return Err(format!("cannot fetch an input: {}", status.message()));
                    }
                    (Some(lease), LoadError::Problem(reason)) => {
                        tracing::error!("an island failed: {reason}");
                        self.send([Kind::Failure(v1::Failure { lease, reason })]);
                    }
                }
            }
        }
        Ok(())
    }

    fn assign(&mut self, assignment: v1::Assignment) -> Result<(), String> {
        for reason in assignment.passed_over.iter().filter(|reason| !self.passed_over.contains(reason)) {
            tracing::warn!("{reason}");
        }
        self.passed_over = assignment.passed_over;
        let definitions: Vec<_> = assignment.experiments.into_iter().map(Arc::new).collect();
        let is_current = |seat: &Seat| assignment.leases.iter().any(|lease| seat.lease() == Some(lease.id));
        for lease in &assignment.leases {
            if self.leased(lease.id).is_some() {
                continue;
            }
            let spare = self
                .seats
                .values_mut()
                .find(|seat| seat.experiment() == lease.experiment && !is_current(seat));
            if let Some(seat) = spare {
                seat.set_lease(Some(lease.id));
            } else if let Some(definition) =
                definitions.iter().find(|it| it.id == lease.experiment && !self.is_leaving)
            {
                self.open_seat(definition, lease.id)?;
            }
        }
        self.seats.retain(|_, seat| is_current(seat));
        Ok(())
    }

    fn open_seat(&mut self, definition: &Arc<v1::Definition>, lease: u64) -> Result<(), String> {
        let Some((client, _)) = &self.connection else { return Ok(()) };
        tracing::info!(experiment = definition.id, "starting an island");
        let (mut seat, thread) =
            Seat::new(definition.clone(), self.timesheet.clone()).map_err(|error| error.to_string())?;
        seat.set_lease(Some(lease));
        let id = self.next_seat;
        self.next_seat += 1;
        self.seats.insert(id, seat);
        self.running.insert(id);

        let (problem, events) = (self.problems.load(definition.clone(), client.clone()), self.events.clone());
        tokio::spawn(async move {
            let thread_events = events.clone();
            let spawned = problem.await.and_then(|problem| {
                let search = move || {
                    let outcome =
                        thread.run(problem, |finds| drop(thread_events.send(Event::Found(id, finds))));
                    thread_events.send(Event::Ended(id, outcome.map_err(LoadError::Problem))).ok();
                };
                let spawned = std::thread::Builder::new().name(format!("island-{id}")).spawn(search);
                spawned
                    .map_err(|error| LoadError::Problem(format!("cannot start an island's thread: {error}")))
            });
            if let Err(error) = spawned {
                events.send(Event::Ended(id, Err(error))).ok();
            }
        });
        Ok(())
    }
}
