//! The SQLite database that holds experiments, their blobs and their fronts. Each write is one
//! transaction, so a crash or a full disk leaves the last whole state.

mod audit;
mod blobs;
mod folder;
mod rows;

use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use ratefront_proto::v1;
use rusqlite::{Connection, ErrorCode, OptionalExtension, params};

use crate::experiment::Experiment;
pub(crate) use blobs::Blobs;
use rows::Saved;

/// Each step takes the schema from its position to the next version. Steps are only ever added.
const MIGRATIONS: [&str; 3] =
    [include_str!("schema.sql"), include_str!("checksums.sql"), include_str!("pieces.sql")];
/// From this version on, a split input is stored in pieces.
const FIRST_WITH_PIECES: usize = 3;
const DATABASE_FILE: &str = "ratefront.sqlite";

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    #[error("cannot use the data folder {}: {cause}", path.display())]
    Folder { path: PathBuf, cause: io::Error },
    #[error("another coordinator is using the data folder {}; name another with --data", .0.display())]
    InUse(PathBuf),
    #[error("the database has schema version {0}, and this ratefront knows up to {known}; upgrade it", known = MIGRATIONS.len())]
    Newer(usize),
    #[error("the database is damaged: {0}")]
    Damaged(String),
    #[error("the disk that holds the data folder is full; nothing stored earlier is lost")]
    Full,
    #[error("the database failed: {0}")]
    Database(rusqlite::Error),
    #[error("the coordinator has crashed; nothing stored earlier is lost")]
    Crashed,
}

/// Where a data folder is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Disk {
    Local,
    /// A write-ahead log needs shared memory, which a network file system cannot give. A rollback journal
    /// does not, and costs more syncs.
    Network,
}

impl From<rusqlite::Error> for StoreError {
    fn from(error: rusqlite::Error) -> StoreError {
        match error.sqlite_error_code() {
            Some(ErrorCode::DiskFull) => StoreError::Full,
            Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase) => {
                StoreError::Damaged(error.to_string())
            }
            _ => StoreError::Database(error),
        }
    }
}

impl From<StoreError> for tonic::Status {
    fn from(error: StoreError) -> tonic::Status {
        let code = match error {
            StoreError::Full => tonic::Code::ResourceExhausted,
            StoreError::Damaged(_) => tonic::Code::DataLoss,
            _ => tonic::Code::Internal,
        };
        tonic::Status::new(code, error.to_string())
    }
}

struct Open {
    database: Connection,
    saved: HashMap<String, Saved>,
}

pub(crate) struct Store {
    open: Mutex<Open>,
    /// Held while the process lives. A store in memory has none.
    lock: Option<File>,
}

impl Store {
    /// Without a folder, the store is in memory.
    pub fn open(folder: Option<&Path>, disk: Disk) -> Result<Store, StoreError> {
        let lock = folder.map(folder::claim).transpose()?;
        let mut database = match folder {
            Some(folder) => Connection::open(folder.join(DATABASE_FILE))?,
            None => Connection::open_in_memory()?,
        };
        prepare(&mut database, disk).map_err(audit::blame_the_file)?;
        Ok(Store { open: Mutex::new(Open { database, saved: HashMap::new() }), lock })
    }

    pub fn is_durable(&self) -> bool {
        self.lock.is_some()
    }

