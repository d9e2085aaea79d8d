//! Products of 8×8 tiles, in which the filter spends most of its time.

use std::array::from_fn;

use crate::vector::{LANES, Lanes};

pub type Tile = [Lanes; LANES];

/// A column and a row, whose product is a tile.
type Term = ([f32; LANES], Lanes);

/// Adds `sign`·AᵀB, over as many rows as both have.
#[inline(always)]
pub fn add_transposed_product(sums: &mut Tile, a: &[Lanes], b: &[Lanes], sign: f32) {
    add_terms(sums, a.iter().zip(b).map(|(column, &row)| (column.0, row * sign)));
}

/// Adds `sign`·AB.
#[inline(always)]
pub fn add_product(sums: &mut Tile, a: &Tile, b: &Tile, sign: f32) {
    add_terms(sums, (0..LANES).map(|inner| (from_fn(|down| a[down].0[inner]), b[inner] * sign)));
}

#[inline(always)]
#[allow(unsafe_code)]
fn add_terms(sums: &mut Tile, terms: impl Iterator<Item = Term> + Clone) {
    #[cfg(target_arch = "x86_64")]
    if crate::vector::has_avx2() {
        // SAFETY: it asks only that the processor has AVX2, which was just detected.
        return unsafe { avx2_add_terms(sums, terms) };
    }
    scalar_add_terms(sums, terms);
}

/// Two rows at a time are too few for the compiler to make vectors of their columns.
#[inline(never)]
fn scalar_add_terms(sums: &mut Tile, terms: impl Iterator<Item = Term> + Clone) {
    for (index, pair) in sums.as_chunks_mut::<2>().0.iter_mut().enumerate() {
        *pair = terms.clone().fold(*pair, |[upper, lower], (column, row)| {
            [upper + row * column[2 * index], lower + row * column[2 * index + 1]]
        });
    }
}

/// Left to itself, the compiler may make vectors of the tile's columns, and then does little but shuffle them.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
#[inline]
#[allow(unsafe_code)]
fn avx2_add_terms(sums: &mut Tile, terms: impl Iterator<Item = Term>) {
    use std::arch::x86_64::{__m256, _mm256_add_ps, _mm256_mul_ps, _mm256_set1_ps};
    use std::mem::transmute;

    // SAFETY: both types are plain floats of the same total size.
    let mut totals = unsafe { transmute::<Tile, [__m256; LANES]>(*sums) };
    for (column, row) in terms {
        // SAFETY: as above.
        let row = unsafe { transmute::<Lanes, __m256>(row) };
        for (total, factor) in totals.iter_mut().zip(column) {
            *total = _mm256_add_ps(*total, _mm256_mul_ps(row, _mm256_set1_ps(factor)));
        }
    }
    // SAFETY: as above.
    *sums = unsafe { transmute::<[__m256; LANES], Tile>(totals) };
}
