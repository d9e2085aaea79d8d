//! Keeps a worker's islands in step with its assignment, and routes messages to and from them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use ratefront_common::code_list::CodeList;
use ratefront_proto::connect::Islands;
use ratefront_proto::v1::worker_message::Kind;
use ratefront_proto::v1::{self, coordinator_message};
use tokio::sync::mpsc;

use super::blocks::BlockTasks;
use super::checks::Checker;
use super::cores::Cores;
use super::handle::{Dispatch, IslandHandle};
use super::pieces::{LoadError, Source};
use super::problems::Problems;
use super::seats::Seats;
use super::thread::{Arrival, Finds, IslandThread, TimeSpent};

type IslandId = u64;

/// A message from an island's thread.
pub(super) enum Event {
    Found(IslandId, Finds),
    /// The pieces for a turn of this lease did not come. The island searches on where it was.
    Unsupplied(u64, LoadError),
    Ended(IslandId, Result<(), LoadError>),
}

pub(super) struct Supervisor {
    problems: Problems,
    checker: Checker,
    blocks: BlockTasks,
    seats: Arc<Seats>,
    islands: BTreeMap<IslandId, IslandHandle>,
    /// The islands whose threads are alive, even if their handles have been dropped.
    running: BTreeSet<IslandId>,
    next_id: IslandId,
    events: mpsc::UnboundedSender<Event>,
    connection: Option<(Islands, mpsc::UnboundedSender<v1::WorkerMessage>)>,
    time_spent: Arc<TimeSpent>,
    passed_over: Vec<String>,
    is_leaving: bool,
}

impl Supervisor {
    pub fn new(codes: CodeList, islands: u32) -> (Supervisor, mpsc::UnboundedReceiver<Event>) {
        let (events, receiver) = mpsc::unbounded_channel();
        let seats = Arc::new(Seats::new(islands));
        let supervisor = Supervisor {
            checker: Checker::new(seats.clone()),
            blocks: BlockTasks::new(codes.block_code().clone(), seats.clone()),
            seats,
            problems: Problems::new(codes),
            islands: BTreeMap::new(),
            running: BTreeSet::new(),
            next_id: 0,
            events,
            connection: None,
            time_spent: Arc::default(),
            passed_over: Vec::new(),
            is_leaving: false,
        };
        (supervisor, receiver)
    }

    pub fn connect(&mut self, client: Islands, outgoing: mpsc::UnboundedSender<v1::WorkerMessage>) {
        self.connection = Some((client, outgoing));
    }

    pub fn disconnect(&mut self) {
        if self.connection.take().is_some() {
            self.islands.values_mut().for_each(|island| island.set_lease(None));
            self.checker.disconnect();
            self.blocks.disconnect();
        }
    }

    /// Whether it has had nothing to do since this was last asked.
    pub fn is_idle(&self) -> bool {
        self.islands.is_empty() && !self.seats.take_has_served()
    }

    pub fn start_leaving(&mut self) {
        self.is_leaving = true;
        self.islands.values_mut().for_each(IslandHandle::stop);
        let reports: Vec<_> = self.islands.values_mut().filter_map(IslandHandle::report_if_due).collect();
        self.send(reports);
    }

    pub fn has_handed_in(&self) -> bool {
        self.islands.iter().all(|(id, island)| !self.running.contains(id) && island.has_handed_in())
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
        self.problems.forget_unused(|id| self.islands.values().any(|island| island.experiment() == id));
        let fetched = self.problems.fetched_bytes();
        self.send([Kind::Heartbeat(v1::Heartbeat {
            progress: self
                .islands
                .values()
                .filter_map(|island| Some((island.lease()?, island.progress(fetched))))
                .collect(),
            lingering: self.running.iter().filter(|id| !self.islands.contains_key(id)).count() as u32,
            searching_seconds: self.time_spent.searching.load(Relaxed) as f64 / 1e6,
            waiting_seconds: self.time_spent.waiting.load(Relaxed) as f64 / 1e6,
        })]);
    }

    fn leased(&mut self, lease: u64) -> Option<&mut IslandHandle> {
        self.islands.values_mut().find(|island| island.lease() == Some(lease))
    }

    /// An error says why the connection should be made anew.
    pub fn handle(&mut self, message: v1::CoordinatorMessage) -> Result<(), String> {
        let Some((client, outgoing)) = self.connection.clone() else { return Ok(()) };
        let answers = match message.kind {
            Some(coordinator_message::Kind::Check(check)) => {
                self.checker.take(check, &mut self.problems, client, outgoing);
                None
            }
            Some(coordinator_message::Kind::BlockTask(task)) => {
                self.blocks.take(task, outgoing);
                None
            }
            Some(coordinator_message::Kind::Recall(recall)) => {
                self.blocks.recall(recall.task);
                None
            }
            Some(coordinator_message::Kind::Assignment(assignment)) => return self.assign(assignment),
            Some(coordinator_message::Kind::Wanted(wanted)) => {
                self.leased(wanted.lease).map(|island| island.deliver(wanted))
            }
            Some(coordinator_message::Kind::Migration(migration)) => {
                let report =
                    self.leased(migration.lease).map(|island| island.receive(migration, &client)).transpose();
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
                let report = self.islands.get_mut(&id).and_then(|island| island.post(finds));
                self.send(report);
            }
            Event::Unsupplied(lease, error) if self.leased(lease).is_some() => {
                return self.fail(lease, error);
            }
            Event::Unsupplied(..) => {}
            Event::Ended(id, outcome) => {
                self.running.remove(&id);
                let Err(error) = outcome else { return Ok(()) };
                if let Some(lease) = self.islands.remove(&id).and_then(|island| island.lease()) {
                    return self.fail(lease, error);
                }
            }
        }
        Ok(())
    }

