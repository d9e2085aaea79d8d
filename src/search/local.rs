//! A search in this process: a coordinator and a worker, joined by a channel.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ratefront_coordinator::{Coordinator, Verification};
use ratefront_denoise::Progress;
use ratefront_formats::Input;
use ratefront_proto::{MAX_WORKER_ISLANDS, v1};
use tokio::net::TcpListener;

use super::Proposal;
use super::refresh::{Refresher, SharedFolder};
use crate::deadline::{Deadline, usable_cores};
use crate::outcome::{Postprocessing, Pulled};
use crate::{Canceller, Client, Error, Event, Folder, Outcome, Result, Stage, Task};

/// The worker is in this process, so it cannot go missing.
const LEASE_TIMEOUT: Duration = Duration::from_secs(3600);

impl Proposal {
    /// Starts the search on every core of this process. `observe` is called on another thread.
    pub fn start(self, observe: impl FnMut(Event) + Send + 'static) -> Task<Outcome> {
        Task::spawn(async move |canceller| self.search_here(None, canceller, observe).await)
    }

    /// As [`Proposal::start`], and writes the results: now and then while it searches, and when it ends. It gives
    /// what the folder then holds, which may include earlier results.
    pub fn start_into(self, folder: Folder, observe: impl FnMut(Event) + Send + 'static) -> Task<Outcome> {
        Task::spawn(async move |canceller| {
            folder.check(&self)?;
            self.search_here(Some(Arc::new(folder.into())), canceller, observe).await
        })
    }

    pub(super) fn postprocessing(&self) -> Result<Postprocessing> {
        let seconds = self.settings.budget.map(|budget| budget.seconds).filter(|&seconds| seconds > 0.0);
        Ok(Postprocessing {
            // The coordinator and the worker find this problem's codes already primed.
            problem: Some(self.loaded.problem(&self.settings, &self.codes)?),
            deadline: seconds.map(|asked_seconds| Deadline { began: self.began, asked_seconds }),
            audience: Some(self.audience),
            is_variable: self.is_variable,
            ..Postprocessing::new(self.codes.clone(), self.language_model.clone())
        })
    }

    pub(super) async fn search_here(
        self,
        folder: Option<SharedFolder>,
        canceller: Canceller,
        mut observe: impl FnMut(Event) + Send,
    ) -> Result<Outcome> {
        let mut postprocessing = self.postprocessing()?;
        let pulled =
            self.search_and_pull(folder.clone(), &mut postprocessing, canceller, &mut observe).await?;
        let failure = pulled.failure();
        let mut outcome =
            pulled.finish(postprocessing, Progress::new(&Stage::Denoising.begin(&mut observe)))?;
        if let Some(folder) = folder {
            observe(Event::working(Stage::Writing, 0.0));
            outcome = outcome.write_into(&mut *folder.lock().await)?.unwrap_or(outcome);
        }
        match failure {
            Some(reason) => Err(Error::Failed { reason, found: Some(Box::new(outcome)) }),
            None => Ok(outcome),
        }
    }

    /// A photograph or an array is filtered first, so that a slow filter shortens the search and does not delay the results.
    fn share_out_time(
        &mut self,
        postprocessing: &mut Postprocessing,
        observe: impl FnMut(Event) + Send,
    ) -> Result<()> {
        let Some(deadline) = postprocessing.deadline else { return Ok(()) };
        let Input { object: x, template, .. } = &self.loaded.input;
        if x.shape().image().is_some() || x.array().is_some() {
            let mut options = postprocessing.options(&self.settings);
            options.core_seconds = Some(deadline.filtering_core_seconds(x, postprocessing));
            let tell = Stage::Denoising.begin(observe);
            let filtered = postprocessing.without_models(template.hints(), options, Progress::new(&tell))?;
            postprocessing.filtered = filtered.map(Arc::new);
        }
        if let Some(budget) = &mut self.settings.budget {
            budget.seconds = deadline.search_seconds(x, postprocessing);
        }
        Ok(())
    }

    async fn search_and_pull(
        mut self,
        folder: Option<SharedFolder>,
        postprocessing: &mut Postprocessing,
        mut canceller: Canceller,
        mut observe: impl FnMut(Event) + Send,
    ) -> Result<Pulled> {
        let coordinator =
            Coordinator::open(None, self.codes.clone(), LEASE_TIMEOUT).map_err(Error::system)?;
        coordinator.set_verification(Verification::Survivors).await.map_err(Error::system)?;
        if let Some(address) = self.dashboard {
            observe(Event::Dashboard(serve_dashboard(coordinator.clone(), address).await?));
        }
        let client = Client::from(coordinator.in_process());
        observe(Event::Started(&self.understood()));
        self.share_out_time(postprocessing, &mut observe)?;
        let is_cancelled_while_filtering = postprocessing.filtered.is_some() && canceller.is_cancelled();
        if is_cancelled_while_filtering {
            // The filtered picture is written only along with a front, so a minimal search still runs.
            self.settings.budget = Some(v1::Budget { seconds: 0.0, evaluations: 1 });
            canceller = Canceller::default();
        }
        let config =
            ratefront_worker::Config::new("local".into(), threads(&self.settings), self.codes.clone(), 0);
        let mut worker =
            tokio::spawn(ratefront_worker::run(config, client.target.clone(), canceller.cancelled()));

        let id = client.upload(self.into_upload()).await?.id;
        let mut experiments = client.experiments().await?;
        let mut cancelled_at = None;
        tokio::select! {
            ended = client.watch(&id, |status| observe(Event::Progress(status))) => drop(ended?),
            () = Refresher { client: &client, id: &id, folder, postprocessing }.run() => {}
            // The worker leaves only when cancelled, and has then handed in what it had.
            left = &mut worker => {
                cancelled_at = Some(Instant::now());
                left.map_err(Error::system)?.map_err(Error::system)?;
                experiments.stop(v1::ExperimentRequest { id: id.clone(), is_seldom: false }).await?;
            }
        }
        postprocessing.cancelled_at = cancelled_at;
        let pulled = Pulled::fetch(&mut experiments, &id, false, Progress::UNTOLD).await;
        worker.abort();
        let mut pulled = pulled?;
        if is_cancelled_while_filtering {
            pulled.mark_as_stopped();
        }
        Ok(pulled)
    }
}

fn threads(settings: &v1::Settings) -> u32 {
    match settings.islands {
        0 => usable_cores(),
        // Lockstep islands can take turns on a thread.
        islands if settings.lockstep => islands.min(usable_cores()),
        islands => islands.min(MAX_WORKER_ISLANDS),
    }
}

async fn serve_dashboard(coordinator: Coordinator, address: SocketAddr) -> Result<SocketAddr> {
    let refusal = |source| Error::Listen { address, source };
    let listener = TcpListener::bind(address).await.map_err(refusal)?;
    let bound = listener.local_addr().map_err(refusal)?;
    tokio::spawn(async move { coordinator.listen(listener, None, None).await });
    Ok(bound)
}
