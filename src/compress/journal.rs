//! The blocks that are encoded so far, in a file beside the archive that outlives a killed command.
//!
//! A block is filed under a hash of its values and its tolerance. So a later command finds only those that suit its own
//! input and bounds, whatever has changed.

use std::collections::HashMap;
use std::fs::{File, TryLockError};
use std::io::{self, BufReader, Cursor, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use ratefront_formats::Audience;

use crate::archive::Part;

pub(super) type Key = [u8; 16];

const MAGIC: &[u8] = b"ratefront journal 1\n";
/// A record's key, its effort, and its body's length. The body and a checksum of both follow.
const HEAD_BYTES: usize = size_of::<Key>() + 1 + 4;

trait Medium: Read + Write + Seek + Send {}
impl<T: Read + Write + Seek + Send> Medium for T {}

struct Entry {
    /// The shortest body so far.
    part: Part,
    /// The highest that was tried.
    effort: u8,
}

pub(super) struct Journal {
    medium: Box<dyn Medium>,
    path: Option<PathBuf>,
    end: u64,
    /// Where an earlier command left off.
    inherited: u64,
    entries: HashMap<Key, Entry>,
}

pub(super) fn key_of(pieces: &[&[u8]]) -> Key {
    let (mut hasher, mut key) = (blake3::Hasher::new(), Key::default());
    hasher.update(env!("CARGO_PKG_VERSION").as_bytes());
    for piece in pieces {
        hasher.update(&(piece.len() as u64).to_le_bytes()).update(piece);
    }
    hasher.finalize_xof().fill(&mut key);
    key
}

impl Journal {
    pub fn in_memory() -> Journal {
        Journal::on(Cursor::new(Vec::new()))
    }

    fn on(medium: impl Medium + 'static) -> Journal {
        Journal { medium: Box::new(medium), path: None, end: 0, inherited: 0, entries: HashMap::new() }
    }

    /// For an archive that goes to a pipe or a device. It ends with the process.
    pub fn temporary() -> io::Result<Journal> {
        tempfile::tempfile().map(Journal::on)
    }

    /// Opens or begins the journal of the `archive`, and keeps other commands out of it.
    pub fn beside(archive: &Path, audience: Audience) -> io::Result<Journal> {
        let name = blake3::hash(archive.file_name().unwrap_or_default().as_encoded_bytes()).to_hex();
        let path = archive.with_file_name(format!(".ratefront-{}.partial", &name[..16]));
        let refusal = || io::Error::other(format!("{} is in the way", path.display()));
        match audience.create_file(&path) {
            Err(error) if error.kind() != io::ErrorKind::AlreadyExists => return Err(error),
            _ if !path.symlink_metadata()?.is_file() => return Err(refusal()),
            _ => audience.restrict(&path),
        }
        let mut file = File::options().read(true).write(true).open(&path)?;
        // Some network disks have no locks. Each body is checked again when it is copied into the archive.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(io::Error::other("another command is writing it"));
        }
        let (mut reader, mut magic) = (BufReader::new(&file), Vec::new());
        reader.by_ref().take(MAGIC.len() as u64).read_to_end(&mut magic)?;
        if !MAGIC.starts_with(&magic) {
            return Err(refusal());
        }
        let mut journal = Journal::on(file.try_clone()?);
        journal.end = MAGIC.len() as u64;
        while journal.replay(&mut reader).is_some() {}
        file.rewind()?;
        file.write_all(MAGIC)?;
        file.set_len(journal.end)?;
        (journal.path, journal.inherited) = (Some(path), journal.end);
        Ok(journal)
    }

    /// None at the end, and at a record that a kill or the disk has spoilt.
    fn replay(&mut self, reader: &mut impl Read) -> Option<()> {
        let (mut record, mut checksum) = (vec![0; HEAD_BYTES], [0; 4]);
        reader.read_exact(&mut record).ok()?;
        let length = u32::from_le_bytes(*record.last_chunk()?);
        reader.by_ref().take(length.into()).read_to_end(&mut record).ok()?;
        reader.read_exact(&mut checksum).ok()?;
        let (key, effort) = (*record.first_chunk()?, record[size_of::<Key>()]);
        (crc32fast::hash(&record).to_le_bytes() == checksum)
            .then(|| self.enter(key, effort, &record[HEAD_BYTES..]))
    }

    /// An empty body only says that the effort was tried.
    fn enter(&mut self, key: Key, effort: u8, body: &[u8]) {
        if !body.is_empty() {
            self.entries.insert(key, Entry { part: Part::of(body, self.end + HEAD_BYTES as u64), effort });
        } else if let Some(entry) = self.entries.get_mut(&key) {
            entry.effort = entry.effort.max(effort);
        }
        self.end += (HEAD_BYTES + body.len() + 4) as u64;
    }

    /// Notes that `effort` was tried on a block, and keeps its `body` if that is the shortest.
    pub fn put(&mut self, key: Key, effort: u8, body: Option<&[u8]>) -> io::Result<()> {
        let is_shortest = |body: &&[u8]| self.part(&key).is_none_or(|part| body.len() < part.length as usize);
        let body = body.filter(is_shortest).unwrap_or_default();
        let length = u32::try_from(body.len()).map_err(io::Error::other)?;
        let mut record = [&key[..], &[effort], &length.to_le_bytes(), body].concat();
        record.extend(crc32fast::hash(&record).to_le_bytes());
        self.medium.seek(SeekFrom::Start(self.end))?;
        self.medium.write_all(&record)?;
        self.enter(key, effort, body);
        Ok(())
    }

    pub fn has_tried(&self, key: &Key, effort: u8) -> bool {
        self.entries.get(key).is_some_and(|entry| entry.effort >= effort)
    }

    pub fn part(&self, key: &Key) -> Option<Part> {
        self.entries.get(key).map(|entry| entry.part)
    }

    pub fn is_inherited(&self, part: Part) -> bool {
        part.offset < self.inherited
    }

    pub fn body(&mut self, part: Part) -> io::Result<Vec<u8>> {
        let mut body = vec![0; part.length as usize];
        self.medium.seek(SeekFrom::Start(part.offset))?;
        self.medium.read_exact(&mut body)?;
        if part.matches(&body) { Ok(body) } else { Err(io::Error::other("a block changed on the disk")) }
    }

    /// For when the archive is written.
    pub fn discard(mut self) {
        self.entries.clear();
    }
}

