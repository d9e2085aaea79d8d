//! The promise that a search of time T is finished by 1.25·T + 2 s, and how that time is shared out.

use std::time::{Duration, Instant};

use super::usable_cores;
use crate::outcome::Finishing;
use crate::{Depth, Object, Shape, language_model};

/// What start-up and finishing may add to a search: this share of its time, and this many seconds.
const SLACK_SHARE: f64 = 0.25;
const SLACK_SECONDS: f64 = 2.0;
/// The share of that slack which they plan to use. The rest is for a slow or busy machine.
const PLANNED_SLACK: f64 = 0.7;
/// The search keeps this share of its time, however large the input.
const LEAST_SEARCH_SHARE: f64 = 0.3;
/// About what one core spends on denoising and the files, for each sample of an image.
const FINISHING_SECONDS_A_SAMPLE: f64 = 4e-6;
/// The same, if the image was filtered before the search.
const FINISHING_SECONDS_A_FILTERED_SAMPLE: f64 = 1e-6;
const FINISHING_SECONDS_A_BILEVEL_PIXEL: f64 = 1e-6;
/// The same for a text, and for bytes, which are seldom found noisy.
const FINISHING_SECONDS_A_CHARACTER: f64 = 550e-6;
const FINISHING_SECONDS_A_BYTE: f64 = 10e-6;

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

    /// None if that is further off than a clock can say.
    pub fn planned_end(self) -> Option<Instant> {
        Instant::now().checked_add(Duration::try_from_secs_f64(self.seconds_left().max(0.0)).ok()?)
    }

    /// The time to search, so that the promise is kept after a long start-up or before a long finish.
    pub fn search_seconds(self, x: &Object, finishing: &Finishing) -> f64 {
        let shape = x.shape();
        let each = match shape {
            _ if x.array().is_some() => FINISHING_SECONDS_A_SAMPLE,
            Shape::Image(_) if finishing.filtered.is_some() => FINISHING_SECONDS_A_FILTERED_SAMPLE,
            Shape::Image(image) if image.depth == Depth::Bilevel => FINISHING_SECONDS_A_BILEVEL_PIXEL,
            Shape::Image(_) => FINISHING_SECONDS_A_SAMPLE,
            Shape::Text { .. } if finishing.language_model.is_some() => language_model::SECONDS_A_CHARACTER,
            Shape::Text { .. } => FINISHING_SECONDS_A_CHARACTER,
            Shape::Bytes { .. } => FINISHING_SECONDS_A_BYTE,
        };
        let reserved = each * shape.symbols() as f64 / f64::from(usable_cores());
        (self.seconds_left() - reserved).clamp(LEAST_SEARCH_SHARE * self.asked_seconds, self.asked_seconds)
    }

    /// What a picture's filter may take before the search, in seconds of one core.
    pub fn filtering_core_seconds(self, x: &Object, finishing: &Finishing) -> f64 {
        let beside = |search_seconds: f64| (self.seconds_left() - search_seconds) * f64::from(usable_cores());
        let files = FINISHING_SECONDS_A_FILTERED_SAMPLE * x.shape().symbols() as f64;
        let most = beside(LEAST_SEARCH_SHARE * self.asked_seconds) - files;
        beside(self.search_seconds(x, finishing)).min(most).max(0.0)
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
