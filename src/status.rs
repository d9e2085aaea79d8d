//! An experiment as it stands, for programs, for people and as JSON.

use std::sync::{Mutex, PoisonError};

use std::fmt;

use ratefront_proto::v1;
use serde::{Deserialize, Serialize};

use crate::wording::{printable, rounded, table};
use crate::{Error, Progress, Stage};

/// What a search in this process tells its caller.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// The dashboard is being served at this address.
    Dashboard(std::net::SocketAddr),
    /// The search has begun. One line says how the input was understood.
    Started(&'a str),
    /// A few times a second.
    Progress(&'a Status),
    /// How far reading, fetching, denoising or writing has come. A stage that cannot measure itself tells only that it began.
    Working(Progress),
}

impl Event<'_> {
    pub(crate) fn working(stage: Stage, share: f64) -> Event<'static> {
        const STEPS: u64 = 10_000;
        Event::Working(Progress { stage, done: (share * STEPS as f64).round() as u64, total: STEPS })
    }
}

impl Stage {
    /// Tells an observer that this stage begins. Any thread may then tell it what share is done.
    pub(crate) fn begin(self, mut observe: impl FnMut(Event) + Send) -> impl Fn(f64) + Sync {
        observe(Event::working(self, 0.0));
        let observe = Mutex::new(observe);
        move |share| observe.lock().unwrap_or_else(PoisonError::into_inner)(Event::working(self, share))
    }
}

/// A point of the front: a row of `front.csv`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Model {
    pub id: String,
    pub code: String,
    pub rate_bits: f64,
    pub distortion: f64,
    pub codelength_bits: f64,
    pub reference_distortion: Option<f64>,
    /// No value of an array is further than this from the input's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_error: Option<f64>,
}

impl From<&v1::Model> for Model {
    fn from(model: &v1::Model) -> Model {
        let v1::Model {
            id,
            code,
            rate_bits,
            distortion,
            codelength_bits,
            reference_distortion,
            max_error,
            ..
        } = model.clone();
        Model { id, code, rate_bits, distortion, codelength_bits, reference_distortion, max_error }
    }
}

impl From<&Model> for v1::Model {
    fn from(model: &Model) -> v1::Model {
        let Model { id, code, rate_bits, distortion, codelength_bits, reference_distortion, max_error } =
            model.clone();
        v1::Model {
            id,
            code,
            rate_bits,
            distortion,
            codelength_bits,
            reference_distortion,
            max_error,
            parts: Vec::new(),
        }
    }
}

impl fmt::Display for Model {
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

#[derive(Clone, Debug, Serialize)]
struct Island {
    index: u32,
    worker: String,
    /// The rates that it aims at, as shares of the lossless rate.
    band: [f64; 2],
    /// The first and the last of the pieces that it holds.
    pieces: Option<[u32; 2]>,
    /// Whether it also holds the whole of a split input.
    whole: bool,
    #[serde(skip)]
    region: Option<v1::Region>,
    evaluations: u64,
    unverified: u64,
    accepted: u64,
    migrants: u64,
}

#[derive(Clone, Debug, Serialize)]
pub struct Status {
    pub id: String,
    pub name: String,
    /// `waiting`, `running`, `finished`, `stopped` or `failed`.
    pub state: String,
    pub reason: String,
    pub seconds: f64,
    pub evaluations: u64,
    pub models: u64,
    pub hypervolume: f64,
    pub mss: Option<Model>,
    /// The parts that wait to be verified.
    unverified: u64,
    islands: Vec<Island>,
    #[serde(skip)]
    budget: v1::Budget,
}

impl From<&v1::Experiment> for Status {
    fn from(experiment: &v1::Experiment) -> Status {
        let island = |island: &v1::Island| {
            let v1::Island { index, worker, band, evaluations, accepted, migrants, region, unverified } =
                island.clone();
            let v1::Band { low, high } = band.unwrap_or(v1::Band::ALL);
            let pieces = region.map(|region| [region.first_piece, region.range().end.saturating_sub(1)]);
            let whole = region.is_some_and(|region| region.among_whole.is_some());
            Island {
                index,
                worker,
                band: [low, high],
                pieces,
                whole,
                region,
                evaluations,
                unverified,
                accepted,
                migrants,
            }
        };
        Status {
            id: experiment.definition().id.clone(),
            name: experiment.definition().name.clone(),
            state: experiment.state().word(),
            reason: experiment.reason.clone(),
            seconds: experiment.seconds,
            evaluations: experiment.evaluations,
            models: experiment.models,
            hypervolume: experiment.hypervolume,
            mss: experiment.mss.as_ref().map(Into::into),
            unverified: experiment.unverified,
            islands: experiment.islands.iter().map(island).collect(),
            budget: experiment.budget.unwrap_or_default(),
        }
    }
}

impl Status {
    pub fn is_waiting(&self) -> bool {
        self.state == v1::State::Waiting.word()
    }

    pub fn is_running(&self) -> bool {
        self.state == v1::State::Running.word()
    }

    pub fn has_failed(&self) -> bool {
        self.state == v1::State::Failed.word()
    }

    pub(crate) fn unless_failed(self) -> Result<Status, Error> {
        if self.has_failed() { Err(Error::Failed { reason: self.reason, found: None }) } else { Ok(self) }
    }

    /// The share of its budget that it has spent. None if it has no budget.
    pub fn spent(&self) -> Option<f64> {
        let v1::Budget { seconds, evaluations } = self.budget;
        let shares = [self.seconds / seconds, self.evaluations as f64 / evaluations as f64];
        shares.into_iter().filter(|share| share.is_finite()).reduce(f64::max)
    }

    /// One line on how the search is going.
    pub fn progress_line(&self) -> String {
        if self.is_waiting() {
            return self.state_and_reason();
        }
        let speed = self.evaluations as f64 / self.seconds.max(1e-3);
        let mss = self.mss.as_ref().map_or(String::new(), |mss| {
            format!(", MSS {:.0} bits at distortion {}", mss.rate_bits, rounded(mss.distortion))
        });
        format!("{:.1} s, {speed:.0} evaluations/s, {} models{mss}", self.seconds, self.models)
    }

    /// As in "waiting: no worker is connected".
    pub fn state_and_reason(&self) -> String {
        printable(&if self.reason.is_empty() {
            self.state.clone()
        } else {
            format!("{}: {}", self.state, self.reason)
        })
    }
}

impl fmt::Display for Status {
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
        if self.unverified > 0 {
            write!(out, "\nParts that wait to be verified: {}", self.unverified)?;
        }
        if !self.islands.is_empty() {
            let row = |island: &Island| {
                let band = format!("{:.0}–{:.0}%", 100.0 * island.band[0], 100.0 * island.band[1]);
                let region = island.region.map(|region| region.to_string()).unwrap_or_default();
                let [evaluations, unverified, accepted, migrants] =
                    [island.evaluations, island.unverified, island.accepted, island.migrants]
                        .map(|count| count.to_string());
                [
                    island.index.to_string(),
                    island.worker.clone(),
                    region,
                    band,
                    evaluations,
                    unverified,
                    accepted,
                    migrants,
                ]
            };
            write!(
                out,
                "\n\n{}",
                table(
                    [
                        "ISLAND",
                        "WORKER",
                        "REGION",
                        "RATES",
                        "EVALUATIONS",
                        "UNVERIFIED",
                        "ACCEPTED",
                        "MIGRANTS"
                    ],
                    self.islands.iter().map(row)
                )
            )?;
        }
        Ok(())
    }
}
