//! A ratefront worker: islands that evolve their own pools, and their link to the coordinator.
//!
//! `island` is the search, with no clock and no I/O. `link` runs each island on a thread and carries its
//! finds and migrants over one gRPC stream.

mod island;
mod link;

pub use link::{Config, WorkerError, run};
