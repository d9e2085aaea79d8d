//! Keeps a worker to the cores that it was given: while it does a job, such as a check or a block, one of its islands
//! pauses.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use tokio::sync::Semaphore;

pub(super) struct Seats {
    count: usize,
    /// Jobs take their turns in order.
    permits: Semaphore,
    has_served: AtomicBool,
    searching: AtomicUsize,
    working: AtomicUsize,
    /// How many of the searching islands have paused.
    paused: Mutex<usize>,
    job_has_ended: Condvar,
}

/// An island that is searching.
pub(super) struct Seat<'a>(&'a Seats);

struct Working<'a>(&'a Seats);

impl Seats {
    pub fn new(count: u32) -> Seats {
        let (searching, working, paused, job_has_ended) = Default::default();
        let (permits, has_served) = (Semaphore::new(count as usize), AtomicBool::new(false));
        Seats { count: count as usize, permits, has_served, searching, working, paused, job_has_ended }
    }

    fn paused(&self) -> MutexGuard<'_, usize> {
        self.paused.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn for_island(&self) -> Seat<'_> {
        self.searching.fetch_add(1, Relaxed);
        Seat(self)
    }

    /// Runs a job on a thread of its own, once there is a seat. None if it panics.
    pub async fn run<T: Send + 'static>(
        self: &Arc<Seats>,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> Option<T> {
        let (_permit, seats) = (self.permits.acquire().await.ok()?, self.clone());
        self.has_served.store(true, Relaxed);
        tokio::task::spawn_blocking(move || seats.with_seat(job)).await.ok()
    }

    /// Whether a job has run since this was last asked.
    pub fn take_has_served(&self) -> bool {
        self.has_served.swap(self.working.load(Relaxed) > 0, Relaxed)
    }

    fn with_seat<T>(&self, job: impl FnOnce() -> T) -> T {
        self.working.fetch_add(1, Relaxed);
        let _working = Working(self);
        job()
    }
}

impl Seat<'_> {
    /// Pauses until a job has ended, if one needs this seat.
    pub fn give_way(&self) {
        let Seats { count, searching, working, .. } = self.0;
        if working.load(Relaxed) == 0 {
            return;
        }
        let mut paused = self.0.paused();
        let jobs = working.load(Relaxed);
        if jobs > *paused && searching.load(Relaxed) + jobs > count + *paused {
            *paused += 1;
            let woken = self.0.job_has_ended.wait_while(paused, |paused| working.load(Relaxed) >= *paused);
            *woken.unwrap_or_else(PoisonError::into_inner) -= 1;
        }
    }
}

impl Drop for Seat<'_> {
    fn drop(&mut self) {
        self.0.searching.fetch_sub(1, Relaxed);
    }
}

impl Drop for Working<'_> {
    fn drop(&mut self) {
        let _paused = self.0.paused();
        self.0.working.fetch_sub(1, Relaxed);
        self.0.job_has_ended.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_island_pauses_for_a_job_only_if_no_seat_is_free() {
        let roomy = Seats::new(2);
        roomy.with_seat(|| roomy.for_island().give_way());

        let full = Seats::new(1);
        std::thread::scope(|scope| {
            full.with_seat(|| {
                let island = scope.spawn(|| full.for_island().give_way());
                while *full.paused() == 0 {
                    assert!(!island.is_finished());
                    std::thread::yield_now();
                }
            });
        });
        assert_eq!(*full.paused(), 0);
    }
}
