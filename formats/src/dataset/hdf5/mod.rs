//! HDF5, by The HDF Group's "File Format Specification, Version 3", and NetCDF 4 on top of it.
//!
//! `hdf5-reader` reads it. It is written here, since `hdf5-writer` holds a whole file in memory, and keeps neither
//! the order of variables nor named types, without which NetCDF's library cannot append to a file or read its compounds.

mod attributes;
mod chunks;
pub(super) mod classes;
mod draft;
pub(super) mod elements;
mod filters;
mod headers;
mod members;
mod messages;
pub(super) mod netcdf;
mod read;
mod types;

pub(super) use draft::Draft;
pub(super) use read::{Values, describe};

const SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n";
/// The address of nothing, and the length without limit.
const UNDEFINED: u64 = u64::MAX;

pub(super) fn is_hdf5(head: &[u8]) -> bool {
    [0, 512, 1024, 2048].iter().any(|&at| head.get(at..).is_some_and(|rest| rest.starts_with(SIGNATURE)))
}

/// An address or a length, as the files that are written here store them.
fn long(value: usize) -> [u8; 8] {
    (value as u64).to_le_bytes()
}

fn with_checksum(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend(hdf5_reader::checksum::jenkins_lookup3(&bytes).to_le_bytes());
    bytes
}