impl Drop for Journal {
    fn drop(&mut self) {
        if let Some(path) = self.path.as_ref().filter(|_| self.entries.is_empty()) {
            std::fs::remove_file(path).ok();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_journal_that_is_cut_anywhere_keeps_its_whole_records() {
        let folder = tempfile::tempdir().unwrap();
        let open = || Journal::beside(&folder.path().join("a.rf"), Audience::Everyone);
        let mut journal = open().unwrap();
        journal.put([1; 16], 0, Some(b"longer")).unwrap();
        let first_end = journal.end as usize;
        journal.put([1; 16], 1, Some(b"short")).unwrap();
        let second_end = journal.end as usize;
        journal.put([1; 16], 2, Some(b"the longest")).unwrap();
        assert!(open().is_err(), "two commands share it");
        let path = journal.path.clone().unwrap();
        drop(journal);
        let whole = std::fs::read(&path).unwrap();
        for length in 0..=whole.len() {
            std::fs::write(&path, &whole[..length]).unwrap();
            let mut journal = open().unwrap();
            let body = journal.part(&[1; 16]).map(|part| journal.body(part).unwrap());
            let expected = if length >= second_end { &b"short"[..] } else { b"longer" };
            assert_eq!(body.as_deref(), (length >= first_end).then_some(expected));
            assert_eq!(journal.has_tried(&[1; 16], 2), length == whole.len());
        }
        open().unwrap().discard();
        assert!(!path.exists());
    }
}
