//! An experiment's progress: a bar on a terminal, and plain lines otherwise.

use std::io::IsTerminal;

use indicatif::{ProgressBar, ProgressStyle};
use ratefront_proto::v1;

use super::{ExperimentView, rounded, tell};

const BAR_STEPS: f64 = 1000.0;
/// Plain lines are this many seconds apart, or this share of the time so far, so a week has a few hundred.
const LINE_SPACING: (f64, f64) = (1.0, 0.1);

pub struct Progress {
    bar: Option<ProgressBar>,
    next_line_at: f64,
    last_state: v1::State,
}

impl Progress {
    pub fn new() -> Progress {
        let bar = std::io::stderr().is_terminal().then(|| ProgressBar::new(BAR_STEPS as u64));
        Progress { bar, next_line_at: LINE_SPACING.0, last_state: v1::State::Running }
    }

    pub fn show(&mut self, experiment: &v1::Experiment) {
        let view = ExperimentView::from(experiment);
        let is_waiting = experiment.state() == v1::State::Waiting;
        let mut line = format!(
            "{:.1} s, {:.0} evaluations/s, {} models",
            view.seconds,
            view.evaluations as f64 / view.seconds.max(1e-3),
            view.models
        );
        if let Some(mss) = &view.mss {
            line += &format!(", MSS {:.0} bits at distortion {}", mss.rate_bits, rounded(mss.distortion));
        }
        if is_waiting {
            line = view.state_and_reason();
        }
        if let Some(bar) = &self.bar {
            let v1::Budget { seconds, evaluations } = experiment.budget.unwrap_or_default();
            let shares = [view.seconds / seconds, view.evaluations as f64 / evaluations as f64];
            let done = shares.into_iter().filter(|share| share.is_finite()).reduce(f64::max);
            let template = if done.is_some() { "{bar:16} {wide_msg}" } else { "{spinner} {wide_msg}" };
            bar.set_style(
                ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()),
            );
            bar.set_position((done.unwrap_or(0.0) * BAR_STEPS) as u64);
            bar.set_message(line);
        } else if view.seconds >= self.next_line_at || is_waiting && self.last_state != v1::State::Waiting {
            self.next_line_at = view.seconds + LINE_SPACING.0.max(LINE_SPACING.1 * view.seconds);
            tell(line);
        }
        self.last_state = experiment.state();
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
