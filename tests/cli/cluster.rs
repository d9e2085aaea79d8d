//! A coordinator and workers, when nothing goes wrong.

mod compressing;
mod data;
mod regions;
mod releases;
#[cfg(target_os = "linux")]
mod slurm;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::harness::{Sandbox, count};
use crate::security::get;

#[test]
fn two_workers_contribute_and_receive_each_others_migrants() {
    let mut sandbox = Sandbox::new();
    let _coordinator = sandbox.serve("");
    let id = sandbox.succeeds("start data/cross-noisy.png --time 1h");
    let waiting = sandbox.json(&format!("status {id}"));
    assert_eq!(
        (&waiting["state"], &waiting["reason"]),
        (&"waiting".into(), &"no worker is connected".into())
    );
    let _workers = ["first", "second"].map(|name| sandbox.worker(name));
    // With one island each, whatever a worker is sent is the other's.
    for name in ["first", "second"] {
        sandbox.until_worker(name, |worker| count(worker, "accepted") > 0 && count(worker, "migrants") > 0);
    }
    sandbox.succeeds(&format!("pull {id} --out out"));
    sandbox.until_status(&id, |status| count(status, "models") > 150);
    assert_eq!(sandbox.json(&format!("stop {id}"))["state"], "stopped");
    sandbox.succeeds(&format!("pull {id} --out out"));
    sandbox.audit("out", "data/cross-noisy.png", "");
    assert_eq!(
        sandbox.path("out/models").read_dir().unwrap().count(),
        sandbox.rows("out").len(),
        "stale models are removed"
    );
}

#[test]
fn an_experiment_is_awaited_resumed_listed_and_deleted() {
    let mut sandbox = Sandbox::new();
    let mut coordinator = sandbox.serve("--data state");
    sandbox.refuses("serve --listen 127.0.0.1:0 --data state", "another coordinator");
    let mut worker = sandbox.spawn("worker --islands 1 --exit-when-idle 20s");
    let id = sandbox.succeeds("start data/cross.png --name mine --evaluations 100 --wait");
    let first = sandbox.json("status mine");
    assert_eq!((&first["id"], &first["state"]), (&id.clone().into(), &"finished".into()));
    let resumed = sandbox.json("resume mine --evaluations 3000 --wait");
    assert!(
        count(&resumed, "evaluations") >= 3100
            && count(&resumed, "evaluations") > count(&first, "evaluations")
    );
    assert!(sandbox.succeeds("watch mine").contains("finished") && sandbox.succeeds("list").contains(&id));
    sandbox.succeeds("delete mine");
    sandbox.refuses(&format!("status {id}"), "there is no experiment");
    coordinator.signal("TERM");
    assert!(coordinator.succeeds());
    assert!(!sandbox.path("state/ratefront.sqlite-wal").exists(), "the database was closed");
    worker.signal("TERM");
    assert!(worker.succeeds());
}

#[test]
fn a_worker_may_start_first_and_leave_when_idle() {
    let mut sandbox = Sandbox::new();
    let coordinator = sandbox.serve("--data state");
    let id = sandbox.succeeds("start data/cross.png --evaluations 100");
    drop(coordinator);
    let mut worker = sandbox.spawn("worker --islands 1 --exit-when-idle 4s");
    let _coordinator = sandbox.serve("--data state");
    assert!(worker.succeeds());
    assert_eq!(sandbox.json(&format!("status {id}"))["state"], "finished");
}

#[test]
fn a_dashboard_that_polls_during_start_strands_no_island() {
    let mut sandbox = Sandbox::new();
    let (_coordinator, _worker) = (sandbox.serve("--data state"), sandbox.worker("only"));
    sandbox.until_worker("only", |_| true);
    let is_done = AtomicBool::new(false);
    let poll = || {
        (0..20_000)
            .take_while(|_| !is_done.load(Relaxed))
            .for_each(|_| drop(get(sandbox.address(), "/", None)))
    };
    let islands: Vec<_> = std::thread::scope(|scope| {
        (0..4).for_each(|_| _ = scope.spawn(poll));
        let start = |_| {
            let id = sandbox.succeeds("start data/cross.png --time 1h");
            let islands = sandbox.json(&format!("status {id}"))["islands"].as_array().unwrap().len();
            sandbox.succeeds(&format!("delete {id}"));
            islands
        };
        let islands = (0..15).map(start).collect();
        is_done.store(true, Relaxed);
        islands
    });
    assert_eq!(islands, [1; 15]);
}
