//! An experiment as rows, and back. Saving writes only the parts and models that have changed.
//!
//! Its checksum is a sum over its rows, so that it needs no row that stays as it is to be read again.

use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use prost::Message;
use ratefront_common::candidate::{Candidate, Id, Part, Score};
use ratefront_common::units::Distortion;
use ratefront_proto::v1;
use rusqlite::{Connection, params};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::StoreError;
use crate::experiment::{Experiment, Island, Ledger, Lockstep};

/// What the database holds of an experiment.
#[derive(Default)]
pub(super) struct Saved {
    pub revision: Option<u64>,
    front: Arc<SavedFront>,
}

#[derive(Default)]
struct SavedFront {
    revision: Option<u64>,
    parts: FxHashMap<Id, SavedPart>,
    /// The digest of each model's row.
    models: FxHashMap<Id, i64>,
}

#[derive(Clone, Copy)]
struct SavedPart {
    is_independent: bool,
    digest: i64,
}

impl SavedFront {
    fn checksum(&self, id: &str, is_active: bool, status: &[u8], ledger: &str) -> i64 {
        let own = digest(&[id.as_bytes(), &[is_active.into()], status, ledger.as_bytes()]);
        let others = self.parts.values().map(|part| part.digest).chain(self.models.values().copied());
        others.fold(own, i64::wrapping_add)
    }
}

fn digest(fields: &[&[u8]]) -> i64 {
    let mut hasher = blake3::Hasher::new();
    for field in fields {
        hasher.update(&(field.len() as u64).to_le_bytes()).update(field);
    }
    let mut bytes = [0; 8];
    hasher.finalize_xof().fill(&mut bytes);
    i64::from_le_bytes(bytes)
}

/// The score holds the id, which is the body's hash.
fn part_digest(score: &[u8], reference_distortion: Option<i64>) -> i64 {
    digest(&[score, &reference_distortion.unwrap_or(-1).to_le_bytes()])
}

/// An experiment's rows, read and found sound.
pub(super) struct Stored {
    pub definition: v1::Definition,
    pub saved: Saved,
    ledger: Ledger,
    /// The epoch, and each island.
    lockstep: Option<(u64, Vec<ReadIsland>)>,
    parts: FxHashMap<Id, Arc<Part>>,
    models: Vec<Candidate>,
}

struct ReadIsland {
    memory: Vec<u8>,
    pool: Vec<Arc<Part>>,
}

#[derive(Serialize, Deserialize)]
struct StoredLedger {
    #[serde(flatten)]
    ledger: Ledger,
    lockstep: Option<(u64, Vec<StoredIsland>)>,
}

#[derive(Serialize, Deserialize)]
struct StoredIsland {
    /// In base 64.
    memory: String,
    /// Each part's id, and whether it is independent there.
    pool: Vec<(Id, bool)>,
}

fn damaged<E>(what: &'static str) -> impl FnOnce(E) -> StoreError {
    move |_| StoreError::Damaged(format!("{what} cannot be read"))
}

pub(super) fn status(bytes: &[u8]) -> Result<v1::Experiment, StoreError> {
    v1::Experiment::decode(bytes).map_err(damaged("an experiment's status"))
}

pub(super) fn write(
    database: &Connection,
    experiment: &Experiment,
    saved: &Saved,
) -> Result<Saved, StoreError> {
    let id = experiment.id();
    let stored_island = |island: &Island| StoredIsland {
        memory: BASE64.encode(&island.memory),
        pool: island.pool.parts().map(|part| (part.score.id, part.independent)).collect(),
    };
    let lockstep =
        experiment.lockstep.as_ref().map(|it| (it.epoch, it.islands.iter().map(stored_island).collect()));
    let ledger = serde_json::to_string(&StoredLedger { ledger: experiment.ledger(), lockstep })
        .map_err(damaged("a ledger"))?;
    let (is_active, status) = (experiment.is_active(), experiment.status().encode_to_vec());
    // The row comes last, since it holds the checksum.
    database.execute_batch("PRAGMA defer_foreign_keys = ON")?;

    let is_unchanged = saved.front.revision == Some(experiment.front_revision);
    let front = if is_unchanged {
        saved.front.clone()
    } else {
        write_front(database, experiment, &saved.front)?.into()
    };
    let checksum = front.checksum(id, is_active, &status, &ledger);
    database
        .prepare_cached(
            "INSERT INTO experiments (id, name, is_active, status, ledger, checksum) VALUES (?1, ?2, ?3, ?4, ?5, ?6)
             ON CONFLICT (id) DO UPDATE SET is_active = ?3, status = ?4, ledger = ?5, checksum = ?6",
        )?
        .execute(params![id, experiment.definition.name, is_active, status, ledger, checksum])?;
    Ok(Saved { revision: Some(experiment.revision), front })
}

