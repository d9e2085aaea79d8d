//! What clients ask of the state machine and the store together. Nothing is shown before it is stored, so
//! while writes fail, clients are shown what was stored last.

use std::sync::Arc;
use std::time::Duration;

use ratefront_common::code_list::CodeList;
use ratefront_proto::v1;
use tonic::Status;

use crate::experiment::{Experiment, LeaseId, Phase, Snapshot};
use crate::intake::Admitted;
use crate::state::State;
use crate::store::{Store, StoreError};
use crate::verify::Verifier;

/// How often experiments are stored when nobody asks after them.
const CHECKPOINT_INTERVAL: Duration = Duration::from_secs(1);
/// How long an ended experiment's front stays in memory.
const ENDED_KEPT: Duration = Duration::from_secs(120);

/// Every experiment in the state is in the store, and every one that is active in the store is in the state.
pub(crate) struct Core {
    pub state: State,
    pub store: Arc<Store>,
    pub verifier: Arc<Verifier>,
    next_checkpoint: Duration,
    /// What the last checkpoint complained of, so that a full disk is logged once.
    complaint: Option<String>,
}

/// What the dashboard shows.
pub(crate) struct Overview {
    pub focus: Option<Snapshot>,
    pub experiments: Vec<v1::Experiment>,
    pub workers: Vec<v1::Worker>,
}

impl Core {
    pub fn open(
        store: Store,
        codes: CodeList,
        lease_timeout: Duration,
        first_lease: LeaseId,
        secret: u64,
    ) -> Result<Core, StoreError> {
        let (store, mut state) = (Arc::new(store), State::new(lease_timeout, first_lease, secret));
        for id in store.ids(true)? {
            let mut experiment = store.load(&id)?;
            experiment.add_successors(&codes);
            state.insert(experiment);
        }
        let verifier = Arc::new(Verifier::new(codes, store.clone()));
        Ok(Core { state, store, verifier, next_checkpoint: Duration::ZERO, complaint: None })
    }

    /// Lets `elapsed` pass.
    pub fn advance(&mut self, elapsed: Duration) {
        self.state.advance(elapsed);
        if self.state.now() >= self.next_checkpoint {
            self.next_checkpoint = self.state.now() + CHECKPOINT_INTERVAL;
            let complaint = self.checkpoint().err().map(|error| error.to_string());
            if let Some(complaint) = complaint.as_ref().filter(|_| complaint != self.complaint) {
                tracing::error!("cannot store the experiments: {complaint}");
            }
            self.complaint = complaint;
        }
    }

    /// Stores every experiment that can be stored, and lets go of those that ended a while ago.
    pub fn checkpoint(&mut self) -> Result<(), StoreError> {
        let ids: Vec<String> = self.state.experiments().map(|experiment| experiment.id().into()).collect();
        let mut outcome = Ok(());
        for id in ids {
            outcome = outcome.and(self.checkpoint_one(&id));
        }
        outcome
    }

    fn checkpoint_one(&mut self, id: &str) -> Result<(), StoreError> {
        let is_stale = |it: &&Experiment| {
            !it.is_active() && !it.has_rechecks() && self.state.now() > it.last_served + ENDED_KEPT
        };
        let Some(stale) = self.state.experiment(id).filter(is_stale) else { return self.persist(id) };
        self.store.save(stale)?;
        self.unload(id);
        Ok(())
    }

    fn unload(&mut self, id: &str) {
        self.state.remove(id);
        self.store.unload(id);
        self.verifier.forget(id);
    }

    fn persist(&self, id: &str) -> Result<(), StoreError> {
        match self.state.experiment(id) {
            Some(experiment) if self.store.is_durable() => self.store.save(experiment),
            _ => Ok(()),
        }
    }

    /// The id of the experiment that has this id, or that alone has this name.
    pub fn resolve(&self, id_or_name: &str) -> Result<String, Status> {
        if self.state.experiment(id_or_name).is_some() {
            return Ok(id_or_name.into());
        }
        match &self.store.ids_called(id_or_name)?[..] {
            [] => Err(Status::not_found(format!("there is no experiment {id_or_name:?}"))),
            [only] => Ok(only.clone()),
            ids if ids.iter().any(|id| id == id_or_name) => Ok(id_or_name.into()),
            ids => Err(Status::invalid_argument(format!(
                "several experiments are named {id_or_name:?}: {}",
                ids.join(", ")
            ))),
        }
    }

    pub fn definition(&self, id_or_name: &str) -> Result<Arc<v1::Definition>, Status> {
        let id = self.resolve(id_or_name)?;
        Ok(match self.state.experiment(&id) {
            Some(experiment) => experiment.definition.clone(),
            None => self.store.status(&id)?.definition.unwrap_or_default().into(),
        })
    }

