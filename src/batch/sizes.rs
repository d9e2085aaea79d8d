//! A row of the table of variables.

use std::path::Path;

use serde::{Deserialize, Serialize};
use thousands::Separable;

use crate::results::Stored;
use crate::wording::rounded;
use crate::{Outcome, Result, Verdict};

/// How much of one variable is real.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct VariableSizes {
    pub variable: String,
    pub values: usize,
    /// In its `units`, as `sigma` is.
    pub range: f64,
    pub units: Option<String>,
    /// What it compresses to within 1%, 0.1% and 0.01% of its range, and exact.
    pub bytes: [u64; 4],
    /// None if no noise was found.
    pub sigma: Option<f64>,
}

impl VariableSizes {
    /// None unless the results in `folder` are of a variable of a dataset.
    pub(super) fn of(folder: &Path) -> Result<Option<VariableSizes>> {
        let facts = Stored::at(folder).summary()?.array;
        let Some((variable, facts)) = facts.and_then(|facts| Some((facts.variable.clone()?, facts))) else {
            return Ok(None);
        };
        let outcome = Outcome::open(folder)?;
        Ok(Some(VariableSizes {
            values: outcome.summary.shape.symbols(),
            range: facts.range,
            units: facts.units,
            bytes: outcome.bytes_within_bounds(&variable)?,
            variable,
            sigma: outcome
                .noise()
                .filter(|noise| noise.verdict == Verdict::Noisy)
                .and_then(|noise| noise.sigma),
        }))
    }

    pub(super) fn cells(&self, name: String) -> Vec<String> {
        let units = self.units.as_deref().unwrap_or_default();
        let noise = self.sigma.map_or("none found".into(), |sigma| format!("σ = {} {units}", rounded(sigma)));
        let sizes = self.bytes.map(|bytes| bytes.separate_with_commas());
        [name, self.values.separate_with_commas()].into_iter().chain(sizes).chain([noise]).collect()
    }
}
