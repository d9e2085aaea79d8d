//! A dataset's blocks, on their way from a client to a worker that encodes each, to another that verifies it, and
//! back. None is stored: after a restart the client sends again what it has no answer to.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use bytes::Bytes;
use rand::Rng;
use ratefront_proto::release::VERSION;
use ratefront_proto::v1;
use ratefront_proto::v1::coordinator_message::Kind;

use super::events::{BlockId, ClientId, Submission};
use super::worker::Health;
use super::{Action, State};
use crate::Verification;
use crate::experiment::WorkerId;

/// A worker gets its next block while it encodes one.
const TASKS_AN_ISLAND: usize = 2;
/// A task goes to another worker after this many lease timeouts, and twice as many each further time.
const TIMEOUTS_UNTIL_LATE: u32 = 4;
const MOST_FAILURES: u32 = 4;

#[derive(Default)]
pub(super) struct Blocks {
    /// The oldest first.
    pending: BTreeMap<BlockId, Pending>,
    /// Each client, with the workers on whose word it was sent a body.
    clients: BTreeMap<ClientId, BTreeSet<[WorkerId; 2]>>,
}

struct Pending {
    client: ClientId,
    submission: Submission,
    /// Its maker, once the body is complete.
    maker: Option<WorkerId>,
    body: Vec<Bytes>,
    stage: Stage,
    /// How many workers have held it for too long, or failed at it.
    delays: u32,
}

#[derive(Clone, Copy)]
enum Stage {
    /// For a worker to encode it, or if it has a maker, to verify it.
    Waiting,
    /// A task has a number of its own, so that a late answer to an earlier one is told apart.
    With { worker: WorkerId, task: u64, since: Duration },
    /// The coordinator verifies it, after this peer if any.
    Here(Option<(WorkerId, v1::Finding)>),
}

impl State {
    /// The islands that can encode blocks.
    pub fn block_islands(&self) -> u32 {
        self.block_workers().map(|id| self.workers[&id].hello.islands).sum()
    }

    /// Another release may write a body that the client cannot read.
    fn block_workers(&self) -> impl Iterator<Item = WorkerId> {
        let able =
            self.workers.iter().filter(|(_, it)| it.health == Health::Sound && it.hello.version == VERSION);
        able.map(|(&id, _)| id)
    }

    pub(super) fn submit(&mut self, client: ClientId, submission: Submission) {
        self.last_lease += 1;
        self.blocks.clients.entry(client).or_default();
        let (body, stage) = (Vec::new(), Stage::Waiting);
        self.blocks
            .pending
            .insert(self.last_lease, Pending { client, submission, maker: None, body, stage, delays: 0 });
        self.deal_blocks();
    }

    pub(super) fn dismiss(&mut self, client: ClientId) {
        self.blocks.clients.remove(&client);
        self.recall_blocks(|pending, _, _| pending.client == client);
        self.blocks.pending.retain(|_, pending| pending.client != client);
    }

    /// Each waiting block goes to the least busy worker that may have it.
    pub(super) fn deal_blocks(&mut self) {
        let is_waiting = |pending: &Pending| matches!(pending.stage, Stage::Waiting);
        let waiting: Vec<_> =
            self.blocks.pending.iter().filter(|(_, it)| is_waiting(it)).map(|(&id, _)| id).collect();
        for id in waiting {
            let maker = self.blocks.pending[&id].maker;
            let is_timely = |id: &WorkerId| self.workers[id].checks_again_at <= self.now;
            let mut others: Vec<_> = self.block_workers().filter(|&id| Some(id) != maker).collect();
            // A late worker is better than none to encode, but not to verify.
            if maker.is_some() || others.iter().any(is_timely) {
                others.retain(is_timely);
            }
            let is_ours = |maker| others.is_empty() || !self.workers.contains_key(&maker);
            if maker.is_some_and(|maker| is_ours(maker) || self.verification != Verification::Shared) {
                self.verify_block(id, None);
                continue;
            }
            // A newcomer's first block is audited anyway, so one audit can serve two.
            let is_new = |id: &WorkerId| self.workers[id].record == 0;
            if maker.as_ref().is_some_and(is_new) && others.iter().any(is_new) {
                others.retain(is_new);
            }
            // Among equals it is a matter of chance, so that two liars cannot count on each other.
            let start = self.random.random_range(0..others.len().max(1));
            others.rotate_left(start);
            let load =
                |id: &WorkerId| self.workers[id].checks as f64 / f64::from(self.workers[id].hello.islands);
            let least_busy = others.into_iter().min_by(|left, right| load(left).total_cmp(&load(right)));
            if let Some(worker) = least_busy.filter(|id| maker.is_some() || load(id) < TASKS_AN_ISLAND as f64)
            {
                self.send_block(id, worker);
            }
        }
    }