    fn fail(&self, lease: u64, error: LoadError) -> Result<(), String> {
        match error {
            LoadError::Fetch(status) => Err(format!("cannot fetch an input: {}", status.message())),
            LoadError::Problem(reason) => {
                tracing::error!("an island failed: {reason}");
                self.send([Kind::Failure(v1::Failure { lease, reason })]);
                Ok(())
            }
        }
    }

    fn assign(&mut self, assignment: v1::Assignment) -> Result<(), String> {
        for reason in assignment.passed_over.iter().filter(|reason| !self.passed_over.contains(reason)) {
            tracing::warn!("{reason}");
        }
        self.passed_over = assignment.passed_over;
        let definitions: Vec<_> = assignment.experiments.into_iter().map(Arc::new).collect();
        let is_current =
            |island: &IslandHandle| assignment.leases.iter().any(|lease| island.lease() == Some(lease.id));
        for lease in &assignment.leases {
            if self.leased(lease.id).is_some() {
                continue;
            }
            let spare = self
                .islands
                .values_mut()
                .find(|island| island.experiment() == lease.experiment && !is_current(island));
            if let Some(island) = spare {
                island.set_lease(Some(lease.id));
            } else if let Some(definition) =
                definitions.iter().find(|it| it.id == lease.experiment && !self.is_leaving)
            {
                self.start_island(definition, lease.id)?;
            }
        }
        self.islands.retain(|_, island| is_current(island));
        Ok(())
    }

    fn start_island(&mut self, definition: &Arc<v1::Definition>, lease: u64) -> Result<(), String> {
        let Some((client, _)) = &self.connection else { return Ok(()) };
        tracing::info!(experiment = definition.id, "starting an island");
        // Each experiment has its own turns, so that no long refinement holds up another experiment.
        let sibling = self.islands.values().find(|island| island.experiment() == definition.id);
        let cores = sibling.map_or_else(Cores::of_this_host, |island| island.cores.clone());
        let ((dispatcher, dispatches), (supplier, arrivals)) =
            (mpsc::unbounded_channel(), std::sync::mpsc::channel());
        let mut island = IslandHandle::new(definition.clone(), cores.clone(), dispatcher)
            .map_err(|error| error.to_string())?;
        island.set_lease(Some(lease));
        let thread = IslandThread {
            definition: definition.clone(),
            arrivals,
            seats: self.seats.clone(),
            signals: island.signals.clone(),
            time_spent: self.time_spent.clone(),
            cores,
        };
        let id = self.next_id;
        self.next_id += 1;
        self.islands.insert(id, island);
        self.running.insert(id);

        let (source, events) = (self.problems.load(definition.clone(), client.clone()), self.events.clone());
        tokio::spawn(async move {
            match source.await.and_then(|source| spawn(id, thread, source, events.clone())) {
                Ok(source) => supply(&source, dispatches, supplier, events).await,
                Err(error) => drop(events.send(Event::Ended(id, Err(error)))),
            }
        });
        Ok(())
    }
}

fn spawn(
    id: IslandId,
    thread: IslandThread,
    source: Arc<Source>,
    events: mpsc::UnboundedSender<Event>,
) -> Result<Arc<Source>, LoadError> {
    let problem = source.problem.clone();
    let search = move || {
        let outcome = thread.run(problem, |finds| drop(events.send(Event::Found(id, finds))));
        events.send(Event::Ended(id, outcome.map_err(LoadError::Problem))).ok();
    };
    match std::thread::Builder::new().name(format!("island-{id}")).spawn(search) {
        Ok(_) => Ok(source),
        Err(error) => Err(LoadError::Problem(format!("cannot start an island's thread: {error}"))),
    }
}

/// Passes each arrival on to the island, once the pieces of its region are here.
async fn supply(
    source: &Source,
    mut dispatches: mpsc::UnboundedReceiver<Dispatch>,
    island: std::sync::mpsc::Sender<Arrival>,
    events: mpsc::UnboundedSender<Event>,
) {
    let (mut held, mut targets) = (None, Arc::<[_]>::default());
    while let Some((arrival, region, mut client)) = dispatches.recv().await {
        if held != Some(region) {
            match source.hold(region.slots(source.problem.layout()).collect(), &mut client).await {
                Ok(fetched) => (held, targets) = (Some(region), fetched.into()),
                Err(error) => {
                    events.send(Event::Unsupplied(arrival.turn.lease, error)).ok();
                    continue;
                }
            }
        }
        island.send(Arrival { targets: targets.clone(), ..arrival }).ok();
    }
}
