//! The archive that `compress` writes: an index, and then blocks that each decode alone.

mod bound;
pub(crate) mod bytes;
mod coding;
mod cut;
mod export;
mod index;
mod info;
mod memory;
mod output;
mod progress;

use std::fmt;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use ratefront_common::code_list::CodeList;
use ratefront_formats::{Cause, printable, shown_path};
use rayon::prelude::*;
use serde::Serialize;

use crate::compressors::built_in_codes;
use crate::dataset::{Dataset, Slab, Variable, Variables, holding};
use crate::{Error, Result};
pub use bound::Bound;
pub(crate) use coding::{Coding, MOST_BLOCK_BYTES};
pub(crate) use cut::{BLOCK_VALUES, Cut, copy_shared};
pub use export::{Unpacked, Unpacking};
pub(crate) use index::{Index, MAGIC, Original, Part, Stored};
pub(crate) use info::joined;
pub use info::{Info, VariableInfo};
pub use memory::InMemory;
pub(crate) use progress::Meter;
pub use progress::{Progress, Stage};

/// What is called a file's frame among its variables. No column of a table is likely to have this name.
pub(crate) const FRAME: &str = "(metadata)";

/// An open archive. Its [variables](Variables) are decoded only where they are read.
pub struct Archive {
    label: String,
    /// The file that it is, which no result may overwrite.
    sources: Vec<PathBuf>,
    medium: Medium,
    length: u64,
    index: Index,
    codes: CodeList,
}

enum Medium {
    File(File),
    Memory(Vec<u8>),
}

/// A block that cannot be read.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, thiserror::Error)]
#[non_exhaustive]
pub struct Damage {
    pub variable: String,
    /// From 0.
    pub block: usize,
    pub start: Vec<usize>,
    pub count: Vec<usize>,
    pub cause: String,
}

impl fmt::Display for Damage {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Damage { variable, block, start, count, cause } = self;
        let ranges: Vec<String> =
            start.iter().zip(count).map(|(start, count)| format!("{start}:{}", start + count)).collect();
        write!(
            out,
            "block {block} of variable {}, [{}], is damaged: {cause}",
            printable(variable),
            ranges.join(", ")
        )
    }
}

impl Medium {
    /// It moves no cursor, so threads and forked processes may share the file.
    fn read(&self, offset: u64, length: usize, end: u64) -> Result<Vec<u8>, Cause> {
        if offset + length as u64 > end {
            return Err("the file is cut short".into());
        }
        let mut bytes = vec![0; length];
        match self {
            Medium::Memory(all) => bytes.copy_from_slice(&all[offset as usize..][..length]),
            #[cfg(unix)]
            Medium::File(file) => std::os::unix::fs::FileExt::read_exact_at(file, &mut bytes, offset)?,
            #[cfg(not(unix))]
            Medium::File(file) => _ = std::os::windows::fs::FileExt::seek_read(file, &mut bytes, offset)?,
        }
        Ok(bytes)
    }
}

impl Archive {
    /// Reads the index, and nothing else yet.
    pub fn open(path: impl AsRef<Path>) -> Result<Archive> {
        let (path, label) = (path.as_ref(), shown_path(path.as_ref()));
        let opened = File::open(path).and_then(|file| Ok((file.metadata()?.len(), file)));
        let (length, file) =
            opened.map_err(|cause| Error::Unpack { model: label.clone(), source: cause.into() })?;
        Ok(Archive { sources: vec![path.into()], ..Archive::new(label, Medium::File(file), length)? })
    }

    pub fn from_bytes(archive: Vec<u8>) -> Result<Archive> {
        let length = archive.len() as u64;
        Archive::new("the archive".into(), Medium::Memory(archive), length)
    }

