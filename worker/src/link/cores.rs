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
        let count = std::thread::available_parallelism().map_or(1, usize::from);
        Cores { free: Arc::new(Semaphore::new(count)), runtime: Handle::current() }
    }

    /// Blocks an island's thread until those that asked before it have had their turns.
    pub fn take_one(&self) -> Option<SemaphorePermit<'_>> {
        self.runtime.block_on(self.free.acquire()).ok()
    }
}
