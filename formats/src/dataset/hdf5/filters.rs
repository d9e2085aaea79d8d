//! The compressors that are common in HDF5 files, and that `hdf5-reader` lacks.

use std::io::Read;

use hdf5_reader::FilterRegistry;
use hdf5_reader::error::Error;

/// h5py's own.
const LZF: u16 = 32000;
const ZSTANDARD: u16 = 32015;
/// A file may hold a whole variable in one chunk, which is then read at once.
pub(super) const MAX_CHUNK_BYTES: usize = 1 << 31;

pub(super) fn registry() -> FilterRegistry {
    let mut registry = FilterRegistry::default();
    let damaged = || Error::InvalidData("a compressed chunk is damaged".into());
    registry.register(LZF, Box::new(move |_, packed, _| unpack_lzf(packed).ok_or_else(damaged)));
    registry.register(ZSTANDARD, Box::new(|_, packed, _| Ok(unpack_zstandard(packed)?)));
    registry
}

fn unpack_zstandard(packed: &[u8]) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    zstd::Decoder::new(packed)?.take(MAX_CHUNK_BYTES as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Marc Lehmann's LZF: runs of literal bytes, and copies of earlier ones.
fn unpack_lzf(mut packed: &[u8]) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    while let Some(&control) = packed.split_off_first() {
        let (mut length, low) = (usize::from(control >> 5), usize::from(control & 31));
        if length == 0 {
            bytes.extend(packed.split_off(..=low)?);
            continue;
        }
        if length == 7 {
            length += usize::from(*packed.split_off_first()?);
        }
        let start = bytes.len().checked_sub((low << 8 | usize::from(*packed.split_off_first()?)) + 1)?;
        // The copy may overlap what it makes.
        (start..start + length + 2).for_each(|at| bytes.push(bytes[at]));
    }
    Some(bytes)
}
