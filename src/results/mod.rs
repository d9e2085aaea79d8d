//! The results folder: writing one from a pulled experiment, and reading one back.

mod folder;
mod originals;
mod pulled;
mod report;
mod summary;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use ratefront_common::object::{Object, Side};
use ratefront_proto::v1;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::files::{self, Input, Kind, Look, Saved};
use crate::terminal::{ModelView, shown_path};
pub use folder::Folder;
use originals::Copies;
pub use originals::Originals;
pub use pulled::Pulled;
pub use summary::Summary;

const FRONT: &str = "front.csv";
const HISTORY: &str = "history.csv";
const SUMMARY: &str = "summary.json";

fn model_name(model: &ModelView) -> String {
    format!("models/{}.rf", model.id)
}

/// A row of `history.csv`.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Milestone {
    seconds: f64,
    evaluations: u64,
    models: u64,
    hypervolume: f64,
}

impl From<&v1::Milestone> for Milestone {
    fn from(&v1::Milestone { seconds, evaluations, models, hypervolume }: &v1::Milestone) -> Milestone {
        Milestone { seconds, evaluations, models, hypervolume }
    }
}

/// The objects that a report shows.
pub struct Scene {
    pub x: Arc<Object>,
    side: Arc<Side>,
    look: Look,
    pub mss: Object,
    pub denoised: Object,
    pub clean: Option<Object>,
}

pub struct Results {
    path: PathBuf,
    pub summary: Summary,
    /// By rising rate.
    pub models: Vec<ModelView>,
    history: Vec<Milestone>,
}

impl Results {
    pub fn open(path: &Path) -> Result<Results> {
        let open = || {
            let summary: serde_json::Value =
                serde_json::from_slice(&read(path, SUMMARY)?).context("its summary.json is damaged")?;
            let version = summary["format_version"].as_u64().unwrap_or(0);
            ensure!(
                version <= summary::FORMAT_VERSION.into(),
                "it has format version {version}, which this ratefront does not know; upgrade it"
            );
            let summary = serde_json::from_value(summary).context("its summary.json is damaged")?;
            Ok(Results {
                path: path.into(),
                summary,
                models: rows(path, FRONT)?,
                history: rows(path, HISTORY)?,
            })
        };
        open().with_context(|| format!("cannot read the results folder {}", shown_path(path)))
    }

    /// Every file that ratefront wrote here.
    pub fn files(&self) -> Vec<PathBuf> {
        folder::own_files(&self.path).into_iter().flatten().map(|name| self.path.join(name)).collect()
    }

    pub fn model_file(&self, model: &ModelView) -> Result<Vec<u8>> {
        read(&self.path, &model_name(model)).with_context(|| {
            format!("{} lacks a model; pull it without --front-only", shown_path(&self.path))
        })
    }

    fn copies(&self) -> Result<&Copies> {
        self.summary.files.as_ref().with_context(|| {
            format!("{} has only the front; pull it without --front-only", shown_path(&self.path))
        })
    }

    pub fn input(&self) -> Result<Input> {
        let Copies { input, reading, .. } = self.copies()?;
        let input = Input::load(&Saved::read(&self.path.join(input), reading.kind)?, reading)?;
        input.conform(self.summary.shape).context("the folder's copy of the input is not what was searched")
    }

    pub fn side(&self, input: &Input) -> Result<Arc<Side>> {
        let (Copies { side, reading, .. }, shape) = (self.copies()?, input.object.shape());
        let paths: Vec<PathBuf> = side.iter().map(|name| self.path.join(name)).collect();
        Ok(Arc::new(Side::new(files::side_symbols(&files::read_side(&paths, shape)?, shape, reading)?)))
    }

    pub fn scene(&self) -> Result<Scene> {
        let (input, copies) = (self.input()?, self.copies()?);
        let load = |name: &str| {
            anyhow::Ok(
                input.load_alike(&self.path.join(name), &copies.reading, self.summary.settings.distortion)?.1,
            )
        };
        let extension = Kind::of(self.summary.shape).extension();
        Ok(Scene {
            side: self.side(&input)?,
            mss: load(&format!("mss.{extension}"))?,
            denoised: load(&format!("denoised.{extension}"))?,
            clean: copies.reference.as_deref().map(load).transpose()?,
            x: Arc::new(input.object),
            look: input.look,
        })
    }
}

fn read(folder: &Path, name: &str) -> Result<Vec<u8>> {
    std::fs::read(folder.join(name)).with_context(|| format!("cannot read {name}"))
}

fn rows<Row: DeserializeOwned>(folder: &Path, name: &str) -> Result<Vec<Row>> {
    let rows: Result<Vec<Row>, _> =
        csv::Reader::from_reader(&read(folder, name)?[..]).deserialize().collect();
    rows.with_context(|| format!("its {name} is damaged"))
}
