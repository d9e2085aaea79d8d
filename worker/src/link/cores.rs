//! Lets an experiment's islands take turns on a host that has fewer cores than them.
//!
//! All at once, they would starve the link and a coordinator on the same host, so that migrants came seconds late.

use std::sync::Arc;

use tokio::runtime::Handle;
use tokio::sync::{Semaphore, SemaphorePermit};

#[derive(Clone)]
pub(super) struct Cores {
    free: Arc<Semaphore>,
    runtime: Handle,
}

impl Cores {
    pub fn of_this_host() -> Cores {
        Cores::new(std::thread::available_parallelism().map_or(1, usize::from))
    }

    fn new(count: usize) -> Cores {
        Cores { free: Arc::new(Semaphore::new(count)), runtime: Handle::current() }
    }

    /// Blocks an island's thread until those that asked before it have had their turns.
    pub fn take_one(&self) -> Option<SemaphorePermit<'_>> {
        self.runtime.block_on(self.free.acquire()).ok()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

    use super::*;

    #[tokio::test]
    async fn no_more_islands_search_at_once_than_there_are_cores() {
        let (cores, searching) = (Cores::new(2), AtomicUsize::new(0));
        let take_a_turn = || {
            let _core = cores.take_one().unwrap();
            let with_this_one = searching.fetch_add(1, SeqCst) + 1;
            std::thread::sleep(std::time::Duration::from_millis(5));
            searching.fetch_sub(1, SeqCst);
            with_this_one
        };
        std::thread::scope(|scope| {
            let islands: Vec<_> = (0..8).map(|_| scope.spawn(take_a_turn)).collect();
            assert!(islands.into_iter().all(|island| island.join().unwrap() <= 2));
        });
    }
}
