use std::fs;

use ratefront_common::random::seeded;

use super::*;
use crate::intake::Admitted;
use crate::testing;

fn open(folder: &tempfile::TempDir) -> Result<Store, StoreError> {
    Store::open(Some(folder.path()), Disk::Local)
}

fn improve(admitted: &mut Admitted, seed: u64) {
    let mut random = seeded(&[seed]);
    let parts: Vec<_> = (0..10).flat_map(|_| testing::find(&admitted.scorer, &mut random)).collect();
    admitted.experiment.fill(&parts, []);
    admitted.experiment.front.combine();
}

fn check_input(store: &Store, admitted: &Admitted) {
    let definition = &admitted.experiment.definition;
    assert!(store.blob(definition, &definition.blobs[0]).unwrap() == admitted.scorer.problem.x().pack());
}

fn check_loads(store: &Store, saved: &Experiment) {
    let loaded = store.load(saved.id()).unwrap();
    assert_eq!(
        (loaded.status(), loaded.front.models(), loaded.front.archive()),
        (saved.status(), saved.front.models(), saved.front.archive())
    );
}

#[test]
fn what_was_saved_loads_after_a_restart() {
    for length in [300, 13_000] {
        let (folder, mut admitted) =
            (tempfile::tempdir().unwrap(), testing::experiment(length, v1::Settings::default()));
        let store = open(&folder).unwrap();
        store.save_with(&admitted.experiment, &admitted.blobs).unwrap();
        for seed in 0..3 {
            improve(&mut admitted, seed);
            store.save(&admitted.experiment).unwrap();
        }
        assert!(matches!(open(&folder), Err(StoreError::InUse(_))));
        drop(store);
        let store = open(&folder).unwrap();
        check_loads(&store, &admitted.experiment);
        check_input(&store, &admitted);
        store.delete(admitted.experiment.id()).unwrap();
        assert_eq!(
            (store.ids(false).unwrap().len(), store.column("SELECT count(*) FROM chunks", []).unwrap()),
            (0, vec![0])
        );
    }
}

#[test]
fn an_input_that_was_stored_whole_is_cut_into_pieces() {
    let (folder, admitted) =
        (tempfile::tempdir().unwrap(), testing::experiment(13_000, v1::Settings::default()));
    let hash = &admitted.experiment.definition.blobs[0].hash;
    let whole = vec![(hash.clone(), admitted.scorer.problem.x().pack().into())];
    let store = open(&folder).unwrap();
    store.save_with(&admitted.experiment, &Blobs { whole, pieces: Vec::new() }).unwrap();
    store.lock().database.execute_batch("DROP TABLE pieces; PRAGMA user_version = 2").unwrap();
    drop(store);
    let store = open(&folder).unwrap();
    check_input(&store, &admitted);
    assert_eq!(store.chunk(hash, 0).unwrap(), None);
}

#[test]
fn a_full_disk_fails_the_write_and_damages_nothing() {
    let (folder, mut admitted) =
        (tempfile::tempdir().unwrap(), testing::experiment(300, v1::Settings::default()));
    let store = open(&folder).unwrap();
    store.save_with(&admitted.experiment, &admitted.blobs).unwrap();
    let before = admitted.experiment.status();
    let limit_pages = |pages| store.set_pragma("max_page_count", pages);
    limit_pages(1);
    improve(&mut admitted, 1);
    assert!(matches!(
        store.save_with(
            &admitted.experiment,
            &Blobs { whole: vec![("large".into(), vec![7; 1 << 20].into())], pieces: vec![] }
        ),
        Err(StoreError::Full)
    ));
    assert_eq!(store.status(admitted.experiment.id()).unwrap(), before);
    limit_pages(1 << 20);
    store.save(&admitted.experiment).unwrap();
    check_loads(&store, &admitted.experiment);
}

#[test]
fn a_damaged_or_newer_database_is_named_as_such() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join(DATABASE_FILE);
    drop(open(&folder).unwrap());
    let whole = fs::read(&file).unwrap();
    for length in [150, whole.len() / 2, whole.len() - 4096] {
        fs::write(&file, &whole[..length]).unwrap();
        assert!(matches!(open(&folder), Err(StoreError::Damaged(_))), "{length}");
    }
    fs::write(&file, whole).unwrap();
    Connection::open(&file).unwrap().pragma_update(None, "user_version", 99).unwrap();
    assert!(matches!(open(&folder), Err(StoreError::Newer(99))));
}

#[test]
fn zeroed_or_flipped_bytes_are_found_on_opening_or_do_no_harm() {
    let (folder, mut admitted) =
        (tempfile::tempdir().unwrap(), testing::experiment(9_000, v1::Settings::default()));
    improve(&mut admitted, 1);
    let (store, experiment) = (open(&folder).unwrap(), &admitted.experiment);
    store.save_with(experiment, &admitted.blobs).unwrap();
    drop(store);
    let file = folder.path().join(DATABASE_FILE);
    let whole = fs::read(&file).unwrap();
    // Past the header, whose version numbers are errors of their own.
    let in_use: Vec<_> = (100..whole.len()).filter(|&at| whole[at] != 0).collect();
    let (mut random, mut found) = (seeded(&[1]), 0);
    for attempt in 0..300 {
        let (mut bytes, at) =
            (whole.clone(), *rand::seq::IndexedRandom::choose(&in_use[..], &mut random).unwrap());
        match attempt % 3 {
            0 => bytes[at] ^= 1,
            1 => bytes[at..whole.len().min(at + 8)].fill(0),
            _ => bytes[at..whole.len().min(at + 512)].fill(0),
        }
        fs::write(&file, bytes).unwrap();
        match open(&folder) {
            Err(StoreError::Damaged(_)) => found += 1,
            Err(other) => panic!("at {at}: {other}"),
            Ok(store) => {
                check_loads(&store, experiment);
                assert_eq!(store.status(experiment.id()).unwrap(), experiment.status());
                check_input(&store, &admitted);
            }
        }
    }
    assert!(found > 200, "{found}");
}
