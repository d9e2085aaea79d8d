//! Workers that come and go, search only their regions, verify each other, and lie.

use std::collections::BTreeSet;
use std::sync::Arc;

use rand::Rng;
use rand::seq::IndexedRandom;
use ratefront_common::candidate::{Id, Part};
use ratefront_common::front::Archive;
use ratefront_common::layout::Slot;
use ratefront_proto::transfer;

use super::tests::{LEASE_TIMEOUT, STEP};
use super::*;
use crate::testing::{self, hello};
use crate::verify::Scorer;

/// Three chunks.
const LENGTH: usize = 12_300;

#[derive(Clone, Copy, PartialEq)]
enum Conduct {
    Honest,
    /// It halves the distortion of what it finds, and finds every check sound.
    Lying,
    /// It finds every check unsound.
    Slandering,
    /// It answers no check.
    Mute,
    /// It reports much work, and no find.
    Lazy,
}

struct Member {
    conduct: Conduct,
    finds: Vec<Arc<Part>>,
}

struct Cluster {
    state: State,
    id: String,
    scorer: Scorer,
    random: Random,
    /// What the workers' finds are drawn from, the exact parts first.
    stock: Vec<Arc<Part>>,
    members: BTreeMap<WorkerId, Member>,
    /// The true parts that an honest worker has delivered.
    delivered: Archive,
    is_finding: bool,
    decoded_here: usize,
    regions: BTreeMap<WorkerId, BTreeSet<(u32, u32)>>,
}

impl Cluster {
    fn new(seed: u64, conducts: &[Conduct]) -> Cluster {
        let budget = Some(v1::Budget { seconds: 1e6, evaluations: 0 });
        let admitted = testing::experiment(LENGTH, v1::Settings { budget, ..Default::default() });
        let (mut random, scorer) = (seeded(&[seed]), admitted.scorer);
        let mut stock = testing::lossless(&scorer);
        stock.extend((0..40).flat_map(|_| testing::find(&scorer, &mut random)));
        let mut cluster = Cluster {
            state: State::new(LEASE_TIMEOUT, 0, seed),
            id: admitted.experiment.id().into(),
            delivered: admitted.experiment.front.archive().clone(),
            members: BTreeMap::new(),
            regions: BTreeMap::new(),
            is_finding: true,
            decoded_here: 0,
            scorer,
            random,
            stock,
        };
        cluster.state.insert(admitted.experiment);
        (2..).zip(conducts).for_each(|(id, &conduct)| cluster.join(id, conduct));
        cluster
    }

    fn join(&mut self, id: WorkerId, conduct: Conduct) {
        self.members.insert(id, Member { conduct, finds: Vec::new() });
        self.state.handle(Event::Joined(id, hello(id, 1)));
    }

    fn kill(&mut self, id: WorkerId) {
        self.members.remove(&id);
        self.state.handle(Event::Left(id));
    }

    fn behave(&mut self, id: WorkerId, conduct: Conduct) {
        self.members.get_mut(&id).unwrap().conduct = conduct;
    }

    fn experiment(&self) -> &Experiment {
        self.state.experiment(&self.id).unwrap()
    }

    fn search(&mut self, id: WorkerId, migration: &v1::Migration) {
        let (region, layout) = (migration.region.unwrap(), self.scorer.problem.layout());
        let migrants = transfer::assemble(migration.migrants.clone()).unwrap();
        assert!(migrants.iter().all(|part| region.holds(part.score.slot, layout)));
        self.regions.entry(id).or_default().insert((region.first_piece, region.pieces));
        let held: Vec<_> = self.stock.iter().filter(|part| region.holds(part.score.slot, layout)).collect();
        let (member, mut part) =
            (self.members.get_mut(&id).unwrap(), Part::clone(held.choose(&mut self.random).unwrap()));
        if member.conduct == Conduct::Lying && part.score.trade_off.distortion.0 > 0 {
            // Another body, so that it has an id of its own.
            part.body = part.body.slice(1..);
            part.score.id = Id::of_part(part.score.code, part.score.slot, None, &part.body);
            part.score.trade_off.distortion.0 /= 2;
        }
        member.finds.retain(|other| other.score.id != part.score.id);
        member.finds.extend(self.is_finding.then(|| Arc::new(part)));
    }

