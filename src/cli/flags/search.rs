//! How long to search, and how the islands work together.

use std::time::Duration;

use clap::{ValueEnum, value_parser};
use ratefront::{Budget, Search};

/// Takes bare seconds too.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let bare = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let duration = bare.or_else(|| humantime::parse_duration(text).ok());
    duration
        .filter(|duration| !duration.is_zero())
        .ok_or_else(|| "expected a time above zero, such as 500ms, 10s, 5m or 2h".into())
}

#[derive(clap::Args)]
#[command(
    next_help_heading = "Budget (with neither, the search stops when it gains little, at most about 35 s for a megapixel)"
)]
pub struct BudgetFlags {
    /// How long to search, as in 10s or 2h
    #[arg(long, value_parser = parse_duration)]
    time: Option<Duration>,
    /// How many evaluations to spend; one is about one full scoring of the input
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    evaluations: Option<u64>,
}

impl BudgetFlags {
    pub fn budget(&self) -> Budget {
        Budget::new(self.time, self.evaluations)
    }

    pub fn apply(&self, search: Search) -> Search {
        let search = self.time.into_iter().fold(search, Search::time);
        self.evaluations.into_iter().fold(search, Search::evaluations)
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum Topology {
    Star,
    Ring,
    Random,
    None,
}

#[derive(Clone, Copy, ValueEnum)]
enum Emigrants {
    All,
    Band,
    Sample,
}

#[derive(Clone, Copy, ValueEnum)]
enum Replacement {
    Dominated,
    Nearest,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Islands")]
pub struct IslandFlags {
    /// How many islands to use [default: every core, or a fair share of the cluster]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    islands: Option<u32>,
    /// Seeds every random choice [default: a random one, which the summary records]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Make islands wait for each other, so that the seed and the evaluations fix the front to the byte
    #[arg(long, requires = "islands")]
    lockstep: bool,
    /// Whose candidates an island receives
    #[arg(long, default_value = "star")]
    topology: Topology,
    /// Evaluations between migrations [default: about a tenth of a second's worth]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    migrate_every: Option<u64>,
    /// Who leaves for an island: all that it lacks, those in its band of rates, or a random few
    #[arg(long, default_value = "all")]
    emigrants: Emigrants,
    /// Who makes way for a migrant: those it dominates, or also its neighbour in rate
    #[arg(long, default_value = "dominated")]
    replacement: Replacement,
}

impl IslandFlags {
    pub fn apply(&self, mut search: Search) -> Search {
        search = self.islands.into_iter().fold(search, Search::islands);
        search = self.seed.into_iter().fold(search, Search::seed);
        search = self.migrate_every.into_iter().fold(search, Search::migrate_every);
        if self.lockstep {
            search = search.lockstep();
        }
        let topology = match self.topology {
            Topology::Star => ratefront::Topology::Star,
            Topology::Ring => ratefront::Topology::Ring,
            Topology::Random => ratefront::Topology::Random,
            Topology::None => ratefront::Topology::None,
        };
        let emigrants = match self.emigrants {
            Emigrants::All => ratefront::Emigrants::All,
            Emigrants::Band => ratefront::Emigrants::Band,
            Emigrants::Sample => ratefront::Emigrants::Sample,
        };
        let replacement = match self.replacement {
            Replacement::Dominated => ratefront::Replacement::Dominated,
            Replacement::Nearest => ratefront::Replacement::Nearest,
        };
        search.migration(topology, emigrants, replacement)
    }
}
