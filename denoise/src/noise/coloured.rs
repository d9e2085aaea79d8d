//! Noise that neighbouring pixels share, as they do after demosaicing, sharpening or JPEG: first its level at each
//! colour, and then the spectrum that is left when that level is divided out.

use std::array::from_fn;

use super::levels::{Levels, Swatch};
use super::spectrum::{Covariance, Spectrum, add_scaled, along};
use super::survey::{Band, LOW_BAND, MIDDLE_BAND, Sample, Survey, in_band, typical, whiteness};
use super::{Grain, NoiseModel, ROUNDING_VARIANCE, Tones};
use ratefront_numerics::dct8::{SIDE, frequencies, opponent_axes};
use ratefront_numerics::raster::{Colour, MOST_CHANNELS};
use ratefront_numerics::statistics::{mean, median};

/// Under this [whiteness](whiteness), the noise has been through a camera's own smoothing.
const SMOOTHED_WHITENESS: f32 = 0.33;
/// A block with more than this many times the power that its level predicts is left out of the spectrum.
const MOST_EXCESS: f32 = 2.5;

type Table = [[Covariance; SIDE]; SIDE];

fn swatch(class: &[Sample]) -> Swatch {
    let variance = |channel| typical(class.iter().map(|sample| sample.power(channel, MIDDLE_BAND)));
    Swatch {
        colour: from_fn(|channel| mean(class.iter().map(|sample| sample.mean[channel]))),
        variances: from_fn(|channel| variance(channel).max(ROUNDING_VARIANCE)),
    }
}

/// Lowers the swatches that stand higher above another than a sensor's noise could: they were read from texture.
/// They are compared in green, which a camera amplifies least.
fn lower_envelope(swatches: &[Swatch], channels: usize, tones: Tones) -> Vec<Swatch> {
    // The variance may change as these powers of the brightness do, and then by this factor more.
    const STEEPEST_RISE: f32 = 1.2;
    const STEEPEST_FALL: f32 = 1.8;
    const SLACK: f32 = 1.7;
    let green = channels / 2;
    let lifted = |swatch: &Swatch| swatch.colour[green] + 0.05 * tones.white;
    // Near black and white, clipping and the tone curve squeeze the noise, so those swatches bound no others.
    let is_free = |swatch: &&Swatch| {
        let darkest = 1.5 * swatch.variances[green].sqrt() + 0.03 * tones.white;
        (darkest..0.85 * tones.white).contains(&swatch.colour[green])
    };
    let lowered = |own: &Swatch| {
        let bounds = swatches.iter().filter(is_free).map(|other| {
            let ratio = lifted(own) / lifted(other);
            SLACK
                * other.variances[green]
                * libm::powf(ratio, if ratio > 1.0 { STEEPEST_RISE } else { -STEEPEST_FALL })
        });
        let factor = bounds.fold(own.variances[green], f32::min) / own.variances[green];
        Swatch { variances: own.variances.map(|variance| variance * factor), ..*own }
    };
    swatches.iter().map(lowered).collect()
}

/// The flat blocks, in units of the `model`'s levels.
pub(super) fn normalised<'a>(survey: &'a Survey, model: &'a NoiseModel) -> impl Iterator<Item = Sample> + 'a {
    survey.flat.iter().map(|sample| {
        let levels = model.levels(&sample.mean[..survey.channels]);
        Sample { coefficients: from_fn(|at| sample.coefficients[at].map(|row| row / levels[at])), ..*sample }
    })
}

/// The covariance of each coefficient. `band` is the one that the levels were read from.
fn covariances(survey: &Survey, model: &NoiseModel, band: Band) -> Table {
    let samples: Vec<Sample> = normalised(survey, model).collect();
    let powers: Vec<f32> = samples.iter().map(|sample| sample.total_power(band.clone())).collect();
    let limit = powers.iter().copied().fold(f32::MAX, f32::min).max(MOST_EXCESS * survey.channels as f32);
    let kept: Vec<&Sample> =
        samples.iter().zip(powers).filter(|(_, power)| *power <= limit).map(|(own, _)| own).collect();
    let mut table = Table::default();
    for sample in &kept {
        for (down, across) in frequencies().skip(1) {
            let own = sample.coefficient(down, across);
            add_scaled(
                &mut table[down][across],
                &own.map(|one| own.map(|other| one * other)),
                1.0 / kept.len() as f32,
            );
        }
    }
    table
}

fn mean_of(table: &Table, places: impl Iterator<Item = (usize, usize)> + Clone) -> Covariance {
    let (mut sum, count) = (Covariance::default(), places.clone().count() as f32);
    places.for_each(|(down, across)| add_scaled(&mut sum, &table[down][across], 1.0 / count));
    sum
}