    fn answer(&mut self, id: WorkerId, message: coordinator_message::Kind) -> Option<worker_message::Kind> {
        let verdict = |check, finding: v1::Finding| {
            Some(worker_message::Kind::Verdict(v1::Verdict { check, finding: finding.into() }))
        };
        match (self.members.get(&id)?.conduct, &message) {
            (Conduct::Mute, coordinator_message::Kind::Check(_)) => return None,
            (Conduct::Lying, coordinator_message::Kind::Check(it)) => {
                return verdict(it.id, v1::Finding::Sound);
            }
            (Conduct::Slandering, coordinator_message::Kind::Check(it)) => {
                return verdict(it.id, v1::Finding::Unsound);
            }
            (Conduct::Lazy, &coordinator_message::Kind::Migration(v1::Migration { lease, turn, .. })) => {
                let report = v1::Report { lease, turn, work: 4_000_000, ..Default::default() };
                return Some(worker_message::Kind::Report(report));
            }
            (_, coordinator_message::Kind::Migration(migration)) => self.search(id, migration),
            _ => {}
        }
        testing::answer(&self.scorer, &self.members[&id].finds, message)
    }

    fn pass(&mut self, steps: u32) {
        for _ in 0..steps {
            self.state.advance(STEP);
            for &id in self.members.keys() {
                let leases = self.state.workers[&id].leases.keys();
                let progress = leases.map(|&lease| (lease, self.state.now.as_millis() as u64)).collect();
                let beat = v1::Heartbeat { progress, ..Default::default() };
                self.state.handle(Event::Said(id, worker_message::Kind::Heartbeat(beat)));
            }
            for action in self.state.take_actions() {
                let event = match action {
                    Action::Send(id, message) => self.answer(id, message).map(|kind| Event::Said(id, kind)),
                    Action::Verify(ticket, _, claims) => {
                        self.decoded_here += claims.len();
                        Some(Event::Verified(ticket, testing::verdicts(&self.scorer, &claims)))
                    }
                    _ => None,
                };
                if let Some(Event::Said(id, worker_message::Kind::Delivery(delivery))) = &event
                    && self.members[id].conduct == Conduct::Honest
                    && self.state.workers[id].leases.contains_key(&delivery.lease)
                {
                    let parts = transfer::assemble(delivery.parts.clone()).unwrap();
                    parts.into_iter().for_each(|part| _ = self.delivered.insert(&Arc::new(part)));
                }
                event.into_iter().for_each(|event| self.state.handle(event));
            }
        }
    }

    fn shows_a_lie(&self) -> bool {
        let front = &self.experiment().front;
        let in_models = front.models().iter().chain(front.mss()).flat_map(|model| model.parts());
        front
            .archive()
            .parts()
            .chain(in_models)
            .any(|part| self.stock.iter().all(|it| it.score != part.score))
    }

    /// Lets the claims be verified, and gives the workers that are then set aside.
    fn check_at_rest(&mut self) -> Vec<WorkerId> {
        self.is_finding = false;
        self.pass(150);
        let archive = self.experiment().front.archive();
        assert!(!self.shows_a_lie() && self.experiment().unverified(None) == 0);
        assert!(
            !self.delivered.parts().any(|part| archive.admits(&part.score, false)),
            "a true part is lost"
        );
        assert!((0..3).all(|piece| !archive.front(Slot::Piece(piece)).is_empty()));
        self.state.workers.iter().filter(|(_, worker)| worker.is_set_aside()).map(|(&id, _)| id).collect()
    }
}

#[test]
fn regions_move_as_workers_come_and_die_and_nothing_that_was_delivered_is_lost() {
    for seed in 0..4 {
        let mut cluster = Cluster::new(seed, &[Conduct::Honest]);
        for id in 3..40 {
            cluster.join(id, Conduct::Honest);
            let steps = cluster.random.random_range(1..8);
            cluster.pass(steps);
            while cluster.members.len() > cluster.random.random_range(1..7) {
                let ids: Vec<_> = cluster.members.keys().copied().collect();
                let victim = *ids.choose(&mut cluster.random).unwrap();
                cluster.kill(victim);
            }
        }
        assert!(cluster.regions.values().filter(|held| held.len() > 1).count() > 3);
        assert!(cluster.check_at_rest().is_empty(), "seed {seed}");
    }
}

