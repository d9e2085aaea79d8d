//! What an experiment has spent, and when it is done.

use ratefront_common::units::Work;
use ratefront_proto::v1;
use serde::{Deserialize, Serialize};

/// A milestone is added once the time or the work has grown by this share, so a week has a few hundred.
const MILESTONE_GROWTH: f64 = 0.025;
/// The stall rule compares the front with the one of this many times less work.
const STALL_SPAN: f64 = 1.5;
/// It first looks after this much work, which is two seconds of one core,
const LEAST_WORK_TO_STALL: u64 = 80_000_000;
/// or after this much for each symbol.
const LEAST_WORK_A_SYMBOL: u64 = 2_000;
/// A front has stalled if the area above it shrank by less than this share,
const STALLED_AREA_GAIN: f64 = 0.004;
/// and the MSS's codelength by less than this.
const STALLED_MSS_GAIN: f64 = 0.001;
/// Without a budget, a front that has not stalled ends after this long, so that its results come within a minute.
const USUAL_SECONDS: f64 = 35.0;
/// An input of more symbols than this, a colour megapixel, gets longer by the root of their ratio.
const USUAL_SYMBOLS: f64 = 3.2e6;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Phase {
    #[default]
    Active,
    Finished,
    Stopped,
    Failed,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Milestone {
    seconds: f64,
    evaluations: u64,
    models: u64,
    hypervolume: f64,
}

impl From<&Milestone> for v1::Milestone {
    fn from(&Milestone { seconds, evaluations, models, hypervolume }: &Milestone) -> v1::Milestone {
        v1::Milestone { seconds, evaluations, models, hypervolume }
    }
}

/// How good the front is now.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Quality {
    pub models: u64,
    pub hypervolume: f64,
    pub mss_bits: f64,
    pub reaches_zero: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Progress {
    pub phase: Phase,
    /// Why it ended.
    pub reason: String,
    pub seconds: f64,
    pub work: Work,
    evaluation_work: Work,
    /// 0 is no limit.
    seconds_limit: f64,
    evaluations_limit: u64,
    history: Vec<Milestone>,
    /// The work at which the stall rule looks next, and the front when it last looked.
    next_stall_check: Work,
    last_checked: Option<Quality>,
    /// When a search without a budget ends, if it has not stalled. None leaves it to the stall rule alone.
    usual_seconds: Option<f64>,
}

impl Progress {
    pub fn new(settings: &v1::Settings, evaluation_work: Work, symbols: usize) -> Progress {
        let budget = settings.budget.unwrap_or_default();
        let usual_seconds = USUAL_SECONDS * (symbols as f64 / USUAL_SYMBOLS).sqrt().max(1.0);
        Progress {
            // The clock must not decide a lockstep run.
            usual_seconds: (!settings.lockstep).then_some(usual_seconds),
            evaluation_work,
            seconds_limit: budget.seconds,
            evaluations_limit: budget.evaluations,
            next_stall_check: Work(LEAST_WORK_TO_STALL.max(LEAST_WORK_A_SYMBOL * symbols as u64)),
            ..Progress::default()
        }
    }

    pub fn budget(&self) -> v1::Budget {
        v1::Budget { seconds: self.seconds_limit, evaluations: self.evaluations_limit }
    }

    pub fn evaluations_in(&self, work: Work) -> u64 {
        work.0 / self.evaluation_work.0.max(1)
    }

    pub fn work_of(&self, evaluations: u64) -> Work {
        Work(evaluations.saturating_mul(self.evaluation_work.0))
    }

    pub fn evaluations(&self) -> u64 {
        self.evaluations_in(self.work)
    }

    /// The milestones so far, ending with the present.
    pub fn history(&self, quality: Quality) -> Vec<v1::Milestone> {
        let present = self.milestone(quality);
        self.history.iter().filter(|past| **past != present).chain([&present]).map(Into::into).collect()
    }

    fn milestone(&self, Quality { models, hypervolume, .. }: Quality) -> Milestone {
        Milestone { seconds: self.seconds, evaluations: self.evaluations(), models, hypervolume }
    }

    pub fn note(&mut self, quality: Quality) {
        let has_grown = |past: f64, now: f64| now > past * (1.0 + MILESTONE_GROWTH);
        let is_due = self.history.last().is_none_or(|last| {
            last.hypervolume != quality.hypervolume
                && (has_grown(last.seconds, self.seconds)
                    || has_grown(last.evaluations as f64, self.evaluations() as f64))
        });
        if is_due && quality.models > 0 {
            self.history.push(self.milestone(quality));
        }
    }

    /// For a front that has lost false models.
    pub fn disown_history_above(&mut self, quality: Quality) {
        self.history.retain(|past| past.hypervolume <= quality.hypervolume);
        self.last_checked = None;
    }

    pub fn is_out_of_time(&self) -> bool {
        self.seconds_limit > 0.0 && self.seconds >= self.seconds_limit
    }

    /// None without a limit on time.
    pub fn seconds_limit(&self) -> Option<f64> {
        Some(self.seconds_limit).filter(|&limit| limit > 0.0)
    }

    /// None without a limit on evaluations.
    pub fn work_left(&self) -> Option<Work> {
        let limit = self.work_of(self.evaluations_limit);
        (self.evaluations_limit > 0).then(|| Work(limit.0.saturating_sub(self.work.0)))
    }

    pub fn is_out_of_evaluations(&self) -> bool {
        self.evaluations_limit > 0 && self.evaluations() >= self.evaluations_limit
    }

    /// Why the experiment should finish now, if it should. None ends before its front reaches 0.
    pub fn reason_to_finish(&mut self, quality: Quality) -> Option<&'static str> {
        if !quality.reaches_zero {
            None
        } else if self.is_out_of_evaluations() {
            Some("its evaluations are spent")
        } else if self.is_out_of_time() {
            Some("its time is spent")
        } else if self.budget() != v1::Budget::default() {
            None
        } else if self.usual_seconds.is_some_and(|usual| self.seconds >= usual) {
            Some("it has had the usual time for its size")
        } else {
            self.has_stalled(quality).then_some("its front has stalled")
        }
    }

    fn has_stalled(&mut self, now: Quality) -> bool {
        if self.work < self.next_stall_check {
            return false;
        }
        self.next_stall_check = Work((self.work.0 as f64 * STALL_SPAN) as u64);
        self.last_checked.replace(now).is_some_and(|then| {
            now.hypervolume - then.hypervolume <= STALLED_AREA_GAIN * (1.0 - then.hypervolume)
                && then.mss_bits - now.mss_bits <= STALLED_MSS_GAIN * then.mss_bits
        })
    }

    /// More evaluations count from the old limit if that was reached, so that budgets add up exactly.
    pub fn resume(&mut self, more: v1::Budget) {
        if more != v1::Budget::default() || self.phase == Phase::Finished {
            let evaluations =
                if self.is_out_of_evaluations() { self.evaluations_limit } else { self.evaluations() };
            self.seconds_limit = if more.seconds > 0.0 { self.seconds + more.seconds } else { 0.0 };
            self.evaluations_limit =
                if more.evaluations > 0 { evaluations.saturating_add(more.evaluations) } else { 0 };
        }
        if self.phase == Phase::Finished {
            self.usual_seconds = self.usual_seconds.map(|usual| usual.max(2.0 * self.seconds));
        }
        self.phase = Phase::Active;
        self.reason.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn without_a_budget_a_search_ends_in_the_usual_time_unless_in_lockstep() {
        let quality = Quality { reaches_zero: true, ..Quality::default() };
        let after_a_minute = |lockstep| {
            let settings = v1::Settings { lockstep, ..v1::Settings::default() };
            Progress { seconds: 60.0, ..Progress::new(&settings, Work(1), 1 << 20) }
        };
        assert_eq!(after_a_minute(true).reason_to_finish(quality), None);
        let mut progress = after_a_minute(false);
        assert!(progress.reason_to_finish(quality).is_some());
        progress.phase = Phase::Finished;
        progress.resume(v1::Budget::default());
        assert_eq!(progress.reason_to_finish(quality), None);
    }
}
