//! Sound: the noise's spectrum is that of the quiet stretches. A Wiener filter removes it, with the decision-directed
//! estimate of Ephraim and Malah (1984) run both ways in time, and the second step of Plapous and others (2006).

use rayon::prelude::*;

use super::frames::{Frames, power};
use super::{Channel, Finding};
use crate::array::fourier::Complex;
use crate::denoise::{NoiseChoice, Options};
use crate::noise::raster::{median, quantile};

/// The results of frames of about these lengths, in seconds, are averaged. Short ones keep onsets, long ones tones.
const FRAME_SECONDS: [f32; 2] = [0.032, 0.064];
/// The share of the frames that are taken for quiet, by their loudness over this many seconds.
const QUIET_SHARE: f32 = 0.1;
const LOUDNESS_SECONDS: f32 = 0.12;
/// With fewer frames than this, there is no telling quiet from loud.
const FEWEST_FRAMES: usize = 20;
/// A bin of the noise is at most this many times the median of those around it. More is a tone that rings on.
const MOST_PEAK: f32 = 3.0;
/// The filter is told of this many times the noise, since the quietest frames understate it.
const OVERSTATEMENT: f32 = 1.7;
/// Under about this many hertz it is told of this many times that again, since rumble comes and goes.
const RUMBLE_HERTZ: f32 = 80.0;
const RUMBLE_EXCESS: f32 = 1.5;
/// The weight of the last frame in a bin's expected signal. More leaves less musical noise, and smears onsets.
const MEMORY: f32 = 0.9;
const LEAST_GAIN: f32 = 0.05;
/// Under this share of the whole sound's power, the quiet stretches may be its own decay or its room.
const LEAST_NOISE_SHARE: f32 = 0.012;
/// Hiss is believed down to this share. It is noise whose spectrum's geometric mean is this share of its mean.
const LEAST_HISS_SHARE: f32 = 1e-5;
const HISS_FLATNESS: f32 = 0.4;
/// Over this share, the sound is steady, and has no quiet stretches.
const MOST_NOISE_SHARE: f32 = 0.85;
/// The samples that a thread filters at once, and the frames on either side that its memory starts from.
const STRETCH: usize = 1 << 16;
const LEAD_FRAMES: usize = 16;

fn mean(values: &[f32]) -> f32 {
    (values.iter().map(|&value| f64::from(value)).sum::<f64>() / values.len().max(1) as f64) as f32
}

fn mean_logarithm(powers: &[f32]) -> f32 {
    powers.iter().map(|power| crate::vector::log2(power + 1e-6)).sum::<f32>() / powers.len() as f32
}

/// The power in each bin of the quiet stretches. None if the sound is too short.
fn noise_spectrum(frames: &Frames, sound: &[f32], rate: u32) -> Option<Vec<f32>> {
    let powers = |frame: usize| frames.spectrum(sound, frame).iter().map(power).collect::<Vec<f32>>();
    // Digital silence, as an editor pads with, is no stretch of the recording.
    let is_recorded = |frame: &usize| {
        sound[frame * frames.hop()..][..frames.hop()].windows(2).any(|pair| pair[0] != pair[1])
    };
    let recorded: Vec<usize> = frames.within(sound.len()).filter(is_recorded).collect();
    if recorded.len() < FEWEST_FRAMES {
        return None;
    }
    let own: Vec<f32> = recorded.par_iter().map(|&frame| mean_logarithm(&powers(frame))).collect();
    let reach = (LOUDNESS_SECONDS * rate as f32 / 2.0) as usize / frames.hop();
    let loudness: Vec<f32> = (0..own.len())
        .map(|at| mean(&own[at.saturating_sub(reach)..own.len().min(at + reach + 1)]))
        .collect();
    let limit = quantile(&mut loudness.clone(), QUIET_SHARE);
    let quiet: Vec<usize> =
        recorded.into_iter().zip(loudness).filter(|&(_, own)| own <= limit).map(|(frame, _)| frame).collect();
    let mut sums = vec![0.0; frames.bins()];
    for &frame in &quiet {
        sums.iter_mut().zip(powers(frame)).for_each(|(sum, power)| *sum += power / quiet.len() as f32);
    }
    let capped = |bin: usize| {
        let reach = (bin / 4).max(2);
        sums[bin].min(
            MOST_PEAK
                * median(sums[bin.saturating_sub(reach)..sums.len().min(bin + reach + 1)].iter().copied()),
        )
    };
    Some((0..sums.len()).map(capped).collect())
}

