//! The link to the coordinator: dial, hold one stream, and dial again whenever it breaks. The islands
//! search on meanwhile.

mod blobs;
mod blocks;
mod checks;
mod cores;
mod handle;
mod outbox;
mod pieces;
mod problems;
mod seats;
mod supervisor;
mod thread;

use std::pin::pin;
use std::time::Duration;

use backon::{BackoffBuilder, ExponentialBuilder};
use ratefront_common::code_list::CodeList;
use ratefront_common::problem::CodeName;
use ratefront_proto::connect::{ConnectError, Islands, Target, root_cause};
use ratefront_proto::release::VERSION;
use ratefront_proto::v1::worker_message::Kind;
use ratefront_proto::{PROTOCOL, v1};
use tokio::sync::mpsc;
use tokio::time::{Instant, MissedTickBehavior};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Code, Status, Streaming};

use supervisor::Supervisor;

const HEARTBEAT_INTERVAL: Duration = Duration::from_secs(1);
/// How long a coordinator may take to answer a worker that has reached its port.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(15);
/// How long a leaving worker tries to hand in its front.
const HAND_IN_TIMEOUT: Duration = Duration::from_secs(3);
/// A worker that may exit when idle also gives up after this long without a coordinator.
const ABANDONED_AFTER: Duration = Duration::from_secs(600);
/// The pauses between dials. Jitter makes each up to twice as long, so that a thousand workers do not all dial a
/// restarted coordinator at once. Longer ones would keep it waiting for them.
const BACKOFF: ExponentialBuilder = ExponentialBuilder::new()
    .with_min_delay(Duration::from_millis(50))
    .with_max_delay(Duration::from_millis(1500))
    .with_jitter()
    .without_max_times();
/// Only a connection that has lasted this long shows that the coordinator is well. A sick one may accept
/// every call and drop it.
const STEADY_CONNECTION: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub struct Config {
    name: String,
    islands: u32,
    codes: CodeList,
    process: u64,
    exit_when_idle: Option<Duration>,
}

impl Config {
    /// `process` is a random number that tells this process from another of the same name.
    pub fn new(name: String, islands: u32, codes: CodeList, process: u64) -> Config {
        Config { name, islands, codes, process, exit_when_idle: None }
    }

    /// Makes [`run`] return once the worker has had nothing to do for `patience`. If it has not
    /// reached the coordinator by then, that is an error.
    pub fn exit_when_idle(self, patience: Option<Duration>) -> Config {
        Config { exit_when_idle: patience, ..self }
    }
}

/// An error that reconnecting would not fix.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum WorkerError {
    #[error(transparent)]
    Connect(ConnectError),
    #[error("the coordinator refused this worker: {}", .0.message())]
    Refused(Box<Status>),
    #[error("this worker never reached the coordinator: {0}")]
    NeverConnected(String),
}

struct Dialled {
    client: Islands,
    outgoing: mpsc::UnboundedSender<v1::WorkerMessage>,
    incoming: Streaming<v1::CoordinatorMessage>,
}

enum Break {
    Passing(String),
    Fatal(WorkerError),
}

impl From<Status> for Break {
    fn from(status: Status) -> Break {
        match status.code() {
            Code::Unauthenticated
            | Code::PermissionDenied
            | Code::FailedPrecondition
            | Code::AlreadyExists
            | Code::InvalidArgument => Break::Fatal(WorkerError::Refused(Box::new(status))),
            _ => Break::Passing(
                std::error::Error::source(&status).map_or_else(|| status.message().into(), root_cause),
            ),
        }
    }
}

