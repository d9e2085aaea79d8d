//! What to search, and how. A [`Search`] gathers the choices, and a [`Proposal`] has read and checked them.

mod denoising;
mod into_file;
mod loaded;
mod local;
mod pages;
mod proposal;
mod refresh;
mod score;
mod timing;
mod variables;

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use ratefront_common::code_list::CodeList;
use ratefront_formats::ReadOptions;
use ratefront_proto::v1;

use crate::{
    Emigrants, Kind, LanguageModel, Measure, NoiseChoice, Object, Outcome, Replacement, Result, Task,
    Topology,
};
pub use denoising::Denoising;
pub(crate) use into_file::FileDenoising;
pub use into_file::{DenoisingReport, VariableNoise};
pub use pages::DenoisingProposal;
pub use proposal::Proposal;
pub use score::Scored;

/// A file, or an object that is already in memory.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Source {
    /// `-` is standard input.
    File(PathBuf),
    Object(Object),
}

impl From<Object> for Source {
    fn from(object: Object) -> Source {
        Source::Object(object)
    }
}

impl From<PathBuf> for Source {
    fn from(path: PathBuf) -> Source {
        Source::File(path)
    }
}

impl From<&Path> for Source {
    fn from(path: &Path) -> Source {
        Source::File(path.into())
    }
}

/// When a search stops: at whichever limit comes first, or with neither when the front stalls.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Budget {
    pub time: Option<Duration>,
    /// An evaluation is about one full scoring of the input.
    pub evaluations: Option<u64>,
}

impl Budget {
    pub fn new(time: Option<Duration>, evaluations: Option<u64>) -> Budget {
        Budget { time, evaluations }
    }
}

impl From<Budget> for v1::Budget {
    fn from(Budget { time, evaluations }: Budget) -> v1::Budget {
        v1::Budget { seconds: time.unwrap_or_default().as_secs_f64(), evaluations: evaluations.unwrap_or(0) }
    }
}

/// One input, and the choices for its search. Every default is sensible.
#[derive(Clone)]
#[must_use]
pub struct Search {
    input: Source,
    side: Vec<Source>,
    reference: Option<Source>,
    included: Vec<Source>,
    earlier_results: Option<PathBuf>,
    name: Option<String>,
    reading: ReadOptions,
    /// Whether the input is a file of the chosen variable alone, made from the one that was given.
    is_extract: bool,
    is_variable: bool,
    measure: Option<Measure>,
    code_list: Option<CodeList>,
    language_model: Option<LanguageModel>,
    budget: Budget,
    seed: Option<u64>,
    dashboard: Option<SocketAddr>,
    /// The choices that need no resolving.
    settings: v1::Settings,
}

impl Search {
    pub fn of(input: impl Into<Source>) -> Search {
        Search {
            input: input.into(),
            side: Vec::new(),
            reference: None,
            included: Vec::new(),
            earlier_results: None,
            name: None,
            reading: ReadOptions::default(),
            is_extract: false,
            is_variable: false,
            measure: None,
            code_list: None,
            language_model: None,
            budget: Budget::default(),
            seed: None,
            dashboard: None,
            settings: v1::Settings { noise: v1::Noise::Auto.into(), ..v1::Settings::default() },
        }
    }

    pub fn of_file(path: impl AsRef<Path>) -> Search {
        Search::of(path.as_ref())
    }

    /// Adds side information: a clean object of the input's kind, or a folder of them.
    pub fn side(mut self, side: impl Into<Source>) -> Search {
        self.side.push(side.into());
        self
    }

    /// The clean object, for reporting only. It never reaches the search.
    pub fn reference(self, clean: impl Into<Source>) -> Search {
        Search { reference: Some(clean.into()), ..self }
    }

    /// Adds a hand-made candidate to the first pool.
    pub fn include(mut self, candidate: impl Into<Source>) -> Search {
        self.included.push(candidate.into());
        self
    }

    /// Starts from the models in a results folder of the same input.
    pub fn start_from(self, results: impl Into<PathBuf>) -> Search {
        Search { earlier_results: Some(results.into()), ..self }
    }

    /// A label for the experiment, in place of the input's name.
    pub fn name(self, name: impl Into<String>) -> Search {
        Search { name: Some(name.into()), ..self }
    }

    /// Sets every choice of how the input is read.
    pub fn reading(self, reading: ReadOptions) -> Search {
        Search { reading, ..self }
    }

    /// Reads the input as this kind of object, whatever its content suggests.
    pub fn read_as(mut self, kind: Kind) -> Search {
        self.reading.kind = Some(kind);
        self
    }

    /// Reads this page of a TIFF alone. The first is 1.
    pub fn page(mut self, number: usize) -> Search {
        self.reading.page = Some(number);
        self
    }

