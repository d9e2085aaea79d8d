//! How the noise varies along a text. A blot or a fold damages one line and spares the next, so the errors that
//! were found near a place say how likely one is there: a gamma-Poisson model, fitted by its moments.

use super::doubt::Doubt;
use ratefront_numerics::vector::log2;

/// The errors within this many symbols of a place speak for it.
const REACH: usize = 50;
/// Those within this many do not, so that no change vouches for itself.
const OWN_REACH: usize = 4;
/// The least belief in the text's mean level, in errors. Less follows the bursts more closely.
const LEAST_PRIOR_ERRORS: f32 = 1.0;

/// For each of `length` places, the bits that a change costs there beyond the mean. Some are below 0.
pub(super) fn surcharges<'a>(doubts: impl Iterator<Item = &'a Doubt>, length: usize) -> Vec<f32> {
    let mut errors_before = vec![0.0f64; length + 1];
    for doubt in doubts {
        let middle = doubt.span.start.midpoint(doubt.span.end).min(length - 1);
        errors_before[middle + 1] += f64::from(doubt.expected_changes());
    }
    (1..=length).for_each(|at| errors_before[at] += errors_before[at - 1]);
    let around = |at: usize, reach: usize| {
        let (start, end) = (at.saturating_sub(reach), length.min(at + reach + 1));
        Window { errors: (errors_before[end] - errors_before[start]) as f32, symbols: (end - start) as f32 }
    };
    let rate = errors_before[length] as f32 / length as f32;
    let (mut squared_means, mut excess_variance) = (0.0, 0.0);
    for window in (0..length).step_by(REACH).map(|at| around(at, REACH)) {
        let mean = rate * window.symbols;
        squared_means += mean * mean;
        excess_variance += (window.errors - mean) * (window.errors - mean) - mean;
    }
    if excess_variance <= 0.0 {
        return vec![0.0; length];
    }
    let prior_errors = (squared_means / excess_variance).max(LEAST_PRIOR_ERRORS);
    let surcharge = |at: usize| {
        let (near, own) = (around(at, REACH), around(at, OWN_REACH));
        log2((prior_errors + rate * (near.symbols - own.symbols)) / (prior_errors + near.errors - own.errors))
    };
    (0..length).map(surcharge).collect()
}

struct Window {
    errors: f32,
    symbols: f32,
}
