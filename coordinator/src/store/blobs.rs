//! Blobs, by hash and in chunks. A split input is a blob for each piece.

use bytes::Bytes;
use ratefront_common::layout::{Layout, Slot};
use ratefront_common::object::Object;
use ratefront_proto::{transfer, v1};
use rusqlite::{Connection, OptionalExtension, params};

use super::{StoreError, rows};

/// What is stored once, when an experiment starts.
#[derive(Default)]
pub(crate) struct Blobs {
    /// Each with its hash.
    pub whole: Vec<(String, Bytes)>,
    /// In their order. None unless the input is split.
    pub pieces: Vec<(String, Bytes)>,
}

impl Blobs {
    pub fn pieces_of(x: &Object) -> Vec<(String, Bytes)> {
        let layout = x.layout();
        let packed =
            layout.slots().filter(|&slot| slot != Slot::Whole).map(|slot| layout.crop(x, slot).pack());
        packed.map(|bytes| (transfer::hash(&bytes), bytes.into())).collect()
    }

    pub(super) fn write(&self, database: &Connection, id: &str) -> Result<(), StoreError> {
        let mut note_use = database.prepare_cached("INSERT OR IGNORE INTO blob_uses VALUES (?1, ?2)")?;
        let mut insert = database.prepare_cached("INSERT OR IGNORE INTO chunks VALUES (?1, ?2, ?3)")?;
        for (hash, bytes) in self.whole.iter().chain(&self.pieces) {
            note_use.execute([id, hash])?;
            for (position, chunk) in transfer::chunks(bytes.clone()).enumerate() {
                insert.execute(params![hash, position, &chunk[..]])?;
            }
        }
        let mut insert = database.prepare_cached("INSERT INTO pieces VALUES (?1, ?2, ?3)")?;
        for (piece, (hash, _)) in self.pieces.iter().enumerate() {
            insert.execute(params![id, piece, hash])?;
        }
        Ok(())
    }
}

pub(super) fn is_used(database: &Connection, id: &str, hash: &str) -> Result<bool, StoreError> {
    let mut select =
        database.prepare_cached("SELECT 1 FROM blob_uses WHERE experiment = ?1 AND hash = ?2")?;
    Ok(select.exists([id, hash])?)
}

pub(super) fn delete_unused(database: &Connection) -> Result<(), StoreError> {
    database.execute("DELETE FROM chunks WHERE hash NOT IN (SELECT hash FROM blob_uses)", [])?;
    Ok(())
}

/// The bytes with this hash, checked against it. `name` is for the error.
pub(super) fn read(database: &Connection, hash: &str, name: &str) -> Result<Vec<u8>, StoreError> {
    let mut select =
        database.prepare_cached("SELECT position, data FROM chunks WHERE hash = ?1 ORDER BY position")?;
    let (mut rows, mut bytes, mut expected) = (select.query([hash])?, Vec::new(), 0);
    while let Some(row) = rows.next()?
        && row.get::<_, usize>(0)? == expected
    {
        bytes.extend_from_slice(row.get_ref(1)?.as_blob().unwrap_or_default());
        expected += 1;
    }
    if transfer::hash(&bytes) != hash {
        return Err(StoreError::Damaged(format!("the blob {name:?} does not match its hash")));
    }
    Ok(bytes)
}

pub(super) fn hash_of_piece(
    database: &Connection,
    id: &str,
    piece: u32,
) -> Result<Option<String>, StoreError> {
    let mut select =
        database.prepare_cached("SELECT hash FROM pieces WHERE experiment = ?1 AND piece = ?2")?;
    Ok(select.query_row(params![id, piece], |row| row.get(0)).optional()?)
}

/// The experiment's layout, if `blob` is its input and is stored in pieces.
pub(super) fn cut_of(definition: &v1::Definition, blob: &v1::Blob) -> Option<Layout> {
    definition.layout().ok().filter(|layout| blob.role() == v1::Role::Input && layout.is_split())
}

/// Cuts the inputs that an earlier release stored whole.
pub(super) fn cut_inputs(database: &Connection) -> Result<(), StoreError> {
    let mut select = database.prepare("SELECT status FROM experiments")?;
    for status in select.query_map([], |row| row.get::<_, Vec<u8>>(0))? {
        let definition = rows::status(&status?)?.definition.unwrap_or_default();
        let Some(input) = definition.blob(v1::Role::Input) else { continue };
        let Some(layout) = cut_of(&definition, input) else { continue };
        let x = layout.unpack(Slot::Whole, &read(database, &input.hash, &input.name)?);
        let x = x.map_err(|_| StoreError::Damaged("an input does not fit its shape".into()))?;
        // The file of a text, or of bytes, may be the same blob.
        if definition.blobs.iter().filter(|blob| blob.hash == input.hash).count() == 1 {
            let forget = "DELETE FROM blob_uses WHERE experiment = ?1 AND hash = ?2";
            database.execute(forget, [&definition.id, &input.hash])?;
        }
        Blobs { pieces: Blobs::pieces_of(&x), whole: Vec::new() }.write(database, &definition.id)?;
    }
    delete_unused(database)
}
