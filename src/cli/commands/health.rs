//! `health`: a probe for container engines. It needs no token.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use crate::cli::flags::ClusterFlags;
use crate::cli::terminal::say;

const PATIENCE: Duration = Duration::from_secs(5);

pub async fn run(cluster: ClusterFlags) -> Result<()> {
    let mut client = HealthClient::new(cluster.health_target()?.connect().await?.channel());
    let answer = tokio::time::timeout(PATIENCE, client.check(HealthCheckRequest::default())).await;
    let status = answer.context("the coordinator does not answer")??.into_inner().status();
    ensure!(status == ServingStatus::Serving, "the coordinator is not serving");
    say("serving")
}
