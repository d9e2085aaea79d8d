//! Euclidean distortion, held as the squared error so that it is an integer and adds over parts.

use std::f64::consts::{LOG2_E, TAU};

use super::{Sphere, log2_multinomial};
use crate::object::Symbol;
use crate::units::Distortion;

pub(super) fn squared_distance(x: &[Symbol], y: &[Symbol]) -> u64 {
    x.iter().zip(y).map(|(&left, &right)| u64::from(left.abs_diff(right)).pow(2)).sum()
}

pub(super) fn sphere_bits(sphere: Sphere) -> f64 {
    let (length, squared_error, peak) = (sphere.centre_length, sphere.radius.0, sphere.alphabet - 1);
    let plain = gaussian_bits(length, squared_error, peak);
    if squared_error >= length {
        return plain;
    }
    // At most `squared_error` differences are not zero: place them, then bound the shorter vector.
    plain.min(
        log2_multinomial([squared_error, length - squared_error])
            + gaussian_bits(squared_error, squared_error, peak),
    )
}

/// The same for `length` levels up to `peak`, whose squared error may be past 64 bits.
pub(crate) fn array_sphere_bits(length: u64, squared_error: f64, peak: Symbol) -> f64 {
    const WIDE: f64 = (1u64 << 62) as f64;
    match squared_error {
        _ if squared_error < 0.5 || length == 0 => 0.0,
        ..WIDE => sphere_bits(Sphere {
            centre_length: length,
            member_length: None,
            alphabet: u64::from(peak) + 1,
            radius: Distortion(squared_error.round() as u64),
        }),
        _ => 0.5 * length as f64 * (libm::log2(TAU * squared_error / length as f64) + LOG2_E),
    }
}

/// A discrete Gaussian of the sphere's own variance gives every member the same probability, so the
/// sphere has at most the inverse of that many.
fn gaussian_bits(length: u64, squared_error: u64, peak: u64) -> f64 {
    let variance = squared_error as f64 / length as f64;
    // From this variance on, the sum over all integers equals the integral to 30 digits. Cutting it at
    // the peak only lowers it, and matters only when the deviation nears an 8-bit peak.
    let is_wide = variance >= 4.0 && (peak > 255 || 64.0 * variance < (peak * peak) as f64);
    let normaliser = if is_wide {
        (TAU * variance).sqrt()
    } else {
        let tail =
            (1..=peak).map(|difference| libm::exp(-((difference * difference) as f64) / (2.0 * variance)));
        1.0 + 2.0 * tail.take_while(|&term| term > 1e-18).sum::<f64>()
    };
    length as f64 * (libm::log2(normaliser) + 0.5 * LOG2_E)
}
