//! Files of named variables: NetCDF 3 and 4, HDF5, and `.npy` as a dataset of one variable.
//!
//! A [`Dataset`] describes a file. A [`Reader`] and a [`Writer`] move its values a [`Slab`] at a time, and neither
//! holds the file in memory.

mod classic;
mod copying;
mod counted;
mod datatype;
mod editing;
mod field;
mod hdf5;
mod meaning;
mod model;
pub(crate) mod npy;
mod output;
mod reader;
mod slab;
#[cfg(test)]
mod tests;
mod writer;

pub use counted::{push_counted, take_counted};
pub use datatype::{Attribute, Datatype, floats_of};
pub use field::Field;
pub use meaning::Meaning;
pub use model::{Dataset, Dimension, Format, Group, Link, Storage, Variable};
pub use reader::Reader;
pub use slab::Slab;
pub use writer::Writer;

/// A dataset is not what was asked for, or contradicts itself.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct DatasetError(#[from] anyhow::Error);

/// Whether a file that begins with `head` is NetCDF or HDF5.
pub fn is_dataset(head: &[u8]) -> bool {
    classic::format_of(head).is_some() || hdf5::is_hdf5(head)
}

pub fn is_npy(head: &[u8]) -> bool {
    head.starts_with(npy::MAGIC)
}
