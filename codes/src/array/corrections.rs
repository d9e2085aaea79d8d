//! Brings the few values that a transform leaves outside a bound back within it, as SPERR does (Li, Lindstrom
//! and Clyne, 2023).

use super::mask::Mask;
use ratefront_common::coder::Coder;
use ratefront_common::object::{ArrayShape, Symbol};
use ratefront_numerics::learn::CountedFlag;

// Every constant here is part of the format.

/// A count grows by this for each event, from 1.
const EVENT_WEIGHT: u32 = 4;
/// After this many flags, the rest of a correction is in Elias's gamma code.
const MOST_FLAGS: u32 = 4;

/// Changes `y` until it is within `bound` of `x`, which a decoder leaves empty.
pub(crate) fn code(
    coder: &mut impl Coder,
    shape: ArrayShape,
    mask: &Mask,
    bound: Symbol,
    x: &[Symbol],
    y: &mut [Symbol],
) {
    let ([_, height, width], peak) = (shape.lengths(), i64::from(shape.peak));
    let (bound, step) = (i64::from(bound), 2 * i64::from(bound) + 1);
    let distances = [1, width, height * width, width + 1, width.max(2) - 1];
    let fresh = CountedFlag::<EVENT_WEIGHT>::default();
    let (mut outliers, mut sizes) = ([fresh; 32], [fresh; MOST_FLAGS as usize]);
    let mut was_outlier = vec![false; y.len()];
    for at in (0..y.len()).filter(|&at| !mask.is_hole(at)) {
        let miss = x.get(at).map_or(0, |&level| i64::from(level) - i64::from(y[at]));
        let is_near = |&distance: &usize| at >= distance && was_outlier[at - distance];
        let context =
            distances.iter().fold(0, |context, distance| 2 * context + usize::from(is_near(distance)));
        if !outliers[context].code(coder, miss.abs() > bound) {
            continue;
        }
        was_outlier[at] = true;
        let (known, mut further) = ((((miss.abs() + bound) / step) as u32).saturating_sub(1), 0);
        while further < MOST_FLAGS && sizes[further as usize].code(coder, further < known) {
            further += 1;
        }
        if further == MOST_FLAGS {
            further += coder.gamma(known.saturating_sub(MOST_FLAGS));
        }
        let sign = if coder.flag(miss > 0) { 1 } else { -1 };
        y[at] = (i64::from(y[at]) + sign * (i64::from(further) + 1) * step).clamp(0, peak) as Symbol;
    }
}
