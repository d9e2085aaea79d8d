//! Parts that were delivered and are not verified yet. A claim evicts nothing, not even another claim: one that a
//! better claim beats only waits for that one's verdict.

use std::collections::BTreeMap;
use std::sync::Arc;

use ratefront_common::candidate::{Id, Part};
use ratefront_common::layout::Slot;
use ratefront_common::units::Work;
use ratefront_proto::v1;
use rustc_hash::FxHashSet;

use super::{Experiment, LeaseId, Proof, WorkerId};

/// No claim waits longer before it is worth verifying.
const LONGEST_WAIT_SECONDS: f64 = 10.0;
/// One worker's search that has this much work left for each island, two seconds, is verified only at its end.
const BRIEF_WORK: Work = Work(80_000_000);
/// A job has at most this many parts and symbols, or is one part.
const JOB_PARTS: usize = 32;
const JOB_SYMBOLS: u64 = 1 << 20;
/// An island gets no new turn while its claims take more memory than this.
const MOST_QUEUED_BYTES: usize = 64 << 20;
const CLAIM_OVERHEAD_BYTES: usize = 256;

/// How long claims wait, so that those that are soon beaten are never decoded.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Wait {
    /// Other workers get them as migrants only once they are verified.
    Short,
    /// All islands are of one process, and have them at once.
    Long,
}

/// Parts to verify.
#[derive(Clone, Debug)]
pub(crate) struct Job {
    pub cause: Cause,
    pub parts: Vec<Arc<Part>>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Cause {
    /// This island claims them.
    Claims(WorkerId, LeaseId),
    /// They were drawn at random from those that this maker and this verifier agreed on.
    Audit([WorkerId; 2]),
    /// They are in the front, and a liar may have vouched for them.
    Doubts,
}

/// One island's claims. It has one job under way at most.
pub(super) struct Queue {
    worker: WorkerId,
    island: u32,
    waiting: BTreeMap<Id, Arc<Part>>,
    under_way: Vec<Arc<Part>>,
    /// The experiment's seconds when the wait began.
    since: f64,
    has_urgent: bool,
}

impl Queue {
    fn parts(&self) -> impl Iterator<Item = &Arc<Part>> {
        self.waiting.values().chain(&self.under_way)
    }

    fn len(&self) -> usize {
        self.waiting.len() + self.under_way.len()
    }
}

/// The first of the parts that fit a job.
pub(super) fn first_job<'a>(parts: impl IntoIterator<Item = &'a Arc<Part>>) -> Vec<Arc<Part>> {
    let mut symbols = 0;
    let fits = |&(at, part): &(usize, &Arc<Part>)| {
        symbols += u64::from(part.score.length);
        at == 0 || at < JOB_PARTS && symbols <= JOB_SYMBOLS
    };
    parts.into_iter().enumerate().take_while(fits).map(|(_, part)| part.clone()).collect()
}

impl Experiment {
    /// The islands of one process trust each other, so the others of that worker get the parts at once.
    pub(super) fn take_claims(&mut self, at: usize, parts: Vec<Arc<Part>>) {
        let (id, worker, island) = (self.leases[at].id, self.leases[at].worker, self.leases[at].island);
        for part in parts {
            if self.hope_for(&part) {
                self.spread(&part, |lease| lease.worker == worker && lease.id != id);
            }
            let (is_urgent, since) = (self.is_urgent(&part), self.progress.seconds);
            let (waiting, under_way) = Default::default();
            let empty = Queue { worker, island, waiting, under_way, since, has_urgent: false };
            let queue = self.queues.entry(id).or_insert(empty);
            if queue.waiting.is_empty() {
                queue.since = since;
            }
            queue.has_urgent |= is_urgent;
            queue.waiting.insert(part.score.id, part);
        }
    }

    /// No model shows before every piece has a part, and no search ends before one is exact.
    fn is_urgent(&self, part: &Part) -> bool {
        let front = self.front.archive().front(part.score.slot);
        front.is_empty() || part.score.trade_off.distortion.0 == 0 && !front.reaches_zero()
    }

    pub(super) fn claims_of(&self, worker: WorkerId) -> impl Iterator<Item = &Arc<Part>> {
        let claims = self.queues.values().filter(move |queue| queue.worker == worker).flat_map(Queue::parts);
        claims.filter(|part| self.hoped.contains(&part.score))
    }

    /// How many claims there are of one island, or of all.
    pub fn unverified(&self, lease: Option<LeaseId>) -> u64 {
        match lease {
            Some(lease) => self.queues.get(&lease).map_or(0, Queue::len) as u64,
            None => self.queues.values().map(Queue::len).sum::<usize>() as u64,
        }
    }

    pub(super) fn is_backed_up(&self, lease: LeaseId) -> bool {
        let claims = self.queues.get(&lease).into_iter().flat_map(Queue::parts);
        claims.map(|part| part.body.len() + CLAIM_OVERHEAD_BYTES).sum::<usize>() > MOST_QUEUED_BYTES
    }

    /// Whether one worker has all of its islands, and will have spent its evaluations in a moment.
    pub fn is_brief(&self) -> bool {
        let is_near = |left: Work| left.0 <= BRIEF_WORK.0 * self.leases.len() as u64;
        self.progress.work_left().is_some_and(is_near)
            && self.leases.iter().all(|lease| lease.worker == self.leases[0].worker)
    }

