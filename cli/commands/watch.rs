//! `watch`: an experiment until it ends. With `--json`, one line for each update.

use anyhow::Result;
use ratefront_proto::connect::Target;
use ratefront_proto::v1;

use crate::client;
use crate::flags::ExperimentOnCluster;
use crate::terminal::{ExperimentView, Progress, say};

pub async fn run(flags: ExperimentOnCluster) -> Result<()> {
    let target = flags.cluster.target()?;
    if flags.output.json {
        let show =
            |experiment: &v1::Experiment| say(serde_json::to_string(&ExperimentView::from(experiment))?);
        return client::check_outcome(&client::follow(&target, &flags.id, show).await?);
    }
    say(ExperimentView::from(&wait(&target, &flags.id).await?))
}

/// Shows progress until the experiment ends. Its failure is an error.
pub async fn wait(target: &Target, id: &str) -> Result<v1::Experiment> {
    let mut progress = Progress::new();
    let show = |experiment: &v1::Experiment| {
        progress.show(experiment);
        Ok(())
    };
    let ended = client::follow(target, id, show).await?;
    client::check_outcome(&ended)?;
    Ok(ended)
}
