//! The promise that a search of time T is finished by 1.25·T + 2 s, and how that time is shared out.

use std::time::Instant;

use super::usable_cores;
use crate::Shape;

/// What start-up and finishing may add to a search: this share of its time, and this many seconds.
const SLACK_SHARE: f64 = 0.25;
const SLACK_SECONDS: f64 = 2.0;
/// The share of that slack which they plan to use. The rest is for a slow or busy machine.
const PLANNED_SLACK: f64 = 0.7;
/// The search keeps this share of its time, however large the input.
const LEAST_SEARCH_SHARE: f64 = 0.3;
/// About what one core spends on denoising and the files, for each sample of an image.
const FINISHING_SECONDS_A_SAMPLE: f64 = 2e-6;
/// The same for each symbol of a text or of bytes.
const FINISHING_SECONDS_A_SYMBOL: f64 = 40e-6;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Deadline {
    pub began: Instant,
    pub asked_seconds: f64,
}

impl Deadline {
    fn slack(self) -> f64 {
        SLACK_SHARE * self.asked_seconds + SLACK_SECONDS
    }

    /// The seconds until all is planned to be done.
    fn seconds_left(self) -> f64 {
        self.asked_seconds + PLANNED_SLACK * self.slack() - self.began.elapsed().as_secs_f64()
    }

    /// The time to search, so that the promise is kept after a long start-up or before a long finish.
    pub fn search_seconds(self, shape: Shape) -> f64 {
        let each =
            if shape.image().is_some() { FINISHING_SECONDS_A_SAMPLE } else { FINISHING_SECONDS_A_SYMBOL };
        let finishing = each * shape.symbols() as f64 / f64::from(usable_cores());
        (self.seconds_left() - finishing).clamp(LEAST_SEARCH_SHARE * self.asked_seconds, self.asked_seconds)
    }

    /// What is left for the denoiser, in seconds of one core.
    pub fn denoising_core_seconds(self) -> f64 {
        self.seconds_left().max(0.0) * f64::from(usable_cores())
    }

    /// A sentence, if the promise has been broken by now.
    pub fn apology(self) -> Option<String> {
        let (asked, took) = (self.asked_seconds, self.began.elapsed().as_secs_f64());
        (took > asked + self.slack())
            .then(|| format!("This input was too large to finish in {asked} s: it took {took:.1} s."))
    }
}
