//! Denoising an array, by what its values are: a field as pictures are, sound by its quiet stretches, and a series
//! by the floor of its spectrum. Holes stay as they are.

mod field;
mod frames;
mod series;
mod sound;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use super::{Estimate, Options};
use crate::array::volume::Volume;
use crate::array::{Form, HOLE, Nature, mean_level};
use crate::codes::array::mask::filled;
use crate::consensus::{Denoised, Verdict};
use crate::object::{Object, Symbol};

/// One channel's levels less `centre`, with its holes filled smoothly.
struct Channel<'a> {
    symbols: &'a [Symbol],
    centre: Symbol,
    values: Volume,
    /// What a level is to the user.
    unit: f32,
}

/// What became of some channels.
#[derive(Default)]
struct Finding {
    /// For each channel. None leaves them as they are.
    filtered: Option<Vec<Vec<f32>>>,
    /// In the user's units.
    sigma: f32,
    description: String,
    notes: Vec<String>,
}

pub(super) fn estimate(x: &Object, form: &Arc<Form>, options: Options) -> Estimate {
    let (outline, extent) = (form.outline(), form.outline().extent());
    let pieces: Vec<&[Symbol]> = x.symbols().chunks(outline.values() / outline.channels()).collect();
    // Three channels of a plane are taken for colours, and any others are denoised one by one.
    let is_field =
        outline.nature == Nature::Field && extent[1] >= field::LEAST_SIDE && extent[2] >= field::LEAST_SIDE;
    let together = if is_field && pieces.len() == 3 { 3 } else { 1 };
    let share = |seconds: f64| seconds * together as f64 / pieces.len() as f64;
    let options = Options { core_seconds: options.core_seconds.map(share), ..options };
    let (mut symbols, mut findings) = (Vec::with_capacity(x.symbols().len()), Vec::new());
    for (group, pieces) in pieces.chunks(together).enumerate() {
        let grid = form.grid(group * together);
        let channel = |&symbols: &_| {
            let centre = mean_level(symbols);
            Channel { symbols, centre, values: filled(extent, symbols, centre), unit: grid.step() as f32 }
        };
        let channels: Vec<Channel> = pieces.iter().map(channel).collect();
        let mut finding = match outline.nature {
            Nature::Sound { rate } => sound::treat(&channels[0], rate, options),
            _ if is_field => field::treat(&channels, outline.number, options),
            _ => series::treat(&channels[0], options),
        };
        let filtered = finding.filtered.take();
        for (index, Channel { symbols: own, centre, .. }) in channels.iter().enumerate() {
            let level = |(&symbol, &value): (&Symbol, &f32)| match symbol {
                HOLE.. => symbol,
                _ => ((f64::from(value) + f64::from(*centre) + 0.5) as Symbol).min(grid.peak()),
            };
            match &filtered {
                Some(filtered) => symbols.extend(own.iter().zip(&filtered[index]).map(level)),
                None => symbols.extend_from_slice(own),
            }
        }
        findings.push((filtered.is_some(), finding));
    }
    conclude(Object::trusted_array(form.clone(), symbols), findings)
}

/// Each finding comes with whether its channels were changed.
fn conclude(object: Object, findings: Vec<(bool, Finding)>) -> Estimate {
    let noisy: Vec<usize> = (0..findings.len()).filter(|&at| findings[at].0).collect();
    let first = &findings[noisy.first().copied().unwrap_or(0)].1;
    let mut notes: Vec<String> = findings.iter().flat_map(|(_, finding)| finding.notes.clone()).collect();
    notes.dedup();
    if findings.len() > 1 && !noisy.is_empty() {
        let numbers: Vec<String> = noisy.iter().map(|at| (at + 1).to_string()).collect();
        let which = if noisy.len() == findings.len() { "all".into() } else { numbers.join(", ") };
        notes.push(format!(
            "Of its {} channels, these were noisy: {which}. The figure is the first one's.",
            findings.len()
        ));
    }
    let verdict = if noisy.is_empty() { Verdict::Clean } else { Verdict::Noisy };
    let description = match &first.description[..] {
        "" => "The input looks clean.".into(),
        words => words.into(),
    };
    Estimate { description, notes, ..Denoised { object, noise: first.sigma.into(), verdict }.into() }
}