    fn send_block(&mut self, id: BlockId, worker: WorkerId) {
        let Some(pending) = self.blocks.pending.get_mut(&id) else { return };
        self.last_lease += 1;
        let task = v1::BlockTask { id: self.last_lease, ..Default::default() };
        pending.stage = Stage::With { worker, task: task.id, since: self.now };
        let values =
            pending.submission.values.iter().map(|it| v1::BlockTask { values: it.clone(), ..task.clone() });
        let body = pending.body.iter().map(|it| v1::BlockTask { body: it.clone(), ..task.clone() });
        let header = Some(pending.submission.header.clone());
        let last = v1::BlockTask { header, verifies: pending.maker.is_some(), ..task.clone() };
        self.actions
            .extend(values.chain(body).chain([last]).map(|it| Action::Send(worker, Kind::BlockTask(it))));
        self.workers.entry(worker).and_modify(|worker| worker.checks += 1);
    }

    fn verify_block(&mut self, id: BlockId, witness: Option<(WorkerId, v1::Finding)>) {
        if let Some(pending) = self.blocks.pending.get_mut(&id) {
            pending.stage = Stage::Here(witness);
            self.actions.push(Action::VerifyBlock(id, pending.submission.clone(), pending.body.clone()));
        }
    }

    /// The block of a task that this worker holds.
    fn block_of(&mut self, holder: WorkerId, number: u64) -> Option<(BlockId, &mut Pending)> {
        let is_held =
            |stage| matches!(stage, Stage::With { worker, task, .. } if (worker, task) == (holder, number));
        self.blocks.pending.iter_mut().find(|(_, it)| is_held(it.stage)).map(|(&id, pending)| (id, pending))
    }

    pub(super) fn take_body(&mut self, worker: WorkerId, message: v1::BlockBody) {
        let Some((id, pending)) = self.block_of(worker, message.id).filter(|(_, it)| it.maker.is_none())
        else {
            return;
        };
        pending.body.extend(Some(message.data).filter(|data| !data.is_empty()));
        let (length, header) =
            (pending.body.iter().map(Bytes::len).sum::<usize>(), &pending.submission.header);
        if length > header.bytes().unwrap_or(0) + 1 || message.is_skipped && header.effort == 0 {
            return self.set_aside(worker, "it sent no body for a block, or one that is too long".into());
        }
        if message.continues {
            return;
        }
        (pending.maker, pending.stage) = (Some(worker), Stage::Waiting);
        self.workers.entry(worker).and_modify(|worker| worker.checks -= 1);
        if message.is_skipped {
            self.answer(id, false);
        }
        self.deal_blocks();
    }

    pub(super) fn take_block_finding(&mut self, peer: WorkerId, task: u64, finding: v1::Finding) {
        let Some((id, pending)) = self.block_of(peer, task) else { return };
        let client = pending.client;
        let Some(maker) = pending.maker.filter(|_| finding != v1::Finding::Unspecified) else {
            return self.take_block_failure(id, peer);
        };
        self.workers
            .entry(peer)
            .and_modify(|worker| (worker.checks, worker.verified) = (worker.checks - 1, worker.verified + 1));
        if finding == v1::Finding::Unsound || self.is_audited([maker, peer]) {
            self.verify_block(id, Some((peer, finding)));
        } else {
            self.blocks.clients.entry(client).or_default().insert([maker, peer]);
            self.answer(id, true);
        }
        self.deal_blocks();
    }

