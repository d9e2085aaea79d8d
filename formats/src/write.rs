//! Writes files whole or not at all.

use std::io::Write;
use std::path::Path;

use crate::{FileError, shown_path};

/// A reader sees the old file or the new one, never a part.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<(), FileError> {
    let write = || {
        let folder = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
        // Opened here, so that the file gets the usual permissions, and errors name no temporary path.
        let create = |path: &Path| std::fs::File::create_new(path);
        let mut file = tempfile::Builder::new().prefix(".ratefront-").make_in(folder, create)?;
        file.as_file_mut().write_all(bytes)?;
        file.persist(path).map(drop).map_err(|error| error.error)
    };
    write().map_err(FileError::writing(path))
}

/// Writes a command's one output, unless that would overwrite one of its `sources`.
pub fn write_output(path: &Path, bytes: &[u8], sources: &[impl AsRef<Path>]) -> Result<(), FileError> {
    let Ok(existing) = path.canonicalize() else { return write_atomically(path, bytes) };
    let is_source =
        sources.iter().any(|source| source.as_ref().canonicalize().is_ok_and(|source| source == existing));
    if is_source {
        return Err(FileError::Overwrite { file: shown_path(path) });
    }
    if existing.is_file() {
        return write_atomically(&existing, bytes);
    }
    std::fs::write(path, bytes).map_err(FileError::writing(path))
}
