//! The flags that several commands share. Each group resolves once into validated values.

mod cluster;
mod experiment;
mod search;

pub use cluster::{ClusterFlags, ExperimentOnCluster, read_token};
pub use experiment::{AxesFlags, ExperimentFlags, Proposal};
pub use search::BudgetFlags;
pub use search::parse_duration;
