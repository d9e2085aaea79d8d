//! Work on a thread of its own, which plain code waits for and async code awaits.

use std::pin::Pin;
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll, Wake, Waker};
use std::thread::Thread;
use std::time::{Duration, Instant};

use rayon::ThreadPoolBuilder;
use tokio::sync::{oneshot, watch};

use crate::{Error, Result};

/// Work that has begun. It needs no particular executor, and dropping it cancels it.
#[must_use = "dropping a task cancels it"]
pub struct Task<T> {
    answer: oneshot::Receiver<Result<T>>,
    canceller: Canceller,
}

/// Ends a task early, from any thread. A search then gives what it has found.
#[derive(Clone, Debug, Default)]
pub struct Canceller(watch::Sender<bool>);

impl Canceller {
    pub fn cancel(&self) {
        self.0.send_replace(true);
    }

    pub(crate) fn is_cancelled(&self) -> bool {
        *self.0.borrow()
    }

    pub(crate) async fn cancelled(self) {
        self.0.subscribe().wait_for(|&is_cancelled| is_cancelled).await.ok();
    }
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

/// Not generic, so that the runtime is compiled once and not for every kind of work.
fn run_to_end(work: Pin<Box<dyn Future<Output = ()> + '_>>, is_forked: bool) -> std::io::Result<()> {
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    if is_forked {
        // Each of its threads does its own parallel work.
        builder.on_thread_start(|| {
            std::mem::forget(ThreadPoolBuilder::new().num_threads(1).use_current_thread().build())
        });
    }
    let runtime = builder.enable_all().build()?;
    runtime.block_on(work);
    // Otherwise this would wait for a decoder whose answer nobody needs.
    runtime.shutdown_background();
    Ok(())
}

/// Whether a task ran before this process was forked. It then lacks rayon's global threads, and would wait for ever.
fn is_forked() -> bool {
    static FIRST_PROCESS: OnceLock<u32> = OnceLock::new();
    *FIRST_PROCESS.get_or_init(std::process::id) != std::process::id()
}

impl<T: Send + 'static> Task<T> {
    /// `work` may block, since its runtime's other tasks have threads of their own.
    pub(crate) fn spawn(work: impl AsyncFnOnce(Canceller) -> Result<T> + Send + 'static) -> Task<T> {
        let (reply, answer) = oneshot::channel();
        let canceller = Canceller::default();
        let (own_canceller, is_forked) = (canceller.clone(), is_forked());
        let run = move || {
            let mut result = Err(Error::system("the work did not run"));
            let ran = run_to_end(Box::pin(async { result = work(own_canceller).await }), is_forked);
            reply.send(ran.map_err(Error::system).and(result)).ok();
        };
        let run = move || {
            if is_forked { _ = ThreadPoolBuilder::new().build().map(|pool| pool.install(run)) } else { run() }
        };
        // A thread that does not start drops `reply`, which `poll` reports.
        std::thread::Builder::new().name("ratefront".into()).spawn(run).ok();
        Task { answer, canceller }
    }
}

impl<T> Task<T> {
    pub fn canceller(&self) -> Canceller {
        self.canceller.clone()
    }

    /// Blocks until the work is done.
    pub fn wait(mut self) -> Result<T> {
        loop {
            if let Some(result) = self.wait_for(Duration::from_secs(3600)) {
                return result;
            }
        }
    }

    /// Blocks for at most `patience`. Once it has given the result, it must not be called again.
    pub fn wait_for(&mut self, patience: Duration) -> Option<Result<T>> {
        let (started, waker) = (Instant::now(), Waker::from(Arc::new(Unpark(std::thread::current()))));
        loop {
            if let Poll::Ready(result) = Pin::new(&mut *self).poll(&mut Context::from_waker(&waker)) {
                return Some(result);
            }
            std::thread::park_timeout(patience.checked_sub(started.elapsed())?);
        }
    }
}

impl<T> Future for Task<T> {
    type Output = Result<T>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<Result<T>> {
        let died = |_| Err(Error::system("the thread that did the work could not start, or died"));
        Pin::new(&mut self.answer).poll(context).map(|answer| answer.unwrap_or_else(died))
    }
}

impl<T> Drop for Task<T> {
    fn drop(&mut self) {
        self.canceller.cancel();
    }
}
