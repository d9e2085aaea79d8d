//! An experiment as rows, and back. Saving writes only the parts and models that have changed.

use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use prost::Message;
use ratefront_common::candidate::{Candidate, Id, Part, Score};
use ratefront_common::units::Distortion;
use ratefront_proto::v1;
use rusqlite::{Connection, params};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::StoreError;
use crate::experiment::{Experiment, Island, Ledger, Lockstep};

/// What the database holds of an experiment.
#[derive(Default)]
pub(super) struct Saved {
    pub revision: Option<u64>,
    /// Whether each part is stored as independent.
    parts: FxHashMap<Id, bool>,
    models: FxHashSet<Id>,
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
    database.execute(
        "INSERT INTO experiments (id, name, is_active, status, ledger) VALUES (?1, ?2, ?3, ?4, ?5)
         ON CONFLICT (id) DO UPDATE SET is_active = ?3, status = ?4, ledger = ?5",
        params![
            id,
            experiment.definition.name,
            experiment.is_active(),
            experiment.status().encode_to_vec(),
            ledger
        ],
    )?;

    let mut now = Saved { revision: Some(experiment.revision), ..Saved::default() };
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
        now.parts.insert(part_id, part.independent);
        if saved.parts.get(&part_id) != Some(&part.independent) {
            let reference = part.reference_distortion.map(|distortion| distortion.0 as i64);
            insert.execute(params![
                id,
                part_id.0 as i64,
                v1::Score::from(&**part).encode_to_vec(),
                reference,
                &part.body[..]
            ])?;
        }
    }
    let mut insert = database.prepare_cached("INSERT OR REPLACE INTO models VALUES (?1, ?2, ?3)")?;
    for model in experiment.candidates().filter(|model| model.parts().len() > 1) {
        if now.models.insert(model.id()) && !saved.models.contains(&model.id()) {
            let parts: Vec<u8> =
                model.parts().iter().flat_map(|part| part.score.id.0.to_le_bytes()).collect();
            insert.execute(params![id, model.id().0 as i64, parts])?;
        }
    }

    let mut delete = database.prepare_cached("DELETE FROM parts WHERE experiment = ?1 AND id = ?2")?;
    for gone in saved.parts.keys().filter(|part| !now.parts.contains_key(part)) {
        delete.execute(params![id, gone.0 as i64])?;
    }
    let mut delete = database.prepare_cached("DELETE FROM models WHERE experiment = ?1 AND id = ?2")?;
    for gone in saved.models.difference(&now.models) {
        delete.execute(params![id, gone.0 as i64])?;
    }
    Ok(now)
}

pub(super) fn read(database: &Connection, id: &str) -> Result<(Experiment, Saved), StoreError> {
    let (status_bytes, ledger): (Vec<u8>, String) =
        database
            .query_row("SELECT status, ledger FROM experiments WHERE id = ?1", [id], |row| row.try_into())?;
    let StoredLedger { ledger, lockstep } =
        serde_json::from_str(&ledger).map_err(damaged("an experiment's ledger"))?;
    let mut experiment = Experiment::restored(status(&status_bytes)?.definition.unwrap_or_default(), ledger);
    let parts = read_parts(database, id)?;
    let part = |id: Id| parts.get(&id).ok_or(()).map_err(damaged("a part of a model"));

    if let Some((epoch, stored)) = lockstep {
        let mut islands = Vec::new();
        for StoredIsland { memory, pool: members } in stored {
            let mut pool = experiment.front.archive().clone();
            for (id, independent) in members {
                pool.insert(&Arc::new(Part { independent, ..Part::clone(part(id)?) }));
            }
            islands.push(Island {
                memory: BASE64.decode(memory).map_err(damaged("an island's memory"))?.into(),
                pool,
            });
        }
        experiment.lockstep = Some(Lockstep::new(epoch, islands));
    }
    parts.values().for_each(|part| _ = experiment.front.insert(part));

    let flags = parts.iter().map(|(&id, part)| (id, part.independent));
    let mut saved = Saved { revision: Some(experiment.revision), parts: flags.collect(), ..Saved::default() };
    let mut select = database.prepare_cached("SELECT parts FROM models WHERE experiment = ?1")?;
    for ids in select.query_map([id], |row| row.get::<_, Vec<u8>>(0))? {
        let members: Result<_, _> =
            ids?.as_chunks().0.iter().map(|&id| part(Id(u64::from_le_bytes(id))).cloned()).collect();
        let model = Candidate::new(members?);
        experiment.front.insert_candidate(&model);
        saved.models.insert(model.id());
    }
    experiment.front.combine();
    Ok((experiment, saved))
}

fn read_parts(database: &Connection, id: &str) -> Result<FxHashMap<Id, Arc<Part>>, StoreError> {
    let mut parts = FxHashMap::default();
    let mut select = database
        .prepare_cached("SELECT score, reference_distortion, body FROM parts WHERE experiment = ?1")?;
    for row in select.query_map([id], |row| <(Vec<u8>, Option<i64>, Vec<u8>)>::try_from(row))? {
        let (message, reference, body) = row?;
        let message = v1::Score::decode(&message[..]).map_err(damaged("a part's score"))?;
        let score = Score::from(&message);
        if score.id != Id::of_part(score.code, score.slot, &body) {
            return Err(StoreError::Damaged("a part does not match its hash".into()));
        }
        let reference_distortion = reference.map(|distortion| Distortion(distortion as u64));
        parts.insert(
            score.id,
            Arc::new(Part {
                score,
                body: body.into(),
                independent: message.independent,
                reference_distortion,
            }),
        );
    }
    Ok(parts)
}
