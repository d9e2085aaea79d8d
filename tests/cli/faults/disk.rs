//! A data folder that is full, damaged, on the network, or copied while in use.

use crate::harness::{Sandbox, count, covers, repository};

#[test]
#[cfg(target_os = "linux")]
fn while_writes_fail_what_is_stored_is_served() {
    use crate::harness::{BINARY, Process, until};

    let mut sandbox = Sandbox::new();
    drop(sandbox.serve("--data state"));
    // A write past the limit on file sizes then fails, rather than kill the process.
    let script = "trap '' XFSZ; exec \"$0\" serve --data state --listen \"$1\" > /dev/null 2>&1";
    let coordinator = until("the coordinator listens", || {
        let mut process =
            Process(sandbox.program("sh").args(["-c", script, BINARY, sandbox.address()]).spawn().unwrap());
        let is_up = || sandbox.command("health").output().unwrap().status.success();
        until("it listens or ends", || {
            process.0.try_wait().unwrap().map(|_| false).or(is_up().then_some(true))
        })
        .then_some(process)
    });
    let limit_files = |bytes| {
        rlimit::prlimit(
            coordinator.0.id() as i32,
            rlimit::Resource::FSIZE,
            Some((bytes, rlimit::INFINITY)),
            None,
        )
        .unwrap()
    };
    let _worker = sandbox.worker("only");
    let id = sandbox.succeeds("start data/cross-noisy.png --time 1h");
    sandbox.until_status(&id, |status| count(status, "models") > 0);
    let before = sandbox.pull_front(&id);

    limit_files(1);
    let stored =
        sandbox.until_status(&id, |status| status["reason"].as_str().unwrap().contains("last stored"));
    sandbox.succeeds(&format!("pull {id} --out out"));
    assert!(covers(&sandbox.pull_front(&id), &before) && sandbox.succeeds("list").contains(&id));
    assert_eq!(sandbox.json(&format!("status {id}"))["evaluations"], stored["evaluations"]);
    sandbox.refuses(&format!("stop {id}"), "a restart would resume it");
    limit_files(rlimit::INFINITY);
    assert_eq!(sandbox.json(&format!("status {id}"))["state"], "stopped");
}

#[test]
fn damage_to_an_ended_experiments_input_is_found_at_the_start() {
    let mut sandbox = Sandbox::new();
    let mut coordinator = sandbox.serve("--data state");
    sandbox.write("input.txt", "A line of the input. ".repeat(20));
    sandbox.succeeds(&format!("stop {}", sandbox.succeeds("start input.txt")));
    coordinator.signal("TERM");
    assert!(coordinator.succeeds());
    let mut file = sandbox.read("state/ratefront.sqlite");
    let at = file.windows(6).position(|bytes| bytes == b"A line").unwrap();
    file[at..at + 6].fill(0);
    sandbox.write("state/ratefront.sqlite", file);
    // No such address, so that a coordinator that misses the damage ends too.
    sandbox.refuses("serve --data state --listen nowhere", "the database is damaged");
}

#[test]
fn a_network_disk_has_no_write_ahead_log_and_takes_over_one() {
    let mut sandbox = Sandbox::new();
    let coordinator = sandbox.serve("--data state");
    sandbox.succeeds("start data/cross.png --name first");
    drop(coordinator);
    std::fs::remove_file(sandbox.path("state/ratefront.sqlite-shm")).unwrap();
    let coordinator = sandbox.serve("--data state --network-disk");
    sandbox.succeeds("start data/cross.png --name second");
    assert!(["wal", "shm"].iter().all(|end| !sandbox.path(format!("state/ratefront.sqlite-{end}")).exists()));
    drop(coordinator);
    let _coordinator = sandbox.serve("--data state");
    assert_eq!(sandbox.json("list").as_array().unwrap().len(), 2);
}

#[test]
#[ignore = "needs sqlite3"]
fn the_manuals_backup_ends_under_load_and_restores() {
    let manual = std::fs::read_to_string(repository().join("docs/cluster.md")).unwrap();
    let backup = manual.lines().find(|line| line.starts_with("sqlite3 ")).unwrap();
    let mut sandbox = Sandbox::new();
    let coordinator = sandbox.serve("--data ratefront-data");
    // Enough pages that many writes fall within one copy.
    sandbox.write("large.bin", (0..4_000_000u32).flat_map(u32::to_le_bytes).collect::<Vec<_>>());
    sandbox.succeeds(&format!("stop {}", sandbox.succeeds("start large.bin --as bytes --code zstd")));
    let _worker = sandbox.worker("only");
    let id = sandbox.succeeds("start data/cross-noisy.png --time 1h");
    sandbox.until_status(&id, |status| count(status, "models") > 0);
    let before = sandbox.pull_front(&id);

    let mut copying = crate::harness::Process(
        sandbox.program("sh").args(["-c", &format!("exec {backup}")]).spawn().unwrap(),
    );
    // Each status is a write.
    let ended = (0..2000).find_map(|_| {
        sandbox.succeeds(&format!("status {id}"));
        copying.0.try_wait().unwrap()
    });
    assert!(ended.expect("the backup does not end").success());
    drop(coordinator);
    std::fs::create_dir(sandbox.path("restored")).unwrap();
    std::fs::rename(sandbox.path("backup.sqlite"), sandbox.path("restored/ratefront.sqlite")).unwrap();
    let _coordinator = sandbox.serve("--data restored");
    let restored = count(&sandbox.json(&format!("status {id}")), "evaluations");
    assert!(covers(&sandbox.pull_front(&id), &before));
    sandbox.until_status(&id, |status| count(status, "evaluations") > restored);
}
