//! The steady floor of a sound: the spectrum of its noise, in the bands that have one.
//!
//! Hiss is a flat floor under most bands, and can be read under music that never pauses. Any other noise is read from
//! the quiet stretches, and only if they hold no tones: music's quiet stretches can be as steady as noise is.

use rayon::prelude::*;

use crate::frames::{BAND, Frames, power, tonality, weighted_mean};
use ratefront_numerics::statistics::{mean, median, quantile};
use ratefront_numerics::vector::{exp2, log2};

/// With fewer frames than this, there is no telling quiet from loud.
const FEWEST_FRAMES: usize = 20;
/// The share of the frames that are taken for quiet, by their loudness over this many seconds.
const QUIET_SHARE: f32 = 0.1;
const LOUDNESS_SECONDS: f32 = 0.12;
/// The ends of a sound are a lead-in or a tail while they are this far under its quiet stretches, in decibels.
const LEAD_IN_DEPTH: f32 = 12.0;
/// A band's gap is that between these two quantiles of its level, in decibels. Steady Gaussian noise has 2.7, and
/// the second is this share of its mean.
const GAP_SHARES: [f32; 2] = [0.03, 0.25];
const QUARTILE_OF_MEAN: f32 = 0.7;
/// A band of hiss has such a gap. A held tone is steadier.
const HISS_GAPS: std::ops::Range<f32> = 1.5..5.0;
/// Other noise has such a gap in the mean, and no band with a wider one than this is filtered.
const BACKGROUND_GAPS: std::ops::Range<f32> = 1.5..7.0;
const WIDEST_GAP: f32 = 11.0;
/// Hiss falls as one of these powers of the frequency, from white to pink.
const HISS_SLOPES: [f32; 5] = [0.0, 0.25, 0.5, 0.75, 1.0];
/// This share of the bands must be within this factor of it.
const LEAST_HISS_BANDS: f32 = 0.5;
const HISS_TOLERANCE: f32 = 1.5;
/// A band whose floor is over this many times the hiss has something else in it.
const MOST_OVER_HISS: f32 = 3.0;
/// The shares of the sound's power between which each noise is believed. Under them it may be the sound's own
/// decay or its room, and over them the sound itself.
const HISS_SHARES: std::ops::Range<f32> = 1e-4..0.85;
const BACKGROUND_SHARES: std::ops::Range<f32> = 0.012..0.72;
/// A background under this share must lie under most bands, with at most this gap. A clean voice has its room's rumble.
const FAINT_SHARE: f32 = 0.05;
const USUAL_BAND_GAP: f32 = 9.0;
/// The most [tonality] of the quiet stretches: over this many hertz, and in all. Rumble fills so few bins that it
/// seems half tonal.
const TONES_FROM_HERTZ: f32 = 200.0;
const MOST_TONALITY: f32 = 0.14;
const MOST_TONALITY_WITH_RUMBLE: f32 = 0.62;
/// If most of the quiet stretches' power lies under this many hertz, that is rumble, whatever tones ring above it.
const RUMBLE_HERTZ: f32 = 65.0;
/// A bin of the noise is at most this many times the median of those around it. More is a tone that rings on.
const MOST_PEAK: f32 = 3.0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Hiss,
    Background,
}

pub(super) struct Floor {
    pub kind: Kind,
    /// The noise's power in each bin, and 0 in the bands that have no steady floor.
    pub spectrum: Vec<f32>,
    /// Of the whole sound's power.
    pub share: f32,
}

/// The levels of a sound's bands in time.
pub(super) struct Spectrogram<'a> {
    frames: &'a Frames,
    sound: &'a [f32],
    rate: u32,
    rows: Vec<Row>,
}

struct Row {
    frame: usize,
    /// The mean power in each band.
    levels: Vec<f32>,
    /// In decibels, with every bin counting alike.
    loudness: f32,
}

struct Band {
    /// The mean power that the lower quartile of its level stands for.
    floor: f32,
    gap: f32,
}

fn decibels(power: f32) -> f32 {
    10.0 * std::f32::consts::LOG10_2 * log2(power + 1e-6)
}

fn quiet_loudness(rows: &[Row]) -> f32 {
    quantile(&mut rows.iter().map(|row| row.loudness).collect::<Vec<_>>(), QUIET_SHARE)
}