    /// Moves the write-ahead log into the main file, for whoever copies that file alone, and closes that.
    /// Dropping the store would too, but the process may end before its last holder lets go.
    pub fn close(&self) -> Result<(), StoreError> {
        let database = std::mem::replace(&mut self.lock().database, Connection::open_in_memory()?);
        // Closing leaves the log as it is while another process has the database open.
        database.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |_| Ok(()))?;
        database.close().map_err(|(_, error)| error.into())
    }

    fn lock(&self) -> MutexGuard<'_, Open> {
        self.open.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Costs nothing if nothing has changed.
    pub fn save(&self, experiment: &Experiment) -> Result<(), StoreError> {
        self.save_with(experiment, &Blobs::default())
    }

    pub fn save_with(&self, experiment: &Experiment, blobs: &Blobs) -> Result<(), StoreError> {
        let Open { database, saved } = &mut *self.lock();
        let (id, nothing) = (experiment.id(), Saved::default());
        let before = saved.get(id).unwrap_or(&nothing);
        if before.revision == Some(experiment.revision) {
            return Ok(());
        }
        let transaction = database.transaction()?;
        let after = rows::write(&transaction, experiment, before)?;
        blobs.write(&transaction, id)?;
        transaction.commit()?;
        saved.insert(id.into(), after);
        Ok(())
    }

    pub fn load(&self, id: &str) -> Result<Experiment, StoreError> {
        let mut open = self.lock();
        let mut stored = rows::read(&open.database, id)?;
        open.saved.insert(id.into(), std::mem::take(&mut stored.saved));
        Ok(stored.restore())
    }

    /// A copy to look at, which must not be saved.
    pub fn read(&self, id: &str) -> Result<Experiment, StoreError> {
        Ok(rows::read(&self.lock().database, id)?.restore())
    }

    /// For an experiment that has left memory.
    pub fn unload(&self, id: &str) {
        self.lock().saved.remove(id);
    }

    pub fn delete(&self, id: &str) -> Result<(), StoreError> {
        let Open { database, saved } = &mut *self.lock();
        let transaction = database.transaction()?;
        transaction.execute("DELETE FROM experiments WHERE id = ?1", [id])?;
        blobs::delete_unused(&transaction)?;
        transaction.commit()?;
        saved.remove(id);
        // Each step of this statement gives one free page back to the disk.
        let mut vacuum = database.prepare("PRAGMA incremental_vacuum")?;
        vacuum.query_map([], |_| Ok(()))?.map_while(Result::ok).for_each(drop);
        Ok(())
    }

    fn column<T: rusqlite::types::FromSql>(
        &self,
        query: &str,
        values: impl rusqlite::Params,
    ) -> Result<Vec<T>, StoreError> {
        Ok(self
            .lock()
            .database
            .prepare_cached(query)?
            .query_map(values, |row| row.get(0))?
            .collect::<Result<_, _>>()?)
    }

    /// The oldest first.
    pub fn ids(&self, active_only: bool) -> Result<Vec<String>, StoreError> {
        self.column("SELECT id FROM experiments WHERE is_active >= ?1 ORDER BY number", [active_only])
    }

    pub fn ids_called(&self, id_or_name: &str) -> Result<Vec<String>, StoreError> {
        self.column("SELECT id FROM experiments WHERE id = ?1 OR name = ?1 ORDER BY number", [id_or_name])
    }

    /// As it was last saved.
    pub fn status(&self, id: &str) -> Result<v1::Experiment, StoreError> {
        rows::status(&self.column::<Vec<u8>>("SELECT status FROM experiments WHERE id = ?1", [id])?.concat())
    }

    /// None past the blob's end.
    pub fn chunk(&self, hash: &str, position: usize) -> Result<Option<Vec<u8>>, StoreError> {
        let query = "SELECT data FROM chunks WHERE hash = ?1 AND position = ?2";
        let open = self.lock();
        Ok(open
            .database
            .prepare_cached(query)?
            .query_row(params![hash, position], |row| row.get(0))
            .optional()?)
    }

    /// One of the definition's blobs. A split input is joined from its pieces.
    pub fn blob(&self, definition: &v1::Definition, blob: &v1::Blob) -> Result<Vec<u8>, StoreError> {
        let Some(layout) = blobs::cut_of(definition, blob) else {
            return blobs::read(&self.lock().database, &blob.hash, &blob.name);
        };
        let mut whole = Vec::new();
        for (index, slot) in (0..).zip(layout.slots()) {
            layout.paste(slot, &self.piece(&definition.id, index)?, &mut whole);
        }
        Ok(whole)
    }

    pub fn hash_of_piece(&self, id: &str, piece: u32) -> Result<Option<String>, StoreError> {
        blobs::hash_of_piece(&self.lock().database, id, piece)
    }

    /// The packed symbols of a piece of a split input.
    pub fn piece(&self, id: &str, piece: u32) -> Result<Vec<u8>, StoreError> {
        let hash = self.hash_of_piece(id, piece)?.unwrap_or_default();
        blobs::read(&self.lock().database, &hash, "input")
    }

    #[cfg(test)]
    pub fn set_pragma(&self, name: &str, value: u32) {
        self.lock().database.pragma_update(None, name, value).unwrap();
    }
}

/// Checks the database, and migrates it if it is sound.
fn prepare(database: &mut Connection, disk: Disk) -> Result<(), StoreError> {
    if disk == Disk::Network {
        // Under this lock, a log that was left here is read without shared memory.
        database.execute_batch("PRAGMA locking_mode = EXCLUSIVE")?;
    }
    audit::check_structure(database)?;
    let version: usize = database.query_row("PRAGMA user_version", [], |row| row.get(0))?;
    let steps = MIGRATIONS.get(version..).ok_or(StoreError::Newer(version))?;
    if version == 0 {
        database.execute_batch("PRAGMA auto_vacuum = INCREMENTAL")?;
    }
    database.execute_batch(match disk {
        Disk::Local => "PRAGMA journal_mode = WAL",
        Disk::Network => "PRAGMA journal_mode = TRUNCATE; PRAGMA locking_mode = NORMAL",
    })?;
    database.execute_batch(
        "PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 8388608; PRAGMA foreign_keys = ON;",
    )?;
    let transaction = database.transaction()?;
    if !steps.is_empty() {
        steps.iter().try_for_each(|step| transaction.execute_batch(step))?;
        transaction.pragma_update(None, "user_version", MIGRATIONS.len())?;
    }
    if version < FIRST_WITH_PIECES {
        blobs::cut_inputs(&transaction)?;
    }
    audit::check_contents(&transaction)?;
    Ok(transaction.commit()?)
}

#[cfg(test)]
mod tests;
