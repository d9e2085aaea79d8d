//! The thread that owns the state machine. It gives it events and the time, carries out its actions, and
//! stores an experiment before anyone is told of it.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ratefront_common::codes::CodeList;
use ratefront_proto::v1;
use tokio::sync::{mpsc, oneshot, watch};
use tonic::Status;

use crate::experiment::{Phase, Snapshot, WorkerId};
use crate::state::{Action, Event, State};
use crate::store::{Store, StoreError};
use crate::verify::Verifier;

const TICK: Duration = Duration::from_millis(10);
/// A longer gap between ticks means that this process was suspended. That is nobody's time, or silence.
const LONGEST_TICK: Duration = Duration::from_secs(1);
/// How often experiments are stored when nobody asks after them.
const CHECKPOINT_INTERVAL: Duration = Duration::from_secs(1);
/// How long an ended experiment's front stays in memory.
const ENDED_KEPT: Duration = Duration::from_secs(120);
/// Past this many waiting jobs, connections stop being read.
const QUEUED_JOBS: usize = 256;

type Job = Box<dyn FnOnce(&mut Core) + Send>;
pub(crate) type Link = mpsc::UnboundedSender<Result<v1::CoordinatorMessage, Status>>;

#[derive(Clone)]
pub(crate) struct Hub {
    jobs: mpsc::Sender<Job>,
    pub store: Arc<Store>,
    pub verifier: Arc<Verifier>,
    /// The number of active experiments, for those who wait for one to end.
    pub active: watch::Receiver<usize>,
}

pub(crate) struct Core {
    pub state: State,
    store: Arc<Store>,
    verifier: Arc<Verifier>,
    links: HashMap<WorkerId, Link>,
    last_worker: WorkerId,
    active: watch::Sender<usize>,
    last_tick: Instant,
    next_checkpoint: Duration,
    /// What the last checkpoint complained of, so that a full disk is logged once.
    complaint: Option<String>,
}

impl Hub {
    /// Takes up the store's active experiments. Needs a tokio runtime, and ends with it.
    pub fn start(store: Store, codes: CodeList, lease_timeout: Duration) -> Result<Hub, StoreError> {
        let store = Arc::new(store);
        let mut state = State::new(lease_timeout, u64::from(rand::random::<u32>()) << 24);
        for id in store.ids(true)? {
            state.insert(store.load(&id)?);
        }
        let verifier = Arc::new(Verifier::new(codes, store.clone()));
        let ((jobs, mut queue), (active, watcher)) = (mpsc::channel::<Job>(QUEUED_JOBS), watch::channel(0));
        let hub = Hub { jobs, store: store.clone(), verifier: verifier.clone(), active: watcher };
        let mut core = Core {
            state,
            store,
            verifier,
            links: HashMap::new(),
            last_worker: 0,
            active,
            last_tick: Instant::now(),
            next_checkpoint: Duration::ZERO,
            complaint: None,
        };
        let (runtime, replies, ticks) =
            (tokio::runtime::Handle::current(), hub.jobs.downgrade(), hub.jobs.downgrade());
        std::thread::spawn(move || {
            let _runtime = runtime.enter();
            while let Some(job) = queue.blocking_recv() {
                job(&mut core);
                core.act(&replies);
            }
        });
        tokio::spawn(async move {
            while let Some(jobs) = ticks.upgrade()
                && jobs.send(Box::new(Core::tick)).await.is_ok()
            {
                tokio::time::sleep(TICK).await;
            }
        });
        Ok(hub)
    }

    pub async fn ask<T: Send + 'static>(
        &self,
        question: impl FnOnce(&mut Core) -> Result<T, Status> + Send + 'static,
    ) -> Result<T, Status> {
        let (sender, answer) = oneshot::channel();
        self.jobs.send(Box::new(move |core| drop(sender.send(question(core))))).await.ok();
        answer.await.map_err(|_| Status::unavailable("the coordinator has stopped"))?
    }

    pub async fn tell(&self, event: Event) {
        self.jobs.send(Box::new(|core| core.handle(event))).await.ok();
    }
}

impl Core {
    fn handle(&mut self, event: Event) {
        if let Event::Left(worker) = event {
            self.links.remove(&worker);
        }
        self.state.handle(event);
    }

    fn act(&mut self, replies: &mpsc::WeakSender<Job>) {
        for action in self.state.take_actions() {
            match action {
                Action::Send(worker, kind) => {
                    // A closed link has its `Left` on the way.
                    if let Some(link) = self.links.get(&worker) {
                        link.send(Ok(v1::CoordinatorMessage { kind: Some(kind) })).ok();
                    }
                }
                Action::Supersede(worker) => {
                    let status = Status::already_exists("another worker has connected under this one's name");
                    if let Some(link) = self.links.remove(&worker) {
                        link.send(Err(status)).ok();
                    }
                }
                Action::Verify(ticket, definition, parts) => {
                    let (verifier, Some(jobs)) = (self.verifier.clone(), replies.upgrade()) else { return };
                    tokio::spawn(async move {
                        let event = Event::Verified(ticket, verifier.verify(definition, parts).await);
                        jobs.send(Box::new(|core| core.handle(event))).await.ok();
                    });
                }
            }
        }
    }

