//! An experiment as the commands show it, to people and as JSON.

use std::fmt;

use ratefront_proto::v1;
use serde::{Deserialize, Serialize};

use super::{printable, rounded, table};

/// A row of `front.csv`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ModelView {
    pub id: String,
    pub code: String,
    pub rate_bits: f64,
    pub distortion: f64,
    pub codelength_bits: f64,
    pub reference_distortion: Option<f64>,
}

impl From<&v1::Model> for ModelView {
    fn from(model: &v1::Model) -> ModelView {
        let v1::Model { id, code, rate_bits, distortion, codelength_bits, reference_distortion, .. } =
            model.clone();
        ModelView { id, code, rate_bits, distortion, codelength_bits, reference_distortion }
    }
}

impl From<&ModelView> for v1::Model {
    fn from(model: &ModelView) -> v1::Model {
        let ModelView { id, code, rate_bits, distortion, codelength_bits, reference_distortion } =
            model.clone();
        v1::Model {
            id,
            code,
            rate_bits,
            distortion,
            codelength_bits,
            reference_distortion,
            parts: Vec::new(),
        }
    }
}

impl fmt::Display for ModelView {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(
            out,
            "{} bits at distortion {} ({})",
            rounded(self.rate_bits),
            rounded(self.distortion),
            printable(&self.code)
        )
    }
}

#[derive(Serialize)]
struct IslandView {
    index: u32,
    worker: String,
    /// The rates that it aims at, as shares of the lossless rate.
    band: [f64; 2],
    evaluations: u64,
    accepted: u64,
    migrants: u64,
}

#[derive(Serialize)]
pub struct ExperimentView {
    pub id: String,
    pub name: String,
    pub state: String,
    pub reason: String,
    pub seconds: f64,
    pub evaluations: u64,
    pub models: u64,
    hypervolume: f64,
    pub mss: Option<ModelView>,
    islands: Vec<IslandView>,
}

impl From<&v1::Experiment> for ExperimentView {
    fn from(experiment: &v1::Experiment) -> ExperimentView {
        let island = |island: &v1::Island| {
            let v1::Island { index, worker, band, evaluations, accepted, migrants } = island.clone();
            let v1::Band { low, high } = band.unwrap_or(v1::Band::ALL);
            IslandView { index, worker, band: [low, high], evaluations, accepted, migrants }
        };
        ExperimentView {
            id: experiment.definition().id.clone(),
            name: experiment.definition().name.clone(),
            state: experiment.state().word(),
            reason: experiment.reason.clone(),
            seconds: experiment.seconds,
            evaluations: experiment.evaluations,
            models: experiment.models,
            hypervolume: experiment.hypervolume,
            mss: experiment.mss.as_ref().map(Into::into),
            islands: experiment.islands.iter().map(island).collect(),
        }
    }
}

impl ExperimentView {
    /// As in "waiting: no worker is connected".
    pub fn state_and_reason(&self) -> String {
        printable(&if self.reason.is_empty() {
            self.state.clone()
        } else {
            format!("{}: {}", self.state, self.reason)
        })
    }
}

impl fmt::Display for ExperimentView {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        writeln!(out, "{} ({}), {}", printable(&self.id), printable(&self.name), self.state_and_reason())?;
        write!(
            out,
            "{} models after {:.1} s and {} evaluations; hypervolume {:.5}",
            self.models, self.seconds, self.evaluations, self.hypervolume
        )?;
        if let Some(mss) = &self.mss {
            write!(out, "\nMSS: {mss}")?;
        }
        if !self.islands.is_empty() {
            let row = |island: &IslandView| {
                let band = format!("{:.0}–{:.0}%", 100.0 * island.band[0], 100.0 * island.band[1]);
                let [evaluations, accepted, migrants] =
                    [island.evaluations, island.accepted, island.migrants].map(|count| count.to_string());
                [island.index.to_string(), island.worker.clone(), band, evaluations, accepted, migrants]
            };
            write!(
                out,
                "\n\n{}",
                table(
                    ["ISLAND", "WORKER", "RATES", "EVALUATIONS", "ACCEPTED", "MIGRANTS"],
                    self.islands.iter().map(row)
                )
            )?;
        }
        Ok(())
    }
}
