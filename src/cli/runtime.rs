//! The command's async runtime, and its signals.

use std::pin::Pin;
use std::time::{Duration, Instant};

use anyhow::Result;
use ratefront::Task;

pub fn block_on<T>(future: impl Future<Output = Result<T>>) -> Result<T> {
    let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build()?;
    // One type for all commands, so that the runtime is not compiled for each.
    let future: Pin<Box<dyn Future<Output = _>>> = Box::pin(future);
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

/// Starts a task and waits for it. Ctrl-C or SIGTERM cancels it.
pub fn until_interrupted<T>(start: impl FnOnce() -> Task<T>) -> Result<T> {
    block_on(async {
        let interrupted = interruption()?;
        let task = start();
        let canceller = task.canceller();
        tokio::spawn(async move {
            interrupted.await;
            canceller.cancel();
        });
        Ok(task.await?)
    })
}
