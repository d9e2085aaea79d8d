//! `compress --coordinator`.

use crate::harness::{Sandbox, count};

/// Six blocks of waves.
fn write_field(sandbox: &Sandbox) {
    let header = "{'descr': '<i2', 'fortran_order': False, 'shape': (12, 512, 512), }";
    let mut file = [b"\x93NUMPY\x01\x00\x76\x00", format!("{header:117}\n").as_bytes()].concat();
    let value = |at: u32| ((at % 512).abs_diff(256) * (at / 512 % 512).abs_diff(200 + (at >> 18)) / 8) as i16;
    file.extend((0..12 << 18).flat_map(|at| value(at).to_le_bytes()));
    sandbox.write("field.npy", file);
}

#[test]
fn a_killed_worker_and_coordinator_change_no_value_of_the_archive() {
    let mut sandbox = Sandbox::new();
    write_field(&sandbox);
    sandbox.succeeds("compress field.npy --max-error 2 --out here.rf");
    let coordinator = sandbox.serve("");
    let words =
        format!("compress field.npy --max-error 2 --out there.rf --coordinator {}", sandbox.address());
    let (mut client, mut said) = sandbox.spawn_with_stderr(&words);
    assert!(said.any(|line| line.contains("no worker")));

    let frozen = sandbox.worker("frozen");
    sandbox.until_worker("frozen", |_| true);
    frozen.signal("STOP");
    let _workers = ["first", "second"].map(|name| sandbox.worker(name));
    sandbox.until_worker("first", |worker| count(worker, "verified") > 0 || worker["state"] == "idle");
    drop((frozen, coordinator));
    let _coordinator = sandbox.serve("");
    assert!(client.succeeds());
    ["here", "there"]
        .iter()
        .for_each(|name| _ = sandbox.succeeds(&format!("unpack {name}.rf --out {name}.npy")));
    assert!(sandbox.read("here.npy") == sandbox.read("there.npy"));
}

#[test]
fn more_time_on_a_cluster_makes_an_archive_no_larger_and_a_wrong_address_is_an_error() {
    let mut sandbox = Sandbox::new();
    let coordinator = sandbox.serve("");
    let _workers = ["first", "second"].map(|name| sandbox.worker(name));
    ["first", "second"].iter().for_each(|name| _ = sandbox.until_worker(name, |_| true));
    let words = format!("compress data/field.npy --max-error 1% --coordinator {} --out", sandbox.address());
    let verified =
        || sandbox.json("workers").as_array().unwrap().iter().map(|it| count(it, "verified")).sum::<u64>();
    sandbox.succeeds(&format!("{words} once.rf"));
    let in_one_pass = verified();
    sandbox.succeeds(&format!("{words} longer.rf --time 60s"));
    assert!(in_one_pass > 0 && verified() > 2 * in_one_pass);
    assert!(sandbox.read("longer.rf").len() <= sandbox.read("once.rf").len());
    drop(coordinator);
    sandbox.refuses(&format!("{words} never.rf"), "cannot reach");
}
