//! Writes files whole or not at all.

use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use crate::terminal::shown_path;

/// A reader sees the old file or the new one, never a part.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    let write = || {
        let folder = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
        // Opened here, so that the file gets the usual permissions, and errors name no temporary path.
        let create = |path: &Path| std::fs::File::create_new(path);
        let mut file = tempfile::Builder::new().prefix(".ratefront-").make_in(folder, create)?;
        file.as_file_mut().write_all(bytes)?;
        file.persist(path).map(drop).map_err(|error| error.error)
    };
    write().with_context(|| format!("cannot write {}", shown_path(path)))
}

/// Writes a command's one output, unless that would overwrite one of its `sources`. `-` is standard output.
pub fn write_output(path: &Path, bytes: &[u8], sources: &[impl AsRef<Path>]) -> Result<()> {
    if path == Path::new("-") {
        return Ok(std::io::stdout().write_all(bytes).and_then(|()| std::io::stdout().flush())?);
    }
    let Ok(existing) = path.canonicalize() else { return write_atomically(path, bytes) };
    let is_source =
        sources.iter().any(|source| source.as_ref().canonicalize().is_ok_and(|source| source == existing));
    ensure!(!is_source, "will not overwrite {}, which this command reads", shown_path(path));
    if existing.is_file() {
        return write_atomically(&existing, bytes);
    }
    std::fs::write(path, bytes).with_context(|| format!("cannot write {}", shown_path(path)))
}