    /// Tells whether claims that have waited since a time are worth verifying now.
    fn ripeness(&self, wait: Wait) -> impl Fn(f64) -> bool + use<> {
        // Without a budget, a front that lagged far would seem to have stalled.
        let is_long = wait == Wait::Long && self.progress.budget() != v1::Budget::default();
        let share_of_age = if is_long { 0.5 } else { 0.05 };
        let (now, limit) = (self.progress.seconds, self.progress.seconds_limit().unwrap_or(f64::INFINITY));
        let is_over = !self.is_searching() || self.leases.is_empty();
        let is_put_off = self.is_brief() && limit.is_infinite();
        move |since| {
            let seconds = (share_of_age * since).min(LONGEST_WAIT_SECONDS).min((limit - since) / 2.0);
            is_over || !is_put_off && now >= since + seconds
        }
    }

    /// The jobs that are due. One of claims must be answered with [`Experiment::accept`], unless its maker is distrusted.
    pub fn take_jobs(&mut self, wait: Wait) -> Vec<Job> {
        let mut jobs = Vec::from_iter(self.take_recheck());
        let is_ripe = self.ripeness(wait);
        let is_due = |queue: &Queue| queue.under_way.is_empty() && (queue.has_urgent || is_ripe(queue.since));
        let due: Vec<LeaseId> = self.queues.iter().filter(|(_, it)| is_due(it)).map(|(&id, _)| id).collect();
        if due.is_empty() {
            return jobs;
        }
        let mut taken: FxHashSet<Id> =
            self.queues.values().flat_map(|queue| &queue.under_way).map(|part| part.score.id).collect();
        for lease in due {
            let Some(mut queue) = self.queues.remove(&lease) else { continue };
            queue.waiting.retain(|_, part| self.front.archive().admits(&part.score, part.independent));
            let has_ripened = is_ripe(queue.since);
            let parts = self.next_job(&mut queue, has_ripened, &taken);
            taken.extend(parts.iter().map(|part| part.score.id));
            queue.under_way.clone_from(&parts);
            jobs.extend(
                (!parts.is_empty()).then_some(Job { cause: Cause::Claims(queue.worker, lease), parts }),
            );
            if queue.len() > 0 {
                self.queues.insert(lease, queue);
            }
        }
        jobs
    }

    /// The claims that gain most come first, in case time runs out.
    fn next_job(&self, queue: &mut Queue, is_ripe: bool, taken: &FxHashSet<Id>) -> Vec<Arc<Part>> {
        let gain =
            |part: &Part| self.frame.gain(self.front.archive().front(part.score.slot), part.score.trade_off);
        let worthy = (queue.waiting.values())
            .filter(|part| self.hoped.contains(&part.score) && !taken.contains(&part.score.id));
        let mut ranked: Vec<_> = worthy.map(|part| (self.is_urgent(part), gain(part), part)).collect();
        ranked.sort_by(|left, right| right.0.cmp(&left.0).then(right.1.total_cmp(&left.1)));
        if !is_ripe {
            // One part that is not exact is enough to fill an empty slot.
            let mut filled = FxHashSet::default();
            let is_exact = |part: &Part| part.score.trade_off.distortion.0 == 0;
            ranked.retain(|&(is_urgent, _, part)| {
                is_urgent && (is_exact(part) || filled.insert(part.score.slot))
            });
        }
        // A worker that holds only pieces is not to fetch the whole.
        let is_whole = |part: &Part| part.score.slot == Slot::Whole;
        let parts = ranked.iter().map(|&(_, _, part)| part);
        let job = first_job(parts.filter(|part| is_whole(part) == is_whole(ranked[0].2)));
        let is_last = job.len() == ranked.len();
        queue.has_urgent &= !is_last;
        if is_ripe && is_last {
            queue.since = self.progress.seconds;
        }
        job.iter().for_each(|part| _ = queue.waiting.remove(&part.score.id));
        job
    }

    /// Whether a claim can be stored, summed and pulled, even if it is false.
    pub fn is_well_formed(&self, Part { score, body, .. }: &Part) -> bool {
        let is_piece = self.layout.is_split() && self.splits[usize::from(score.code.0)];
        let most = u64::MAX / 2 / self.layout.pieces() as u64;
        score.id == Id::of_part(score.code, score.slot, score.largest_error, body)
            && score.largest_error.is_some() == self.layout.blocks().is_some()
            && is_piece == (score.slot != Slot::Whole)
            && score.trade_off.rate.0.max(score.trade_off.distortion.0) < most
    }

    /// Merges the verified `parts` of the job that `lease` has under way. Returns how many the front kept.
    pub fn accept(&mut self, lease: LeaseId, parts: &[Arc<Part>], proof: Proof) -> u64 {
        let Some(queue) = self.queues.get_mut(&lease) else { return 0 };
        let (worker, island) = (queue.worker, queue.island);
        queue.under_way.clear();
        if queue.waiting.is_empty() {
            self.queues.remove(&lease);
        }
        let mut kept = 0;
        for part in parts {
            self.vouchers.note(part, worker, proof, self.front.archive());
            if self.admit(part, island) {
                self.spread(part, |lease| lease.worker != worker);
                kept += 1;
            }
        }
        self.vouchers.forget_all_but(&self.front);
        self.end_if_closed(std::time::Duration::ZERO);
        kept
    }

    pub(super) fn drop_claims_of(&mut self, worker: WorkerId) {
        let before = self.queues.len();
        self.queues.retain(|_, queue| queue.worker != worker);
        if self.queues.len() < before {
            self.hope_anew();
        }
    }

    pub(super) fn hope_anew(&mut self) {
        self.hoped = self.front.archive().clone();
        self.queues.values().flat_map(Queue::parts).for_each(|part| _ = self.hoped.insert(part));
        self.is_curve_outdated = true;
    }
}
