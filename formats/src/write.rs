//! Writes files whole or not at all.

use std::fs::File;
use std::io::{Seek, Write};
use std::path::{Path, PathBuf};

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

/// As [`write_output`], for a file that is too large to hold in memory. Dropping it leaves nothing behind.
pub struct PendingFile {
    path: PathBuf,
    file: File,
    /// The temporary name, and the one that it gets. A pipe, a device and `-` get a copy at the end.
    names: Option<(tempfile::TempPath, PathBuf)>,
}

impl PendingFile {
    pub fn create(path: &Path, sources: &[impl AsRef<Path>]) -> Result<PendingFile, FileError> {
        check_output(path, sources)?;
        let create = || {
            let Some(target) = PendingFile::target_of(path) else {
                return Ok(PendingFile { path: path.into(), file: tempfile::tempfile()?, names: None });
            };
            let name = temporary_beside(&target, Audience::of(sources).and(Audience::of([&target])))?
                .into_temp_path();
            let file = File::options().read(true).write(true).open(&name)?;
            Ok(PendingFile { path: path.into(), file, names: Some((name, target)) })
        };
        create().map_err(FileError::writing(path))
    }

    /// The plain file that `path` names or will name. None for a pipe, a device and `-`.
    pub fn target_of(path: &Path) -> Option<PathBuf> {
        let is_plain = path != Path::new("-") && (path.is_file() || !path.exists());
        is_plain.then(|| path.canonicalize().unwrap_or_else(|_| path.into()))
    }

    /// It may be read, written and sought in.
    pub fn file(&self) -> &File {
        &self.file
    }

    pub fn finish_with(self, bytes: &[u8]) -> Result<(), FileError> {
        self.file().write_all(bytes).map_err(FileError::writing(&self.path))?;
        self.finish()
    }

    pub fn finish(self) -> Result<(), FileError> {
        let PendingFile { path, mut file, names } = self;
        let finish = || {
            if let Some((name, target)) = names {
                file.sync_data()?;
                return name.persist(target).map_err(|error| error.error);
            }
            let mut sink: Box<dyn Write> = if path == Path::new("-") {
                Box::new(std::io::stdout())
            } else {
                Box::new(File::create(&path)?)
            };
            file.rewind()?;
            std::io::copy(&mut file, &mut sink).and_then(|_| sink.flush())
        };
        finish().map_err(FileError::writing(&path))
    }
}
