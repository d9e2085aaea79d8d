//! Lockstep gives the same bytes wherever and however it runs.

use crate::harness::{Sandbox, count};

fn check_repeats(experiment: &str, evaluations: u64) {
    let mut sandbox = Sandbox::new();
    let flags = format!(
        "{experiment} --lockstep --seed 7 --islands 3 --evaluations {evaluations} --migrate-every {}",
        evaluations / 24
    );
    sandbox.succeeds(&format!("run {flags} --out alone"));
    let mut coordinator = sandbox.serve("--data state");
    let check = |sandbox: &Sandbox, id: &str| {
        sandbox.until_status(id, |status| status["state"] == "finished");
        sandbox.succeeds(&format!("pull {id} --front-only --out pulled"));
        assert_eq!(sandbox.text("pulled/front.csv"), sandbox.text("alone/front.csv"));
    };
    let [first, second] = ["first", "second"].map(|name| sandbox.worker(name));
    check(&sandbox, &sandbox.succeeds(&format!("start {flags}")));

    let id = sandbox.succeeds(&format!("start {flags}"));
    sandbox.until_status(&id, |status| count(status, "evaluations") > 0);
    drop(first);
    second.signal("STOP");
    assert_eq!(sandbox.json(&format!("stop {id}"))["state"], "stopped");
    drop(coordinator);
    coordinator = sandbox.serve("--data state");
    second.signal("CONT");
    sandbox.succeeds(&format!("resume {id}"));
    check(&sandbox, &id);
    drop(coordinator);
}

#[test]
fn the_fast_search_repeats() {
    check_repeats("data/cross-noisy.png", 12_000);
}

#[test]
fn the_papers_search_repeats_on_a_ring() {
    check_repeats("data/cross-noisy.png --search paper --topology ring", 18_000);
}
