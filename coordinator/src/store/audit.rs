//! Finds damage when the database is opened. SQLite checks its own structure, but not what the rows hold.

use std::collections::HashSet;

use rusqlite::Connection;

use super::{StoreError, blobs, rows};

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
            let definition = rows::read(database, &id)?.definition;
            for blob in &definition.blobs {
                let hash_of =
                    |piece| blobs::hash_of_piece(database, &id, piece).map(Option::unwrap_or_default);
                let hashes = match blobs::cut_of(&definition, blob) {
                    Some(layout) => (0..layout.pieces() as u32).map(hash_of).collect::<Result<_, _>>()?,
                    None => vec![blob.hash.clone()],
                };
                for hash in hashes {
                    if !blobs::is_used(database, &id, &hash)? {
                        return Err(StoreError::Damaged(format!("the blob {:?} is missing", blob.name)));
                    }
                    if sound_blobs.insert(hash.clone()) {
                        blobs::read(database, &hash, &blob.name)?;
                    }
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