    /// The columns of a table that are the array, by name or by number from 1.
    pub fn columns(mut self, names: impl IntoIterator<Item: Into<String>>) -> Search {
        self.reading.columns = names.into_iter().map(Into::into).collect();
        self
    }

    /// Of a table's numbers: `'.'` or `','`.
    pub fn decimal_point(mut self, point: char) -> Search {
        self.reading.decimal_point = Some(point);
        self
    }

    /// The input's text encoding, and that of other texts that are not Unicode.
    pub fn encoding(mut self, name: impl Into<String>) -> Search {
        self.reading.encoding = Some(name.into());
        self
    }

    pub fn distortion(self, measure: Measure) -> Search {
        Search { measure: Some(measure), ..self }
    }

    /// Searches under the codes of these names. With none, or `auto`, under all that suit the input.
    pub fn codes(mut self, names: impl IntoIterator<Item: Into<String>>) -> Search {
        self.settings.codes = names.into_iter().map(Into::into).filter(|name| name != "auto").collect();
        self
    }

    /// The codes to choose from, in place of [`installed_codes`](crate::installed_codes).
    pub fn code_list(self, codes: CodeList) -> Search {
        Search { code_list: Some(codes), ..self }
    }

    /// Uses the genetic algorithm as the paper prints it.
    pub fn papers_search(mut self) -> Search {
        self.settings.set_search(v1::Search::Paper);
        self
    }

    pub fn noise(mut self, noise: NoiseChoice) -> Search {
        self.settings.set_noise(if noise == NoiseChoice::White { v1::Noise::White } else { v1::Noise::Auto });
        self
    }

    /// Scales the noise that was found. With a strength, even an input that looks clean is filtered.
    pub fn strength(mut self, strength: f64) -> Search {
        self.settings.strength = Some(strength);
        self
    }

    /// Says that an array in memory is a dataset's variable. Its values may then be computed and packed, and no
    /// instrument's counts, so it loses only white noise.
    pub fn dataset_variable(mut self, is_variable: bool) -> Search {
        self.is_variable = is_variable;
        self
    }

    /// Gives a second opinion on a text's repair in this process. For a cluster, see
    /// [`Client::language_model`](crate::Client::language_model).
    pub fn language_model(self, model: LanguageModel) -> Search {
        Search { language_model: Some(model), ..self }
    }

    /// In this process, the outcome is ready by 1.25 times this, plus 2 s.
    pub fn time(mut self, time: Duration) -> Search {
        self.budget.time = Some(time);
        self
    }

    pub fn evaluations(mut self, evaluations: u64) -> Search {
        self.budget.evaluations = Some(evaluations);
        self
    }

    /// Seeds every random choice. Without one, a random seed is drawn, which the summary records.
    pub fn seed(self, seed: u64) -> Search {
        Search { seed: Some(seed), ..self }
    }

    /// How many islands to use, in place of every core or a fair share of the cluster.
    pub fn islands(mut self, islands: u32) -> Search {
        self.settings.islands = islands;
        self
    }

    /// Makes islands wait for each other, so that the seed and the evaluations fix the front to the byte. It
    /// needs a number of [islands](Search::islands).
    pub fn lockstep(mut self) -> Search {
        self.settings.lockstep = true;
        self
    }

    /// Which islands exchange candidates, which candidates emigrate, and which they replace.
    pub fn migration(mut self, topology: Topology, emigrants: Emigrants, replacement: Replacement) -> Search {
        self.settings.set_topology(topology);
        self.settings.set_emigrants(emigrants);
        self.settings.set_replacement(replacement);
        self
    }

    /// The evaluations between migrations, in place of about a tenth of a second's worth.
    pub fn migrate_every(mut self, evaluations: u64) -> Search {
        self.settings.migrate_every = evaluations;
        self
    }

    /// Serves the live dashboard of a search in this process, on a loopback address.
    pub fn dashboard(self, address: SocketAddr) -> Search {
        Search { dashboard: Some(address), ..self }
    }

    /// Reads and checks every file and choice.
    pub fn prepare(&self) -> Result<Proposal> {
        let began = Instant::now();
        Proposal::new(self, &self.read_input()?, began)
    }

    /// Starts the search on every core of this process. For progress, see [`Proposal::start`].
    pub fn start(self) -> Task<Outcome> {
        Task::spawn(async move |canceller| self.prepare()?.search_here(None, canceller, |_| ()).await)
    }

    /// Searches in this process, and blocks until the outcome is ready.
    pub fn run(self) -> Result<Outcome> {
        self.start().wait()
    }

    fn list_of_codes(&self) -> Result<CodeList> {
        self.code_list.clone().map_or_else(crate::installed_codes, Ok)
    }
}