    /// Stores the experiment and runs it, in one step.
    pub fn start(
        &mut self,
        Admitted { experiment, scorer, blobs }: Admitted,
    ) -> Result<v1::Experiment, Status> {
        let id = experiment.id().to_owned();
        self.store.save_with(&experiment, &blobs)?;
        self.verifier.remember(&id, scorer);
        self.state.insert(experiment);
        tracing::info!(experiment = id, "an experiment has started");
        self.status(&id)
    }

    pub fn status(&self, id_or_name: &str) -> Result<v1::Experiment, Status> {
        let id = self.resolve(id_or_name)?;
        Ok(match self.persist(&id) {
            Ok(()) => self.state.status(&id).map_or_else(|| self.store.status(&id), Ok)?,
            Err(error) => self.outdated(self.store.status(&id)?, &error),
        })
    }

    /// A stored status that `error` keeps from being renewed, with the islands of now.
    fn outdated(&self, mut stored: v1::Experiment, error: &StoreError) -> v1::Experiment {
        if let Some(live) = self.state.status(&stored.definition().id).filter(|it| !it.state().has_ended()) {
            (stored.state, stored.islands) = (live.state, live.islands);
        }
        v1::Experiment { reason: format!("this is what was last stored, since {error}"), ..stored }
    }

    pub fn list(&self) -> Result<Vec<v1::Experiment>, Status> {
        self.store
            .ids(false)?
            .iter()
            .map(|id| Ok(v1::Experiment { islands: Vec::new(), ..self.status(id)? }))
            .collect()
    }

    /// Brings an experiment into memory. One that is not there has ended, so this starts nothing.
    fn load(&mut self, id: &str) -> Result<(), StoreError> {
        if self.state.experiment(id).is_none() {
            self.state.insert(self.store.load(id)?);
        }
        Ok(())
    }

    pub fn snapshot(&mut self, id_or_name: &str, with_parts: bool) -> Result<Snapshot, Status> {
        let id = self.resolve(id_or_name)?;
        self.load(&id)?;
        if let Err(error) = self.persist(&id) {
            let stored = self.store.read(&id)?;
            return Ok(stored.snapshot(self.outdated(stored.status(), &error), with_parts));
        }
        let loaded = self.state.experiment(&id).zip(self.state.status(&id));
        let (experiment, status) = loaded.ok_or_else(|| Status::internal("the experiment was not loaded"))?;
        Ok(experiment.snapshot(status, with_parts))
    }

    /// Its focus is the chosen experiment, or else the newest that has not ended, or else the newest.
    pub fn overview(&mut self, chosen: Option<&String>) -> Result<Overview, Status> {
        let experiments = self.list()?;
        let shown = (experiments.iter().find(|it| Some(&it.definition().id) == chosen))
            .or_else(|| experiments.iter().rfind(|it| !it.state().has_ended()))
            .or(experiments.last());
        let focus = shown.map(|it| self.snapshot(&it.definition().id, false)).transpose()?;
        Ok(Overview { focus, experiments, workers: self.state.workers() })
    }

    /// Has the search stop, once its claims are verified or a second has passed. Returns whether it has.
    pub fn wind_down(&mut self, id_or_name: &str) -> Result<bool, Status> {
        let id = self.resolve(id_or_name)?;
        self.state.change(&id, Experiment::wind_down);
        Ok(!self.state.experiment(&id).is_some_and(Experiment::is_active))
    }

    /// Stops it at once. The search stops even if that cannot be stored.
    pub fn stop(&mut self, id_or_name: &str) -> Result<v1::Experiment, Status> {
        let id = self.resolve(id_or_name)?;
        self.state.change(&id, |experiment| experiment.end(Phase::Stopped, crate::STOPPED_REASON));
        self.persist(&id).map_err(Status::from).map_err(|cause| {
            let message =
                format!("the search has stopped, but a restart would resume it: {}", cause.message());
            Status::new(cause.code(), message)
        })?;
        self.status(&id)
    }

    /// Changes nothing if it cannot be stored.
    pub fn resume(&mut self, id_or_name: &str, more: v1::Budget) -> Result<v1::Experiment, Status> {
        let id = self.resolve(id_or_name)?;
        self.load(&id)?;
        if self.state.experiment(&id).is_some_and(Experiment::is_active) {
            return Err(Status::failed_precondition(format!("experiment {id} has not ended; stop it first")));
        }
        // Once the store has the ended experiment, to unload it is to undo what follows.
        self.persist(&id)?;
        self.state.change(&id, |experiment| experiment.add_successors(&self.verifier.codes));
        self.state.resume(&id, more);
        self.persist(&id).inspect_err(|_| self.unload(&id))?;
        self.status(&id)
    }

    pub fn delete(&mut self, id_or_name: &str) -> Result<(), Status> {
        let id = self.resolve(id_or_name)?;
        self.store.delete(&id)?;
        self.unload(&id);
        Ok(())
    }
}
