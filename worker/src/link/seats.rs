//! Keeps a worker to the cores that it was given: while it checks another's claims, one of its islands pauses.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

pub(super) struct Seats {
    count: usize,
    searching: AtomicUsize,
    checking: AtomicUsize,
    /// How many of the searching islands have paused.
    paused: Mutex<usize>,
    check_has_ended: Condvar,
}

/// An island that is searching.
pub(super) struct Seat<'a>(&'a Seats);

struct Checking<'a>(&'a Seats);

impl Seats {
    pub fn new(count: u32) -> Seats {
        let (searching, checking, paused, check_has_ended) = Default::default();
        Seats { count: count as usize, searching, checking, paused, check_has_ended }
    }

    fn paused(&self) -> MutexGuard<'_, usize> {
        self.paused.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn for_island(&self) -> Seat<'_> {
        self.searching.fetch_add(1, Relaxed);
        Seat(self)
    }

    pub fn while_checking<T>(&self, check: impl FnOnce() -> T) -> T {
        self.checking.fetch_add(1, Relaxed);
        let _checking = Checking(self);
        check()
    }
}

impl Seat<'_> {
    /// Pauses until a check has ended, if one needs this seat.
    pub fn give_way(&self) {
        let Seats { count, searching, checking, .. } = self.0;
        if checking.load(Relaxed) == 0 {
            return;
        }
        let mut paused = self.0.paused();
        let checks = checking.load(Relaxed);
        if checks > *paused && searching.load(Relaxed) + checks > count + *paused {
            *paused += 1;
            let woken = self.0.check_has_ended.wait_while(paused, |paused| checking.load(Relaxed) >= *paused);
            *woken.unwrap_or_else(PoisonError::into_inner) -= 1;
        }
    }
}

impl Drop for Seat<'_> {
    fn drop(&mut self) {
        self.0.searching.fetch_sub(1, Relaxed);
    }
}

impl Drop for Checking<'_> {
    fn drop(&mut self) {
        let _paused = self.0.paused();
        self.0.checking.fetch_sub(1, Relaxed);
        self.0.check_has_ended.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_island_pauses_for_a_check_only_if_no_seat_is_free() {
        let roomy = Seats::new(2);
        roomy.while_checking(|| roomy.for_island().give_way());

        let full = Seats::new(1);
        std::thread::scope(|scope| {
            full.while_checking(|| {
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