pub(super) fn band_covariance(survey: &Survey, model: &NoiseModel, band: Band) -> Covariance {
    mean_of(&covariances(survey, model, band.clone()), in_band(band))
}

/// Scales the variance along one of the orthonormal axes.
fn scale_along(covariance: &mut Covariance, axis: &Colour, factor: f32) {
    let stretch: Covariance = from_fn(|row| {
        from_fn(|column| f32::from(row == column) + (factor.sqrt() - 1.0) * axis[row] * axis[column])
    });
    let times = |left: &Covariance, right: &Covariance| -> Covariance {
        from_fn(|row| from_fn(|column| (0..MOST_CHANNELS).map(|at| left[row][at] * right[at][column]).sum()))
    };
    *covariance = times(&times(&stretch, covariance), &stretch);
}

fn ring(radius: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
    frequencies()
        .filter(move |&(down, across)| ((4 * (down * down + across * across)).isqrt()).div_ceil(2) == radius)
}

/// Even flat blocks hold some of the picture at their lowest frequencies. A noise spectrum levels off there, so
/// each ring of coefficients may stand only so far above the next. The blocks' means get what is extrapolated.
pub(super) fn spectrum(survey: &Survey, model: &NoiseModel) -> Spectrum {
    // A ring's rise over the next is at most this power of that one's rise. Hues are smoothed more.
    const BRIGHTNESS_BEND: f32 = 0.8;
    const HUE_BEND: f32 = 1.5;
    const MOST_RISE_TO_MEAN: f32 = 3.0;
    let (mut table, axes) = (covariances(survey, model, MIDDLE_BAND), opponent_axes(survey.channels));
    let power = |table: &Table, axis: &Colour, radius| along(&mean_of(table, ring(radius)), axis).max(1e-6);
    for (index, axis) in axes.iter().enumerate() {
        for radius in [2, 1] {
            let [own, next, further] = [0, 1, 2].map(|step| power(&table, axis, radius + step));
            let bend = if index == 0 { BRIGHTNESS_BEND } else { HUE_BEND };
            let limit = next * libm::powf((next / further).max(1.0), bend);
            ring(radius).for_each(|(down, across)| {
                scale_along(&mut table[down][across], axis, (limit / own).min(1.0))
            });
        }
    }
    let mut of_mean = mean_of(&table, ring(1));
    for axis in axes {
        let rise = power(&table, axis, 1) / power(&table, axis, 2);
        scale_along(&mut of_mean, axis, rise.sqrt().clamp(1.0, MOST_RISE_TO_MEAN));
    }
    table[0][0] = of_mean;
    Spectrum::of_coefficients(&table)
}

/// How many times the model's power the flat blocks have in their lowest frequencies. Noise gives about 1. Texture
/// that was taken for noise gives more, since its power goes on rising.
pub(super) fn low_excess(survey: &Survey, model: &NoiseModel) -> f32 {
    let axis = &opponent_axes(survey.channels)[0];
    let expected =
        mean(in_band(LOW_BAND).map(|(down, across)| along(model.spectrum.coefficient(down, across), axis)));
    median(normalised(survey, model).map(|sample| sample.power_along(axis, LOW_BAND))) / expected.max(1e-6)
}

/// The share of the model's power at middle frequencies that lies in the hues. A sensor's channels err apart, and
/// texture is mostly light and shade.
pub(super) fn hue_share(model: &NoiseModel) -> f32 {
    let power = |axis: &Colour| {
        mean(in_band(MIDDLE_BAND).map(|(down, across)| along(model.spectrum.coefficient(down, across), axis)))
    };
    let axes = opponent_axes(model.channels);
    1.0 - power(&axes[0]) / axes.iter().map(power).sum::<f32>().max(f32::MIN_POSITIVE)
}

pub(super) fn fit(survey: &Survey, tones: Tones) -> NoiseModel {
    const COLOUR_BLUR: f32 = 0.03;
    let swatches: Vec<Swatch> =
        survey.flat.chunk_by(|one, other| one.class == other.class).map(swatch).collect();
    let mut model = NoiseModel {
        levels: Levels::by_colour(
            &lower_envelope(&swatches, survey.channels, tones),
            COLOUR_BLUR * tones.white,
        ),
        grain: if whiteness(survey) < SMOOTHED_WHITENESS { Grain::Smoothed } else { Grain::Demosaiced },
        ..NoiseModel::white(1.0, survey.channels)
    };
    model.spectrum = spectrum(survey, &model);
    model
}
