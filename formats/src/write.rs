//! Writes files whole or not at all.

use std::io::Write;
use std::path::Path;

use crate::{Audience, FileError, shown_path};

fn temporary_beside(path: &Path, audience: Audience) -> std::io::Result<tempfile::NamedTempFile> {
    let folder = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    // Opened here, so that errors name no temporary path.
    let create = |path: &Path| audience.create_file(path);
    tempfile::Builder::new().prefix(".ratefront-").make_in(folder, create)
}

/// A reader sees the old file or the new one, never a part. The new one is no more readable than the old.
pub fn write_atomically(path: &Path, bytes: &[u8], audience: Audience) -> Result<(), FileError> {
    let write = || {
        let mut file = temporary_beside(path, audience.and(Audience::of([path])))?;
        file.as_file_mut().write_all(bytes)?;
        // A network disk may say only now that it is full.
        file.as_file().sync_data()?;
        file.persist(path).map(drop).map_err(|error| error.error)
    };
    write().map_err(FileError::writing(path))
}

fn spare_sources(path: &Path, sources: &[impl AsRef<Path>]) -> Result<(), FileError> {
    let is_source = path.canonicalize().is_ok_and(|existing| {
        sources.iter().any(|source| source.as_ref().canonicalize().is_ok_and(|source| source == existing))
    });
    if is_source { Err(FileError::Overwrite { file: shown_path(path) }) } else { Ok(()) }
}

/// Fails as [`write_output`] would, so that no long work is done in vain. `-` is standard output.
pub fn check_output(path: &Path, sources: &[impl AsRef<Path>]) -> Result<(), FileError> {
    spare_sources(path, sources)?;
    let trial = match path {
        _ if path.is_dir() => Err(std::io::Error::other("it is a folder")),
        _ if path.exists() || path == Path::new("-") => Ok(()),
        _ => temporary_beside(path, Audience::Owner).map(drop),
    };
    trial.map_err(FileError::writing(path))
}

/// Writes a command's one output, unless that would overwrite one of its `sources`. It is no more readable than
/// they are.
pub fn write_output(path: &Path, bytes: &[u8], sources: &[impl AsRef<Path>]) -> Result<(), FileError> {
    spare_sources(path, sources)?;
    let audience = Audience::of(sources);
    let Ok(existing) = path.canonicalize() else { return write_atomically(path, bytes, audience) };
    if existing.is_file() {
        return write_atomically(&existing, bytes, audience);
    }
    std::fs::write(path, bytes).map_err(FileError::writing(path))
}
