//! An experiment ends in two steps: it gives its islands up, and then waits for its last claims to be verified.

use std::time::Duration;

use super::{Experiment, Phase};

/// A search that is out of time waits this share of it, and this long besides. Claims that are left then are lost.
const GRACE_SHARE: f64 = 0.05;
const LEAST_GRACE: Duration = Duration::from_millis(700);

pub(super) struct Closing {
    phase: Phase,
    reason: &'static str,
    /// None waits for every claim.
    grace: Option<Duration>,
}

impl Experiment {
    pub(super) fn finish(&mut self, reason: &'static str) {
        let limit = self.progress.seconds_limit().filter(|_| self.progress.is_out_of_time());
        let grace = limit.map(|seconds| LEAST_GRACE + Duration::from_secs_f64(GRACE_SHARE * seconds));
        self.close(Closing { phase: Phase::Finished, reason, grace });
    }

    /// Stops the search within a second.
    pub fn wind_down(&mut self) {
        let earlier = self.closing.as_ref().and_then(|closing| closing.grace);
        let grace = Some(earlier.unwrap_or(LEAST_GRACE).min(LEAST_GRACE));
        self.close(Closing { phase: Phase::Stopped, reason: crate::STOPPED_REASON, grace });
    }

    fn close(&mut self, closing: Closing) {
        if self.is_active() {
            self.closing = Some(closing);
            self.end_if_closed(Duration::ZERO);
        }
    }

    /// Lets `elapsed` of the grace pass.
    pub(super) fn end_if_closed(&mut self, elapsed: Duration) {
        let Some(closing) = &mut self.closing else { return };
        closing.grace = closing.grace.map(|grace| grace.saturating_sub(elapsed));
        let Closing { phase, reason, grace } = *closing;
        if phase == Phase::Finished && !self.front.models().reaches_zero() {
            // Its exact model was false.
            self.closing = None;
        } else if self.queues.is_empty() && !self.has_rechecks() || grace == Some(Duration::ZERO) {
            self.end(phase, reason);
        }
    }

    /// Ends it at once, unless it has ended. The caller revokes the leases.
    pub fn end(&mut self, phase: Phase, reason: &str) {
        if self.is_active() {
            self.front.combine();
            self.lockstep.iter_mut().for_each(|lockstep| lockstep.ended.clear());
            (self.progress.phase, self.progress.reason, self.closing) = (phase, reason.into(), None);
            self.queues.clear();
            self.hope_anew();
            self.note_new_front();
        }
    }
}
