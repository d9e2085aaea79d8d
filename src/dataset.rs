//! Named variables, as [`Compression`](crate::Compression) takes them and an [`Archive`](crate::Archive) gives them.

pub use ratefront_formats::dataset::{
    Attribute, Dataset, Datatype, Dimension, Format, Group, Meaning, Reader, Slab, Variable,
};

use crate::{Error, Result};

/// Whatever gives the values of a dataset, a slab at a time.
pub trait Variables: Send + Sync {
    fn dataset(&self) -> &Dataset;

    /// The stored elements of `slab`, with the last axis the fastest and numbers little-endian. A string is its length
    /// as a little-endian `u32`, and then its bytes.
    fn read(&self, variable: usize, slab: &Slab) -> Result<Vec<u8>>;
}

impl Variables for Reader {
    fn dataset(&self) -> &Dataset {
        Reader::dataset(self)
    }

    fn read(&self, variable: usize, slab: &Slab) -> Result<Vec<u8>> {
        Ok(Reader::read(self, variable, slab)?)
    }
}

pub(crate) fn refusal(cause: impl std::error::Error + 'static) -> Error {
    Error::Setting(crate::wording::one_line(&cause))
}

/// The variable, if the dataset has it and `slab` lies within it.
pub(crate) fn holding<'a>(dataset: &'a Dataset, variable: usize, slab: &Slab) -> Result<&'a Variable> {
    let holds = |Variable { shape, .. }: &&Variable| {
        let is_within = |axis: usize| slab.start[axis].saturating_add(slab.count[axis]) <= shape[axis];
        slab.start.len() == shape.len() && slab.count.len() == shape.len() && (0..shape.len()).all(is_within)
    };
    let outside = || {
        Error::Setting(format!("variable {variable} has no {:?} elements from {:?}", slab.count, slab.start))
    };
    dataset.variables.get(variable).filter(holds).ok_or_else(outside)
}