fn write_front(
    database: &Connection,
    experiment: &Experiment,
    saved: &SavedFront,
) -> Result<SavedFront, StoreError> {
    let id = experiment.id();
    let mut now = SavedFront { revision: Some(experiment.front_revision), ..SavedFront::default() };
    let pools = experiment.lockstep.iter().flat_map(|it| &it.islands).flat_map(|island| island.pool.parts());
    let mut insert = database.prepare_cached("INSERT OR REPLACE INTO parts VALUES (?1, ?2, ?3, ?4, ?5)")?;
    for part in experiment
        .front
        .archive()
        .parts()
        .chain(experiment.candidates().flat_map(Candidate::parts))
        .chain(pools)
    {
        let part_id = part.score.id;
        if now.parts.contains_key(&part_id) {
            continue;
        }
        let row = match saved.parts.get(&part_id) {
            Some(&row) if row.is_independent == part.independent => row,
            _ => {
                let score = v1::Score::from(&**part).encode_to_vec();
                let reference = part.reference_distortion.map(|distortion| distortion.0 as i64);
                insert.execute(params![id, part_id.0 as i64, score, reference, &part.body[..]])?;
                SavedPart { is_independent: part.independent, digest: part_digest(&score, reference) }
            }
        };
        now.parts.insert(part_id, row);
    }
    let mut insert = database.prepare_cached("INSERT OR REPLACE INTO models VALUES (?1, ?2, ?3)")?;
    for model in experiment.candidates().filter(|model| model.parts().len() > 1) {
        let row = match saved.models.get(&model.id()) {
            Some(&row) => row,
            None => {
                let parts: Vec<u8> =
                    model.parts().iter().flat_map(|part| part.score.id.0.to_le_bytes()).collect();
                insert.execute(params![id, model.id().0 as i64, parts])?;
                digest(&[&parts])
            }
        };
        now.models.insert(model.id(), row);
    }

    let mut delete = database.prepare_cached("DELETE FROM parts WHERE experiment = ?1 AND id = ?2")?;
    for gone in saved.parts.keys().filter(|part| !now.parts.contains_key(part)) {
        delete.execute(params![id, gone.0 as i64])?;
    }
    let mut delete = database.prepare_cached("DELETE FROM models WHERE experiment = ?1 AND id = ?2")?;
    for gone in saved.models.keys().filter(|model| !now.models.contains_key(model)) {
        delete.execute(params![id, gone.0 as i64])?;
    }
    Ok(now)
}

