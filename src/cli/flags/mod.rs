//! The flags that several commands share. Each group turns into the library's own choices.

mod cluster;
mod experiment;
mod language_model;
mod reading;
mod search;

pub use cluster::{AccessFlags, ClusterFlags, ExperimentOnCluster, read_token, read_token_file};
pub use experiment::{AxesFlags, ExperimentFlags};
pub use language_model::LanguageModelFlags;
pub use reading::ReadingFlags;
pub use search::{BudgetFlags, parse_duration};
