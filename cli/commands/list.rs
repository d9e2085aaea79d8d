//! `list`: a coordinator's experiments.

use anyhow::Result;
use ratefront_proto::v1;

use crate::flags::ClusterFlags;
use crate::terminal::{ExperimentView, Output, table};

#[derive(clap::Args)]
pub struct List {
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    cluster: ClusterFlags,
}

impl List {
    pub async fn run(self) -> Result<()> {
        let listed = self.cluster.experiments().await?.list(v1::ListRequest {}).await?.into_inner();
        let views: Vec<ExperimentView> = listed.experiments.iter().map(Into::into).collect();
        let row = |view: &ExperimentView| {
            [
                view.id.clone(),
                view.name.clone(),
                view.models.to_string(),
                view.evaluations.to_string(),
                format!("{:.1}", view.seconds),
                view.state_and_reason(),
            ]
        };
        self.output.show(
            &views,
            table(["ID", "NAME", "MODELS", "EVALUATIONS", "SECONDS", "STATE"], views.iter().map(row)),
        )
    }
}
