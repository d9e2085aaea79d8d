//! A small experiment, real parts of it, and a worker that offers them, for the tests.

use std::sync::Arc;

use bytes::Bytes;
use rand::Rng;
use ratefront_common::candidate::{CodeIndex, Part};
use ratefront_common::object::{Object, Shape};
use ratefront_common::random::Random;
use ratefront_proto::v1::{self, coordinator_message, worker_message};
use ratefront_proto::{PROTOCOL, transfer};

use crate::experiment::WorkerId;
use crate::intake::{Admitted, Upload, admit};
use crate::state::Verdicts;
use crate::verify::Scorer;

/// Short enough to be one part.
pub const LENGTH: usize = 300;

/// An experiment on `length` bytes, which has several chunks from 8,192 on.
pub fn experiment(length: usize, settings: v1::Settings) -> Admitted {
    let input: Bytes = (0..length).map(|at| (at * at / 7 % 13) as u8).collect();
    let settings = v1::Settings { codes: vec!["bwt".into()], ..settings };
    let header = v1::StartHeader {
        array: Default::default(),
        name: "test".into(),
        shape: Some(Shape::Bytes { length: 0 }.into()),
        settings: Some(settings),
    };
    let blobs = vec![(v1::Blob { role: v1::Role::Input.into(), ..Default::default() }, input)];
    admit(Upload { header, blobs }, &ratefront_codes::built_in()).unwrap()
}

/// The parts of the input with a random stretch zeroed.
pub fn find(scorer: &Scorer, random: &mut Random) -> Vec<Arc<Part>> {
    let x = scorer.problem.x();
    let mut symbols = x.symbols().to_vec();
    let end = random.random_range(0..symbols.len());
    symbols[random.random_range(0..=end)..end].fill(0);
    describe(scorer, &Object::new(x.shape(), symbols).unwrap())
}

pub fn lossless(scorer: &Scorer) -> Vec<Arc<Part>> {
    describe(scorer, scorer.problem.x())
}

fn describe(scorer: &Scorer, y: &Object) -> Vec<Arc<Part>> {
    scorer.problem.describe(CodeIndex(0), y).unwrap().unwrap().parts().into()
}

pub fn hello(name: WorkerId, islands: u32) -> v1::Hello {
    let codes = vec![v1::Code { name: "bwt".into(), version: 1 }];
    v1::Hello {
        protocol: PROTOCOL,
        version: ratefront_proto::release::VERSION.into(),
        name: name.to_string(),
        process: name,
        islands,
        codes,
    }
}

pub fn verdicts(scorer: &Scorer, claims: &[Arc<Part>]) -> Verdicts {
    claims.iter().map(|claim| scorer.check(claim)).collect()
}

/// What a worker says that offers all of its `finds` at every turn, for one evaluation's work, and checks honestly.
pub fn answer(
    scorer: &Scorer,
    finds: &[Arc<Part>],
    message: coordinator_message::Kind,
) -> Option<worker_message::Kind> {
    match message {
        coordinator_message::Kind::Migration(v1::Migration { lease, turn, continues: false, .. }) => {
            let offers = finds.iter().map(|part| (&**part).into()).collect();
            let report = v1::Report { lease, turn, work: LENGTH as u64, offers, ..Default::default() };
            Some(worker_message::Kind::Report(report))
        }
        coordinator_message::Kind::Wanted(v1::Wanted { lease, turn, ids }) => {
            let wanted = ids.iter().filter_map(|id| finds.iter().find(|part| part.score.id.0 == *id));
            let parts = transfer::batches(wanted).concat();
            Some(worker_message::Kind::Delivery(v1::Delivery { lease, turn, parts, ..Default::default() }))
        }
        coordinator_message::Kind::Check(v1::Check { id, parts, .. }) => {
            let is_sound = transfer::assemble(parts).unwrap().iter().all(|claim| scorer.check(claim).is_ok());
            let finding = if is_sound { v1::Finding::Sound } else { v1::Finding::Unsound };
            Some(worker_message::Kind::Verdict(v1::Verdict { check: id, finding: finding.into() }))
        }
        _ => None,
    }
}
