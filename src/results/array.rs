//! What `summary.json` says of an array.

use ratefront_common::array::{Form, Grid, Nature};
use serde::{Deserialize, Serialize};
use thousands::Separable;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ArrayFacts {
    /// As numpy has them.
    axes: Vec<usize>,
    number_type: String,
    /// The peak of the PSNR.
    pub range: f64,
    /// One for all channels, or for a table one for each column.
    grid_steps: Vec<f64>,
    /// Whether the input lies on the grid as it is.
    on_grid: bool,
    /// NaN, infinities, fill values and wild ones.
    masked: u64,
    sample_rate: Option<u32>,
    #[serde(default)]
    pub columns: Vec<String>,
    /// Its path, if it is a variable of a dataset.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub variable: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub units: Option<String>,
    /// Of the results' files.
    pub extension: String,
}

impl ArrayFacts {
    pub fn of(form: &Form) -> ArrayFacts {
        let outline = form.outline();
        ArrayFacts {
            axes: outline.axes.clone(),
            number_type: outline.number.to_string(),
            range: form.range(),
            grid_steps: form.grids().iter().map(Grid::step).collect(),
            on_grid: form.grids().iter().all(Grid::is_exact),
            masked: form.holes() as u64,
            sample_rate: if let Nature::Sound { rate } = outline.nature { Some(rate) } else { None },
            columns: Vec::new(),
            variable: None,
            units: None,
            extension: "npy".into(),
        }
    }

    pub fn is_sound(&self) -> bool {
        self.sample_rate.is_some()
    }

    /// What distortion 0 means for it.
    pub fn sentence(&self) -> String {
        let step = self.grid_steps.iter().copied().fold(0.0, f64::max);
        let step = format!("{}{step:.2e}", if self.grid_steps.len() > 1 { "at most " } else { "" });
        let mut words = match self.on_grid {
            true => format!("Its values lie on a grid with steps of {step}, so distortion 0 is exact."),
            false => format!(
                "It was searched on a grid with steps of {step}, so distortion 0 is within half of that. \
                 `pick --distortion 0` gives every bit."
            ),
        };
        if self.masked > 0 {
            words += &format!(
                " Missing, infinite or wild values are kept as they are: {}.",
                self.masked.separate_with_commas()
            );
        }
        words
    }
}
