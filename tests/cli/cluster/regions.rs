//! An input of many pieces, shared out among workers.

use serde_json::{Value, json};

use crate::harness::{Sandbox, count};

/// Four tiles in a row.
fn write_strip(sandbox: &Sandbox) {
    let cat = image::open(sandbox.path("data/cat.png")).unwrap().into_luma8();
    let sample = |x: u32, y: u32| *cat.get_pixel((x + x / 512 * 7) % cat.width(), y % cat.height());
    image::GrayImage::from_fn(2048, 32, sample).save(sandbox.path("strip.png")).unwrap();
}

fn regions(status: &Value) -> Value {
    let mut regions: Vec<_> =
        status["islands"].as_array().unwrap().iter().map(|it| it["pieces"].clone()).collect();
    regions.sort_by_key(|pieces| pieces[0].as_u64());
    regions.into()
}

#[test]
fn workers_share_the_tiles_verify_each_other_and_take_over_from_one_that_dies() {
    let mut sandbox = Sandbox::new();
    write_strip(&sandbox);
    let _coordinator = sandbox.serve("");
    let [first, _second] = ["first", "second"].map(|name| sandbox.worker(name));
    ["first", "second"].iter().for_each(|name| _ = sandbox.until_worker(name, |_| true));
    let id = sandbox.succeeds("start strip.png --code wavelet --time 1h");
    assert_eq!(regions(&sandbox.json(&format!("status {id}"))), json!([[0, 1], [2, 3]]));
    for name in ["first", "second"] {
        let worker = sandbox.until_worker(name, |it| count(it, "accepted") > 4 && count(it, "verified") > 4);
        assert_eq!(count(&worker, "migrants"), 0);
    }
    drop(first);
    sandbox.until_status(&id, |status| regions(status) == json!([[0, 3]]));
    sandbox.until_worker("second", |worker| count(worker, "migrants") > 4);
    sandbox.succeeds(&format!("stop {id}"));
    sandbox.succeeds(&format!("resume {id} --evaluations 1 --wait"));
    sandbox.succeeds(&format!("pull {id} --out out"));
    sandbox.audit("out", "strip.png", "");
}

#[test]
fn a_coordinator_that_verifies_all_asks_no_worker_to() {
    let mut sandbox = Sandbox::new();
    let _coordinator = sandbox.serve("--verify all");
    let _workers = ["first", "second"].map(|name| sandbox.worker(name));
    sandbox.succeeds("start data/cross-noisy.png --time 1h");
    ["first", "second"]
        .iter()
        .for_each(|name| _ = sandbox.until_worker(name, |it| count(it, "accepted") > 4));
    assert!(sandbox.json("workers").as_array().unwrap().iter().all(|worker| count(worker, "verified") == 0));
}
