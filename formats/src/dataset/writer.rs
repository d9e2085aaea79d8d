//! Writes a dataset's values, a slab at a time and in any order.

use std::borrow::Cow;
use std::fs::File;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result, ensure};

use super::datatype::swap_bytes;
use super::output::Output;
use super::slab::{Placement, transposed};
use super::{Dataset, Format, Slab, classic, hdf5, npy};
use crate::{FileError, shown_path};

pub struct Writer {
    label: String,
    dataset: Dataset,
    state: Mutex<State>,
}

struct State {
    sink: Sink,
    /// The elements so far of each variable.
    written: Vec<usize>,
}

enum Sink {
    /// The file, and where each variable lies in it.
    Placed(Output, Vec<Placement>),
    Hdf5(Box<hdf5::Draft>),
}

fn writing(label: &str) -> impl FnOnce(anyhow::Error) -> FileError {
    move |cause| FileError::Write { file: label.into(), source: std::io::Error::other(cause) }
}

impl Writer {
    /// `file` is open for reading and writing, and will be known as `path`. Chunked variables wait in a nameless
    /// file beside that until [`Writer::finish`] compresses them.
    pub fn create(dataset: &Dataset, file: File, path: &Path) -> Result<Writer, FileError> {
        let folder = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let create = || {
            dataset.check()?;
            let (header, placements, length) = match dataset.format {
                Format::Npy { .. } => npy::plan(dataset)?,
                format if format.is_netcdf3() => classic::plan(dataset)?,
                _ => return Ok(Sink::Hdf5(Box::new(hdf5::Draft::new(dataset, file, folder)?))),
            };
            let mut output = Output::new(file, &[])?;
            output.reserve(length)?;
            output.write_at(0, &header)?;
            anyhow::Ok(Sink::Placed(output, placements))
        };
        let label = shown_path(path);
        let state =
            State { sink: create().map_err(writing(&label))?, written: vec![0; dataset.variables.len()] };
        Ok(Writer { label, dataset: dataset.clone(), state: Mutex::new(state) })
    }

    /// `values` are as [`Reader::read`](super::Reader::read) gives them.
    pub fn write(&self, variable: usize, slab: &Slab, values: &[u8]) -> Result<(), FileError> {
        let write = || {
            ensure!(variable < self.dataset.variables.len(), "it has no such variable");
            self.put(variable, slab, values).with_context(|| self.dataset.label(variable))
        };
        write().map_err(writing(&self.label))
    }

    fn put(&self, index: usize, slab: &Slab, values: &[u8]) -> Result<()> {
        let variable = &self.dataset.variables[index];
        slab.check(&variable.shape)?;
        let size = variable.datatype.size();
        ensure!(
            size.is_none_or(|size| size * slab.elements() == values.len()),
            "the values do not fill the slab"
        );
        let (mut slab, mut values) = (Cow::Borrowed(slab), Cow::Borrowed(values));
        if variable.storage.is_big_endian || self.dataset.format.is_netcdf3() {
            swap_bytes(&variable.datatype, values.to_mut());
        }
        if let (Format::Npy { is_fortran: true }, Some(size)) = (self.dataset.format, size) {
            values = transposed(&values, &slab.count, size).into();
            slab = Cow::Owned(slab.reversed());
        }
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        match &mut state.sink {
            Sink::Placed(output, placements) => output.scatter(&placements[index], &slab, &values)?,
            Sink::Hdf5(draft) => draft.write(index, &slab, &values)?,
        }
        state.written[index] += slab.elements();
        Ok(())
    }

    /// The file is whole only after this.
    pub fn finish(self) -> Result<(), FileError> {
        self.finish_telling(&|_| ())
    }

    /// As [`Writer::finish`], and tells what share of the chunks it has compressed.
    pub fn finish_telling(self, tell: &dyn Fn(f64)) -> Result<(), FileError> {
        let State { sink, written } = self.state.into_inner().unwrap_or_else(PoisonError::into_inner);
        let finish = || {
            for (index, variable) in self.dataset.variables.iter().enumerate() {
                ensure!(written[index] >= variable.elements(), "{} lacks values", self.dataset.label(index));
            }
            if let Sink::Hdf5(draft) = sink { draft.finish(tell) } else { Ok(()) }
        };
        finish().map_err(writing(&self.label))
    }
}
