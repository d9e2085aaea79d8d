//! Hamming distortion: the number of symbols that differ.

use super::{Sphere, log2_multinomial};
use crate::object::Symbol;

pub(super) fn distance(x: &[Symbol], y: &[Symbol]) -> u64 {
    x.iter().zip(y).map(|(left, right)| u32::from(left != right)).sum::<u32>().into()
}

/// Exact: choose the places, then another symbol for each.
pub(super) fn sphere_bits(sphere: Sphere) -> f64 {
    let changed = sphere.radius.0.min(sphere.centre_length);
    log2_multinomial([changed, sphere.centre_length - changed])
        + changed as f64 * libm::log2((sphere.alphabet - 1) as f64)
}
