//! Finds damage when the database is opened. SQLite checks its own structure, but not what the rows hold.

use std::collections::HashSet;

use ratefront_proto::{transfer, v1};
use rusqlite::Connection;

use super::{StoreError, rows};

pub(super) fn check_structure(database: &Connection) -> Result<(), StoreError> {
    let verdict: String = database.query_row("PRAGMA integrity_check(1)", [], |row| row.get(0))?;
    if verdict == "ok" { Ok(()) } else { Err(StoreError::Damaged(verdict.replace('\n', " "))) }
}

/// Reads all that a pull of each experiment would.
pub(super) fn check_contents(database: &Connection) -> Result<(), StoreError> {
    let mut sound_blobs = HashSet::new();
    let mut select = database.prepare("SELECT id FROM experiments")?;
    for id in select.query_map([], |row| row.get::<_, String>(0))? {
        let id = id?;
        let mut check = || {
            for blob in rows::read(database, &id)?.definition.blobs {
                if !has_blob(database, &id, &blob.hash)? {
                    return Err(StoreError::Damaged(format!("the blob {:?} is missing", blob.name)));
                }
                if sound_blobs.insert(blob.hash.clone()) {
                    read_blob(database, &blob)?;
                }
            }
            Ok(())
        };
        check().map_err(|error| match error {
            StoreError::Damaged(what) => StoreError::Damaged(format!("in experiment {id:?}, {what}")),
            other => other,
        })?;
    }
    Ok(())
}

/// Once the file has opened, an error that is not the system's comes of what the file holds.
pub(super) fn blame_the_file(error: StoreError) -> StoreError {
    match error {
        StoreError::Database(cause)
            if cause.sqlite_error_code().is_none_or(|code| code == rusqlite::ErrorCode::Unknown) =>
        {
            StoreError::Damaged(cause.to_string())
        }
        other => other,
    }
}

pub(super) fn has_blob(database: &Connection, id: &str, hash: &str) -> Result<bool, StoreError> {
    let mut select =
        database.prepare_cached("SELECT 1 FROM blob_uses WHERE experiment = ?1 AND hash = ?2")?;
    Ok(select.exists([id, hash])?)
}

pub(super) fn read_blob(database: &Connection, blob: &v1::Blob) -> Result<Vec<u8>, StoreError> {
    let mut select =
        database.prepare_cached("SELECT position, data FROM chunks WHERE hash = ?1 ORDER BY position")?;
    let mut bytes = Vec::new();
    for (expected, row) in
        select.query_map([&blob.hash], |row| <(usize, Vec<u8>)>::try_from(row))?.enumerate()
    {
        let (position, chunk) = row?;
        if position == expected {
            bytes.extend(chunk);
        }
    }
    if transfer::hash(&bytes) != blob.hash {
        return Err(StoreError::Damaged(format!("the blob {:?} does not match its hash", blob.name)));
    }
    Ok(bytes)
}
