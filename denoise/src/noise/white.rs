//! White noise: telling it, and reading its level from the highest frequencies, where a picture has least.

use std::cmp::Ordering;

use super::levels::{Curve, Knot, Levels};
use super::spectrum::Spectrum;
use super::survey::{
    Band, HIGH_BAND, MIDDLE_BAND, Sample, Survey, TOP_BAND, in_band, ratio, typical, whiteness,
};
use super::{Grain, NoiseModel, ROUNDING_VARIANCE, Tones, coloured};
use ratefront_numerics::dct8::opponent_axes;
use ratefront_numerics::statistics::mean;

const BELOW_CORNER: Band = 9..=10;
const CORNER: Band = 12..=14;
/// Noise is white if the top band has this share of the upper band's power. Demosaicing leaves about a half.
const WHITE_SHARE: f32 = 0.68;
/// Under texture, white noise shows as a floor: the corner has this share of the power just below it.
const FLOOR_SHARE: f32 = 0.85;
/// In the top band of white noise, the frequencies nearer to one axis have at most this many times the other's power.
const MOST_AXIS_RATIO: f32 = 1.8;
/// A block whose middle band has more than this many times the power of its high band holds an edge.
const EDGE_RATIO: f32 = 3.0;
/// A block holds a star if one sample has more than this share of its variation. In noise, that is about 0.1.
const STAR_SHARE: f32 = 0.35;
const MOST_KNOTS: usize = 10;
/// The blocks, without overlap, that a knot of a curve needs.
const BLOCKS_A_KNOT: f32 = 12.0;

pub(super) fn is_white(survey: &Survey) -> bool {
    whiteness(survey) >= WHITE_SHARE
}

/// Whether the finest detail runs along the rows or the columns, as a scanner's stripes do. Straight edges do not reach
/// the top band.
pub(super) fn has_axis(survey: &Survey) -> bool {
    let powers = |sample: &Sample| {
        [Ordering::Less, Ordering::Greater].map(|side| {
            let half = in_band(TOP_BAND).filter(|(down, across)| down.cmp(across) == side);
            half.flat_map(|(down, across)| sample.coefficient(down, across)).map(|own| own * own).sum()
        })
    };
    !(1.0 / MOST_AXIS_RATIO..MOST_AXIS_RATIO).contains(&ratio(&survey.calmest(), powers))
}

/// Texture is mostly in the brightness, so the hues may show white noise that it hides.
pub(super) fn in_hues(survey: &Survey) -> Option<NoiseModel> {
    let (hues, calmest) = (&opponent_axes(survey.channels)[1..], survey.calmest());
    let power =
        |sample: &Sample, band: Band| mean(hues.iter().map(|axis| sample.power_along(axis, band.clone())));
    let variance = typical(calmest.iter().map(|sample| power(sample, TOP_BAND)));
    let is_white = ratio(&calmest, |own| [power(own, TOP_BAND), power(own, MIDDLE_BAND)]) >= WHITE_SHARE;
    (variance > 1.0 && is_white).then(|| NoiseModel::white(variance, survey.channels))
}

pub(super) fn has_floor(survey: &Survey) -> bool {
    let calmest = survey.calmest();
    let [corner, below] =
        [CORNER, BELOW_CORNER].map(|band| mean(calmest.iter().map(|own| own.total_power(band.clone()))));
    corner >= FLOOR_SHARE * below
}

/// The widest band of the highest frequencies in which the picture does not show.
fn quiet_band(samples: &[&Sample], overlap: f32) -> Band {
    let power = |band: Band| typical(samples.iter().map(|sample| sample.total_power(band.clone())));
    let last = *HIGH_BAND.end();
    let shows_picture = |&start: &usize| {
        let coefficients = in_band(start..=last).count() as f32 * samples.len() as f32 / overlap;
        power(start - 2..=start - 1) > power(start..=last) * (1.03 + 2.0 * (2.0 / coefficients).sqrt())
    };
    (HIGH_BAND.start() + 1..=*CORNER.start() - 1).rev().find(shows_picture).unwrap_or(*HIGH_BAND.start())
        ..=last
}

/// White noise of one level in all channels.
pub(super) fn even(survey: &Survey) -> NoiseModel {
    let samples = survey.calmest();
    let band = quiet_band(&samples, survey.overlap);
    let power = typical(samples.iter().map(|sample| sample.total_power(band.clone())));
    NoiseModel::white((power / survey.channels as f32).max(ROUNDING_VARIANCE), survey.channels)
}

