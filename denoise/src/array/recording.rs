//! A sound that is too long to hold. Its floor is read, and the filter audited, on excerpts from all over it. Then it is
//! filtered a passage at a time, each with margins so wide that no seam shows.

use std::ops::Range;

use ratefront_common::array::{Nature, mean_level};
use ratefront_common::hints::Hints;
use ratefront_common::object::Object;
use rayon::prelude::*;

use super::sound::Filter;
use super::{Group, summed_up};
use crate::frames::STRETCH;
use crate::{Estimate, Options, Progress};

/// Of all channels together: in the excerpts, and in a passage.
const EXCERPTED_VALUES: usize = 1 << 23;
const PASSAGE_VALUES: usize = 1 << 22;
const EXCERPTS: usize = 32;
/// Over the reach of the filter's memory and of the audit's frames, at the longest frames.
const MARGIN: usize = 2 * STRETCH;

/// The filters for the channels of one recording. Times are counted in samples of one channel.
pub struct RecordingFilter {
    /// None leaves a channel as it is.
    channels: Vec<Option<Channel>>,
    /// What a level is to the user.
    step: f64,
    is_whole: bool,
}

struct Channel {
    filter: Filter,
    /// The value that the sound swings about.
    origin: f64,
}

/// A part of a recording, and the wider part that is read to filter it.
pub struct Passage {
    pub own: Range<usize>,
    pub read: Range<usize>,
}

impl RecordingFilter {
    pub fn excerpts(length: usize, channels: usize) -> impl Iterator<Item = Range<usize>> {
        let each = (EXCERPTED_VALUES / channels).min(length) / EXCERPTS;
        (0..EXCERPTS)
            .map(move |index| (length - each) * index / (EXCERPTS - 1))
            .map(move |start| start..start + each)
    }

    pub fn passages(length: usize, channels: usize) -> Vec<Passage> {
        let each = (PASSAGE_VALUES / channels).next_multiple_of(STRETCH).max(MARGIN);
        let passage = |start: usize| Passage {
            own: start..length.min(start + each),
            read: start.saturating_sub(MARGIN)..length.min(start + each + MARGIN),
        };
        (0..length).step_by(each).map(passage).collect()
    }

    /// `excerpts` is one sound of all the [`RecordingFilter::excerpts`]. The estimate tells what noise it has, and
    /// its object is that sound unchanged. None if it is no sound.
    pub fn learn(
        excerpts: &Object,
        options: Options,
        progress: Progress,
    ) -> Option<(RecordingFilter, Estimate)> {
        let (outline, grid) = excerpts.array().map(|form| (form.outline(), form.grid(0)))?;
        let Nature::Sound { rate } = outline.nature else { return None };
        let (mut channels, mut findings) = (Vec::new(), Vec::new());
        for (index, symbols) in excerpts.symbols().chunks(outline.values() / outline.channels()).enumerate() {
            let (group, mut channel) = (Group::new(&[symbols], outline, grid, None), None);
            let progress = progress.step(index, outline.channels());
            let finding =
                super::sound::denoise(&group.values[0], rate, grid.step() as f32, options, progress);
            let origin = grid.value(mean_level(symbols));
            findings.push((index, finding.map(|(_, filter)| channel = Some(Channel { filter, origin }))));
            channels.push(channel);
        }
        let estimate = summed_up(findings, channels.len() > 1, &Hints::default())
            .estimate(excerpts, |()| excerpts.clone());
        Some((RecordingFilter { channels, step: grid.step(), is_whole: !outline.is_unrounded() }, estimate))
    }

    /// Filters the `values` of what a passage reads, whose channels are interleaved. Those that are not finite stay.
    pub fn apply(&self, values: &mut [f64]) {
        let count = self.channels.len();
        let change = |(index, channel): (usize, &Option<Channel>)| {
            let Channel { filter, origin } = channel.as_ref()?;
            let level = |value: &f64| Some(((value - origin) / self.step) as f32).filter(|it| it.is_finite());
            let given: Vec<f32> =
                values[index..].iter().step_by(count).map(|it| level(it).unwrap_or(0.0)).collect();
            let mut estimate = filter.filtered(&given, Progress::UNTOLD);
            filter.restore_atypical(&given, &mut estimate);
            estimate.iter_mut().zip(given).for_each(|(estimate, given)| *estimate -= given);
            Some((index, estimate))
        };
        let changes: Vec<(usize, Vec<f32>)> =
            self.channels.par_iter().enumerate().filter_map(change).collect();
        for (index, changes) in changes {
            for (value, levels) in
                values[index..].iter_mut().step_by(count).zip(changes).filter(|it| it.1.is_finite())
            {
                *value += self.step * f64::from(if self.is_whole { levels.round() } else { levels });
            }
        }
    }
}
