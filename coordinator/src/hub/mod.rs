//! The thread that owns the state machine. It gives it events and the time, and carries out its actions.
//! Each job runs to its end before the next begins, so no caller sees another's half done.

mod core;
#[cfg(test)]
mod simulation;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use ratefront_common::code_list::CodeList;
use ratefront_proto::v1;
use tokio::sync::{mpsc, oneshot, watch};
use tonic::Status;

pub(crate) use self::core::{Core, Overview};
use crate::experiment::WorkerId;
use crate::state::{Action, ClientId, Event};
use crate::store::{Store, StoreError};
use crate::verify::Verifier;

const TICK: Duration = Duration::from_millis(20);
/// A longer gap between ticks means that this process was suspended. That is nobody's time, or silence.
const LONGEST_TICK: Duration = Duration::from_secs(1);
/// Past this many waiting jobs, connections stop being read.
const QUEUED_JOBS: usize = 256;

type Job = Box<dyn FnOnce(&mut Driver) + Send>;
pub(crate) type Link = mpsc::UnboundedSender<Result<v1::CoordinatorMessage, Status>>;

/// A client's number for a block, and its body.
type Answer = Result<(u64, Option<Vec<Bytes>>), Status>;
pub(crate) type Answers = mpsc::UnboundedReceiver<Answer>;

#[derive(Clone)]
pub(crate) struct Hub {
    jobs: mpsc::Sender<Job>,
    pub store: Arc<Store>,
    pub verifier: Arc<Verifier>,
    /// The ids of the active experiments, for those who wait for one to end.
    pub active: watch::Receiver<Vec<String>>,
}

/// The core, with the clock and the workers' connections.
struct Driver {
    core: Core,
    links: HashMap<WorkerId, Link>,
    last_worker: WorkerId,
    clients: HashMap<ClientId, mpsc::UnboundedSender<Answer>>,
    last_client: ClientId,
    active: watch::Sender<Vec<String>>,
    last_tick: Instant,
    is_closed: bool,
}

impl Hub {
    /// Takes up the store's active experiments. Needs a tokio runtime, and ends with it.
    pub fn start(store: Store, codes: CodeList, lease_timeout: Duration) -> Result<Hub, StoreError> {
        let first_lease = u64::from(rand::random::<u32>()) << 24;
        let core = Core::open(store, codes, lease_timeout, first_lease, rand::random())?;
        let ((jobs, mut queue), (active, watcher)) =
            (mpsc::channel::<Job>(QUEUED_JOBS), watch::channel(Vec::new()));
        let hub = Hub { jobs, store: core.store.clone(), verifier: core.verifier.clone(), active: watcher };
        let mut driver = Driver {
            core,
            links: HashMap::new(),
            last_worker: 0,
            clients: HashMap::new(),
            last_client: 0,
            active,
            last_tick: Instant::now(),
            is_closed: false,
        };
        let (runtime, replies, ticks) =
            (tokio::runtime::Handle::current(), hub.jobs.downgrade(), hub.jobs.downgrade());
        std::thread::spawn(move || {
            let _runtime = runtime.enter();
            while !driver.is_closed
                && let Some(job) = queue.blocking_recv()
            {
                job(&mut driver);
                driver.act(&replies);
            }
        });
        tokio::spawn(async move {
            while let Some(jobs) = ticks.upgrade()
                && jobs.send(Box::new(Driver::tick)).await.is_ok()
            {
                tokio::time::sleep(TICK).await;
            }
        });
        Ok(hub)
    }

    /// Stores all that has come in, as the thread's last job, and closes the store.
    pub async fn close(&self) -> Result<(), StoreError> {
        let last_job = |driver: &mut Driver| {
            driver.is_closed = true;
            driver.core.checkpoint()
        };
        self.run(last_job).await.unwrap_or(Err(StoreError::Crashed))?;
        self.store.close()
    }

    /// Resolves if the thread has panicked or was closed. Nothing else ends it while there is a `Hub`.
    pub async fn death(&self) {
        self.jobs.closed().await;
    }

    async fn run<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Driver) -> T + Send + 'static,
    ) -> Result<T, Status> {
        let (sender, answer) = oneshot::channel();
        self.jobs.send(Box::new(move |driver| drop(sender.send(job(driver))))).await.ok();
        // Not `unavailable`, which would have a client of this process wait for a restart.
        answer.await.map_err(|_| StoreError::Crashed.into())
    }

    pub async fn ask<T: Send + 'static>(
        &self,
        question: impl FnOnce(&mut Core) -> Result<T, Status> + Send + 'static,
    ) -> Result<T, Status> {
        let job = |driver: &mut Driver| {
            let answer = question(&mut driver.core);
            driver.announce_active();
            answer
        };
        self.run(job).await?
    }

    pub async fn tell(&self, event: Event) {
        self.jobs.send(Box::new(|driver| driver.handle(event))).await.ok();
    }

    pub async fn join(&self, hello: v1::Hello, link: Link) -> Result<WorkerId, Status> {
        self.run(|driver| {
            driver.last_worker += 1;
            driver.links.insert(driver.last_worker, link);
            driver.handle(Event::Joined(driver.last_worker, hello));
            driver.last_worker
        })
        .await
    }

    /// For a client that has blocks to encode.
    pub async fn admit_client(&self) -> Result<(ClientId, Answers), Status> {
        self.run(|driver| {
            let (sender, answers) = mpsc::unbounded_channel();
            driver.last_client += 1;
            driver.clients.insert(driver.last_client, sender);
            (driver.last_client, answers)
        })
        .await
    }
}

impl Driver {
    fn handle(&mut self, event: Event) {
        match event {
            Event::Left(worker) => drop(self.links.remove(&worker)),
            Event::ClientLeft(client) => drop(self.clients.remove(&client)),
            _ => {}
        }
        self.core.state.handle(event);
    }

    fn act(&mut self, replies: &mpsc::WeakSender<Job>) {
        for action in self.core.state.take_actions() {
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
                    let verifier = self.core.verifier.clone();
                    reply_later(replies, async move {
                        Event::Verified(ticket, verifier.verify(definition, parts).await)
                    });
                }
                Action::VerifyBlock(id, block, body) => {
                    let verifier = self.core.verifier.clone();
                    reply_later(replies, async move {
                        Event::BlockVerified(id, verifier.verify_block(block, body).await)
                    });
                }
                Action::Answer(client, id, body) => self.answer(client, Ok((id, body))),
                Action::Refuse(client, status) => self.answer(client, Err(status)),
            }
        }
    }

    fn answer(&self, client: ClientId, answer: Answer) {
        if let Some(client) = self.clients.get(&client) {
            client.send(answer).ok();
        }
    }

    fn tick(&mut self) {
        let elapsed = std::mem::replace(&mut self.last_tick, Instant::now()).elapsed();
        self.core.advance(elapsed.min(LONGEST_TICK));
        self.announce_active();
    }

    fn announce_active(&self) {
        let ids = || self.core.state.experiments().filter(|it| it.is_active()).map(|it| it.id());
        if !ids().eq(self.active.borrow().iter()) {
            self.active.send_replace(ids().map(Into::into).collect());
        }
    }
}

fn reply_later(replies: &mpsc::WeakSender<Job>, event: impl Future<Output = Event> + Send + 'static) {
    let Some(jobs) = replies.upgrade() else { return };
    tokio::spawn(async move {
        let event = event.await;
        jobs.send(Box::new(|driver| driver.handle(event))).await.ok();
    });
}