#[test]
fn the_coordinator_decodes_a_newcomers_first_part_and_then_a_share_unless_it_verifies_all() {
    let decoded_and_kept = |verification| {
        let mut cluster = Cluster::new(1, &[Conduct::Honest; 2]);
        cluster.state.set_verification(verification);
        cluster.pass(300);
        cluster.check_at_rest();
        (cluster.decoded_here as u64, cluster.state.workers().iter().map(|it| it.accepted).sum::<u64>())
    };
    let (decoded, kept) = decoded_and_kept(Verification::Shared);
    assert!(decoded >= 1 && 4 * decoded < kept, "{decoded} of {kept}");
    let (decoded, kept) = decoded_and_kept(Verification::All);
    assert!(decoded >= kept && kept > 0);
}

#[test]
fn a_verifier_that_lies_or_never_answers_costs_no_true_part() {
    for (conduct, set_aside) in [(Conduct::Slandering, &[3][..]), (Conduct::Mute, &[])] {
        let mut cluster = Cluster::new(2, &[Conduct::Honest, conduct]);
        cluster.pass(100);
        assert_eq!(cluster.check_at_rest(), set_aside);
    }
}

#[test]
fn the_pieces_of_a_worker_that_finds_nothing_go_to_another() {
    let mut cluster = Cluster::new(1, &[Conduct::Honest, Conduct::Lazy, Conduct::Honest]);
    cluster.pass(300);
    assert!(cluster.check_at_rest().is_empty());
}

#[test]
fn a_liar_that_first_builds_a_record_is_caught_before_anything_false_is_shown() {
    for seed in 0..4 {
        let mut cluster = Cluster::new(seed, &[Conduct::Honest; 5]);
        cluster.pass(60);
        cluster.behave(4, Conduct::Lying);
        for _ in 0..100 {
            cluster.pass(1);
            assert!(!cluster.shows_a_lie());
        }
        assert_eq!(cluster.check_at_rest(), [4], "seed {seed}");
    }
}

#[test]
fn two_liars_that_vouch_for_each_other_are_undone_once_one_is_caught() {
    let mut fooled = 0;
    for seed in 0..6 {
        // The true parts that the lies evict are of workers that have gone, and cannot send them again.
        let mut cluster = Cluster::new(seed, &[Conduct::Honest; 4]);
        cluster.pass(100);
        cluster.check_at_rest();
        (2..4).for_each(|id| cluster.kill(id));
        (4..6).for_each(|id| cluster.behave(id, Conduct::Lying));
        cluster.is_finding = true;
        cluster.pass(60);
        fooled += usize::from(cluster.shows_a_lie());
        (6..12).for_each(|id| cluster.join(id, Conduct::Honest));
        cluster.pass(200);
        assert!(cluster.check_at_rest().iter().all(|id| (4..6).contains(id)), "seed {seed}");
    }
    assert!(fooled > 0);
}

#[test]
fn two_newcomers_that_lie_together_are_caught_by_the_audit_alone() {
    let mut cluster = Cluster::new(1, &[Conduct::Lying; 2]);
    cluster.pass(100);
    assert!(!cluster.shows_a_lie() && cluster.state.workers.values().all(|worker| worker.is_set_aside()));
}

#[test]
fn a_stop_waits_for_the_claims_but_not_for_a_verifier_that_hangs() {
    for (conduct, loses_claims) in [(Conduct::Honest, false), (Conduct::Mute, true)] {
        let mut cluster = Cluster::new(3, &[Conduct::Honest, conduct]);
        cluster.pass(12);
        assert!(cluster.experiment().unverified(None) > 0);
        cluster.state.change(&cluster.id.clone(), Experiment::wind_down);
        cluster.pass(8);
        assert_eq!(cluster.experiment().status().state(), v1::State::Stopped);
        let archive = cluster.experiment().front.archive();
        assert_eq!(cluster.delivered.parts().any(|part| archive.admits(&part.score, false)), loses_claims);
    }
}
