//! Edit distortion: the fewest insertions, deletions and substitutions. Its spheres are bounded by
//! counting the scripts that edit y.

use rapidfuzz::distance::levenshtein;

use super::{Sphere, log2_multinomial};
use crate::object::Symbol;

/// Terms this many bits below the largest no longer show in a sum of doubles.
const NEGLIGIBLE_BITS: f64 = 60.0;

pub fn edit_distance(x: &[Symbol], y: &[Symbol]) -> u64 {
    // The hint starts the search in a narrow band, which suits candidates near x.
    let narrow_first = levenshtein::Args::default().score_hint(31);
    levenshtein::distance_with_args(x.iter().copied(), y.iter().copied(), &narrow_first) as u64
}

pub(super) fn sphere_bits(sphere: Sphere) -> f64 {
    match sphere.member_length {
        Some(member_length) => bits_given_length(sphere, member_length),
        None => bits_for_any_length(sphere),
    }
}

/// The paper's bound, which takes the largest term for each count of insertions.
fn bits_for_any_length(sphere: Sphere) -> f64 {
    let (length, edits) = (sphere.centre_length, sphere.radius.0);
    let fewest = edits.saturating_sub(length);
    let insertions = likeliest_insertions(length, edits).clamp(fewest, edits);
    edits as f64 * libm::log2(sphere.alphabet as f64)
        + libm::log2((edits - fewest + 1) as f64)
        + log2_multinomial([insertions, length + insertions - edits, edits - insertions])
}

pub(super) fn likeliest_insertions(length: u64, edits: u64) -> u64 {
    let (length, edits) = (length as f64, edits as f64);
    let root = (4.0 * (length * length + length + edits * edits + edits) + 1.0).sqrt();
    ((2.0 * (edits - length) + 1.0 + root) / 4.0) as u64
}

/// A tighter bound: only the scripts that end at the length of x.
fn bits_given_length(sphere: Sphere, member_length: u64) -> f64 {
    let length = sphere.centre_length;
    let (growth, shrinkage) = (member_length.saturating_sub(length), length.saturating_sub(member_length));
    let common = length.min(member_length);
    let spare = sphere.radius.0.saturating_sub(growth + shrinkage).min(common);
    let (any_symbol, other_symbol) =
        (libm::log2(sphere.alphabet as f64), libm::log2((sphere.alphabet - 1) as f64));
    // Beyond what the lengths force, an insertion comes paired with a deletion.
    let term = |pairs: u64| {
        let (insertions, substitutions) = (growth + pairs, spare - 2 * pairs);
        log2_multinomial([insertions, shrinkage + pairs, substitutions, common - pairs - substitutions])
            + insertions as f64 * any_symbol
            + substitutions as f64 * other_symbol
    };
    // The terms are log-concave, so bisect for the largest and sum outward from it.
    let (mut largest, mut high) = (0, spare / 2);
    while largest < high {
        let middle = (largest + high) / 2;
        if term(middle + 1) > term(middle) { largest = middle + 1 } else { high = middle }
    }
    let top = term(largest);
    let side_sum = |pairs: &mut dyn Iterator<Item = u64>| -> f64 {
        pairs.map(|pairs| term(pairs) - top).take_while(|&bits| bits > -NEGLIGIBLE_BITS).map(libm::exp2).sum()
    };
    top + libm::log2(1.0 + side_sum(&mut (0..largest).rev()) + side_sum(&mut (largest + 1..=spare / 2)))
}