    fn new(label: String, medium: Medium, length: u64) -> Result<Archive> {
        let codes = built_in_codes();
        let read_index = || {
            let opening = medium.read(0, index::OPENING_BYTES.min(length as usize), length)?;
            Index::parse(&medium.read(0, Index::head_length(&opening)?, length)?, &codes)
        };
        let index = read_index().map_err(|source| Error::Unpack { model: label.clone(), source })?;
        Ok(Archive { label, sources: Vec::new(), medium, length, index, codes })
    }

    /// Checks every block against its checksum, without decoding it.
    pub fn damage(&self) -> Vec<Damage> {
        let blocks = self.index.stored.iter().enumerate();
        let blocks =
            blocks.flat_map(|(variable, stored)| (0..stored.parts.len()).map(move |block| (variable, block)));
        blocks.filter_map(|(variable, block)| self.body(variable, block).err()).collect()
    }

    fn damaged(&self, variable: usize, block: usize) -> impl FnOnce(Cause) -> Damage {
        move |cause| {
            let Slab { start, count } = self.index.stored[variable].cut.slab_of(block);
            Damage {
                variable: self.index.dataset.path(variable),
                block,
                start,
                count,
                cause: cause.to_string(),
            }
        }
    }

    fn body(&self, variable: usize, block: usize) -> Result<Vec<u8>, Damage> {
        let part = self.index.stored[variable].parts[block];
        let checked = |body: Vec<u8>| {
            if part.matches(&body) { Ok(body) } else { Err("its checksum does not match".into()) }
        };
        let body = self.medium.read(part.offset, part.length as usize, self.length).and_then(checked);
        body.map_err(self.damaged(variable, block))
    }

    fn block(&self, variable: usize, block: usize) -> Result<Vec<u8>, Damage> {
        let (Stored { coding, cut, .. }, body) = (&self.index.stored[variable], self.body(variable, block)?);
        let decoded =
            coding.decode((&self.index.dataset, variable), &cut.slab_of(block).count, &body, &self.codes);
        decoded.map_err(self.damaged(variable, block))
    }

    /// As [`Variables::read`]. `mend` gives the elements that stand for a damaged block, or gives up.
    fn read_mending(
        &self,
        variable: usize,
        slab: &Slab,
        mend: &(dyn Fn(Damage) -> Result<Vec<u8>, Damage> + Sync),
    ) -> Result<Vec<u8>> {
        let Variable { datatype, shape, .. } = holding(&self.index.dataset, variable, slab)?;
        let (cut, failure) =
            (&self.index.stored[variable].cut, |source| Error::Unpack { model: self.label.clone(), source });
        let decode =
            |block| self.block(variable, block).or_else(mend).map_err(|damage| failure(damage.into()));
        match (&cut.blocks_in(slab)[..], datatype.size()) {
            (&[only], _) if cut.slab_of(only) == *slab => decode(only),
            (blocks, Some(width)) => {
                let mut values = Vec::new();
                values.try_reserve_exact(width * slab.elements()).map_err(Error::system)?;
                values.resize(width * slab.elements(), 0);
                let values = Mutex::new(values);
                blocks.par_iter().try_for_each(|&block| {
                    let (own, mut values) =
                        (decode(block)?, values.lock().unwrap_or_else(PoisonError::into_inner));
                    copy_shared((&cut.slab_of(block), &own), (slab, &mut values), width);
                    Ok::<(), Error>(())
                })?;
                Ok(values.into_inner().unwrap_or_else(PoisonError::into_inner))
            }
            // Such a variable's blocks are whole rows.
            (blocks, None) if *slab == Slab::whole(shape) => {
                Ok(blocks.iter().map(|&block| decode(block)).collect::<Result<Vec<_>>>()?.concat())
            }
            (_, None) => {
                Err(Error::Setting("strings are read a whole variable or a whole block at a time".into()))
            }
        }
    }
}

impl Variables for Archive {
    fn dataset(&self) -> &Dataset {
        &self.index.dataset
    }

    fn read(&self, variable: usize, slab: &Slab) -> Result<Vec<u8>> {
        self.read_mending(variable, slab, &Err)
    }
}
