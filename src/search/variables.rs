//! The variables of a NetCDF or HDF5 file, each as a search of its own.

use std::path::Path;

use ratefront_formats::dataset::Reader;
use ratefront_formats::{FileBytes, MAX_ARRAY_FILE_BYTES};

use super::Search;
use crate::{Kind, Result};

impl Search {
    /// The variables of a NetCDF or HDF5 file that are searched or denoised, by name or by path. With none, its data
    /// variables.
    pub fn variables(mut self, names: impl IntoIterator<Item: Into<String>>) -> Search {
        self.reading.variables = names.into_iter().map(Into::into).collect();
        self
    }

    /// If the input is a dataset of which several variables are chosen, the path and the search of each. They share the
    /// budget, and each has for its input a file of that variable and its coordinates alone. Otherwise it is empty.
    pub fn of_each_variable(&self) -> Vec<(String, Search)> {
        let Some(Ok(reader)) = self.dataset() else { return Vec::new() };
        let chosen = reader.dataset().chosen(&self.reading.variables).unwrap_or_default();
        let search = |&index: &usize| {
            let path = reader.dataset().path(index);
            (
                path.clone(),
                Search { is_extract: true, ..self.with_share_of_budget(chosen.len()).variables([path]) },
            )
        };
        chosen.iter().filter(|_| chosen.len() > 1).map(search).collect()
    }

    pub(super) fn with_share_of_budget(&self, shares: usize) -> Search {
        let mut search = self.clone();
        search.budget.time = self.budget.time.map(|time| time / shares as u32);
        search.budget.evaluations = self.budget.evaluations.map(|all| all.div_ceil(shares as u64));
        search
    }

    /// The input's path, if it is a file that may be read as an array.
    pub(super) fn array_path(&self) -> Option<&Path> {
        self.input.path().filter(|_| matches!(self.reading.kind, None | Some(Kind::Array)))
    }

    /// None unless the input is a NetCDF or HDF5 file.
    pub(super) fn dataset(&self) -> Option<Result<Reader>> {
        Some(Reader::open_if_dataset(self.array_path()?)?.map_err(Into::into))
    }

    /// The input, if that is one variable of a file that is too large to keep, or to keep with each of its variables.
    pub(super) fn extract(&self) -> Result<Option<FileBytes>> {
        let is_large = |path: &Path| path.metadata().is_ok_and(|file| file.len() > MAX_ARRAY_FILE_BYTES);
        let reader = (self.is_extract || self.array_path().is_some_and(is_large)).then(|| self.dataset());
        reader.flatten().map(|reader| Ok(reader?.extract(&self.reading.variables)?)).transpose()
    }
}
