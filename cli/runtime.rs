//! What several commands do with a coordinator: run a future, follow an experiment, and wait for a signal.

use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use ratefront_proto::connect::Target;
use ratefront_proto::v1;
use tonic::{Code, Status};

/// How long to wait for a coordinator that has gone, as it does for a restart.
const PATIENCE: Duration = Duration::from_secs(300);
const REDIAL_PAUSE: Duration = Duration::from_millis(500);

pub fn block_on<T>(future: impl Future<Output = Result<T>>) -> Result<T> {
    let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build()?;
    let outcome = runtime.block_on(future);
    // Otherwise the process would wait for a decoder whose answer nobody needs.
    runtime.shutdown_background();
    outcome
}

/// Resolves at Ctrl-C or SIGTERM, which are caught from this call on. A second one ends the process.
pub fn interruption() -> Result<impl Future<Output = ()> + Send + 'static> {
    #[cfg(unix)]
    let mut signals = {
        use tokio::signal::unix::{SignalKind, signal};
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?)
    };
    #[cfg(not(unix))]
    let mut signals = (tokio::signal::windows::ctrl_c()?, tokio::signal::windows::ctrl_break()?);
    /// `timeout` signals both a process and its group, and that is not two requests.
    const ECHO: Duration = Duration::from_millis(200);
    let (sender, interrupted) = tokio::sync::oneshot::channel();
    tokio::spawn(async move {
        tokio::select! { _ = signals.0.recv() => {}, _ = signals.1.recv() => {} }
        sender.send(()).ok();
        let first = Instant::now();
        loop {
            tokio::select! { _ = signals.0.recv() => {}, _ = signals.1.recv() => {} }
            if first.elapsed() > ECHO {
                std::process::exit(130);
            }
        }
    });
    Ok(async move { interrupted.await.unwrap_or(()) })
}

/// Shows the experiment until it ends, and returns how it ended. It outlasts a coordinator's restart.
pub async fn follow(
    target: &Target,
    id: &str,
    mut show: impl FnMut(&v1::Experiment) -> Result<()>,
) -> Result<v1::Experiment> {
    let mut last_heard: Option<Instant> = None;
    loop {
        let watch = async {
            let mut client = target.connect().await?.experiments();
            let mut updates = client.watch(v1::ExperimentRequest { id: id.into() }).await?.into_inner();
            while let Some(experiment) = updates.message().await? {
                last_heard = Some(Instant::now());
                show(&experiment)?;
                if experiment.state().has_ended() {
                    return Ok(experiment);
                }
            }
            bail!(Status::unavailable("the coordinator closed the connection"))
        };
        match watch.await {
            Err(error)
                if is_passing(&error) && last_heard.is_some_and(|heard| heard.elapsed() < PATIENCE) =>
            {
                tokio::time::sleep(REDIAL_PAUSE).await;
            }
            outcome => return outcome,
        }
    }
}

fn is_passing(error: &anyhow::Error) -> bool {
    let is_transport =
        |status: &Status| status.code() == Code::Unavailable || std::error::Error::source(status).is_some();
    error.is::<ratefront_proto::connect::ConnectError>() || error.downcast_ref().is_some_and(is_transport)
}

/// An error if the experiment failed.
pub fn check_outcome(experiment: &v1::Experiment) -> Result<()> {
    anyhow::ensure!(experiment.state() != v1::State::Failed, "the experiment failed: {}", experiment.reason);
    Ok(())
}
