//! An experiment's progress: a bar on a terminal, and plain lines otherwise.

use std::io::IsTerminal;

use indicatif::{HumanBytes, ProgressBar, ProgressFinish, ProgressStyle};
use ratefront::{Download, Event, Status};

use super::{stage_progress, tell};

const BAR_STEPS: f64 = 1000.0;
/// Plain lines are at least this far apart.
const LINE_SPACING_SECONDS: f64 = 1.0;
/// They are also this share of the time so far apart, so that a week has a few hundred.
const LINE_SPACING_SHARE: f64 = 0.1;

pub struct Progress {
    bar: Option<ProgressBar>,
    next_line_at: f64,
    was_waiting: bool,
    /// Dropping it clears its bar.
    work: Option<Box<dyn FnMut(ratefront::Progress) + Send>>,
}

impl Progress {
    pub fn new() -> Progress {
        let bar = std::io::stderr().is_terminal().then(|| ProgressBar::new(BAR_STEPS as u64));
        Progress { bar, next_line_at: LINE_SPACING_SECONDS, was_waiting: false, work: None }
    }

    /// Shows the events of a search in this process.
    pub fn observer() -> impl FnMut(Event) + Send {
        let mut progress = Progress::new();
        move |event| match event {
            Event::Dashboard(address) => tell(format_args!("Dashboard: http://{address}/")),
            Event::Started(understood) => {
                progress.work = None;
                tell(understood);
            }
            Event::Working(work) => progress.show_work(work),
            Event::Progress(status) if status.is_running() => progress.show(status),
            _ => {}
        }
    }

    /// For one of many searches: a bar on a terminal, and nothing otherwise.
    pub fn bar_observer() -> impl FnMut(Event) + Send {
        let mut progress = Progress::new();
        move |event| match event {
            Event::Progress(status) if status.is_running() && progress.bar.is_some() => progress.show(status),
            Event::Working(work) if progress.bar.is_some() => progress.show_work(work),
            _ => {}
        }
    }

    fn show_work(&mut self, progress: ratefront::Progress) {
        self.bar.iter().filter(|_| self.work.is_none()).for_each(ProgressBar::finish_and_clear);
        self.work.get_or_insert_with(|| Box::new(stage_progress()))(progress);
    }

    pub fn show(&mut self, status: &Status) {
        self.work = None;
        if let Some(bar) = &self.bar {
            if bar.is_finished() {
                bar.reset();
            }
            let template =
                if status.spent().is_some() { "{bar:16} {wide_msg}" } else { "{spinner} {wide_msg}" };
            bar.set_style(
                ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()),
            );
            bar.set_position((status.spent().unwrap_or(0.0) * BAR_STEPS) as u64);
            bar.set_message(status.progress_line());
        } else if status.seconds >= self.next_line_at || status.is_waiting() && !self.was_waiting {
            self.next_line_at =
                status.seconds + LINE_SPACING_SECONDS.max(LINE_SPACING_SHARE * status.seconds);
            tell(status.progress_line());
        }
        self.was_waiting = status.is_waiting();
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}

/// Shows a download: a bar on a terminal, and otherwise a line as each file begins.
pub fn download_progress() -> impl Fn(&Download) + Send + Sync {
    let style = ProgressStyle::with_template("{bar:16} {bytes}/{total_bytes} {wide_msg}");
    let bar = ProgressBar::no_length()
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        .with_finish(ProgressFinish::AndClear);
    move |download| {
        if bar.message() != download.file {
            if bar.is_hidden() {
                tell(format_args!("Downloading {}: {}", download.file, HumanBytes(download.total_bytes)));
            }
            bar.set_message(download.file.clone());
            bar.set_length(download.total_bytes);
        }
        bar.set_position(download.bytes);
    }
}
