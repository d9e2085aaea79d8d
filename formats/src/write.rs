//! Writes files whole or not at all.

use std::io::Write;
use std::path::Path;

use crate::{FileError, shown_path};

fn temporary_beside(path: &Path) -> std::io::Result<tempfile::NamedTempFile> {
    let folder = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    // Opened here, so that the file gets the usual permissions, and errors name no temporary path.
    let create = |path: &Path| std::fs::File::create_new(path);
    tempfile::Builder::new().prefix(".ratefront-").make_in(folder, create)
}

/// A reader sees the old file or the new one, never a part.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<(), FileError> {
    let write = || {
        let mut file = temporary_beside(path)?;
        file.as_file_mut().write_all(bytes)?;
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
        _ => temporary_beside(path).map(drop),
    };
    trial.map_err(FileError::writing(path))
}

/// Writes a command's one output, unless that would overwrite one of its `sources`.
pub fn write_output(path: &Path, bytes: &[u8], sources: &[impl AsRef<Path>]) -> Result<(), FileError> {
    spare_sources(path, sources)?;
    let Ok(existing) = path.canonicalize() else { return write_atomically(path, bytes) };
    if existing.is_file() {
        return write_atomically(&existing, bytes);
    }
    std::fs::write(path, bytes).map_err(FileError::writing(path))
}
