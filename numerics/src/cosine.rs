//! The orthonormal DCT-II of any length, as a product with its matrix.

use std::f64::consts::PI;

use crate::vector::{LANES, Lanes, kernel};

/// The rows and the groups of lanes of the product that stay in registers.
const TILE_ROWS: usize = 4;
const TILE_GROUPS: usize = 2;
const TILE_COLUMNS: usize = TILE_GROUPS * LANES;

/// The orthonormal DCT's basis function `frequency`, at `place` of `length`.
pub fn cosine(frequency: usize, place: usize, length: usize) -> f32 {
    let scale = if frequency == 0 { 1.0 } else { 2.0 } / length as f64;
    (scale.sqrt() * libm::cos(PI * (place as f64 + 0.5) * frequency as f64 / length as f64)) as f32
}

pub struct Cosines {
    length: usize,
    /// By tile of rows, then by column.
    tiles: Vec<[f32; TILE_ROWS]>,
}

impl Cosines {
    /// From samples to frequencies.
    pub fn forward(length: usize) -> Cosines {
        Cosines::new(length, |row, column| (row, column))
    }

    pub fn inverse(length: usize) -> Cosines {
        Cosines::new(length, |row, column| (column, row))
    }

    fn new(length: usize, frequency_and_sample: impl Fn(usize, usize) -> (usize, usize)) -> Cosines {
        let (period, norm) = (4 * length, (2.0 / length as f64).sqrt());
        let wave: Vec<f32> =
            (0..period).map(|at| (norm * libm::cos(PI * at as f64 / (2 * length) as f64)) as f32).collect();
        let constant = (1.0 / length as f64).sqrt() as f32;
        let entry = |row: usize, column: usize| match frequency_and_sample(row, column) {
            (0, _) => constant,
            (frequency, sample) => wave[((frequency * (2 * sample + 1)) as u32 % period as u32) as usize],
        };
        let mut tiles = Vec::with_capacity(length.div_ceil(TILE_ROWS) * length);
        for top in (0..length).step_by(TILE_ROWS) {
            tiles.extend((0..length).map(|column| std::array::from_fn(|row| entry(top + row, column))));
        }
        Cosines { length, tiles }
    }

    /// Transforms each column of `rows`, which are as many as the transform is long.
    pub fn apply(&self, rows: &mut [f32]) {
        let width = rows.len() / self.length;
        let mut strip = vec![[Lanes::ZERO; TILE_GROUPS]; self.length];
        kernel!({
            for left in (0..width).step_by(TILE_COLUMNS) {
                let columns = TILE_COLUMNS.min(width - left);
                for (groups, row) in strip.iter_mut().zip(rows.chunks_exact(width)) {
                    let mut padded = [0.0; TILE_COLUMNS];
                    copy(&mut padded, &row[left..], columns);
                    *groups = [Lanes::load(&padded), Lanes::load(&padded[LANES..])];
                }
                let tiles = self.tiles.chunks_exact(self.length);
                for (tile, rows) in tiles.zip(rows.chunks_mut(TILE_ROWS * width)) {
                    for (sums, row) in product(tile, &strip).iter().zip(rows.chunks_exact_mut(width)) {
                        let mut padded = [0.0; TILE_COLUMNS];
                        sums[0].store(&mut padded);
                        sums[1].store(&mut padded[LANES..]);
                        copy(&mut row[left..], &padded, columns);
                    }
                }
            }
        });
    }
}

/// A whole tile's copy has a fixed length, and so needs no call.
#[inline(always)]
fn copy(to: &mut [f32], from: &[f32], columns: usize) {
    match columns {
        TILE_COLUMNS => to[..TILE_COLUMNS].copy_from_slice(&from[..TILE_COLUMNS]),
        _ => to[..columns].copy_from_slice(&from[..columns]),
    }
}

#[inline(always)]
fn product(tile: &[[f32; TILE_ROWS]], strip: &[[Lanes; TILE_GROUPS]]) -> [[Lanes; TILE_GROUPS]; TILE_ROWS] {
    let mut sums = [[Lanes::ZERO; TILE_GROUPS]; TILE_ROWS];
    for (weights, groups) in tile.iter().zip(strip) {
        for row in 0..TILE_ROWS {
            for group in 0..TILE_GROUPS {
                sums[row][group] += groups[group] * weights[row];
            }
        }
    }
    sums
}
