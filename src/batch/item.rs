//! What became of each input of a batch.

use std::path::{Path, PathBuf};

use serde::Serialize;

use super::sizes::VariableSizes;

/// One input of a batch, and what became of it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct BatchItem {
    #[serde(serialize_with = "as_shown")]
    pub input: PathBuf,
    /// Set if the input is a dataset of which several variables are searched, each as an item.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variable: Option<String>,
    /// Set if it has results for a variable of a dataset.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sizes: Option<VariableSizes>,
    /// The name of its results folder. It is empty until the input has been read.
    pub results: String,
    pub state: ItemState,
    /// Why it failed.
    pub error: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ItemState {
    /// The batch was cancelled before this was finished.
    Pending,
    Finished,
    /// An earlier batch finished it.
    Kept,
    Failed,
}

/// What a batch tells its caller.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum BatchEvent<'a> {
    /// One more input is done, skipped or failed. That makes `settled` out of `inputs`.
    Settled { item: &'a BatchItem, settled: usize, inputs: usize },
    /// The cluster has no worker, and the batch waits for one.
    NoWorkers,
}

impl BatchItem {
    /// Its input's path, with its variable if it has one.
    pub fn label(&self) -> String {
        let variable = self.variable.as_ref().map_or(String::new(), |variable| format!(": {variable}"));
        format!("{}{variable}", self.input.to_string_lossy())
    }
}

pub(super) fn as_shown<S: serde::Serializer>(path: &Path, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&path.to_string_lossy())
}
