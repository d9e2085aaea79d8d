//! The data folder: one coordinator's at a time, and closed to other users.

use std::fs::{self, File};
use std::io;
#[cfg(unix)]
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt};
use std::path::Path;

use super::{DATABASE_FILE, StoreError};

const LOCK_FILE: &str = "lock";

/// Makes the folder and its database file if need be, and gives the lock on them.
pub(super) fn claim(folder: &Path) -> Result<File, StoreError> {
    let unusable = |cause| StoreError::Folder { path: folder.into(), cause };
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    builder.mode(0o700);
    builder.recursive(true).create(folder).map_err(unusable)?;
    let lock = open_private(&folder.join(LOCK_FILE)).map_err(unusable)?;
    lock.try_lock().map_err(|error| match error {
        fs::TryLockError::WouldBlock => StoreError::InUse(folder.into()),
        fs::TryLockError::Error(cause) => unusable(cause),
    })?;
    // SQLite gives its journals the mode of this file.
    open_private(&folder.join(DATABASE_FILE)).map_err(unusable)?;
    #[cfg(unix)]
    close_to_others(folder);
    Ok(lock)
}

fn open_private(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    #[cfg(unix)]
    options.mode(0o600);
    // Windows locks only a file that is open to read or to write, and appending is neither.
    options.create(true).write(true).truncate(false).open(path)
}

/// A folder that was there before may hold other people's files, so it keeps its mode, and the database in it is
/// closed instead. That may be a restored backup, or an earlier release's.
#[cfg(unix)]
fn close_to_others(folder: &Path) {
    for ending in ["", "-wal", "-shm", "-journal"] {
        let path = folder.join(format!("{DATABASE_FILE}{ending}"));
        if path.metadata().is_ok_and(|file| file.permissions().mode() & 0o077 != 0)
            && let Err(error) = fs::set_permissions(&path, fs::Permissions::from_mode(0o600))
        {
            tracing::warn!("other users can read {}, and that cannot be changed: {error}", path.display());
        }
    }
}
