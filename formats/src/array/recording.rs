//! A WAV file that is read and rewritten a passage at a time.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;

use ratefront_common::array::Outline;

use super::cells::Raw;
use super::wav;
use crate::{FileError, shown_path};

/// The samples are looked for within this much of the file.
const HEAD_BYTES: u64 = 1 << 24;

/// Times are counted in samples of one channel, and values have their channels interleaved.
pub struct Recording {
    label: String,
    file: File,
    raw: Raw,
}

impl Recording {
    /// None unless `path` is a plain file with a sound header of WAV.
    pub fn open(path: &Path) -> Option<Result<Recording, FileError>> {
        let (file, mut head) = (path.is_file().then(|| File::open(path))?.ok()?, Vec::new());
        (&file).take(wav::FIRST_CHUNK as u64).read_to_end(&mut head).ok()?;
        wav::is_wav(&head).then(|| (&file).take(HEAD_BYTES).read_to_end(&mut head))?.ok()?;
        let (label, length) = (shown_path(path), file.metadata().ok()?.len() as usize);
        let raw = wav::parse_head(&head, length).ok()?;
        let stored =
            raw.outline.axes.iter().fold(raw.cell.bytes, |bytes, &length| bytes.saturating_mul(length));
        Some(match raw.start.saturating_add(stored) <= length {
            true => Ok(Recording { label, file, raw }),
            false => Err(FileError::Read { file: label, source: "it is cut short".into() }),
        })
    }

    pub fn outline(&self) -> &Outline {
        &self.raw.outline
    }

    /// Where the sample at this time begins in the file.
    fn place(&self, time: usize) -> SeekFrom {
        SeekFrom::Start((self.raw.start + time * self.raw.outline.channels() * self.raw.cell.bytes) as u64)
    }

    fn stored(&self, mut file: &File, times: &Range<usize>) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; times.len() * self.raw.outline.channels() * self.raw.cell.bytes];
        file.seek(self.place(times.start))?;
        file.read_exact(&mut bytes).map(|()| bytes)
    }

    pub fn read(&self, times: Range<usize>) -> Result<Vec<f64>, FileError> {
        let stored =
            self.stored(&self.file, &times).map_err(|cause| FileError::reading(&self.label)(cause.into()))?;
        let cell = self.raw.cell;
        Ok(stored.chunks_exact(cell.bytes).map(|stored| cell.value(cell.word(stored))).collect())
    }

    /// Puts `values` into a `copy` of the file, from the time `start`. Gives how many stored values that changed.
    pub fn replace(&self, mut copy: &File, start: usize, values: &[f64]) -> io::Result<u64> {
        let stored = self.stored(copy, &(start..start + values.len() / self.raw.outline.channels()))?;
        let (cell, mut written, mut changes) = (self.raw.cell, Vec::with_capacity(stored.len()), 0);
        for (stored, &value) in stored.chunks_exact(cell.bytes).zip(values) {
            let word = cell.replacing(cell.word(stored), value);
            changes += u64::from(word != cell.word(stored));
            cell.write(word, &mut written);
        }
        copy.seek(self.place(start))?;
        copy.write_all(&written).map(|()| changes)
    }
}