/// Adds half of each bin's expected signal, over its noise, to `expected`.
fn follow<'a>(frames: impl Iterator<Item = (&'a Vec<Complex>, &'a mut Vec<f32>)>, noise: &[f32]) {
    let mut last = vec![0.0; noise.len()];
    for (spectrum, expected) in frames {
        for (((bin, noise), last), expected) in spectrum.iter().zip(noise).zip(&mut last).zip(expected) {
            let observed = power(bin) / noise;
            let prior = MEMORY * *last + (1.0 - MEMORY) * (observed - 1.0).max(0.0);
            *last = (prior / (1.0 + prior)).powi(2) * observed;
            *expected += *last / 2.0;
        }
    }
}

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
            let gains = expected
                .into_iter()
                .map(|signal| (signal / (1.0 + signal)).max(LEAST_GAIN) / FRAME_SECONDS.len() as f32);
            frames.add(frame, spectrum, gains, sums, first);
        }
    });
}

pub(super) fn treat(channel: &Channel, rate: u32, options: Options) -> Finding {
    let sound = &channel.values.values;
    let length = |seconds: f32| 1 << (libm::log2f(seconds * rate as f32).round() as u32).clamp(4, 14);
    let all = FRAME_SECONDS.map(|seconds| Frames::new(length(seconds)));
    let spectra: Option<Vec<Vec<f32>>> =
        all.iter().map(|frames| noise_spectrum(frames, sound, rate)).collect();
    let Some(mut spectra) = spectra else {
        return Finding {
            description: "The sound is too short to show quiet stretches.".into(),
            ..Finding::default()
        };
    };
    if options.noise == NoiseChoice::White {
        spectra.iter_mut().for_each(|noise| *noise = vec![median(noise.iter().copied()); noise.len()]);
    }
    let variance = mean(&spectra[0]);
    let share = variance
        / (sound.iter().map(|&sample| f64::from(sample).powi(2)).sum::<f64>() / sound.len() as f64) as f32;
    let is_hiss = crate::vector::exp2(mean_logarithm(&spectra[0])) > HISS_FLATNESS * variance;
    let least = if is_hiss { LEAST_HISS_SHARE } else { LEAST_NOISE_SHARE };
    let (sigma, below) = (channel.unit * variance.sqrt(), -10.0 * libm::log10f(share));
    if options.strength.is_none() && !(variance > 1.0 && (least..MOST_NOISE_SHARE).contains(&share)) {
        let description = match share < MOST_NOISE_SHARE {
            true => format!(
                "The sound seems clean: its quiet stretches are {below:.0} dB under the whole, and may be its own."
            ),
            false => "The sound is steady, with no quiet stretches that noise could be read from.".into(),
        };
        return Finding { sigma, description, ..Finding::default() };
    }
    let (mut sums, scale) =
        (vec![0.0; sound.len()], OVERSTATEMENT * options.strength.unwrap_or(1.0).powi(2) as f32);
    for (frames, noise) in all.iter().zip(spectra) {
        let hertz_a_bin = rate as f32 / (2 * (noise.len() - 1)) as f32;
        let rumble =
            |bin: usize| 1.0 + RUMBLE_EXCESS / (1.0 + (bin as f32 * hertz_a_bin / RUMBLE_HERTZ).powi(4));
        let told: Vec<f32> = (0..noise.len()).map(|bin| scale * rumble(bin) * noise[bin] + 1e-3).collect();
        filter(frames, sound, &told, &mut sums);
    }
    let kind = if is_hiss { "hiss" } else { "background noise" };
    let description = format!("The sound has steady {kind}, {below:.0} dB under its whole level.");
    Finding { filtered: Some(vec![sums]), sigma, description, notes: Vec::new() }
}
