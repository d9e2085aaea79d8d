//! ratefront's coordinator: it holds each experiment's merged front, leases islands to workers, verifies
//! what they find, and shows the result.
//!
//! `state` and `experiment` decide, with no clock and no I/O. `hub` runs them on a thread beside the
//! `store`, and `service` and `server` put them on the network.

mod experiment;
mod hub;
mod intake;
pub mod report;
mod server;
mod service;
mod state;
mod store;
#[cfg(test)]
mod testing;
mod verify;

use std::path::Path;
use std::time::Duration;

use ratefront_common::codes::CodeList;
use ratefront_proto::connect::Target;
use tokio::net::TcpListener;

use hub::Hub;
pub use server::{Identity, ServeError, Tokens};
use store::Store;
pub use store::StoreError;

/// How long a worker may be silent before it loses its leases.
pub const USUAL_LEASE_TIMEOUT: Duration = Duration::from_secs(15);

#[derive(Clone)]
pub struct Coordinator(Hub);

impl Coordinator {
    /// Carries on with the experiments in the `data` folder; without one, nothing outlives the process.
    /// Must be called within a tokio runtime.
    pub fn open(
        data: Option<&Path>,
        codes: CodeList,
        lease_timeout: Duration,
    ) -> Result<Coordinator, StoreError> {
        Hub::start(Store::open(data)?, codes, lease_timeout).map(Coordinator)
    }

    /// The way in for clients and workers of this process.
    pub fn in_process(&self) -> Target {
        Target::in_process(server::in_process(&self.0))
    }

    /// Serves until the future is dropped. Without `tokens`, whoever can connect may do anything.
    pub async fn listen(
        &self,
        listener: TcpListener,
        tokens: Option<Tokens>,
        identity: Option<Identity>,
    ) -> Result<(), ServeError> {
        server::listen(&self.0, listener, tokens, identity).await
    }

    /// Stores what has come in since the last checkpoint, and leaves all of it in the database's main file.
    pub async fn flush(&self) -> Result<(), StoreError> {
        let store = self.0.store.clone();
        self.0.ask(move |core| Ok(core.checkpoint().and_then(|()| store.empty_log()))).await.unwrap_or(Ok(()))
    }
}
