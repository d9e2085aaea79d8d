//! Processes that die, hang or lie.

mod disk;
mod links;
mod writer;

use std::time::Duration;

use rand::Rng;
use ratefront_proto::connect::Target;
use ratefront_proto::v1::{self, coordinator_message, worker_message::Kind};
use tokio_stream::wrappers::UnboundedReceiverStream;

use crate::harness::{Sandbox, count, covers};

#[test]
fn what_was_pulled_survives_twenty_kills_of_the_coordinator() {
    let mut sandbox = Sandbox::new();
    let mut coordinator = sandbox.serve("--data state");
    let mut workers = ["first", "second"].map(|name| sandbox.worker(name));
    let id = sandbox.succeeds("start data/cross-noisy.png --time 1h");
    sandbox.until_status(&id, |status| count(status, "models") > 0);
    let mut random = ratefront_common::random::seeded(&[1]);
    for kill in 0..20 {
        std::thread::sleep(Duration::from_millis(random.random_range(0..600)));
        let before = sandbox.pull_front(&id);
        std::thread::sleep(Duration::from_millis(random.random_range(0..100)));
        drop(coordinator);
        coordinator = sandbox.serve("--data state");
        assert!(covers(&sandbox.pull_front(&id), &before), "kill {kill}");
    }
    for name in ["first", "second"] {
        sandbox.until_worker(name, |worker| count(worker, "evaluations") > 0);
    }
    assert!(workers.iter_mut().all(|worker| worker.0.try_wait().unwrap().is_none()));
}

#[test]
fn an_experiment_outlives_a_killed_and_a_frozen_worker() {
    let mut sandbox = Sandbox::new();
    let _coordinator = sandbox.serve("--lease-timeout 3s");
    let [killed, frozen] = ["killed", "frozen"].map(|name| sandbox.worker(name));
    sandbox.until_worker("killed", |_| true);
    sandbox.until_worker("frozen", |_| true);
    let id = sandbox.succeeds("start data/cross-noisy.png --islands 2 --time 10s");
    drop(killed);
    frozen.signal("STOP");
    let _healthy = sandbox.worker("healthy");
    sandbox.until_worker("frozen", |worker| worker["state"] == "hung" && worker["leases"] == 0);
    sandbox.until_status(&id, |status| status["state"] == "finished");
    frozen.signal("CONT");
    let before = count(&sandbox.until_worker("frozen", |worker| worker["state"] == "idle"), "evaluations");
    sandbox.succeeds(&format!("resume {id} --time 1h"));
    sandbox.until_worker("frozen", |worker| count(worker, "evaluations") > before);
}

#[test]
fn a_lease_timeout_past_all_reason_is_refused() {
    Sandbox::new().refuses("serve --listen nowhere --lease-timeout 1.8e19", "at most 100 years");
}

#[test]
fn a_compressor_that_is_broken_on_one_host_sets_only_that_worker_aside() {
    let mut sandbox = Sandbox::new();
    let declare = |folder: &str, program: &str| {
        std::fs::create_dir_all(sandbox.path(format!("{folder}/ratefront"))).unwrap();
        let declaration = format!("[compressors.plain]\ncompress = ['{program}']\ndecompress = ['cat']");
        sandbox.write(format!("{folder}/ratefront/config.toml"), declaration);
    };
    declare("config", "cat");
    declare("elsewhere", "false");
    let _coordinator = sandbox.serve("");
    let _sound = sandbox.worker("sound");
    sandbox.variables.push(("XDG_CONFIG_HOME", sandbox.path("elsewhere").display().to_string()));
    let _broken = sandbox.worker("broken");
    sandbox.variables.pop();
    ["sound", "broken"].iter().for_each(|name| _ = sandbox.until_worker(name, |_| true));
    let id = sandbox.succeeds("start data/wilde.txt --code plain --time 1h");
    let broken = sandbox.until_worker("broken", |worker| {
        assert_ne!(sandbox.json(&format!("status {id}"))["state"], "failed");
        worker["state"] == "set_aside"
    });
    assert!(broken["reason"].as_str().unwrap().contains("the compressor plain is broken"));
    sandbox.until_status(&id, |status| status["state"] == "running" && count(status, "models") > 0);
}

/// Joins, offers a perfect candidate, and delivers `body` for it. Returns once it has lost its lease.
async fn lie(address: &str, name: &str, protocol: u32, body: Vec<u8>) -> Result<(), tonic::Status> {
    let (sender, queue) = tokio::sync::mpsc::unbounded_channel();
    let say = |kind| sender.send(v1::WorkerMessage { kind: Some(kind) }).unwrap();
    let codes = vec![v1::Code { name: "gzip".into(), version: 1 }];
    say(Kind::Hello(v1::Hello {
        protocol,
        version: "9.9.9".into(),
        name: name.into(),
        process: 1,
        islands: 1,
        codes,
    }));
    let connection = Target::new(address, None, None).unwrap().connect().await.unwrap();
    let mut messages = connection.islands().work(UnboundedReceiverStream::new(queue)).await?.into_inner();
    let (score, mut has_delivered) =
        (v1::Score { id: 1, rate: 100 << 24, length: 4096, ..Default::default() }, false);
    loop {
        match messages.message().await?.unwrap().kind.unwrap() {
            coordinator_message::Kind::Migration(v1::Migration { lease, turn, .. }) => {
                say(Kind::Report(v1::Report { lease, turn, offers: vec![score], ..Default::default() }))
            }
            coordinator_message::Kind::Wanted(v1::Wanted { lease, turn, .. }) => {
                let parts =
                    vec![v1::Part { score: Some(score), body: body.clone().into(), continues: false }];
                say(Kind::Delivery(v1::Delivery { lease, turn, parts, ..Default::default() }));
                has_delivered = true;
            }
            coordinator_message::Kind::Assignment(assignment)
                if has_delivered && assignment.leases.is_empty() =>
            {
                return Ok(());
            }
            _ => {}
        }
    }
}

#[test]
fn a_lying_or_incompatible_worker_leaves_the_front_untouched() {
    let mut sandbox = Sandbox::new();
    let _coordinator = sandbox.serve("");
    let id = sandbox.succeeds("start data/cross-noisy.png --code gzip --include data/cross.png --time 1h");
    sandbox.succeeds(&format!("pull {id} --out out"));
    let (before, genuine) = (sandbox.pull_front(&id), sandbox.succeeds("pick out --rate 1e9 --out true.gz"));
    assert!(before.len() == 1 && genuine.contains("377"));
    let runtime = tokio::runtime::Runtime::new().unwrap();
    for (name, body, reason) in
        [("boaster", sandbox.read("true.gz"), "false score"), ("babbler", b"junk".into(), "undecodable")]
    {
        runtime.block_on(lie(sandbox.address(), name, ratefront_proto::PROTOCOL, body)).unwrap();
        assert!(
            sandbox.until_worker(name, |worker| worker["state"] == "set_aside")["reason"]
                .as_str()
                .unwrap()
                .contains(reason)
        );
    }
    let refusal = runtime.block_on(lie(sandbox.address(), "future", 99, Vec::new())).unwrap_err();
    assert!(refusal.message().contains("9.9.9") && refusal.message().contains(env!("CARGO_PKG_VERSION")));
    assert_eq!(sandbox.pull_front(&id), before);
}
