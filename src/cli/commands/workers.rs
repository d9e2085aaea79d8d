//! `workers`: a coordinator's workers, and what each has contributed.

use anyhow::Result;
use ratefront_proto::v1;
use serde_json::json;

use crate::cli::flags::ClusterFlags;
use crate::cli::terminal::{Output, table};

#[derive(clap::Args)]
pub struct Workers {
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    cluster: ClusterFlags,
}

impl Workers {
    pub async fn run(self) -> Result<()> {
        let workers = self
            .cluster
            .target()?
            .connect()
            .await?
            .experiments()
            .list_workers(v1::ListWorkersRequest {})
            .await?
            .into_inner()
            .workers;
        let object = |worker: &v1::Worker| {
            json!({
                "name": worker.name,
                "version": worker.version,
                "state": worker.state().word(),
                "reason": worker.reason,
                "islands": worker.islands,
                "leases": worker.leases,
                "evaluations": worker.evaluations,
                "accepted": worker.accepted,
                "migrants": worker.migrants,
                "verified": worker.verified,
                "searching_seconds": worker.searching_seconds,
                "waiting_seconds": worker.waiting_seconds,
            })
        };
        let row = |worker: &v1::Worker| {
            let [evaluations, accepted, migrants, verified] =
                [worker.evaluations, worker.accepted, worker.migrants, worker.verified]
                    .map(|count| count.to_string());
            let state = worker.state().word().replace('_', " ");
            let state = if worker.reason.is_empty() { state } else { format!("{state}: {}", worker.reason) };
            [
                worker.name.clone(),
                format!("{}/{}", worker.leases, worker.islands),
                evaluations,
                accepted,
                migrants,
                verified,
                state,
            ]
        };
        let heads = ["NAME", "ISLANDS", "EVALUATIONS", "ACCEPTED", "MIGRANTS", "VERIFIED", "STATE"];
        self.output
            .show(&workers.iter().map(object).collect::<Vec<_>>(), table(heads, workers.iter().map(row)))
    }
}
