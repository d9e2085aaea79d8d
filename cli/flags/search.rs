//! How long to search, and how the islands work together.

use std::time::Duration;

use clap::{ValueEnum, value_parser};
use ratefront_proto::v1;

/// Takes bare seconds too.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let bare = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let duration = bare.or_else(|| humantime::parse_duration(text).ok());
    duration
        .filter(|duration| !duration.is_zero())
        .ok_or_else(|| "expected a time above zero, such as 500ms, 10s, 5m or 2h".into())
}

#[derive(clap::Args)]
#[command(next_help_heading = "Budget (with neither, the search stops when the front stalls)")]
pub struct BudgetFlags {
    /// How long to search, as in 10s or 2h
    #[arg(long, value_parser = parse_duration)]
    time: Option<Duration>,
    /// How many evaluations to spend; one is about one full scoring of the input
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    evaluations: Option<u64>,
}

impl BudgetFlags {
    pub fn budget(&self) -> v1::Budget {
        v1::Budget {
            seconds: self.time.unwrap_or_default().as_secs_f64(),
            evaluations: self.evaluations.unwrap_or(0),
        }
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
    pub fn settings(&self) -> v1::Settings {
        v1::Settings {
            islands: self.islands.unwrap_or(0),
            // Short enough to type again, and for any JSON reader to keep exactly.
            seed: self.seed.unwrap_or_else(|| rand::random::<u32>().into()),
            lockstep: self.lockstep,
            migrate_every: self.migrate_every.unwrap_or(0),
            topology: i32::from(match self.topology {
                Topology::Star => v1::Topology::Star,
                Topology::Ring => v1::Topology::Ring,
                Topology::Random => v1::Topology::Random,
                Topology::None => v1::Topology::None,
            }),
            emigrants: i32::from(match self.emigrants {
                Emigrants::All => v1::Emigrants::All,
                Emigrants::Band => v1::Emigrants::Band,
                Emigrants::Sample => v1::Emigrants::Sample,
            }),
            replacement: i32::from(match self.replacement {
                Replacement::Dominated => v1::Replacement::Dominated,
                Replacement::Nearest => v1::Replacement::Nearest,
            }),
            ..v1::Settings::default()
        }
    }
}
