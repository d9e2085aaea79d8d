//! Reads a dataset's values, a slab at a time.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail, ensure};
use hdf5_reader::storage::DynStorage;
use hdf5_reader::{BytesStorage, FileStorage};

use super::datatype::swap_bytes;
use super::slab::{Placement, transposed};
use super::{Dataset, Format, Slab, classic, hdf5, is_npy, npy};
use crate::{FileError, shown_path};

/// Enough to find HDF5's signature behind a usual user block.
pub(super) const HEAD_BYTES: u64 = 4096;

pub struct Reader {
    label: String,
    dataset: Dataset,
    source: Source,
}

enum Source {
    /// The file, and where each variable lies in it.
    Placed(DynStorage, Vec<Placement>),
    Hdf5(hdf5::Values),
}

/// The HDF5 crate parses whatever a file holds, and a fault of its own must not end the program.
fn guarded<T>(read: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| Err(anyhow!("it is damaged")))
}

impl Reader {
    pub fn open(path: &Path) -> Result<Reader, FileError> {
        let label = shown_path(path);
        let open = || {
            ensure!(!path.is_dir(), "it is a folder");
            Reader::new(&label, Arc::new(FileStorage::from_file(std::fs::File::open(path)?)?))
        };
        open().map_err(FileError::reading(&label))
    }

    /// `label` is what to call the file in messages.
    pub fn from_bytes(label: &str, file: Vec<u8>) -> Result<Reader, FileError> {
        Reader::in_memory(file)
            .map(|reader| Reader { label: label.into(), ..reader })
            .map_err(FileError::reading(label))
    }

    pub(crate) fn in_memory(file: Vec<u8>) -> Result<Reader> {
        Reader::new("the dataset", Arc::new(BytesStorage::new(file)))
    }

    fn new(label: &str, file: DynStorage) -> Result<Reader> {
        let head = file.read_range(0, file.len().min(HEAD_BYTES) as usize)?;
        let placed = |(dataset, placements)| (dataset, Source::Placed(file.clone(), placements));
        let (dataset, source) = match classic::format_of(&head) {
            Some(format) => placed(classic::describe(&*file, format)?),
            None if is_npy(&head) => placed(npy::describe(&*file)?),
            None if hdf5::is_hdf5(&head) => {
                let (dataset, values) = guarded(|| hdf5::describe(file.clone()))?;
                (dataset, Source::Hdf5(values))
            }
            None => bail!("it is no NetCDF, HDF5 or .npy file"),
        };
        dataset.check()?;
        Ok(Reader { label: label.into(), dataset, source })
    }

    pub(super) fn label(&self) -> &str {
        &self.label
    }

    pub fn dataset(&self) -> &Dataset {
        &self.dataset
    }

    /// The stored elements of `slab`, with the last axis the fastest and numbers little-endian.
    pub fn read(&self, variable: usize, slab: &Slab) -> Result<Vec<u8>, FileError> {
        self.values(variable, slab).map_err(FileError::reading(&self.label))
    }

    pub(crate) fn values(&self, index: usize, slab: &Slab) -> Result<Vec<u8>> {
        let variable = self.dataset.variables.get(index).context("it has no such variable")?;
        let read = || {
            slab.check(&variable.shape)?;
            let mut values = match &self.source {
                _ if slab.elements() == 0 => Vec::new(),
                Source::Hdf5(values) => guarded(|| values.read(index, slab))?,
                Source::Placed(file, placements)
                    if self.dataset.format == (Format::Npy { is_fortran: true }) =>
                {
                    let (turned, placement) = (slab.reversed(), &placements[index]);
                    transposed(&gather(file, placement, &turned)?, &turned.count, placement.size)
                }
                Source::Placed(file, placements) => gather(file, &placements[index], slab)?,
            };
            if variable.storage.is_big_endian || self.dataset.format.is_netcdf3() {
                swap_bytes(&variable.datatype, &mut values);
            }
            anyhow::Ok(values)
        };
        read().with_context(|| self.dataset.label(index))
    }
}

fn gather(file: &DynStorage, placement: &Placement, slab: &Slab) -> Result<Vec<u8>> {
    let mut values = Vec::with_capacity(slab.elements() * placement.size);
    placement.for_each_span(slab, |span, runs| {
        let bytes = file.read_range(span.start as u64, span.len())?;
        runs.iter().for_each(|run| values.extend_from_slice(&bytes[run.clone()]));
        Ok(())
    })?;
    Ok(values)
}
