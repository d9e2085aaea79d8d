//! What follows a lie: the coordinator decodes again what the liar vouched for, and retracts what is false.

use std::sync::Arc;
use std::time::Duration;

use ratefront_common::candidate::Part;
use ratefront_common::front::MergedFront;

use super::claims::first_job;
use super::vouchers::parts_in;
use super::{Experiment, Job, WorkerId};

impl Experiment {
    /// Drops the liar's claims, and doubts whatever rests on a worker that is not trusted.
    pub fn distrust(&mut self, liar: WorkerId, is_trusted: impl Fn(WorkerId) -> bool) {
        // In lockstep the coordinator has decoded every part.
        if self.lockstep.is_none() {
            self.drop_claims_of(liar);
            self.vouchers.doubt(&self.front, is_trusted);
        }
    }

    pub fn has_doubts(&self) -> bool {
        self.vouchers.is_rechecking || !self.vouchers.doubted.is_empty()
    }

    /// A job that must be answered with [`Experiment::settle_doubts`].
    pub(super) fn take_doubted(&mut self) -> Option<Job> {
        if self.vouchers.is_rechecking || self.vouchers.doubted.is_empty() {
            return None;
        }
        let parts = first_job(self.vouchers.doubted.iter().rev());
        self.vouchers.doubted.truncate(self.vouchers.doubted.len() - parts.len());
        self.vouchers.is_rechecking = true;
        Some(Job { maker: None, parts })
    }

    pub fn settle_doubts(&mut self, true_parts: &[Arc<Part>], false_parts: &[Arc<Part>]) {
        self.vouchers.is_rechecking = false;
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
        self.vouchers.list_doubted(&self.front);
        self.progress.disown_history_above(self.quality());
        self.retractions += 1;
        for lease in &mut self.leases {
            lease.region = None;
            lease.lacking.clear();
        }
    }
}
