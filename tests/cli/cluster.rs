//! A coordinator and workers, when nothing goes wrong.

use crate::harness::{Sandbox, count};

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
    assert!(sandbox.read("state/ratefront.sqlite-wal").is_empty());
    worker.signal("TERM");
    assert!(worker.succeeds());
}

#[test]
fn a_worker_may_start_first_and_leave_when_idle() {
    let mut sandbox = Sandbox::new();
    let coordinator = sandbox.serve("--data state");
    let id = sandbox.succeeds("start data/cross.png --evaluations 100");
    drop(coordinator);
    let mut worker = sandbox.spawn("worker --islands 1 --exit-when-idle 2s");
    let _coordinator = sandbox.serve("--data state");
    assert!(worker.succeeds());
    assert_eq!(sandbox.json(&format!("status {id}"))["state"], "finished");
}
