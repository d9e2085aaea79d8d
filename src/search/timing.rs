//! How the time before a deadline is shared between the filter, the search and the writing of results.

use crate::deadline::{Deadline, usable_cores};
use crate::outcome::Postprocessing;
use crate::{Depth, Object, Shape, language_model};

/// The search keeps this share of its time, however large the input.
const LEAST_SEARCH_SHARE: f64 = 0.3;
/// About what one core spends on denoising and the files, for each sample of an image or an array.
const FINISHING_SECONDS_A_SAMPLE: f64 = 4e-6;
/// The same, if it was filtered before the search.
const FINISHING_SECONDS_A_FILTERED_SAMPLE: f64 = 0.6e-6;
const FINISHING_SECONDS_A_BILEVEL_PIXEL: f64 = 0.6e-6;
/// The same for a text, and for bytes, which are seldom found noisy.
const FINISHING_SECONDS_A_CHARACTER: f64 = 550e-6;
const FINISHING_SECONDS_A_BYTE: f64 = 10e-6;

impl Deadline {
    /// The time to search, so that the promise is kept after a long start-up or before a long finish.
    pub fn search_seconds(self, x: &Object, postprocessing: &Postprocessing) -> f64 {
        let shape = x.shape();
        let each = match shape {
            _ if postprocessing.filtered.is_some() => FINISHING_SECONDS_A_FILTERED_SAMPLE,
            Shape::Image(image) if image.depth == Depth::Bilevel => FINISHING_SECONDS_A_BILEVEL_PIXEL,
            Shape::Image(_) | Shape::Array(_) => FINISHING_SECONDS_A_SAMPLE,
            Shape::Text { .. } if postprocessing.language_model.is_some() => {
                language_model::SECONDS_A_CHARACTER
            }
            Shape::Text { .. } => FINISHING_SECONDS_A_CHARACTER,
            Shape::Bytes { .. } => FINISHING_SECONDS_A_BYTE,
        };
        let reserved = each * shape.symbols() as f64 / f64::from(usable_cores());
        (self.seconds_left() - reserved).clamp(LEAST_SEARCH_SHARE * self.asked_seconds, self.asked_seconds)
    }

    /// What a filter may take before the search, in seconds of one core.
    pub fn filtering_core_seconds(self, x: &Object, postprocessing: &Postprocessing) -> f64 {
        let beside = |search_seconds: f64| (self.seconds_left() - search_seconds) * f64::from(usable_cores());
        let files = FINISHING_SECONDS_A_FILTERED_SAMPLE * x.shape().symbols() as f64;
        let most = beside(LEAST_SEARCH_SHARE * self.asked_seconds) - files;
        beside(self.search_seconds(x, postprocessing)).min(most).max(0.0)
    }
}
