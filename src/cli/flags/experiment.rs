//! What to search, and how to denoise it.

use std::path::{Path, PathBuf};

use clap::ValueEnum;
use ratefront::{Measure, NoiseChoice, Search};

use super::search::IslandFlags;
use super::{BudgetFlags, LanguageModelFlags, ReadingFlags};

#[derive(Clone, Copy, ValueEnum)]
enum Distortion {
    Hamming,
    Euclidean,
    Edit,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Algorithm {
    Auto,
    Paper,
}

#[derive(Clone, Copy, ValueEnum)]
enum Noise {
    Auto,
    White,
}

/// The flags that fix a front's axes.
#[derive(clap::Args)]
pub struct AxesFlags {
    /// Side information: a clean file of the same kind, or a folder of them; may repeat
    #[arg(long, value_name = "FILE")]
    side: Vec<PathBuf>,
    #[command(flatten)]
    reading: ReadingFlags,
    /// The variables of a NetCDF or HDF5 file, by name or by path [default: its data variables]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    variables: Vec<String>,
    /// The distance from the input [default: Euclidean for grey, colour and arrays, edit for text, else Hamming]
    #[arg(long)]
    distortion: Option<Distortion>,
    /// auto, or any of bwt, context, glyph, trellis, ngram, wavelet, block, reduced, predictive, median, transform, bounded, zeros, png, gzip, zstd and your own
    #[arg(long = "code", value_name = "CODE", value_delimiter = ',', default_value = "auto")]
    codes: Vec<String>,
    /// The fast search, or the paper's genetic algorithm, whose code defaults to bwt
    #[arg(long, default_value = "auto")]
    search: Algorithm,
}

impl AxesFlags {
    pub fn search(&self, input: &Path) -> Search {
        let mut search = Search::of_file(input)
            .codes(&self.codes)
            .reading(self.reading.options())
            .variables(&self.variables);
        search = self.side.iter().cloned().fold(search, Search::side);
        if let Some(distortion) = self.distortion {
            search = search.distortion(match distortion {
                Distortion::Hamming => Measure::Hamming,
                Distortion::Euclidean => Measure::Euclidean,
                Distortion::Edit => Measure::Edit,
            });
        }
        if self.search == Algorithm::Paper { search.papers_search() } else { search }
    }
}

#[derive(clap::Args)]
pub struct ExperimentFlags {
    #[command(flatten)]
    axes: AxesFlags,
    /// What the noise is like: read from the input, or white, as the paper assumes
    #[arg(long, default_value = "auto")]
    noise: Noise,
    /// Scale the noise that was found; with this, even an input that looks clean is filtered [default: 1]
    #[arg(long, value_name = "S", allow_negative_numbers = true)]
    strength: Option<f64>,
    #[command(flatten)]
    pub language_model: LanguageModelFlags,
    /// The clean object, for reporting only; it never reaches the search
    #[arg(long, value_name = "CLEAN")]
    reference: Option<PathBuf>,
    /// A hand-made candidate for the first pool; may repeat
    #[arg(long, value_name = "FILE")]
    include: Vec<PathBuf>,
    /// Start from the models in a results folder of the same input
    #[arg(long, value_name = "DIR")]
    from: Option<PathBuf>,
    /// A label for the experiment [default: the input's name]
    #[arg(long)]
    name: Option<String>,
    #[command(flatten)]
    budget: BudgetFlags,
    #[command(flatten)]
    islands: IslandFlags,
}

impl ExperimentFlags {
    /// For a command that denoises in this process.
    pub fn search_here(&self, input: &Path) -> anyhow::Result<Search> {
        Ok(self.language_model.load()?.into_iter().fold(self.search(input), Search::language_model))
    }

    pub fn search(&self, input: &Path) -> Search {
        let mut search = self.axes.search(input).noise(match self.noise {
            Noise::Auto => NoiseChoice::Auto,
            Noise::White => NoiseChoice::White,
        });
        search = self.strength.into_iter().fold(search, Search::strength);
        search = self.reference.iter().cloned().fold(search, Search::reference);
        search = self.include.iter().cloned().fold(search, Search::include);
        search = self.from.iter().fold(search, Search::start_from);
        search = self.name.iter().fold(search, Search::name);
        self.islands.apply(self.budget.apply(search))
    }
}
