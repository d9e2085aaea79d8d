//! Reads a file only if its size or its header is within the limits.

use std::fs::File;
use std::io::{BufReader, Read, Seek};
use std::path::Path;

use anyhow::{Result, bail, ensure};
use image::ImageFormat;
use ratefront_common::array::MAX_VALUES;
use ratefront_common::object::MAX_LENGTH;

use crate::file_bytes::plain_extension;
use crate::{FileBytes, FileError, Kind, ReadOptions, array, foreign, image_file, shown_path, sniff};

/// Enough of a file's beginning to tell its format.
const HEAD_BYTES: u64 = 4096;

/// The most bytes that a file may have, and what to call that limit.
#[derive(Clone, Copy)]
pub(super) struct Limit(pub u64, pub &'static str);

const SEQUENCE_LIMIT: Limit = Limit(MAX_LENGTH as u64, "16 MiB of text or bytes");
/// Above the largest image within the limit on pixels, in any binary format.
const IMAGE_LIMIT: Limit = Limit(1 << 30, "1 GiB for an image file");
/// The most values of the widest type, and room for a header.
pub const MAX_ARRAY_FILE_BYTES: u64 = 8 * MAX_VALUES as u64 + (1 << 24);
const ARRAY_LIMIT: Limit = Limit(MAX_ARRAY_FILE_BYTES, "1 GiB for an array's file");

impl FileBytes {
    /// `-` is standard input.
    pub fn read(path: &Path, kind: Option<Kind>) -> Result<FileBytes, FileError> {
        FileBytes::read_within(path, kind, SEQUENCE_LIMIT)
    }

    /// As [`FileBytes::read`], for an input.
    pub fn read_input(path: &Path, reading: &ReadOptions) -> Result<FileBytes, FileError> {
        FileBytes::read(path, reading.kind.or((!reading.columns.is_empty()).then_some(Kind::Array)))
    }

    pub(super) fn read_within(
        path: &Path,
        kind: Option<Kind>,
        sequence_limit: Limit,
    ) -> Result<FileBytes, FileError> {
        let is_piped = path == Path::new("-");
        let label = if is_piped { "standard input".into() } else { shown_path(path) };
        let extension = plain_extension(path);
        let limit = |head: &[u8]| limit(head, kind, &extension, sequence_limit);
        let read = || match is_piped {
            true => read_limited(&mut std::io::stdin().lock(), None, limit),
            false if path.is_dir() => bail!("it is a folder"),
            false => {
                let file = File::open(path)?;
                read_limited(&mut &file, file.metadata()?.is_file().then_some(&file), limit)
            }
        };
        let bytes = read().map_err(FileError::reading(&label))?;
        Ok(FileBytes { label, extension, bytes })
    }
}

/// The limit of a file that begins with `head`, and its format if it is a picture.
fn limit(
    head: &[u8],
    kind: Option<Kind>,
    extension: &str,
    otherwise: Limit,
) -> Result<(Limit, Option<ImageFormat>)> {
    Ok(match (kind, sniff::image_format(head)) {
        (Some(Kind::Text | Kind::Bytes), _) => (otherwise, None),
        (None | Some(Kind::Image), Some(format)) => (IMAGE_LIMIT, Some(format)),
        (Some(Kind::Array), Some(_)) => (ARRAY_LIMIT, None),
        (Some(Kind::Array), None) => (array::check_head(head).map(|()| ARRAY_LIMIT)?, None),
        (None, None) if array::may_be_large(head, extension) => {
            (array::check_head(head).map(|()| ARRAY_LIMIT)?, None)
        }
        (_, None) => (foreign::refuse(head).map(|()| otherwise)?, None),
    })
}

/// `seekable` is the same file as `source`, if its size and header can be had without reading it all.
fn read_limited(
    source: &mut dyn Read,
    seekable: Option<&File>,
    limit: impl Fn(&[u8]) -> Result<(Limit, Option<ImageFormat>)>,
) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    source.take(HEAD_BYTES).read_to_end(&mut bytes)?;
    let (Limit(most, name), format) = limit(&bytes)?;
    if let Some(mut file) = seekable {
        if let Some(format) = format {
            file.rewind()?;
            image_file::check_header(BufReader::new(file), format)?;
            file.seek(std::io::SeekFrom::Start(bytes.len() as u64))?;
        }
        ensure!(file.metadata()?.len() <= most, "it is past the limit of {name}");
    }
    source.take(most + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= most, "it is past the limit of {name}");
    Ok(bytes)
}
