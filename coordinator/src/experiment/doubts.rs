//! What the coordinator decodes again: a random share of what workers agreed on, and all that a liar vouched for. It
//! retracts what is false.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use ratefront_common::candidate::Part;
use ratefront_common::front::MergedFront;

use super::claims::first_job;
use super::vouchers::parts_in;
use super::{Cause, Experiment, Job, WorkerId};

/// While the search runs, audits decode one symbol for this much of its work. That is about a fiftieth of it, and
/// spreads out those of workers that join together.
const WORK_AN_AUDITED_SYMBOL: f64 = 600.0;
/// Each second counts for this much work besides, since workers count their own.
const WORK_A_SECOND: f64 = 5e6;

/// It has one job under way at most.
#[derive(Default)]
pub(super) struct Rechecks {
    audits: VecDeque<([WorkerId; 2], Arc<Part>)>,
    audited_symbols: u64,
    doubted: Vec<Arc<Part>>,
    is_under_way: bool,
}

impl Experiment {
    /// Drops the liar's claims, and doubts whatever rests on a worker that is not trusted.
    pub fn distrust(&mut self, liar: WorkerId, is_trusted: impl Fn(WorkerId) -> bool) {
        // In lockstep the coordinator has decoded every part.
        if self.lockstep.is_none() {
            self.drop_claims_of(liar);
            self.vouchers.doubt(&self.front, is_trusted);
            self.rechecks.doubted = self.vouchers.doubted_in(&self.front);
        }
    }

    pub fn audit_later(&mut self, workers: [WorkerId; 2], parts: Vec<Arc<Part>>) {
        self.rechecks.audits.extend(parts.into_iter().map(|part| (workers, part)));
    }

    pub fn has_rechecks(&self) -> bool {
        let Rechecks { audits, doubted, is_under_way, .. } = &self.rechecks;
        *is_under_way || !audits.is_empty() || !doubted.is_empty()
    }

    /// A job that must be answered with [`Experiment::settle_recheck`].
    pub(super) fn take_recheck(&mut self) -> Option<Job> {
        if self.rechecks.is_under_way {
            return None;
        }
        let work = self.progress.work.0 as f64 + WORK_A_SECOND * self.progress.seconds;
        let may_audit =
            self.leases.is_empty() || WORK_AN_AUDITED_SYMBOL * self.rechecks.audited_symbols as f64 <= work;
        let Rechecks { audits, audited_symbols, doubted, is_under_way } = &mut self.rechecks;
        let job = if doubted.is_empty() {
            let (workers, part) = may_audit.then(|| audits.pop_front())??;
            *audited_symbols += self.layout.shape_of(part.score.slot).symbols() as u64;
            Job { cause: Cause::Audit(workers), parts: vec![part] }
        } else {
            let parts = first_job(doubted.iter().rev());
            doubted.truncate(doubted.len() - parts.len());
            Job { cause: Cause::Doubts, parts }
        };
        *is_under_way = true;
        Some(job)
    }

    pub fn settle_recheck(&mut self, true_parts: &[Arc<Part>], false_parts: &[Arc<Part>]) {
        self.rechecks.is_under_way = false;
        true_parts.iter().for_each(|part| self.vouchers.confirm(part));
        if !false_parts.is_empty() {
            self.retract(|part| false_parts.iter().any(|other| other.score == part.score));
        }
        self.end_if_closed(Duration::ZERO);
    }

    /// Builds the front anew, and has the islands start again from it, since their pools have the false parts too.
    fn retract(&mut self, is_false: impl Fn(&Part) -> bool) {
        tracing::warn!(experiment = self.id(), "false parts are taken out of the front");
        self.vouchers.remove(&is_false);
        let keeps_all = self.definition.settings().is_papers_search();
        let old = std::mem::replace(
            &mut self.front,
            MergedFront::new(self.spheres, self.layout.clone(), keeps_all),
        );
        let reserve: Vec<_> = self.vouchers.in_reserve().cloned().collect();
        let models = old.models().iter().chain(old.mss());
        self.fill(
            parts_in(&old).chain(&reserve).filter(|part| !is_false(part)),
            models.filter(|model| !model.parts().iter().any(|part| is_false(part))),
        );
        self.combine();
        self.rechecks.doubted = self.vouchers.doubted_in(&self.front);
        self.progress.disown_history_above(self.quality());
        self.retractions += 1;
        for lease in &mut self.leases {
            lease.region = None;
            lease.lacking.clear();
        }
    }
}
