//! Denoising an array, by what its values are: a field as pictures are, sound by its steady floor, and a series
//! by the floor of its spectrum. Holes stay as they are.

mod field;
mod floor;
pub(super) mod recording;
mod series;
mod sound;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use super::audit::sums::round_keeping_sums;
use super::views::View;
use super::{Estimate, Finding, Options, Progress};
use crate::noise::words::three_figures;
use ratefront_common::array::{Form, Grid, Nature, Outline, mean_level};
use ratefront_common::hints::Hints;
use ratefront_common::object::{HOLE, Object, Symbol};
use ratefront_numerics::inpaint::filled;

/// Enough for the levels of 12 bits to recur, and too few for those of a float's grid.
const SAMPLED_VALUES: usize = 1 << 14;
/// A note names at most this many channels.
const NAMED_CHANNELS: usize = 12;

/// Channels that are filtered together.
struct Group<'a> {
    outline: &'a Outline,
    grid: &'a Grid,
    /// The level that the `values` are measured from.
    origin: Symbol,
    /// Of each channel, with its holes filled smoothly.
    values: Vec<Vec<f32>>,
    /// Whether every channel has a value at each place.
    live: Vec<bool>,
    may_be_computed: bool,
}

/// Whether the values look like an instrument's counts, however scaled: most of their levels recur.
fn looks_counted(symbols: &[Symbol]) -> bool {
    let mut sample: Vec<Symbol> =
        symbols.iter().step_by(symbols.len().div_ceil(SAMPLED_VALUES)).copied().collect();
    sample.sort_unstable();
    let levels = sample.chunk_by(|one, other| one == other);
    2 * levels.clone().filter(|level| level.len() > 1).count() > levels.count()
}

impl<'a> Group<'a> {
    fn new(
        channels: &[&[Symbol]],
        outline: &'a Outline,
        grid: &'a Grid,
        visible: Option<&[bool]>,
    ) -> Group<'a> {
        let is_live = |at: usize| {
            channels.iter().all(|own| own[at] < HOLE) && visible.is_none_or(|it| it.get(at) != Some(&false))
        };
        let live: Vec<bool> = (0..channels[0].len()).map(is_live).collect();
        // A field's noise follows its levels themselves, and a sound swings about its mean.
        let origin = if matches!(outline.nature, Nature::Sound { .. }) { mean_level(channels[0]) } else { 0 };
        let values = |own: &&[Symbol]| {
            let masked: Vec<Symbol> =
                own.iter().zip(&live).map(|(&own, &is_live)| if is_live { own } else { HOLE }).collect();
            filled(outline.extent(), &masked, origin).values
        };
        let may_be_computed = outline.number.is_float() && !looks_counted(channels[0]);
        Group { outline, grid, origin, values: channels.iter().map(values).collect(), live, may_be_computed }
    }

    fn denoise(&self, options: Options, progress: Progress) -> Finding<Vec<Vec<f32>>> {
        let (unit, first) = (self.grid.step() as f32, &self.values[0]);
        if let Nature::Sound { rate } = self.outline.nature {
            return sound::denoise(first, rate, unit, options, progress).map(|(sound, _)| vec![sound]);
        }
        let whole = View::whole(self.outline.extent());
        let planes = whole.mosaic_planes(first).map_or(vec![whole], Vec::from);
        let views: Vec<View> = planes.iter().flat_map(|plane| plane.along_smooth_axes(first)).collect();
        let share = |seconds: f64| seconds / views.len() as f64;
        let options = Options { core_seconds: options.core_seconds.map(share), ..options };
        let (mut estimate, mut findings) = (self.values.clone(), Vec::new());
        for (index, &view) in views.iter().enumerate() {
            let progress = progress.step(index, views.len());
            let live = view.read(&self.live);
            let own = self.values.iter().map(|channel| view.read(channel));
            if view.size[1] > 1 {
                let may_be_computed = self.may_be_computed || options.may_be_computed;
                let finding =
                    field::denoise(own.collect(), &live, view, may_be_computed, unit, options, progress);
                findings.push(finding.map(|channels| {
                    channels.into_iter().zip(&mut estimate).for_each(|(own, whole)| view.write(own, whole));
                }));
            } else {
                for (own, whole) in own.zip(&mut estimate) {
                    findings
                        .push(series::denoise(&own, &live, unit, options).map(|own| view.write(own, whole)));
                }
            }
            progress.finish();
        }
        // Among many clean lines, a few look noisy by chance.
        if 2 * findings.iter().filter(|finding| finding.filtered.is_some()).count() < findings.len() {
            findings.retain(|finding| finding.filtered.is_none());
        }
        Finding::foremost(findings).map(|()| estimate)
    }

    /// Writes one channel's `estimate` over its `symbols`. Floats keep their `fractions` of a level.
    fn store(
        &self,
        channel: usize,
        mut estimate: Vec<f32>,
        symbols: &mut [Symbol],
        mut fractions: Option<&mut [f32]>,
    ) {
        let (origin, peak) = (self.origin as f32, self.grid.peak() as f32);
        let given = &self.values[channel];
        (0..given.len()).filter(|&at| !self.live[at]).for_each(|at| estimate[at] = given[at]);
        let storable = |value: f32| {
            if fractions.is_some() { value } else { value.round() }.clamp(-origin, peak - origin)
        };
        match self.outline.nature {
            Nature::Sound { .. } => estimate.iter_mut().for_each(|value| *value = storable(*value)),
            _ => round_keeping_sums(given, &mut estimate, storable),
        }
        for at in (0..given.len()).filter(|&at| self.live[at] && estimate[at] != given[at]) {
            let level = f64::from(estimate[at]) + f64::from(self.origin);
            let inputs = std::mem::replace(&mut symbols[at], (level.round() as Symbol).min(self.grid.peak()));
            if let Some(fractions) = &mut fractions {
                fractions[at] = self.grid.fraction(level, symbols[at], inputs);
            }
        }
    }
}