    fn tick(&mut self) {
        let elapsed = std::mem::replace(&mut self.last_tick, Instant::now()).elapsed();
        self.state.advance(elapsed.min(LONGEST_TICK));
        let active = self.state.experiments().filter(|experiment| experiment.is_active()).count();
        self.active.send_if_modified(|count| std::mem::replace(count, active) != active);
        if self.state.now() >= self.next_checkpoint {
            self.next_checkpoint = self.state.now() + CHECKPOINT_INTERVAL;
            let complaint = self.checkpoint().err().map(|error| error.to_string());
            if let Some(complaint) = complaint.as_ref().filter(|_| complaint != self.complaint) {
                tracing::error!("cannot store the experiments: {complaint}");
            }
            self.complaint = complaint;
        }
    }

    /// Stores every experiment, and lets go of those that ended a while ago.
    pub fn checkpoint(&mut self) -> Result<(), StoreError> {
        let ids: Vec<String> = self.state.experiments().map(|experiment| experiment.id().into()).collect();
        let now = self.state.now();
        for id in ids {
            self.persist(&id)?;
            let Some(experiment) = self.state.experiment_mut(&id) else { continue };
            if !experiment.is_active() && now > experiment.last_served + ENDED_KEPT {
                self.store.save(experiment, &[])?;
                self.unload(&id);
            }
        }
        Ok(())
    }

    fn unload(&mut self, id: &str) {
        self.state.remove(id);
        self.store.unload(id);
        self.verifier.forget(id);
    }

    fn persist(&mut self, id: &str) -> Result<(), StoreError> {
        match self.state.experiment_mut(id) {
            Some(experiment) if self.store.is_durable() => self.store.save(experiment, &[]),
            _ => Ok(()),
        }
    }

    pub fn join(&mut self, hello: v1::Hello, link: Link) -> WorkerId {
        self.last_worker += 1;
        self.links.insert(self.last_worker, link);
        self.state.handle(Event::Joined(self.last_worker, hello));
        self.last_worker
    }

    /// The id of the experiment that has this id, or that alone has this name.
    pub fn resolve(&self, id_or_name: &str) -> Result<String, Status> {
        match &self.store.ids_called(id_or_name)?[..] {
            [] => Err(Status::not_found(format!("there is no experiment {id_or_name:?}"))),
            [only] => Ok(only.clone()),
            ids if ids.iter().any(|id| id == id_or_name) => Ok(id_or_name.into()),
            ids => Err(Status::invalid_argument(format!(
                "several experiments are named {id_or_name:?}: {}",
                ids.join(", ")
            ))),
        }
    }

    pub fn status(&mut self, id_or_name: &str) -> Result<v1::Experiment, Status> {
        let id = self.resolve(id_or_name)?;
        self.persist(&id)?;
        Ok(self.state.status(&id).map_or_else(|| self.store.status(&id), Ok)?)
    }

    pub fn list(&mut self) -> Result<Vec<v1::Experiment>, Status> {
        self.store
            .ids(false)?
            .iter()
            .map(|id| Ok(v1::Experiment { islands: Vec::new(), ..self.status(id)? }))
            .collect()
    }

    /// Brings an experiment into memory, and returns its id.
    fn load(&mut self, id_or_name: &str) -> Result<String, Status> {
        let id = self.resolve(id_or_name)?;
        if self.state.experiment_mut(&id).is_none() {
            self.state.insert(self.store.load(&id)?);
        }
        Ok(id)
    }

    pub fn snapshot(&mut self, id_or_name: &str, with_parts: bool) -> Result<Snapshot, Status> {
        let id = self.load(id_or_name)?;
        let status = self.status(&id)?;
        let experiment = self
            .state
            .experiment_mut(&id)
            .ok_or_else(|| Status::internal("the experiment was not loaded"))?;
        Ok(experiment.snapshot(status, with_parts))
    }

    pub fn stop(&mut self, id_or_name: &str) -> Result<v1::Experiment, Status> {
        let id = self.resolve(id_or_name)?;
        self.state.change(&id, |experiment| experiment.end(Phase::Stopped, "it was stopped"));
        self.status(&id)
    }

    pub fn resume(&mut self, id_or_name: &str, more: v1::Budget) -> Result<v1::Experiment, Status> {
        let id = self.load(id_or_name)?;
        if self.state.experiment_mut(&id).is_some_and(|experiment| experiment.is_active()) {
            return Err(Status::failed_precondition(format!("experiment {id} has not ended; stop it first")));
        }
        self.state.change(&id, |experiment| experiment.resume(more));
        self.status(&id)
    }

    pub fn delete(&mut self, id_or_name: &str) -> Result<(), Status> {
        let id = self.resolve(id_or_name)?;
        self.store.delete(&id)?;
        self.unload(&id);
        Ok(())
    }
}
