//! The lifting steps of the CDF 9/7 wavelet, with mirrored edges.

use crate::vector::kernel;

pub const LIFTS: [f32; 4] = [-1.586_134_3, -0.052_980_118, 0.882_911_1, 0.443_506_87];

/// Adds `weight` times the rows above and below to every second row of `values`, from `first_row` on.
pub fn lift(values: &mut [f32], width: usize, first_row: usize, weight: f32) {
    let height = values.len() / width.max(1);
    kernel!({
        for row in (first_row..height).step_by(2).filter(|_| height > 1) {
            let (before, rest) = values.split_at_mut(row * width);
            let (own, after) = rest.split_at_mut(width);
            let above = if row > 0 { &before[(row - 1) * width..] } else { &*after };
            let below = if row + 1 < height { &*after } else { above };
            for ((own, above), below) in own.iter_mut().zip(above).zip(below) {
                *own += weight * (above + below);
            }
        }
    });
}