pub(super) fn estimate(
    x: &Object,
    form: &Arc<Form>,
    hints: &Hints,
    options: Options,
    progress: Progress,
) -> Estimate {
    let outline = form.outline();
    let length = outline.values() / outline.channels();
    let channels: Vec<&[Symbol]> = x.symbols().chunks(length).collect();
    // Three channels of a plane are taken for colours, and any others are denoised one by one.
    let is_plane = outline.nature == Nature::Field && outline.extent()[1] > 1;
    let together = if is_plane && channels.len() == 3 { 3 } else { 1 };
    let share = |seconds: f64| seconds * together as f64 / channels.len() as f64;
    let options = Options { core_seconds: options.core_seconds.map(share), ..options };
    let (mut symbols, mut fractions) =
        (x.symbols().to_vec(), outline.is_unrounded().then(|| vec![0.0; outline.values()]));
    let mut findings = Vec::new();
    for first in (0..channels.len()).step_by(together) {
        if hints.channels.get(first).is_some_and(|channel| channel.is_exempt) {
            continue;
        }
        let group =
            Group::new(&channels[first..][..together], outline, form.grid(first), hints.visible.as_deref());
        let progress = progress.step(first / together, channels.len() / together);
        let finding = group.denoise(options, progress).map(|estimates| {
            for (channel, estimate) in estimates.into_iter().enumerate() {
                let span = (first + channel) * length..(first + channel + 1) * length;
                let fractions = fractions.as_mut().map(|all| &mut all[span.clone()]);
                group.store(channel, estimate, &mut symbols[span], fractions);
            }
        });
        findings.push((first, finding));
    }
    let finding = summed_up(findings, channels.len() > together || !hints.channels.is_empty(), hints);
    finding.estimate(x, |()| Object::trusted_array(form.clone(), symbols).with_fractions(fractions))
}

/// One finding for all channels, with a note on each if it `names_channels`.
fn summed_up(findings: Vec<(usize, Finding<()>)>, names_channels: bool, hints: &Hints) -> Finding<()> {
    let by_channel = if names_channels { by_channel(&findings, hints) } else { Vec::new() };
    let is_clean =
        !findings.is_empty() && findings.iter().all(|(_, it)| it.filtered.is_none() && it.misfit.is_none());
    let mut finding = match findings.is_empty() {
        true => Finding::clean("None of its columns is evidently a sampled measurement."),
        false => Finding::foremost(findings.into_iter().map(|(_, finding)| finding).collect()),
    };
    if finding.description.is_empty() {
        finding.description = "The input looks clean.".into();
    }
    if is_clean {
        finding.description += " No noise was found.";
    }
    finding.notes.extend(by_channel.into_iter().chain(hints.notes.iter().cloned()));
    finding
}

/// Notes on what became of each channel.
fn by_channel(findings: &[(usize, Finding<()>)], hints: &Hints) -> Vec<String> {
    let note = |opening: &str, remark: &dyn Fn(&Finding<()>) -> Option<String>| {
        let name = |at: usize| {
            hints.channels.get(at).map_or(format!("channel {}", at + 1), |it| format!("\"{}\"", it.name))
        };
        let mut named: Vec<String> =
            findings.iter().filter_map(|(at, it)| Some(name(*at) + &remark(it)?)).collect();
        let more = named.len().saturating_sub(NAMED_CHANNELS);
        named.truncate(NAMED_CHANNELS);
        let ending = if more > 0 { format!(" and {more} more") } else { String::new() };
        (!named.is_empty()).then(|| format!("{opening}: {}{ending}.", named.join(", ")))
    };
    let notes = [
        note("Filtered", &|it| it.filtered.map(|()| format!(" (σ = {})", three_figures(it.sigma)))),
        note("Left, since what would be removed is not typical of noise", &|it| {
            it.misfit.map(|misfit| format!(" ({})", misfit.cause()))
        }),
        note("Left, since they look clean", &|it| {
            (it.filtered.is_none() && it.misfit.is_none()).then(String::new)
        }),
    ];
    notes.into_iter().flatten().collect()
}
