//! The results folder: writing an outcome into one, and reading it back.

mod array;
mod closing;
mod digests;
mod draft;
mod earlier;
mod edits;
mod folder;
mod identity;
mod join;
mod lock;
mod objects;
mod originals;
mod report;
mod save;
mod stored;
mod summary;
mod switch;

use ratefront_proto::v1;
use serde::{Deserialize, Serialize};

use crate::Model;
pub(crate) use digests::{Digests, listed};
pub(crate) use draft::Draft;
pub(crate) use earlier::can_join;
pub(crate) use edits::inert;
pub use folder::Folder;
pub(crate) use folder::{is_empty_folder, recover};
pub(crate) use identity::Identity;
pub(crate) use originals::Originals;

pub(crate) use save::csv_of;
pub(crate) use stored::Stored;
pub(crate) use summary::noise_choice;
pub use summary::{Noise, Summary};

const FRONT: &str = "front.csv";
const BOUNDED: &str = "bounded.csv";
pub(crate) const DENOISED_TIFF: &str = "denoised.tif";
const HISTORY: &str = "history.csv";
const SUMMARY: &str = "summary.json";
pub(crate) const RIVALS: &str = "rivals.json";
/// What a search writes whatever its input is.
const FIXED_NAMES: [&str; 8] =
    [FRONT, HISTORY, SUMMARY, "mss.rf", "report.html", "curve.svg", "codelength.svg", "progress.svg"];

fn model_name(model: &Model) -> String {
    format!("models/{}.rf", model.id)
}

/// A row of `history.csv`.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Milestone {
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
