//! A coordinator's data folder.

use std::fs::Permissions;
use std::os::unix::fs::PermissionsExt;

use crate::harness::Sandbox;

/// The folder's entries, each with whether other users have any right to it.
fn listing(sandbox: &Sandbox, folder: &str) -> Vec<(String, bool)> {
    let entries = sandbox.path(folder).read_dir().unwrap().map(Result::unwrap);
    let describe = |entry: std::fs::DirEntry| {
        (
            entry.file_name().into_string().unwrap(),
            entry.metadata().unwrap().permissions().mode() & 0o077 != 0,
        )
    };
    entries.map(describe).collect()
}

#[test]
fn experiments_are_kept_unasked_in_a_private_folder() {
    let mut sandbox = Sandbox::new();
    let coordinator = sandbox.serve("");
    let id = sandbox.succeeds("start data/cross.png");
    sandbox.refuses("serve --listen 127.0.0.1:0", "name another with --data");
    drop(coordinator);
    let _coordinator = sandbox.serve("");
    assert!(sandbox.succeeds("list").contains(&id));
    assert!(listing(&sandbox, ".").contains(&("ratefront-data".into(), false)));
}

#[test]
fn in_a_folder_that_others_can_enter_every_file_is_private() {
    let mut sandbox = Sandbox::new();
    std::fs::create_dir(sandbox.path("state")).unwrap();
    sandbox.write("state/ratefront.sqlite", sandbox.read("stored/database-2.sqlite"));
    sandbox.write("state/token", "earlier\n");
    for (name, mode) in [("state", 0o755), ("state/ratefront.sqlite", 0o644), ("state/token", 0o644)] {
        std::fs::set_permissions(sandbox.path(name), Permissions::from_mode(mode)).unwrap();
    }
    let _coordinator = sandbox.serve("--listen 0.0.0.0:0 --data state");
    sandbox.succeeds("start data/cross.png --token-file state/token");
    let files = listing(&sandbox, "state");
    for name in ["ratefront.sqlite", "ratefront.sqlite-wal", "key.pem", "token", "worker-token", "read-token"]
    {
        assert!(files.contains(&(name.into(), false)), "{name}: {files:?}");
    }
    assert!(files.iter().all(|(_, is_open)| !is_open), "{files:?}");
}

#[test]
fn a_database_of_schema_2_opens_whole_and_its_experiments_go_on() {
    let mut sandbox = Sandbox::new();
    std::fs::create_dir(sandbox.path("ratefront-data")).unwrap();
    sandbox.write("ratefront-data/ratefront.sqlite", sandbox.read("stored/database-2.sqlite"));
    let (_coordinator, _worker) = (sandbox.serve(""), sandbox.worker("only"));
    for name in ["picture", "array", "array-as-bytes"] {
        sandbox.succeeds(&format!("pull {name} --out {name}"));
        let stored = sandbox.text(&format!("stored/database-2-fronts/{name}.csv"));
        assert_eq!(sandbox.text(&format!("{name}/front.csv")), stored, "{name}");
        assert_eq!(sandbox.json(&format!("resume {name} --evaluations 10 --wait"))["state"], "finished");
    }
    assert_eq!(sandbox.distance("data/cross.png", "picture/input.png"), 0.0);
    sandbox.succeeds("pick array-as-bytes --distortion 0 --out exact.npy");
    assert_eq!(sandbox.read("exact.npy"), sandbox.read("stored/arrays/small.npy"));
}
