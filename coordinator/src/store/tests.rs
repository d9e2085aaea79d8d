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
    for part in (0..10).flat_map(|_| testing::find(&admitted.scorer, &mut random)) {
        admitted.experiment.front.insert(&part);
    }
    admitted.experiment.front.combine();
    admitted.experiment.revision += 1;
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
        for seed in 0..3 {
            improve(&mut admitted, seed);
            store.save(&admitted.experiment, &admitted.blobs).unwrap();
        }
        assert!(matches!(open(&folder), Err(StoreError::InUse(_))));
        drop(store);
        let store = open(&folder).unwrap();
        check_loads(&store, &admitted.experiment);
        assert_eq!(store.blob(&admitted.experiment.definition.blobs[0]).unwrap(), admitted.blobs[0].1);
        store.delete(admitted.experiment.id()).unwrap();
        assert_eq!(
            (store.ids(false).unwrap().len(), store.chunk(&admitted.blobs[0].0, 0).unwrap()),
            (0, None)
        );
    }
}

#[test]
fn a_full_disk_fails_the_write_and_damages_nothing() {
    let (folder, mut admitted) =
        (tempfile::tempdir().unwrap(), testing::experiment(300, v1::Settings::default()));
    let store = open(&folder).unwrap();
    store.save(&admitted.experiment, &admitted.blobs).unwrap();
    let before = admitted.experiment.status();
    let limit_pages = |pages| store.set_pragma("max_page_count", pages);
    limit_pages(1);
    improve(&mut admitted, 1);
    assert!(matches!(
        store.save(&admitted.experiment, &[("large".into(), vec![7; 1 << 20].into())]),
        Err(StoreError::Full)
    ));
    assert_eq!(store.status(admitted.experiment.id()).unwrap(), before);
    limit_pages(1 << 20);
    store.save(&admitted.experiment, &[]).unwrap();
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
    store.save(experiment, &admitted.blobs).unwrap();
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
                assert_eq!(store.blob(&experiment.definition.blobs[0]).unwrap(), admitted.blobs[0].1);
            }
        }
    }
    assert!(found > 200, "{found}");
}
