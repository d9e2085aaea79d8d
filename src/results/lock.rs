//! One writer at a time in a folder.

use std::fs::{File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

pub(super) const LOCK: &str = ".ratefront-lock";

/// The system releases it when its process ends, so a lock file left by a kill blocks nobody.
pub(super) struct Lock {
    path: PathBuf,
    file: File,
}

impl Lock {
    pub fn take(folder: &Path) -> io::Result<Lock> {
        let path = folder.join(LOCK);
        loop {
            let file = File::options().write(true).create(true).truncate(false).open(&path)?;
            // Some shared file systems have no locks, which is no reason to refuse them.
            if let Err(TryLockError::WouldBlock) = file.try_lock() {
                return Err(io::Error::other("another ratefront is writing there"));
            }
            // Its last holder may have removed this file since it was opened.
            if is_at(&file, &path) {
                return Ok(Lock { path, file });
            }
        }
    }
}

#[cfg(unix)]
fn is_at(file: &File, path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    let [open, named] = [file.metadata(), path.metadata()].map(|file| file.map(|file| file.ino()).ok());
    open == named
}

#[cfg(not(unix))]
fn is_at(_: &File, path: &Path) -> bool {
    path.exists()
}

impl Drop for Lock {
    fn drop(&mut self) {
        std::fs::remove_file(&self.path).ok();
        self.file.unlock().ok();
    }
}
