//! A file made of another's variables.

use std::io::{Read, Seek};
use std::path::Path;

use super::{Dataset, Reader, Slab, Variable, Writer};
use crate::{FileBytes, FileError};

const COPIED_ELEMENTS: usize = 1 << 22;

impl Variable {
    /// Slabs of whole chunks, so that each is unpacked once.
    fn slabs_to_copy(&self) -> impl Iterator<Item = Slab> + use<> {
        let chunk = self.storage.chunks.clone().unwrap_or(vec![1; self.shape.len()]);
        let grid: Vec<usize> =
            self.shape.iter().zip(&chunk).map(|(length, &step)| length.div_ceil(step)).collect();
        let chunks = Slab::block_shape(&grid, COPIED_ELEMENTS / chunk.iter().product::<usize>());
        Slab::tiles(
            &self.shape,
            &chunks.iter().zip(chunk).map(|(count, step)| count * step).collect::<Vec<_>>(),
        )
    }
}

impl Dataset {
    /// Says in its `history` that these variables have other values than they had.
    pub fn note_changes(&mut self, variables: &[usize]) {
        let names = crate::listed(variables.iter().map(|&index| self.path(index)));
        self.add_history(&format!("ratefront {} replaced the values of {names}.", env!("CARGO_PKG_VERSION")));
    }
}

impl Writer {
    /// Gives `variable` the values of the reader's variable `source`.
    pub fn copy(&self, variable: usize, reader: &Reader, source: usize) -> Result<(), FileError> {
        let mut slabs = reader.dataset().variables[source].slabs_to_copy();
        slabs.try_for_each(|slab| self.write(variable, &slab, &reader.read(source, &slab)?))
    }

    /// The bytes of a file of `dataset`, whose values `fill` writes.
    pub(crate) fn to_bytes(
        dataset: &Dataset,
        fill: impl FnOnce(&Writer) -> Result<(), FileError>,
    ) -> Result<Vec<u8>, FileError> {
        let path = std::env::temp_dir().join("a temporary file");
        let failure = || FileError::writing(&path);
        let (mut file, mut bytes) = (tempfile::tempfile().map_err(failure())?, Vec::new());
        let writer = Writer::create(dataset, file.try_clone().map_err(failure())?, &path)?;
        fill(&writer)?;
        writer.finish()?;
        file.rewind().and_then(|()| file.read_to_end(&mut bytes)).map_err(failure())?;
        Ok(bytes)
    }
}

impl Reader {
    /// None unless `path` is a plain file that begins as NetCDF or HDF5 does.
    pub fn open_if_dataset(path: &Path) -> Option<Result<Reader, FileError>> {
        let mut head = Vec::new();
        path.is_file().then_some(())?;
        std::fs::File::open(path).ok()?.take(super::reader::HEAD_BYTES).read_to_end(&mut head).ok()?;
        super::is_dataset(&head).then(|| Reader::open(path))
    }

    /// A file in the same format with only the one variable that `names` choose, and its coordinates.
    pub fn extract(&self, names: &[String]) -> Result<FileBytes, FileError> {
        let (dataset, label) = (self.dataset(), self.label());
        let variable = dataset.chosen_one(names).map_err(FileError::reading(label))?;
        // It refuses a variable that is too large for an array, before that is copied.
        self.field(variable, &Slab::whole(&dataset.variables[variable].shape))?;
        let kept = dataset.with_coordinates(&[variable]);
        let copy =
            |writer: &Writer| kept.iter().enumerate().try_for_each(|(to, &from)| writer.copy(to, self, from));
        let bytes = Writer::to_bytes(&dataset.only(&kept), copy)?;
        Ok(FileBytes { label: label.into(), extension: dataset.format.extension().into(), bytes })
    }
}
