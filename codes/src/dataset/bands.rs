//! The quick code for a pyramid's coefficients: a quantiser with a dead zone, and one token for each.

use super::tokens::Tokens;
use crate::array::pyramid::Pyramid;
use ratefront_common::coder::Coder;
use ratefront_numerics::learn::CountedFlag;
use ratefront_numerics::vector::{exp2, kernel, log2};
use ratefront_numerics::volume::{Size, Volume};

/// A band is dropped unless this share of its coefficients is at least one step, or one of them is two.
const LEAST_SHARE: f32 = 0.001;
/// A magnitude is rounded up from this far below a step, which leaves a dead zone.
const ROUNDING: f32 = 0.41;

// The constants from here on are part of the format.

/// A band states its mean magnitude in quarter octaves, from 2 to the first power to 2 to the second.
const LOUDNESS: [i64; 2] = [-10, 30];
/// What the earlier bands count for in the activity, each time that a band is added.
const RETENTION: f32 = 0.85;

/// Codes `target`, which is in steps and which a decoder lacks, and returns what it decodes to.
pub(super) fn code(coder: &mut impl Coder, pyramid: Pyramid, size: Size, target: Option<Volume>) -> Volume {
    let (mut tokens, mut changes, mut emptiness) =
        (Tokens::new(), Tokens::new(), CountedFlag::<2>::default());
    let (mut activity, mut loudness) = (Volume::filled([1; 3], 1.0), 0);
    let mut decoded = target.unwrap_or_else(|| Volume::filled(size, 0.0));
    for (corner, size) in pyramid.bands(size) {
        let (mut band, mut mean) = (Volume::filled(size, 0.0), 0.0);
        if !coder.is_decoding() {
            band = decoded.crop(corner, size);
            kernel!(for value in &mut band.values {
                *value = (value.abs() + ROUNDING).floor().copysign(*value);
            });
            mean = band.map(f32::abs).mean();
        }
        if emptiness.code(coder, mean < LEAST_SHARE && band.values.iter().all(|value| value.abs() < 2.0)) {
            decoded.paste(corner, &Volume::filled(size, 0.0));
            continue;
        }
        let known = ((4.0 * log2(mean.max(1e-9))).round() as i64).clamp(4 * LOUDNESS[0], 4 * LOUDNESS[1]);
        let change = changes.code_next(coder, known - loudness);
        loudness = loudness.saturating_add(change).clamp(4 * LOUDNESS[0], 4 * LOUDNESS[1]);
        let mean = exp2(0.25 * loudness as f32);
        if activity.size != size {
            activity = activity.resampled(size);
        }
        code_band(coder, &mut tokens, &mut band, mean, &mut activity);
        decoded.paste(corner, &band);
    }
    decoded
}

/// `activity` is where the earlier bands were loud. This one is added to it.
fn code_band(
    coder: &mut impl Coder,
    tokens: &mut Tokens,
    band: &mut Volume,
    mean: f32,
    activity: &mut Volume,
) {
    let [depth, height, width] = band.size;
    // The magnitudes of this slice and the one before, with a margin in which the band's mean stands.
    let row = width + 2;
    let mut slices = [(); 2].map(|()| vec![mean; (height + 2) * row]);
    let (mut expected, hint_scale) = (vec![0.0; width], mean / activity.mean());
    let weights = if depth > 1 { [0.1, 0.04, 0.08, 0.03] } else { [0.18, 0.1, 0.0, 0.0] };
    let activity_weight = (1.0 - RETENTION) / (mean + 0.3);
    kernel!({
        let rows = band.values.chunks_exact_mut(width).zip(activity.values.chunks_exact_mut(width));
        for (index, (values, activity)) in rows.enumerate() {
            let y = index % height;
            if y == 0 {
                slices.swap(0, 1);
            }
            let [own, behind] = &mut slices;
            let (above, own) = own[y * row..].split_at_mut(row);
            let [behind_above, behind, behind_below] =
                [0, 1, 2].map(|down| &behind[(y + down) * row..][..row]);
            for x in 0..width {
                let around = (behind[x] + behind[x + 2]) + (behind_above[x + 1] + behind_below[x + 1]);
                let in_slice = weights[0] * above[x + 1] + weights[1] * (above[x] + above[x + 2]);
                let hinted = 0.25 * hint_scale * activity[x] + 0.15 * mean;
                expected[x] = in_slice + (weights[2] * behind[x + 1] + weights[3] * around) + hinted;
            }
            let mut running = 1.2 * expected[0];
            for ((value, magnitude), expected) in values.iter_mut().zip(&mut own[1..]).zip(&expected) {
                *value = tokens.code(coder, expected + 0.22 * running, *value as i64) as i32 as f32;
                *magnitude = value.abs();
                running = 0.6 * running + 0.4 * *magnitude + 1e-9;
            }
            for (value, activity) in values.iter().zip(activity) {
                *activity = RETENTION * *activity + activity_weight * value.abs() + 1e-3;
            }
        }
    });
}
