//! Makes what PNG's filters leave of a picture cheap to code.

use png::Filter;
use ratefront_common::object::{ImageShape, Symbol};

/// How many of the palette's nearest colours a pixel may take.
pub(super) const OPTIONS: usize = 3;

/// What `filter` expects, given the values to the left, above, and above to the left.
fn predict(filter: Filter, [left, above, corner]: [i32; 3]) -> i32 {
    match filter {
        Filter::Up => above,
        Filter::Paeth => [left, above, corner]
            .into_iter()
            .min_by_key(|near| (left + above - corner - near).abs())
            .unwrap_or(left),
        _ => left,
    }
}

/// Rounds each sample's difference from the filter's prediction to a multiple of `step`, a little toward zero.
pub(super) fn flatten_samples(
    x: &[Symbol],
    image: ImageShape,
    filter: Filter,
    (step, rounding): (Symbol, f32),
) -> Vec<Symbol> {
    let (channels, stride, step) = (image.channels(), image.width as usize * image.channels(), step as i32);
    let mut y: Vec<Symbol> = Vec::with_capacity(x.len());
    for (at, &wanted) in x.iter().enumerate() {
        let (has_left, has_above) = (at % stride >= channels, at >= stride);
        let near = |is_there: bool, back: usize| if is_there { y[at - back] as i32 } else { 0 };
        let expected = predict(
            filter,
            [
                near(has_left, channels),
                near(has_above, stride),
                near(has_left && has_above, stride + channels),
            ],
        );
        let miss = wanted as i32 - expected;
        let steps = (miss.abs() as f32 / step as f32 + rounding) as i32;
        y.push((expected + miss.signum() * steps * step).clamp(0, image.depth.peak() as i32) as Symbol);
    }
    y
}

/// Rewrites `indices` row by row, by Viterbi's algorithm, for the least penalty plus bits. The bits of a
/// residual are `weight` times what its frequency in the old indices suggests.
pub(super) fn flatten_indices(
    indices: &mut [u8],
    width: usize,
    (filter, weight): (Filter, f32),
    options: &[[(u8, f32); OPTIONS]],
) {
    let residual = |indices: &[u8], at: usize, (left, own): (u8, u8)| {
        let (has_left, has_above) = (!at.is_multiple_of(width), at >= width);
        let near = [
            if has_left { left } else { 0 },
            if has_above { indices[at - width] } else { 0 },
            if has_left && has_above { indices[at - width - 1] } else { 0 },
        ];
        usize::from(own.wrapping_sub(predict(filter, near.map(i32::from)) as u8))
    };
    let mut counts = [1.0f32; 256];
    (1..indices.len()).for_each(|at| counts[residual(indices, at, (indices[at - 1], indices[at]))] += 1.0);
    let bits = counts.map(|count| weight * (indices.len() as f32 / count).log2());
    let mut came_from = vec![[0; OPTIONS]; width];
    for first in (0..indices.len()).step_by(width) {
        let mut costs = [0.0; OPTIONS];
        for (at, came_from) in (first..).zip(&mut came_from) {
            costs = std::array::from_fn(|own| {
                let (index, penalty) = options[at][own];
                let by = |left: usize| {
                    (
                        costs[left]
                            + bits[residual(indices, at, (options[at.saturating_sub(1)][left].0, index))],
                        left,
                    )
                };
                let (cost, left) = (1..OPTIONS)
                    .map(by)
                    .fold(by(0), |best, other| if other.0 < best.0 { other } else { best });
                came_from[own] = left;
                cost + penalty
            });
        }
        let mut own = (0..OPTIONS).min_by(|&left, &right| costs[left].total_cmp(&costs[right])).unwrap_or(0);
        for column in (0..width).rev() {
            indices[first + column] = options[first + column][own].0;
            own = came_from[column][own];
        }
    }
}
