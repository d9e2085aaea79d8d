//! A file's bytes, read only if its size or its header is within the limits.

use std::fs::File;
use std::io::{BufReader, Read, Seek};
use std::path::Path;

use anyhow::{Result, bail, ensure};
use ratefront_common::array::MAX_VALUES;
use ratefront_common::object::MAX_LENGTH;

use super::{FileError, Kind, Reading, array, raster, shown_path, sniff};

/// Enough of a file's beginning to tell its format.
const HEAD_BYTES: u64 = 4096;
const LONGEST_EXTENSION: usize = 8;

/// The most bytes that a file may have, and what to call that limit.
#[derive(Clone, Copy)]
pub(super) struct Limit(pub u64, pub &'static str);

const SEQUENCE_LIMIT: Limit = Limit(MAX_LENGTH as u64, "16 MiB of text or bytes");
/// Above the largest image within the limit on pixels, in any binary format.
const IMAGE_LIMIT: Limit = Limit(1 << 30, "1 GiB for an image file");
/// The most values of the widest type, and room for a header.
const ARRAY_LIMIT: Limit = Limit(8 * MAX_VALUES as u64 + (1 << 24), "1 GiB for an array's file");

#[derive(Clone, Debug)]
pub struct Saved {
    /// What to call the file in messages.
    pub label: String,
    /// In lower case. Empty if the file has none that is short and plain.
    pub extension: String,
    pub bytes: Vec<u8>,
}

impl Saved {
    /// `-` is standard input.
    pub fn read(path: &Path, kind: Option<Kind>) -> Result<Saved, FileError> {
        Saved::read_within(path, kind, SEQUENCE_LIMIT)
    }

    /// As [`Saved::read`], for an input, which may turn out to be an array.
    pub fn read_input(path: &Path, reading: &Reading) -> Result<Saved, FileError> {
        let mut head = Vec::new();
        // A pipe can be read only once. Any error comes again when the file is read.
        if path.is_file() {
            File::open(path).and_then(|file| file.take(HEAD_BYTES).read_to_end(&mut head)).ok();
        }
        let is_large = array::may_be_large(&head, &plain_extension(path), reading.is_natural);
        let is_array = reading.is_natural && array::refuse_foreign(&head).is_err()
            || is_large
            || !reading.columns.is_empty();
        Saved::read(path, reading.kind.or(is_array.then_some(Kind::Array)))
    }

    pub(super) fn read_within(
        path: &Path,
        kind: Option<Kind>,
        sequence_limit: Limit,
    ) -> Result<Saved, FileError> {
        let is_piped = path == Path::new("-");
        let label = if is_piped { "standard input".into() } else { shown_path(path) };
        let read = || match is_piped {
            true => read_limited(&mut std::io::stdin().lock(), None, kind, sequence_limit),
            false if path.is_dir() => bail!("it is a folder"),
            false => {
                let file = File::open(path)?;
                read_limited(&mut &file, file.metadata()?.is_file().then_some(&file), kind, sequence_limit)
            }
        };
        let bytes = read().map_err(FileError::reading(&label))?;
        Ok(Saved { label, extension: plain_extension(path), bytes })
    }

    /// A file that an experiment kept under `name`.
    pub fn kept(name: &str, bytes: Vec<u8>) -> Saved {
        Saved { label: shown_path(Path::new(name)), extension: plain_extension(Path::new(name)), bytes }
    }
}

fn plain_extension(path: &Path) -> String {
    let is_plain = |text: &&str| {
        text.len() <= LONGEST_EXTENSION && text.bytes().all(|byte| byte.is_ascii_alphanumeric())
    };
    path.extension()
        .and_then(|extension| extension.to_str())
        .filter(is_plain)
        .unwrap_or_default()
        .to_lowercase()
}

/// `seekable` is the same file as `source`, if its size and header can be had without reading it all.
fn read_limited(
    source: &mut dyn Read,
    seekable: Option<&File>,
    kind: Option<Kind>,
    sequence_limit: Limit,
) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    source.take(HEAD_BYTES).read_to_end(&mut bytes)?;
    let format =
        if kind.is_none_or(|kind| kind == Kind::Image) { sniff::image_format(&bytes)? } else { None };
    let Limit(most, name) = match kind {
        Some(Kind::Array) => array::check_head(&bytes).map(|()| ARRAY_LIMIT)?,
        _ if format.is_some() => IMAGE_LIMIT,
        _ => sequence_limit,
    };
    if let Some(mut file) = seekable {
        if let Some(format) = format {
            file.rewind()?;
            raster::check_header(BufReader::new(file), format)?;
            file.seek(std::io::SeekFrom::Start(bytes.len() as u64))?;
        }
        ensure!(file.metadata()?.len() <= most, "it is past the limit of {name}");
    }
    source.take(most + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= most, "it is past the limit of {name}");
    Ok(bytes)
}
