//! What changes the front, and the regular look at how far it has come.

use std::sync::Arc;
use std::time::Duration;

use ratefront_common::candidate::Part;

use super::Experiment;
use super::progress::Quality;

/// How often the pieces are combined and the budget is looked at. Each so many pieces add as much again.
const REVIEW_INTERVAL: Duration = Duration::from_millis(100);
const PIECES_AN_INTERVAL: usize = 128;

impl Experiment {
    /// Lets `elapsed` pass, up to `now`. No turn is overdue before `least_patience`.
    pub fn advance(
        &mut self,
        elapsed: Duration,
        now: Duration,
        least_patience: Duration,
        lease_timeout: Duration,
    ) {
        self.lease_timeout = lease_timeout;
        if !self.is_searching() {
            return self.end_if_closed(elapsed);
        }
        let had_time = !self.progress.is_out_of_time();
        if !self.leases.is_empty() {
            self.progress.seconds += elapsed.as_secs_f64();
            self.revision += 1;
            self.age_turns(elapsed, least_patience);
        }
        if self.timely_leases() > 0 {
            self.last_served = now;
        }
        let interval = REVIEW_INTERVAL * self.layout.pieces().div_ceil(PIECES_AN_INTERVAL) as u32;
        // Claims are still verified once the last island has gone.
        let may_have_changed = !self.leases.is_empty() || self.front.has_new_pieces();
        let is_due = now >= self.last_review + interval && self.lockstep.is_none() && may_have_changed;
        if is_due || had_time && self.progress.is_out_of_time() {
            self.last_review = now;
            self.review();
        }
    }

    /// Notes what a new part would gain, verified or not. Returns whether it is worth having.
    pub(super) fn hope_for(&mut self, part: &Arc<Part>) -> bool {
        let (front, trade_off) = (self.hoped.front(part.score.slot), part.score.trade_off);
        if let Some(top) = front.iter().next_back() {
            let gain = self.frame.gain(front, trade_off);
            self.bands.credit(trade_off.rate.bits() / top.score.trade_off.rate.bits().max(1.0), gain);
            self.gains.credit(part.score.slot, gain);
        }
        let is_new = self.hoped.insert(part);
        self.is_curve_outdated |= is_new;
        is_new
    }

    /// Merges a verified part that `island` found. Returns whether the front kept it.
    pub(super) fn admit(&mut self, part: &Arc<Part>, island: u32) -> bool {
        self.provenance.note(part, island, self.front.archive());
        self.provenance.forget_all_but(self.front.models().iter(), self.front.archive());
        self.note_new_front();
        self.front.insert(part)
    }

    pub(super) fn quality(&self) -> Quality {
        let models = self.front.models();
        Quality {
            models: models.len() as u64,
            hypervolume: self.frame.hypervolume(models),
            mss_bits: self.front.mss().map_or(0.0, |mss| self.front.codelength(mss).bits()),
            reaches_zero: models.reaches_zero(),
        }
    }

    /// In lockstep nothing is put off, so that a stop on the way does not change the front.
    pub fn combine(&mut self) {
        if self.front.has_new_pieces() {
            self.note_new_front();
        }
        match self.is_active() && self.lockstep.is_none() {
            true => self.front.combine_for_now(),
            false => self.front.combine(),
        }
    }

    pub(super) fn review(&mut self) {
        self.combine();
        if self.lockstep.is_none() {
            self.review_regions();
        }
        let quality = self.quality();
        self.progress.note(quality);
        if let Some(reason) = self.progress.reason_to_finish(quality) {
            self.finish(reason);
        }
    }
}
