//! Lockstep gives the same bytes wherever and however it runs.

use std::time::Duration;

use ratefront_proto::connect::Target;
use ratefront_proto::v1::{self, coordinator_message, worker_message::Kind};
use tokio_stream::wrappers::UnboundedReceiverStream;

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
        sandbox.succeeds(&format!("pull {id} --front-only --out pulled --replace"));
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

/// A worker that takes every lease it can, claims progress on each, and never reports.
async fn stall(address: String, code: v1::Code) {
    let (sender, queue) = tokio::sync::mpsc::unbounded_channel();
    let say = |kind| sender.send(v1::WorkerMessage { kind: Some(kind) }).unwrap();
    let (protocol, name, codes) = (ratefront_proto::PROTOCOL, "staller".into(), vec![code]);
    say(Kind::Hello(v1::Hello { protocol, name, islands: 8, codes, ..Default::default() }));
    let connection = Target::new(&address, None, None).unwrap().connect().await.unwrap();
    let mut messages =
        connection.islands().work(UnboundedReceiverStream::new(queue)).await.unwrap().into_inner();
    let mut leases = Vec::new();
    for beat in 1..1000 {
        if let Ok(Ok(Some(message))) =
            tokio::time::timeout(Duration::from_millis(200), messages.message()).await
            && let Some(coordinator_message::Kind::Assignment(assignment)) = message.kind
        {
            leases = assignment.leases;
        }
        let progress = leases.iter().map(|lease| (lease.id, beat)).collect();
        say(Kind::Heartbeat(v1::Heartbeat { progress, ..Default::default() }));
    }
}

#[test]
fn a_worker_that_never_reports_changes_nothing() {
    let mut sandbox = Sandbox::new();
    let flags = "data/cross-noisy.png --code gzip --lockstep --seed 7 --islands 2 --evaluations 60 --migrate-every 10";
    sandbox.succeeds(&format!("run {flags} --out alone"));
    let (_coordinator, runtime) =
        (sandbox.serve("--lease-timeout 3s"), tokio::runtime::Runtime::new().unwrap());
    runtime.spawn(stall(sandbox.address().into(), v1::Code { name: "gzip".into(), version: 1 }));
    let id = sandbox.succeeds(&format!("start {flags}"));
    sandbox.until_worker("staller", |worker| worker["leases"] == 2);
    let _honest = sandbox.worker("honest");
    sandbox.until_status(&id, |status| status["state"] == "finished");
    sandbox.succeeds(&format!("pull {id} --front-only --out pulled"));
    assert_eq!(sandbox.text("pulled/front.csv"), sandbox.text("alone/front.csv"));
}
