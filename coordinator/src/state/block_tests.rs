//! A dataset's blocks among workers that die, lie or never answer.

use ratefront_common::array::Number;
use ratefront_common::block::{Block, BlockCode, Tolerance};

use super::tests::{LEASE_TIMEOUT, STEP};
use super::*;
use crate::testing::hello;

const BLOCKS: u64 = 60;

#[derive(Clone, Copy, PartialEq)]
enum Conduct {
    Honest,
    /// After this many steps it encodes zeros in place of each block, and finds every body sound.
    Lying(u32),
    Slandering,
    Mute,
    Dying(u32),
}

#[derive(Default)]
struct Outcome {
    true_bodies: usize,
    false_bodies: usize,
    is_refused: bool,
    set_aside: Vec<usize>,
}

fn block(id: u64) -> Block {
    Block::from_words(Number::U8, [1, 1, 8], [id; 8]).unwrap()
}

fn submission(id: u64) -> Submission {
    let header = v1::BlockHeader::new(&block(id), &Tolerance::default(), 0);
    Submission { id, header, values: vec![block(id).into_bytes().into()] }
}

/// The answer to the messages of one task.
fn answer(
    conduct: Conduct,
    step: u32,
    task: &[v1::BlockTask],
    code: &dyn BlockCode,
) -> Vec<worker_message::Kind> {
    let v1::BlockTask { id, header: Some(header), verifies, .. } = task[task.len() - 1].clone() else {
        panic!()
    };
    let (values, body): (Vec<_>, Vec<_>) = task.iter().map(|it| (it.values.clone(), it.body.clone())).unzip();
    let (given, lies) =
        (header.block(&values).unwrap(), matches!(conduct, Conduct::Lying(from) if step >= from));
    if conduct == Conduct::Mute {
        return Vec::new();
    }
    if verifies {
        let is_sound = conduct != Conduct::Slandering && (lies || header.is_met(&given, &body, code));
        let finding = if is_sound { v1::Finding::Sound } else { v1::Finding::Unsound };
        return vec![worker_message::Kind::Verdict(v1::Verdict { check: id, finding: finding.into() })];
    }
    let body = code.encode(&if lies { block(0) } else { given }, &header.tolerance(), 0, &|| false).unwrap();
    v1::BlockBody::messages(id, Some(vec![body.into()])).map(worker_message::Kind::BlockBody).collect()
}

fn compress(conducts: &[Conduct], verification: Verification, seed: u64) -> Outcome {
    let (codes, mut state) = (ratefront_codes::built_in(), State::new(LEASE_TIMEOUT, 0, seed));
    let (code, mut outcome, mut task) = (&**codes.block_code(), Outcome::default(), Vec::new());
    state.set_verification(verification);
    (0..conducts.len() as u64).for_each(|id| state.handle(Event::Joined(id, hello(id, 1))));
    (1..=BLOCKS).for_each(|id| state.handle(Event::Submitted(1, submission(id))));
    for step in 0..400 {
        state.advance(STEP);
        for (id, &conduct) in (0..).zip(conducts) {
            let beat = Event::Said(id, worker_message::Kind::Heartbeat(Default::default()));
            state.handle(if conduct == Conduct::Dying(step) { Event::Left(id) } else { beat });
        }
        for action in state.take_actions() {
            match action {
                Action::Send(id, coordinator_message::Kind::BlockTask(message)) => {
                    let is_last = message.header.is_some();
                    task.push(message);
                    if is_last {
                        let answers = answer(conducts[id as usize], step, &std::mem::take(&mut task), code);
                        answers.into_iter().for_each(|kind| state.handle(Event::Said(id, kind)));
                    }
                }
                Action::VerifyBlock(id, Submission { id: own, header, .. }, body) => {
                    state.handle(Event::BlockVerified(id, header.is_met(&block(own), &body, code)))
                }
                Action::Answer(_, id, body) => {
                    match submission(id).header.is_met(&block(id), &body.unwrap(), code) {
                        true => outcome.true_bodies += 1,
                        false => outcome.false_bodies += 1,
                    }
                }
                Action::Refuse(..) => outcome.is_refused = true,
                _ => {}
            }
        }
    }
    let set_aside = state.workers.iter().filter(|(_, worker)| worker.is_set_aside());
    Outcome { set_aside: set_aside.map(|(&id, _)| id as usize).collect(), ..outcome }
}

#[test]
fn every_block_comes_back_true_whatever_one_worker_does() {
    use Conduct::*;
    for (conduct, set_aside) in [
        (Honest, &[][..]),
        (Lying(0), &[1]),
        (Lying(6), &[1]),
        (Slandering, &[1]),
        (Mute, &[]),
        (Dying(5), &[]),
    ] {
        for (seed, conducts) in (0..).zip([&[Honest, conduct][..], &[Honest, conduct, Honest]]) {
            let outcome = compress(conducts, Verification::Shared, seed);
            assert_eq!((outcome.true_bodies, outcome.false_bodies), (BLOCKS as usize, 0));
            assert!(outcome.set_aside == set_aside && !outcome.is_refused);
        }
    }
}

#[test]
fn two_liars_fail_the_call_once_both_are_caught_and_fool_nobody_who_verifies_all() {
    let (conducts, mut fooled) = ([Conduct::Honest, Conduct::Lying(5), Conduct::Lying(5)], 0);
    for seed in 0..10 {
        let outcome = compress(&conducts, Verification::Shared, seed);
        assert!(outcome.false_bodies == 0 || outcome.is_refused, "seed {seed}");
        fooled += outcome.false_bodies;
    }
    assert!(fooled > 0);
    assert_eq!(compress(&conducts, Verification::All, 0).true_bodies, BLOCKS as usize);
}
