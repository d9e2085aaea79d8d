//! `watch`: an experiment until it ends. With `--json`, one line for each update.

use std::sync::mpsc;

use anyhow::Result;
use ratefront::{Client, Status};

use crate::cli::flags::ExperimentOnCluster;
use crate::cli::terminal::{Progress, say};

pub fn run(flags: ExperimentOnCluster) -> Result<()> {
    let client = flags.cluster.client()?;
    if !flags.output.json {
        return say(wait(&client, &flags.id)?);
    }
    // Printed here, so that a closed pipe ends the watch.
    let (sender, updates) = mpsc::channel();
    let following = client.follow(&flags.id, move |status| _ = sender.send(status.clone()));
    updates.into_iter().try_for_each(|status| say(serde_json::to_string(&status)?))?;
    Ok(following.wait().map(drop)?)
}

/// Shows progress until the experiment ends. Its failure is an error.
pub fn wait(client: &Client, id: &str) -> Result<Status> {
    let mut progress = Progress::new();
    Ok(client.follow(id, move |status| progress.show(status)).wait()?)
}
