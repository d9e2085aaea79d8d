//! The progress of `compress`, `unpack` and `denoise`: a bar with the time left on a terminal, and plain lines otherwise.

use std::time::Duration;

use indicatif::{HumanDuration, ProgressBar, ProgressFinish, ProgressStyle};
use ratefront::Progress;

use super::tell;

/// Plain lines are at least this far apart, and further as the time goes on.
const LINE_SPACING: Duration = Duration::from_secs(10);
const LINE_SPACING_SHARE: f64 = 0.1;

pub fn stage_progress() -> impl FnMut(Progress) + Send + 'static {
    let style = ProgressStyle::with_template("{bar:16} {msg}, {eta} left");
    let bar = ProgressBar::no_length()
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        .with_finish(ProgressFinish::AndClear);
    let mut next_line_at = LINE_SPACING;
    move |progress| {
        if progress.done == 0 {
            bar.reset_eta();
        }
        bar.set_length(progress.total);
        bar.set_position(progress.done);
        bar.set_message(progress.to_string());
        if bar.is_hidden() && progress.done > 0 && bar.elapsed() >= next_line_at {
            next_line_at = bar.elapsed() + LINE_SPACING.max(bar.elapsed().mul_f64(LINE_SPACING_SHARE));
            tell(format_args!("{progress}, {} left", HumanDuration(bar.eta())));
        }
    }
}
