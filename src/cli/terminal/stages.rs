//! The progress of a stage of work: a bar with the time left on a terminal, and plain lines otherwise.

use std::time::Duration;

use indicatif::{HumanDuration, ProgressBar, ProgressFinish, ProgressStyle};
use ratefront::{Progress, Stage};

use super::tell;

/// Plain lines are at least this far apart, and further as the time goes on.
const LINE_SPACING: Duration = Duration::from_secs(10);
const LINE_SPACING_SHARE: f64 = 0.1;
const SPINNER: &str = "{spinner} {elapsed} {msg}";
const BAR: &str = "{bar:16} {msg}, {eta} left";
const TICK: Duration = Duration::from_millis(200);

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar())
}

fn spinner() -> ProgressBar {
    let bar = ProgressBar::no_length().with_style(style(SPINNER)).with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(TICK);
    }
    bar
}

/// For work that cannot measure itself.
pub fn spinning<T>(stage: Stage, work: impl FnOnce() -> T) -> T {
    let _shown = spinner().with_message(stage.to_string());
    work()
}

/// Each stage spins until it has measured some of its work.
pub fn stage_progress() -> impl FnMut(Progress) + Send + 'static {
    let (bar, [spinning, measured]) = (spinner(), [SPINNER, BAR].map(style));
    let mut next_line_at = LINE_SPACING;
    move |progress| {
        if progress.done == 0 {
            bar.reset_eta();
        }
        bar.set_length(progress.total);
        bar.set_position(progress.done);
        bar.set_style(if progress.done == 0 { &spinning } else { &measured }.clone());
        bar.set_message(if progress.done == 0 { progress.stage.to_string() } else { progress.to_string() });
        if bar.is_hidden() && progress.done > 0 && bar.elapsed() >= next_line_at {
            next_line_at = bar.elapsed() + LINE_SPACING.max(bar.elapsed().mul_f64(LINE_SPACING_SHARE));
            tell(format_args!("{progress}, {} left", HumanDuration(bar.eta())));
        }
    }
}