    /// The fault may be that host's, so other workers get their turn.
    fn take_block_failure(&mut self, id: BlockId, worker: WorkerId) {
        let Some(pending) = self.blocks.pending.get_mut(&id) else { return };
        pending.delays += 1;
        if pending.delays >= MOST_FAILURES {
            let client = pending.client;
            return self.fail_client(
                client,
                tonic::Status::internal("the workers fail at a block; their logs say why"),
            );
        }
        self.sit_out_checks(worker);
        self.recall_blocks_of(worker);
        self.deal_blocks();
    }

    pub(super) fn take_block_verdict(&mut self, id: BlockId, is_sound: bool) {
        let Some(pending) = self.blocks.pending.get_mut(&id) else { return };
        let (Stage::Here(witness), Some(maker)) = (pending.stage, pending.maker) else { return };
        if is_sound {
            self.answer(id, true);
        } else {
            (pending.stage, pending.maker, pending.body) = (Stage::Waiting, None, Vec::new());
            self.set_aside(maker, "it sent a block that breaks its bound".into());
        }
        match witness {
            Some((peer, v1::Finding::Unsound)) if is_sound => {
                self.set_aside(peer, "it called a true block false".into())
            }
            Some((peer, v1::Finding::Sound)) if !is_sound => {
                self.set_aside(peer, "it vouched for a false block".into())
            }
            _ => {}
        }
        self.deal_blocks();
    }

    fn answer(&mut self, id: BlockId, has_body: bool) {
        if let Some(Pending { client, submission, body, .. }) = self.blocks.pending.remove(&id) {
            self.actions.push(Action::Answer(client, submission.id, has_body.then_some(body)));
        }
    }

    fn fail_client(&mut self, client: ClientId, reason: tonic::Status) {
        self.dismiss(client);
        self.actions.push(Action::Refuse(client, reason));
    }

    /// The blocks that a client has been sent cannot be verified again, so it must not use them.
    pub(super) fn fail_the_misled(&mut self) {
        let reason = "two workers that vouched for each other's blocks have both been caught lying; run this again without them";
        let is_liar = |id: &WorkerId| self.workers.get(id).is_some_and(|worker| worker.is_set_aside());
        let misled =
            self.blocks.clients.iter().filter(|(_, pairs)| pairs.iter().any(|pair| pair.iter().all(is_liar)));
        for client in misled.map(|(&client, _)| client).collect::<Vec<_>>() {
            self.fail_client(client, tonic::Status::data_loss(reason));
        }
    }

    pub(super) fn recall_blocks_of(&mut self, id: WorkerId) {
        self.recall_blocks(|_, worker, _| worker == id);
    }

    pub(super) fn recall_late_blocks(&mut self) {
        let (now, patience) = (self.now, self.lease_timeout.saturating_mul(TIMEOUTS_UNTIL_LATE));
        let is_late =
            |pending: &Pending, since| now - since > patience.saturating_mul(1 << pending.delays.min(16));
        for (id, worker) in self.recall_blocks(|pending, _, since| is_late(pending, since)) {
            self.blocks.pending.entry(id).and_modify(|pending| pending.delays += 1);
            self.sit_out_checks(worker);
        }
        self.deal_blocks();
    }

    /// Takes the chosen tasks from their workers, and returns those.
    fn recall_blocks(
        &mut self,
        is_chosen: impl Fn(&Pending, WorkerId, Duration) -> bool,
    ) -> Vec<(BlockId, WorkerId)> {
        let mut recalled = Vec::new();
        for (&id, pending) in &mut self.blocks.pending {
            let Stage::With { worker, task, since } = pending.stage else { continue };
            if is_chosen(pending, worker, since) {
                pending.stage = Stage::Waiting;
                if pending.maker.is_none() {
                    pending.body.clear();
                }
                self.workers.entry(worker).and_modify(|worker| worker.checks -= 1);
                self.actions.push(Action::Send(worker, Kind::Recall(v1::Recall { task })));
                recalled.push((id, worker));
            }
        }
        recalled
    }
}
