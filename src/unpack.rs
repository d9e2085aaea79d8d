//! Opening an `.rf` file of either version, and decoding a model.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ratefront_common::code_list::CodeList;
use ratefront_common::container::Container;
use ratefront_formats::{ReadOptions, read_side, shown_path, side_for};

use crate::archive::MAGIC;
use crate::{Archive, Error, Info, Object, Result};

/// Above the largest model of an input within the limits.
const LARGEST_MODEL: u64 = 1 << 30;

pub enum RfFile {
    /// What `compress` writes.
    Archive(Box<Archive>),
    /// The bytes of one model of a search, for [`unpack`].
    Model(Vec<u8>),
}

impl RfFile {
    /// `-` is standard input. An archive that comes through a pipe is held in memory.
    pub fn open(path: &Path) -> Result<RfFile> {
        let (mut bytes, is_piped) = (Vec::new(), path == Path::new("-"));
        let mut read = || {
            let mut source: Box<dyn Read> =
                if is_piped { Box::new(std::io::stdin()) } else { Box::new(std::fs::File::open(path)?) };
            source.by_ref().take(MAGIC.len() as u64).read_to_end(&mut bytes)?;
            let rest = match bytes == MAGIC {
                true if !is_piped && path.is_file() => 0,
                true => u64::MAX,
                false => LARGEST_MODEL,
            };
            source.take(rest).read_to_end(&mut bytes)
        };
        read().map_err(|cause| Error::Unpack { model: shown_path(path), source: cause.into() })?;
        if bytes == MAGIC && path.is_file() {
            Ok(RfFile::Archive(Archive::open(path)?.into()))
        } else {
            RfFile::from_bytes(bytes)
        }
    }

    pub fn from_bytes(file: Vec<u8>) -> Result<RfFile> {
        Ok(if file.starts_with(MAGIC) {
            RfFile::Archive(Archive::from_bytes(file)?.into())
        } else {
            RfFile::Model(file)
        })
    }

    /// Checks every checksum, and decodes nothing.
    pub fn info(&self, codes: &CodeList) -> Result<Info> {
        match self {
            RfFile::Archive(archive) => Ok(Info { damage: archive.damage(), ..archive.info() }),
            RfFile::Model(file) => Ok(Info::of_model(&parse(file, codes)?, file.len() as u64)),
        }
    }
}

fn parse<'a>(file: &'a [u8], codes: &CodeList) -> Result<Container<'a>> {
    if file.starts_with(MAGIC) {
        return Err(Error::Unpack {
            model: "the model".into(),
            source: "it is an archive; open it as one".into(),
        });
    }
    Container::parse(file, codes).map_err(Error::unpacking("the model".into()))
}

/// The object in a model's `file`. It needs the `side` files that it was made with, in the same order.
/// `encoding` is that of side texts that are not Unicode.
pub fn unpack(file: &[u8], side: &[PathBuf], encoding: Option<&str>, codes: &CodeList) -> Result<Object> {
    let container = parse(file, codes)?;
    let side_files = read_side(if container.needs_side() { side } else { &[] }, container.shape())?;
    let mut reading = ReadOptions::default();
    reading.encoding = encoding.map(Into::into);
    let side = Arc::new(side_for(&container, &side_files, &reading)?);
    container.decode(&side, codes).map_err(Error::unpacking("the model".into()))
}
