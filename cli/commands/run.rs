//! `run`: a coordinator and a worker in this process.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use ratefront_common::codes::CodeList;
use ratefront_common::problem::Problem;
use ratefront_coordinator::Coordinator;
use ratefront_proto::{MAX_WORKER_ISLANDS, v1};
use tokio::net::TcpListener;

use super::worker::usable_cores;
use crate::flags::{ExperimentFlags, Proposal};
use crate::results::{Folder, Pulled};
use crate::terminal::{Output, Progress, tell};
use crate::{client, compressors};

/// `--time T` promises every file by this many times T, plus this many seconds.
const PROMISE: (f64, f64) = (1.25, 2.0);
/// The share of that slack which start-up and finishing may plan to use; the search gives up the rest.
const PLANNED_SLACK: f64 = 0.7;
/// The search keeps this share of its time, however large the input.
const LEAST_SEARCH_SHARE: f64 = 0.3;
/// About what one core spends on the consensus and the files, for each sample of an image, and for each
/// symbol of anything else.
const FINISHING_SECONDS: (f64, f64) = (2e-6, 40e-6);
/// The worker is in this process, so it cannot go missing.
const LEASE_TIMEOUT: Duration = Duration::from_secs(3600);

#[derive(clap::Args)]
pub struct Run {
    /// The results folder: a new or empty one, or one that ratefront wrote
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Serve the live dashboard on this loopback address
    #[arg(long, value_name = "ADDRESS", num_args = 0..=1, require_equals = true, default_missing_value = "127.0.0.1:7420")]
    dashboard: Option<SocketAddr>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    experiment: ExperimentFlags,
}

impl Run {
    pub fn run(self) -> Result<()> {
        let started = Instant::now();
        ensure!(
            self.dashboard.is_none_or(|address| address.ip().is_loopback()),
            "the dashboard of `run` has no token, so it takes only a loopback address"
        );
        let codes = compressors::all_codes()?;
        let mut proposal = self.experiment.resolve()?;
        let folder = Folder::claim(&self.out, self.experiment.sources())?;
        // The coordinator and the worker find this problem's codes already primed.
        let problem = proposal.subject.problem(&codes)?;
        let asked = proposal.settings.budget.unwrap_or_default().seconds;
        if let Some(budget) = proposal.settings.budget.as_mut().filter(|_| asked > 0.0) {
            budget.seconds = search_seconds(asked, started.elapsed(), &problem);
        }
        let pulled = client::block_on(self.search(proposal, &codes))?;
        let outcome = client::check_outcome(&pulled.experiment);
        let summary = pulled.write(folder, &codes, Some(problem))?;
        outcome?;
        if asked > 0.0 && started.elapsed().as_secs_f64() > PROMISE.0 * asked + PROMISE.1 {
            tell(format_args!(
                "This input was too large to finish in {asked} s: it took {:.1} s.",
                started.elapsed().as_secs_f64()
            ));
        }
        self.output.show(&summary, summary.closing_lines(&self.out))
    }

    async fn search(&self, proposal: Proposal, codes: &CodeList) -> Result<Pulled> {
        let interrupted = client::interruption()?;
        let coordinator = Coordinator::open(None, codes.clone(), LEASE_TIMEOUT)?;
        if let Some(address) = self.dashboard {
            let listener =
                TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))?;
            tell(format_args!("Dashboard: http://{}/", listener.local_addr()?));
            let coordinator = coordinator.clone();
            tokio::spawn(async move { coordinator.listen(listener, None, None).await });
        }
        let islands = match proposal.settings.islands {
            0 => usable_cores(),
            // Lockstep islands can take turns on a thread.
            islands if proposal.settings.lockstep => islands.min(usable_cores()),
            islands => islands.min(MAX_WORKER_ISLANDS),
        };
        let target = coordinator.in_process();
        let config = ratefront_worker::Config::new("local".into(), islands, codes.clone(), 0);
        let mut worker = tokio::spawn(ratefront_worker::run(config, target.clone(), interrupted));

        let mut experiments = target.connect().await?.experiments();
        let understood = proposal.understood();
        let id = experiments
            .start(tokio_stream::iter(proposal.into_upload()))
            .await?
            .into_inner()
            .definition()
            .id
            .clone();
        tell(understood);
        let mut progress = Progress::new();
        let show = |experiment: &v1::Experiment| {
            if experiment.state() == v1::State::Running {
                progress.show(experiment);
            }
            Ok(())
        };
        tokio::select! {
            ended = client::follow(&target, &id, show) => drop(ended?),
            // The worker leaves only when interrupted, and has then handed in what it had.
            left = &mut worker => {
                left??;
                experiments.stop(v1::ExperimentRequest { id: id.clone() }).await?;
            }
        }
        Pulled::fetch(&mut experiments, &id, false).await
    }
}

/// The time to search, so that `asked` keeps its promise after a long start-up or before a long finish.
fn search_seconds(asked: f64, start_up: Duration, problem: &Problem) -> f64 {
    let shape = problem.x().shape();
    let per_symbol = if shape.image().is_some() { FINISHING_SECONDS.0 } else { FINISHING_SECONDS.1 };
    let overhead = start_up.as_secs_f64() + per_symbol * shape.symbols() as f64 / f64::from(usable_cores());
    let slack = PLANNED_SLACK * ((PROMISE.0 - 1.0) * asked + PROMISE.1);
    (asked - (overhead - slack).max(0.0)).max(LEAST_SEARCH_SHARE * asked)
}