/// Works for the coordinator at `target` until `shutdown`, then hands in what it has found.
pub async fn run(
    config: Config,
    target: Target,
    shutdown: impl Future<Output = ()>,
) -> Result<(), WorkerError> {
    let (mut supervisor, mut events) = Supervisor::new(config.codes.clone(), config.islands);
    let backoff = BACKOFF.with_jitter_seed(config.process);
    let mut pauses = backoff.build();
    let mut dialling = Box::pin(dial(&config, &target, Duration::ZERO));
    let mut incoming: Option<Streaming<v1::CoordinatorMessage>> = None;
    let mut heartbeat = tokio::time::interval(HEARTBEAT_INTERVAL);
    heartbeat.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let mut shutdown = pin!(shutdown);
    let mut leave_by: Option<Instant> = None;
    let (mut last_busy, mut last_heard) = (Instant::now(), Instant::now());
    let mut last_complaint = String::new();
    let (mut connected_at, mut has_connected) = (None, false);

    while leave_by
        .is_none_or(|deadline| incoming.is_some() && !supervisor.has_handed_in() && Instant::now() < deadline)
    {
        let outcome = tokio::select! {
            () = &mut shutdown, if leave_by.is_none() => {
                supervisor.start_leaving();
                leave_by = Some(Instant::now() + HAND_IN_TIMEOUT);
                Ok(())
            }
            dialled = &mut dialling, if incoming.is_none() => dialled.map(|dialled| {
                tracing::info!(coordinator = %target, "connected");
                supervisor.connect(dialled.client, dialled.outgoing);
                incoming = Some(dialled.incoming);
                (connected_at, has_connected) = (Some(Instant::now()), true);
                last_complaint.clear();
            }),
            message = next_message(&mut incoming) => message.and_then(|message| supervisor.handle(message).map_err(Break::Passing)),
            Some(event) = events.recv() => supervisor.handle_event(event).map_err(Break::Passing),
            now = heartbeat.tick() => {
                supervisor.beat();
                last_heard = if incoming.is_some() { now } else { last_heard };
                last_busy = if supervisor.is_idle() || now - last_heard > ABANDONED_AFTER { last_busy } else { now };
                if config.exit_when_idle.is_some_and(|patience| now - last_busy > patience) {
                    if !has_connected {
                        let cause = Some(last_complaint).filter(|cause| !cause.is_empty());
                        return Err(WorkerError::NeverConnected(cause.unwrap_or(format!("{target} does not answer"))));
                    }
                    tracing::info!("nothing to do; leaving");
                    break;
                }
                Ok(())
            }
        };
        match outcome {
            Ok(()) => {}
            Err(Break::Fatal(error)) => return Err(error),
            Err(Break::Passing(complaint)) => {
                if complaint != last_complaint {
                    tracing::warn!("{complaint}; still trying");
                    last_complaint = complaint;
                }
                supervisor.disconnect();
                incoming = None;
                if connected_at.take().is_some_and(|since: Instant| since.elapsed() >= STEADY_CONNECTION) {
                    pauses = backoff.build();
                }
                dialling = Box::pin(dial(&config, &target, pauses.next().unwrap_or_default()));
            }
        }
    }
    Ok(())
}

async fn next_message(
    incoming: &mut Option<Streaming<v1::CoordinatorMessage>>,
) -> Result<v1::CoordinatorMessage, Break> {
    let Some(incoming) = incoming else { return std::future::pending().await };
    incoming.message().await?.ok_or_else(|| Break::Passing("the coordinator closed the connection".into()))
}

async fn dial(config: &Config, target: &Target, pause: Duration) -> Result<Dialled, Break> {
    tokio::time::sleep(pause).await;
    let connection = target.connect().await.map_err(|error| match error {
        ConnectError::Unreachable { .. } => Break::Passing(error.to_string()),
        _ => Break::Fatal(WorkerError::Connect(error)),
    })?;
    let hello = v1::Hello {
        protocol: PROTOCOL,
        version: VERSION.into(),
        name: config.name.clone(),
        process: config.process,
        islands: config.islands,
        codes: config.codes.infos().map(|code| CodeName::from(code).into()).collect(),
    };
    // Unbounded, but each lease has only one turn under way.
    let (outgoing, queue) = mpsc::unbounded_channel();
    outgoing.send(v1::WorkerMessage { kind: Some(Kind::Hello(hello)) }).ok();
    let mut client = connection.islands();
    let answer = tokio::time::timeout(ANSWER_TIMEOUT, client.work(UnboundedReceiverStream::new(queue))).await;
    let incoming = answer
        .map_err(|_| Break::Passing(format!("the coordinator at {target} does not answer")))??
        .into_inner();
    Ok(Dialled { client, outgoing, incoming })
}