fn whole_power(rows: &[Row]) -> f32 {
    mean(rows.iter().map(|row| mean(&row.levels)))
}

fn is_steady_all_over(bands: &[Band]) -> bool {
    median(bands.iter().map(|band| band.gap)) <= USUAL_BAND_GAP
}

fn bands(rows: &[Row]) -> Vec<Band> {
    let band = |at: usize| {
        let mut levels: Vec<f32> = rows.iter().map(|row| row.levels[at]).collect();
        let [low, quartile] = GAP_SHARES.map(|share| quantile(&mut levels, share));
        Band { floor: quartile / QUARTILE_OF_MEAN, gap: decibels(quartile) - decibels(low) }
    };
    (0..rows[0].levels.len()).into_par_iter().map(band).collect()
}

/// The power of hiss in each band, if a floor of its shape lies under enough of them.
fn hiss_under(bands: &[Band]) -> Option<Vec<f32>> {
    let fit = |slope: f32| {
        let shape = |at: usize| exp2(-slope * log2(at as f32 + 0.5));
        let steady = (0..bands.len()).filter(|&at| HISS_GAPS.contains(&bands[at].gap));
        let mut levels: Vec<f32> = steady.map(|at| bands[at].floor / shape(at)).collect();
        levels.sort_by(f32::total_cmp);
        // How well each level is borne out by those around it.
        let support = |level: &f32| -> f32 {
            levels
                .iter()
                .map(|other| (1.0 - (log2(other / level) / log2(HISS_TOLERANCE)).powi(2)).max(0.0))
                .sum()
        };
        let best = levels
            .iter()
            .step_by(levels.len() / 64 + 1)
            .max_by(|one, other| support(one).total_cmp(&support(other)))?;
        Some((support(best), (0..bands.len()).map(|at| best * shape(at)).collect::<Vec<f32>>()))
    };
    let (count, hiss) =
        HISS_SLOPES.into_iter().rev().filter_map(fit).max_by(|one, other| one.0.total_cmp(&other.0))?;
    (count >= LEAST_HISS_BANDS * bands.len() as f32).then_some(hiss)
}

