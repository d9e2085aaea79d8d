//! A small experiment, and real parts of it, for the tests.

use std::sync::Arc;

use bytes::Bytes;
use rand::Rng;
use ratefront_common::candidate::{CodeIndex, Part};
use ratefront_common::codes::CodeList;
use ratefront_common::object::{Object, Shape};
use ratefront_common::random::Random;
use ratefront_proto::v1;

use crate::intake::{Admitted, Upload, admit};
use crate::verify::Examiner;

/// An experiment on `length` bytes, which has several chunks from 8,192 on.
pub fn experiment(length: usize, settings: v1::Settings) -> Admitted {
    let input: Bytes = (0..length).map(|at| (at * at / 7 % 13) as u8).collect();
    let settings = v1::Settings { codes: vec!["bwt".into()], ..settings };
    let header = v1::StartHeader {
        name: "test".into(),
        shape: Some(Shape::Bytes { length: 0 }.into()),
        settings: Some(settings),
    };
    let blobs = vec![(v1::Blob { role: v1::Role::Input.into(), ..Default::default() }, input)];
    admit(Upload { header, blobs }, &CodeList::built_in()).unwrap()
}

/// The parts of the input with a random stretch zeroed.
pub fn find(examiner: &Examiner, random: &mut Random) -> Vec<Arc<Part>> {
    let x = examiner.problem.x();
    let mut symbols = x.symbols().to_vec();
    let end = random.random_range(0..symbols.len());
    symbols[random.random_range(0..=end)..end].fill(0);
    examiner
        .problem
        .describe(CodeIndex(0), &Object::new(x.shape(), symbols).unwrap())
        .unwrap()
        .unwrap()
        .parts()
        .into()
}
