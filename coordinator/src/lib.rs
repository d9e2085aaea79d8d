//! ratefront's coordinator: it holds each experiment's merged front, leases islands to workers, has what
//! they find verified, and shows the result.
//!
//! `state` and `experiment` decide, with no clock and no I/O. `hub` runs them on a thread beside the
//! `store`, and `service` and `server` put them on the network.

mod experiment;
mod hub;
mod intake;
mod server;
mod service;
mod state;
mod store;
#[cfg(test)]
mod testing;
mod verify;

use std::path::Path;
use std::time::Duration;

use ratefront_common::code_list::CodeList;
use ratefront_proto::connect::Target;
use tokio::net::TcpListener;

use hub::Hub;
pub use server::{Identity, ServeError, Tokens};
pub use store::StoreError;
use store::{Disk, Store};

/// How long a worker may be silent before it loses its leases.
pub const USUAL_LEASE_TIMEOUT: Duration = Duration::from_secs(15);

/// The reason that a stopped experiment gives.
pub const STOPPED_REASON: &str = "it was stopped";

/// Who decodes and rescores what the workers find.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verification {
    /// Another worker does, and the coordinator repeats a random share of that.
    Shared,
    /// The coordinator does.
    All,
    /// The same, for islands of this process: it waits longer, and so decodes little that does not survive.
    Survivors,
}

#[derive(Clone)]
pub struct Coordinator {
    hub: Hub,
}

impl Coordinator {
    /// Carries on with the experiments in the `data` folder; without one, nothing outlives the process.
    /// Must be called within a tokio runtime.
    pub fn open(
        data: Option<&Path>,
        codes: CodeList,
        lease_timeout: Duration,
    ) -> Result<Coordinator, StoreError> {
        Coordinator::on(Store::open(data, Disk::Local)?, codes, lease_timeout)
    }

    /// Like [`open`](Self::open), for a folder on a network file system, where SQLite's write-ahead log
    /// does not work. Each write takes longer.
    pub fn open_on_network_disk(
        data: &Path,
        codes: CodeList,
        lease_timeout: Duration,
    ) -> Result<Coordinator, StoreError> {
        Coordinator::on(Store::open(Some(data), Disk::Network)?, codes, lease_timeout)
    }

    fn on(store: Store, codes: CodeList, lease_timeout: Duration) -> Result<Coordinator, StoreError> {
        Ok(Coordinator { hub: Hub::start(store, codes, lease_timeout)? })
    }

    /// In place of [`Verification::Shared`].
    pub async fn set_verification(&self, verification: Verification) -> Result<(), StoreError> {
        let set = move |core: &mut hub::Core| {
            core.state.set_verification(verification);
            Ok(())
        };
        self.hub.ask(set).await.map_err(|_| StoreError::Crashed)
    }

    /// The way in for clients and workers of this process.
    pub fn in_process(&self) -> Target {
        Target::in_process(server::in_process(&self.hub))
    }

    /// Serves until the future is dropped, or the coordinator crashes. Without `tokens`, whoever can connect
    /// may do anything. With an `identity`, other hosts must use TLS.
    pub async fn listen(
        &self,
        listener: TcpListener,
        tokens: Option<Tokens>,
        identity: Option<Identity>,
    ) -> Result<(), ServeError> {
        server::listen(&self.hub, listener, tokens, identity).await
    }

    /// Ends the coordinator. All that has come in is then in the database's main file.
    pub async fn close(self) -> Result<(), StoreError> {
        self.hub.close().await
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_panic_in_the_hub_ends_the_listener_with_an_error() {
        let coordinator = Coordinator::open(None, ratefront_codes::built_in(), USUAL_LEASE_TIMEOUT).unwrap();
        let listening = coordinator.listen(TcpListener::bind("127.0.0.1:0").await.unwrap(), None, None);
        let (outcome, answer) =
            tokio::join!(biased; listening, coordinator.hub.ask::<()>(|_| panic!("a bug")));
        assert!(matches!(outcome, Err(ServeError::Crashed)));
        assert!(answer.unwrap_err().message().contains("crashed"));
        assert!(matches!(coordinator.close().await, Err(StoreError::Crashed)));
    }
}