impl<'a> Spectrogram<'a> {
    /// None if the sound is too short.
    pub fn of(frames: &'a Frames, sound: &'a [f32], rate: u32) -> Option<Spectrogram<'a>> {
        // Digital silence, as an editor pads with, is no stretch of the recording.
        let is_recorded = |frame: &usize| {
            sound[frame * frames.hop()..][..frames.hop()].windows(2).any(|pair| pair[0] != pair[1])
        };
        let row = |frame: usize| {
            let powers: Vec<f32> = frames.spectrum(sound, frame).iter().map(power).collect();
            let loudness = powers.iter().copied().map(decibels).sum::<f32>() / powers.len() as f32;
            Row { frame, levels: powers.chunks_exact(BAND).map(mean).collect(), loudness }
        };
        let mut rows: Vec<Row> =
            frames.within(sound.len()).into_par_iter().filter(is_recorded).map(row).collect();
        let own: Vec<f32> = rows.iter().map(|row| row.loudness).collect();
        let reach = (LOUDNESS_SECONDS * rate as f32 / 2.0) as usize / frames.hop();
        for (at, row) in rows.iter_mut().enumerate() {
            row.loudness = mean(&own[at.saturating_sub(reach)..own.len().min(at + reach + 1)]);
        }
        (rows.len() >= FEWEST_FRAMES).then_some(Spectrogram { frames, sound, rate, rows })
    }

    /// None if no band has a credible floor. With `is_forced`, a faint floor is believed too.
    pub fn floor(&self, only_hiss: bool, is_forced: bool) -> Option<Floor> {
        let (rows, half) = (&self.rows[..], self.rows.len() / 2);
        let halves = [0, half / 2, half].map(|start| quiet_loudness(&rows[start..][..half]));
        let is_body = |row: &Row| halves.iter().all(|quiet| row.loudness > quiet - LEAD_IN_DEPTH);
        let body = &rows[rows.iter().position(is_body)?..=rows.iter().rposition(is_body)?];
        // Without its pauses, clean speech could pass for noisy. Noise that begins late is steady in most bands.
        let has_lead_in =
            (FEWEST_FRAMES..rows.len()).contains(&body.len()) && is_steady_all_over(&bands(body));
        let mut stretches = has_lead_in.then_some(body).into_iter().chain([rows]);
        stretches.find_map(|rows| self.floor_of(rows, only_hiss, is_forced))
    }

    fn floor_of(&self, rows: &[Row], only_hiss: bool, is_forced: bool) -> Option<Floor> {
        let whole = whole_power(rows);
        let believed = |kind: Kind, spectrum: Vec<f32>, shares: std::ops::Range<f32>| {
            let (variance, share) = (mean(&spectrum), mean(&spectrum) / whole);
            (is_forced || variance > 1.0 && shares.contains(&share)).then_some(Floor {
                kind,
                spectrum,
                share,
            })
        };
        let bands = bands(rows);
        let hiss = hiss_under(&bands);
        let background = (!only_hiss).then(|| self.background(rows, &bands, hiss.as_deref())).flatten();
        background.and_then(|spectrum| believed(Kind::Background, spectrum, BACKGROUND_SHARES)).or_else(
            || {
                let hiss = hiss?;
                let in_bin = |bin: usize| {
                    let at = (bin / BAND).min(bands.len() - 1);
                    let Band { floor, gap } = bands[at];
                    if gap <= WIDEST_GAP && floor <= MOST_OVER_HISS * hiss[at] {
                        floor.min(hiss[at])
                    } else {
                        0.0
                    }
                };
                believed(Kind::Hiss, (0..self.frames.bins()).map(in_bin).collect(), HISS_SHARES)
            },
        )
    }

    /// The spectrum of the quiet stretches, if what they have beside the `hiss` is steady and no tone.
    fn background(&self, rows: &[Row], bands: &[Band], hiss: Option<&[f32]>) -> Option<Vec<f32>> {
        let limit = quiet_loudness(rows);
        let quiet: Vec<usize> =
            rows.iter().filter(|row| row.loudness <= limit).map(|row| row.frame).collect();
        let mut powers = vec![0.0; self.frames.bins()];
        for &frame in &quiet {
            let spectrum = self.frames.spectrum(self.sound, frame);
            powers.iter_mut().zip(&spectrum).for_each(|(sum, bin)| *sum += power(bin) / quiet.len() as f32);
        }
        let band_of = |bin: usize| (bin / BAND).min(bands.len() - 1);
        let beside_hiss =
            |power: f32, band: usize| (power - hiss.map_or(0.0, |hiss| MOST_OVER_HISS * hiss[band])).max(0.0);
        let excess: Vec<f32> = (0..powers.len()).map(|bin| beside_hiss(powers[bin], band_of(bin))).collect();
        let (gaps, floors): (Vec<f32>, Vec<f32>) =
            bands.iter().enumerate().map(|(at, band)| (band.gap, beside_hiss(band.floor, at))).unzip();
        let tonalities = tonality(self.frames, self.sound, &quiet);
        let bin_at = |hertz: f32| {
            ((hertz * 2.0 * powers.len() as f32 / self.rate as f32) as usize + 1).min(powers.len())
        };
        let from = bin_at(TONES_FROM_HERTZ);
        let magnitudes: Vec<f32> = excess[from..].iter().map(|power| power.sqrt()).collect();
        let has_tones = weighted_mean(&tonalities[from..], &magnitudes) > MOST_TONALITY;
        let is_noise = floors.iter().any(|&floor| floor > 0.0)
            && BACKGROUND_GAPS.contains(&weighted_mean(&gaps, &floors))
            && (!has_tones || 2.0 * excess[..bin_at(RUMBLE_HERTZ)].iter().sum::<f32>() > excess.iter().sum())
            && weighted_mean(&tonalities, &excess) <= MOST_TONALITY_WITH_RUMBLE;
        let in_bin = |bin: usize| {
            let reach = (bin / 4).max(2);
            let around =
                median(powers[bin.saturating_sub(reach)..powers.len().min(bin + reach + 1)].iter().copied());
            if bands[band_of(bin)].gap <= WIDEST_GAP && !(has_tones && bin >= bin_at(2.0 * RUMBLE_HERTZ)) {
                powers[bin].min(MOST_PEAK * around)
            } else {
                0.0
            }
        };
        let spectrum: Vec<f32> = (0..powers.len()).map(in_bin).collect();
        (is_noise && (mean(&spectrum) > FAINT_SHARE * whole_power(rows) || is_steady_all_over(bands)))
            .then_some(spectrum)
    }
}