pub(super) fn read(database: &Connection, id: &str) -> Result<Stored, StoreError> {
    let query = "SELECT name, is_active, status, ledger, checksum FROM experiments WHERE id = ?1";
    let (name, is_active, status_bytes, ledger_text, checksum): (String, bool, Vec<u8>, String, Option<i64>) =
        database.query_row(query, [id], |row| row.try_into())?;
    let StoredLedger { ledger, lockstep } =
        serde_json::from_str(&ledger_text).map_err(damaged("an experiment's ledger"))?;
    let definition = status(&status_bytes)?.definition.unwrap_or_default();
    let mut saved = SavedFront { revision: Some(0), ..SavedFront::default() };
    let parts = read_parts(database, id, !definition.array.is_empty(), &mut saved)?;
    let part = |id: Id| parts.get(&id).ok_or(()).map_err(damaged("a part of a model"));

    let read_island = |StoredIsland { memory, pool }| {
        let member = |(id, independent)| Ok(Arc::new(Part { independent, ..Part::clone(part(id)?) }));
        Ok::<_, StoreError>(ReadIsland {
            memory: BASE64.decode(memory).map_err(damaged("an island's memory"))?,
            pool: pool.into_iter().map(member).collect::<Result<_, StoreError>>()?,
        })
    };
    let lockstep = match lockstep {
        Some((epoch, islands)) => {
            Some((epoch, islands.into_iter().map(read_island).collect::<Result<_, _>>()?))
        }
        None => None,
    };

    let mut models = Vec::new();
    let mut select = database.prepare_cached("SELECT parts FROM models WHERE experiment = ?1")?;
    for ids in select.query_map([id], |row| row.get::<_, Vec<u8>>(0))? {
        let ids = ids?;
        let members: Result<Vec<_>, _> =
            ids.as_chunks().0.iter().map(|&id| part(Id(u64::from_le_bytes(id))).cloned()).collect();
        let members = Some(members?).filter(|members| members.len() > 1).ok_or(());
        let model = Candidate::new(members.map_err(damaged("a model"))?);
        saved.models.insert(model.id(), digest(&[&ids]));
        models.push(model);
    }
    let is_altered =
        checksum.is_some_and(|sum| sum != saved.checksum(id, is_active, &status_bytes, &ledger_text));
    if is_altered || definition.id != id || definition.name != name {
        return Err(StoreError::Damaged("the rows do not match their checksum".into()));
    }
    let saved = Saved { revision: Some(0), front: saved.into() };
    Ok(Stored { definition, saved, ledger, lockstep, parts, models })
}

impl Stored {
    pub fn restore(self) -> Experiment {
        let mut experiment = Experiment::restored(self.definition, self.ledger);
        let island = |ReadIsland { memory, pool: members }| {
            let mut pool = experiment.front.archive().clone();
            members.iter().for_each(|part| _ = pool.insert(part));
            Island { memory: memory.into(), pool }
        };
        experiment.lockstep = self
            .lockstep
            .map(|(epoch, islands)| Lockstep::new(epoch, islands.into_iter().map(island).collect()));
        experiment.fill(self.parts.values(), &self.models);
        experiment.combine();
        (experiment.revision, experiment.front_revision) = (0, 0);
        experiment
    }
}

fn read_parts(
    database: &Connection,
    id: &str,
    is_array: bool,
    saved: &mut SavedFront,
) -> Result<FxHashMap<Id, Arc<Part>>, StoreError> {
    let mut parts = FxHashMap::default();
    let mut select = database
        .prepare_cached("SELECT score, reference_distortion, body FROM parts WHERE experiment = ?1")?;
    for row in select.query_map([id], |row| <(Vec<u8>, Option<i64>, Vec<u8>)>::try_from(row))? {
        let (score_bytes, reference, mut body) = row?;
        let message = v1::Score::decode(&score_bytes[..]).map_err(damaged("a part's score"))?;
        let (mut score, independent) = (Score::from(&message), message.independent);
        // 0.1.0 stored an array's largest error in front of the body.
        if is_array
            && score.largest_error.is_none()
            && let Some((error, description)) = body.split_first_chunk()
        {
            (score.largest_error, body) = (Some(u32::from_be_bytes(*error)), description.to_vec());
        }
        if score.id != Id::of_part(score.code, score.slot, score.largest_error, &body) {
            return Err(StoreError::Damaged("a part does not match its hash".into()));
        }
        let digest = part_digest(&score_bytes, reference);
        saved.parts.insert(score.id, SavedPart { is_independent: independent, digest });
        let reference_distortion = reference.map(|distortion| Distortion(distortion as u64));
        parts
            .insert(score.id, Arc::new(Part { score, body: body.into(), independent, reference_distortion }));
    }
    Ok(parts)
}
