//! The audit of a sound's steady noise, band by band and frame by frame.

use rayon::prelude::*;

use super::Misfit;
use crate::frames::{BAND, Frames, STRETCH, power, tonality, weighted_mean};

/// A band of a frame may have lost this many times the power of the noise.
const MOST_LEVEL: f32 = 5.0;
/// A frame in which most bands of the input have under this share of that power has no such noise.
const LEAST_LEVEL: f32 = 0.08;
/// Rumble alone has a tonality of up to 0.55, since it fills so few bins.
const MOST_TONALITY: f32 = 0.7;

fn removed(given: &[f32], estimate: &[f32]) -> Vec<f32> {
    given.iter().zip(estimate).map(|(given, estimate)| given - estimate).collect()
}

/// Fails if the removed part as a whole holds tones. `noise` is a power for each bin.
pub(crate) fn check_tones(
    frames: &Frames,
    given: &[f32],
    estimate: &[f32],
    noise: &[f32],
) -> Result<(), Misfit> {
    let all: Vec<usize> = frames.within(given.len()).collect();
    let tonal = weighted_mean(&tonality(frames, &removed(given, estimate), &all), noise);
    if tonal > MOST_TONALITY { Err(Misfit::Tonal) } else { Ok(()) }
}

/// Puts `given` back into `estimate` wherever the removed part is not like `noise`.
pub(crate) fn restore_atypical(frames: &Frames, given: &[f32], estimate: &mut [f32], noise: &[f32]) {
    let removed = removed(given, estimate);
    let claimed: Vec<f32> = noise.chunks(BAND).map(|band| band.iter().sum()).collect();
    let filtered_bands = claimed.iter().filter(|&&power| power > 0.0).count();
    estimate.par_chunks_mut(STRETCH).enumerate().for_each(|(index, sums)| {
        let first = index * STRETCH;
        for frame in frames.touching(first..first + sums.len()) {
            let [given, removed] = [given, &removed].map(|sound| frames.spectrum(sound, frame));
            let [given_levels, levels] = [&given, &removed].map(|spectrum| {
                spectrum.chunks(BAND).map(|band| band.iter().map(power).sum()).collect::<Vec<f32>>()
            });
            let silent =
                given_levels.iter().zip(&claimed).filter(|(own, noise)| **own < LEAST_LEVEL * **noise);
            let has_no_noise = 2 * silent.count() > filtered_bands;
            let is_atypical = |band: usize| has_no_noise || levels[band] > MOST_LEVEL * claimed[band];
            frames.add(
                frame,
                &removed,
                (0..removed.len()).map(|bin| is_atypical(bin / BAND).into()),
                sums,
                first,
            );
        }
    });
}