/// Averages runs of `points`. A run ends with its share of them, or with enough and its share of the range.
fn knots(mut points: Vec<Knot>, overlap: f32) -> Vec<Knot> {
    points.sort_by(|one, other| one.brightness.total_cmp(&other.brightness));
    let least = (BLOCKS_A_KNOT * overlap) as usize;
    let most = least.max(points.len() / MOST_KNOTS * 2);
    let width = (points[points.len() - 1].brightness - points[0].brightness) / MOST_KNOTS as f32;
    let (mut rest, mut knots) = (&points[..], Vec::new());
    while !rest.is_empty() {
        let count =
            rest.partition_point(|point| point.brightness <= rest[0].brightness + width).clamp(least, most);
        let (own, later) = rest.split_at(if count + least > rest.len() { rest.len() } else { count });
        knots.push(Knot {
            brightness: mean(own.iter().map(|point| point.brightness)),
            variance: typical(own.iter().map(|point| point.variance)).max(ROUNDING_VARIANCE),
        });
        rest = later;
    }
    knots
}

/// Whether the variance rises all the way, as that of a count does, and not only out of clipped shadows.
fn keeps_growing(knots: &[Knot]) -> bool {
    const OVERALL: f32 = 2.0;
    const FROM_THE_MIDDLE: f32 = 1.3;
    let (first, middle, last) = (knots[0], knots[(knots.len() - 1) / 2], knots[knots.len() - 1]);
    let rises = knots.windows(2).filter(|pair| pair[1].variance > pair[0].variance).count();
    // A star raises the variance of its block too, but hardly its brightness.
    last.brightness - first.brightness > 0.5 * last.variance.sqrt()
        && last.variance > OVERALL * first.variance
        && last.variance > FROM_THE_MIDDLE * middle.variance
        && 4 * rises >= 3 * (knots.len() - 1)
}

/// Continues the line through the ends: the brightest structures are too thin to hold a flat block.
fn extended(mut knots: Vec<Knot>, tones: Tones) -> Curve {
    let (first, last) = (knots[0], knots[knots.len() - 1]);
    let slope = (last.variance - first.variance) / (last.brightness - first.brightness).max(1.0);
    let brightness = tones.white.max(last.brightness + 1.0);
    knots.push(Knot { brightness, variance: last.variance + slope * (brightness - last.brightness) });
    Curve(knots)
}

/// Gives the knots one `level`, but for those that clipping has lowered or that are far under it.
fn flattened(mut knots: Vec<Knot>, level: f32, tones: Tones) -> Curve {
    const NEAR_ENOUGH: f32 = 0.6;
    for knot in &mut knots {
        let room = (knot.brightness - tones.lowest).min(tones.highest - knot.brightness);
        if knot.variance > level * if room < 2.0 * level.sqrt() { 1.0 } else { NEAR_ENOUGH } {
            knot.variance = level;
        }
    }
    Curve(knots)
}

/// White noise whose level may differ between channels, and follow their values.
pub(super) fn fit(survey: &Survey, tones: Tones) -> NoiseModel {
    let is_plain = |sample: &&Sample| {
        sample.total_power(MIDDLE_BAND) <= EDGE_RATIO * sample.total_power(HIGH_BAND)
            && sample.peak_share <= STAR_SHARE
    };
    let samples: Vec<&Sample> = survey.flat.iter().filter(is_plain).collect();
    let mut model = even(survey);
    if samples.is_empty() {
        return model;
    }
    let calmest = survey.calmest();
    let band = quiet_band(&calmest, survey.overlap);
    let curves = (0..survey.channels).map(|channel| {
        let point = |sample: &&Sample| Knot {
            brightness: sample.mean[channel],
            variance: sample.power(channel, band.clone()),
        };
        let points: Vec<Knot> = samples.iter().map(point).collect();
        let knots = knots(points, survey.overlap);
        if keeps_growing(&knots) {
            model.grain = Grain::Photons;
            return extended(knots, tones);
        }
        let level = typical(calmest.iter().map(|sample| point(sample).variance)).max(ROUNDING_VARIANCE);
        let is_unclipped = |point: &Knot| {
            (point.brightness - tones.lowest).min(tones.highest - point.brightness) > 2.0 * level.sqrt()
        };
        let unclipped: Vec<f32> =
            calmest.iter().map(point).filter(is_unclipped).map(|point| point.variance).collect();
        let is_enough = 5 * unclipped.len() >= calmest.len();
        flattened(
            knots,
            if is_enough { typical(unclipped.into_iter()).max(ROUNDING_VARIANCE) } else { level },
            tones,
        )
    });
    model.levels = Levels::ByChannel(curves.collect());
    if model.grain == Grain::Photons {
        // A detector may blur its counts a little.
        model.spectrum = coloured::spectrum(survey, &model);
    } else if survey.channels > 1 {
        // Channels may share their noise, as in a grey picture that was tinted.
        model.spectrum = Spectrum::flat(coloured::band_covariance(survey, &model, band));
    }
    model
}
