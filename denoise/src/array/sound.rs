//! Sound: a Wiener filter removes its steady floor, with the decision-directed estimate of Ephraim and Malah (1984)
//! run both ways in time, and the second step of Plapous and others (2006).

use rayon::prelude::*;

use super::floor::{Floor, Kind, Spectrogram};
use crate::frames::{Frames, STRETCH, power};
use crate::{Finding, NoiseChoice, Options, Progress, audit};
use ratefront_numerics::fourier::Complex;
use ratefront_numerics::statistics::mean;

/// The floor is read from frames of about this many seconds. The results of those and of frames half as long are
/// averaged: short ones keep onsets, and long ones tones.
const FRAME_SECONDS: f32 = 0.064;
/// The filter is told of this many times a background noise, since the quietest frames understate it.
const OVERSTATEMENT: f32 = 1.7;
/// Under about this many hertz it is told of this many times that again, since rumble comes and goes.
const RUMBLE_HERTZ: f32 = 80.0;
const RUMBLE_EXCESS: f32 = 1.5;
/// The weight of the last frame in a bin's expected signal. More leaves less musical noise, and smears onsets.
const MEMORY: f32 = 0.9;
const LEAST_GAIN: f32 = 0.05;
/// The power that a bin without noise is divided by.
const LEAST_POWER: f32 = 1e-3;
/// The frames on either side of a stretch that its memory starts from.
const LEAD_FRAMES: usize = 16;
/// The part of the work that lies between reading the floor and the audit.
const FILTERS_SHARE: std::ops::Range<f64> = 0.15..0.7;

/// Adds half of each bin's expected signal, over its noise, to `expected`.
fn follow<'a>(frames: impl Iterator<Item = (&'a Vec<Complex>, &'a mut Vec<f32>)>, noise: &[f32]) {
    let mut last = vec![0.0; noise.len()];
    for (spectrum, expected) in frames {
        for (((bin, noise), last), expected) in spectrum.iter().zip(noise).zip(&mut last).zip(expected) {
            let observed = power(bin) / (noise + LEAST_POWER);
            let prior = MEMORY * *last + (1.0 - MEMORY) * (observed - 1.0).max(0.0);
            *last = (prior / (1.0 + prior)).powi(2) * observed;
            *expected += *last / 2.0;
        }
    }
}

/// Adds half of the filtered sound to `sums`.
fn filter(frames: &Frames, sound: &[f32], noise: &[f32], sums: &mut [f32]) {
    sums.par_chunks_mut(STRETCH).enumerate().for_each(|(index, sums)| {
        let first = index * STRETCH;
        let own = frames.touching(first..first + sums.len());
        let numbers = own.start.saturating_sub(LEAD_FRAMES)..own.end + LEAD_FRAMES;
        let spectra: Vec<_> = numbers.clone().map(|frame| frames.spectrum(sound, frame)).collect();
        let mut expected = vec![vec![0.0; noise.len()]; spectra.len()];
        follow(spectra.iter().zip(&mut expected), noise);
        follow(spectra.iter().zip(&mut expected).rev(), noise);
        for ((frame, spectrum), expected) in numbers.zip(&spectra).zip(expected) {
            let gains = expected.into_iter().map(|signal| (signal / (1.0 + signal)).max(LEAST_GAIN) / 2.0);
            frames.add(frame, spectrum, gains, sums, first);
        }
    });
}

/// The noise that the filter is told of, in each bin.
fn told(floor: &Floor, rate: u32, strength: f32) -> Vec<f32> {
    let hertz_a_bin = rate as f32 / (2 * (floor.spectrum.len() - 1)) as f32;
    let excess = |bin: usize| match floor.kind {
        Kind::Hiss => 1.0,
        Kind::Background => {
            OVERSTATEMENT * (1.0 + RUMBLE_EXCESS / (1.0 + (bin as f32 * hertz_a_bin / RUMBLE_HERTZ).powi(4)))
        }
    };
    floor.spectrum.iter().enumerate().map(|(bin, noise)| strength * strength * excess(bin) * noise).collect()
}

/// Removes one floor from any part of a sound.
pub(super) struct Filter {
    frames: Frames,
    /// Its power in each bin.
    noise: Vec<f32>,
}

impl Filter {
    pub fn filtered(&self, sound: &[f32], progress: Progress) -> Vec<f32> {
        let (noise, half_length) = (&self.noise, self.noise.len() - 1);
        let in_short_bin =
            |bin: usize| mean(&noise[(2 * bin).saturating_sub(1)..noise.len().min(2 * bin + 2)]);
        let short_noise: Vec<f32> = (0..=half_length / 2).map(in_short_bin).collect();
        let mut estimate = vec![0.0; sound.len()];
        filter(&self.frames, sound, noise, &mut estimate);
        progress.step(0, 2).finish();
        filter(&Frames::new(half_length), sound, &short_noise, &mut estimate);
        progress.finish();
        estimate
    }

    pub fn restore_atypical(&self, sound: &[f32], estimate: &mut [f32]) {
        audit::sound::restore_atypical(&self.frames, sound, estimate, &self.noise);
    }
}

/// Gives the estimate, and the filter that made it. `unit` is what a level is to the user.
pub(super) fn denoise(
    sound: &[f32],
    rate: u32,
    unit: f32,
    options: Options,
    progress: Progress,
) -> Finding<(Vec<f32>, Filter)> {
    let length = 1 << (libm::log2f(FRAME_SECONDS * rate as f32).round() as u32).clamp(5, 14);
    let frames = Frames::new(length);
    let Some(spectrogram) = Spectrogram::of(&frames, sound, rate) else {
        return Finding::clean("The sound is too short to show a steady floor.");
    };
    let Some(floor) = spectrogram.floor(options.noise == NoiseChoice::White, options.strength.is_some())
    else {
        return Finding::clean("The sound seems clean: it has no steady floor of noise under it.");
    };
    let filter = Filter { noise: told(&floor, rate, options.strength.unwrap_or(1.0) as f32), frames };
    let mut estimate = filter.filtered(sound, progress.within(FILTERS_SHARE));
    if let Err(misfit) = audit::sound::check_tones(&filter.frames, sound, &estimate, &filter.noise) {
        return misfit.into();
    }
    filter.restore_atypical(sound, &mut estimate);
    progress.finish();
    let kind = if floor.kind == Kind::Hiss { "hiss" } else { "background noise" };
    let below = -10.0 * libm::log10f(floor.share);
    let description = format!("The sound has steady {kind}, {below:.0} dB under its whole level.");
    Finding::noisy((estimate, filter), unit * mean(&floor.spectrum).sqrt(), description)
}
