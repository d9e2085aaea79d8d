//! What to search. These flags resolve into a [`Proposal`], with every file read and checked.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use clap::ValueEnum;
use ratefront_common::codes::CodeList;
use ratefront_common::distortion::Measure;
use ratefront_common::object::{Object, Side};
use ratefront_common::problem::{Axes, Problem, ProblemError};
use ratefront_proto::{MAX_NAME_LENGTH, v1};

use super::BudgetFlags;
use super::search::IslandFlags;
use crate::files::{self, Input, Reading, Saved};
use crate::results::{Originals, Results};

#[derive(Clone, Copy, ValueEnum)]
enum Distortion {
    Hamming,
    Euclidean,
    Edit,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Search {
    Auto,
    Paper,
}

/// The flags that fix a front's axes.
#[derive(clap::Args)]
pub struct AxesFlags {
    /// An image, a text or any other file; - is standard input
    pub input: PathBuf,
    /// Side information: a clean file of the same kind, or a folder of them; may repeat
    #[arg(long, value_name = "FILE")]
    side: Vec<PathBuf>,
    #[command(flatten)]
    pub reading: Reading,
    /// The distance from the input [default: Euclidean for grey and colour, edit for text, else Hamming]
    #[arg(long)]
    distortion: Option<Distortion>,
    /// auto, or any of bwt, context, ngram, wavelet, block, reduced, predictive, png, gzip, zstd and your own
    #[arg(long = "code", value_name = "CODE", value_delimiter = ',', default_value = "auto")]
    codes: Vec<String>,
    /// The fast search, or the paper's genetic algorithm, whose code defaults to bwt
    #[arg(long, default_value = "auto")]
    search: Search,
}

/// The input with its side information.
pub struct Subject {
    pub input: Input,
    pub measure: Measure,
    side: Side,
    codes: Vec<String>,
    is_papers_search: bool,
}

impl AxesFlags {
    pub fn load(&self) -> Result<(Subject, Originals)> {
        let saved = Saved::read(&self.input, self.reading.kind)?;
        let input = Input::load(&saved, &self.reading)?;
        let shape = input.object.shape();
        let measure = match self.distortion {
            None => Measure::usual_for(shape),
            Some(Distortion::Hamming) => Measure::Hamming,
            Some(Distortion::Euclidean) => Measure::Euclidean,
            Some(Distortion::Edit) => Measure::Edit,
        };
        anyhow::ensure!(measure.suits(shape), ProblemError::Measure { measure, shape });
        let side_files = files::read_side(&self.side, shape)?;
        let side = Side::new(files::side_symbols(&side_files, shape, &self.reading)?);
        let codes = self.codes.iter().filter(|name| *name != "auto").cloned().collect();
        let subject = Subject { input, measure, side, codes, is_papers_search: self.search == Search::Paper };
        Ok((subject, Originals::new(saved, side_files, self.reading.clone(), shape)))
    }
}

impl Subject {
    /// Primes the codes, which may take seconds.
    pub fn problem(&self, list: &CodeList) -> Result<Problem> {
        let x = &self.input.object;
        let axes = Axes::choose(&self.codes, self.is_papers_search, (x, &self.side), self.measure, list)?;
        Ok(Problem::new(Arc::new(x.clone()), Arc::new(self.side.clone()), axes, list)?)
    }
}

#[derive(clap::Args)]
pub struct ExperimentFlags {
    #[command(flatten)]
    axes: AxesFlags,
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

/// An experiment that is ready to start.
pub struct Proposal {
    pub subject: Subject,
    pub name: String,
    pub settings: v1::Settings,
    blobs: Vec<(v1::Role, String, Vec<u8>)>,
}

impl ExperimentFlags {
    /// The files and folders that the experiment reads, and that its results must not overwrite.
    pub fn sources(&self) -> impl Iterator<Item = &Path> {
        [&self.axes.input]
            .into_iter()
            .chain(&self.axes.side)
            .chain(&self.reference)
            .chain(&self.include)
            .map(PathBuf::as_path)
    }

    pub fn resolve(&self) -> Result<Proposal> {
        let (subject, mut originals) = self.axes.load()?;
        let x = &subject.input.object;
        let alike = |path: &Path| -> Result<(Saved, Object)> {
            subject.input.load_alike(path, &self.axes.reading, subject.measure)
        };
        let mut blobs = vec![(v1::Role::Input, "input".into(), x.pack())];
        if !subject.side.is_empty() {
            blobs.push((v1::Role::Side, "side".into(), x.shape().pack(subject.side.symbols())));
        }
        if let Some((saved, clean)) = self.reference.as_deref().map(alike).transpose()? {
            blobs.push((v1::Role::Reference, "reference".into(), clean.pack()));
            originals.add_reference(saved);
        }
        for path in &self.include {
            blobs.push((v1::Role::Include, short_name(path), alike(path)?.1.pack()));
        }
        if let Some(folder) = &self.from {
            let earlier = Results::open(folder)?;
            for model in &earlier.models {
                blobs.push((v1::Role::Model, model.id.clone(), earlier.model_file(model)?));
            }
        }
        blobs.extend(
            originals
                .into_attachments()?
                .into_iter()
                .map(|(name, bytes)| (v1::Role::Attachment, name, bytes)),
        );
        let settings = v1::Settings {
            distortion: v1::Distortion::from(subject.measure).into(),
            codes: subject.codes.clone(),
            search: if subject.is_papers_search { v1::Search::Paper } else { v1::Search::Auto }.into(),
            budget: Some(self.budget.budget()),
            ..self.islands.settings()
        };
        Ok(Proposal {
            name: self.name.clone().unwrap_or_else(|| short_name(&self.axes.input)),
            subject,
            settings,
            blobs,
        })
    }
}

fn short_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().chars().take(MAX_NAME_LENGTH).collect()
}

impl Proposal {
    /// The messages of a `Start` call.
    pub fn into_upload(self) -> Vec<v1::StartRequest> {
        use v1::start_request::Step;
        let shape = Some(self.subject.input.object.shape().into());
        let mut steps =
            vec![Step::Header(v1::StartHeader { name: self.name, shape, settings: Some(self.settings) })];
        for (role, name, bytes) in self.blobs {
            steps.push(Step::Blob(v1::Blob { role: role.into(), name, ..v1::Blob::default() }));
            steps.extend(ratefront_proto::transfer::chunks(bytes.into()).map(Step::Data));
        }
        steps.into_iter().map(|step| v1::StartRequest { step: Some(step) }).collect()
    }

    pub fn understood(&self) -> String {
        self.subject.input.understood(self.subject.measure)
    }
}
