//! One channel of an image, or one band of its transform, as real numbers.

use crate::raster::Window;
use crate::vector::kernel;

/// Width and height.
pub type Size = (usize, usize);

/// A neighbour's place, across and down, and its weight.
pub type Tap = (isize, isize, f32);

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Plane {
    pub width: usize,
    pub height: usize,
    pub values: Vec<f32>,
}

impl Plane {
    pub fn zeros((width, height): Size) -> Plane {
        Plane { width, height, values: vec![0.0; width * height] }
    }

    pub fn size(&self) -> Size {
        (self.width, self.height)
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[f32] {
        &self.values[row * self.width..][..self.width]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [f32] {
        &mut self.values[row * self.width..][..self.width]
    }

    #[inline(always)]
    pub fn map(mut self, change: impl Fn(f32) -> f32) -> Plane {
        self.values.iter_mut().for_each(|value| *value = change(*value));
        self
    }

    #[inline(always)]
    pub fn zip(mut self, other: &Plane, combine: impl Fn(f32, f32) -> f32) -> Plane {
        self.values.iter_mut().zip(&other.values).for_each(|(value, &other)| *value = combine(*value, other));
        self
    }

    pub fn plus(self, other: &Plane, weight: f32) -> Plane {
        self.zip(other, |own, other| own + weight * other)
    }

    pub fn transposed(&self) -> Plane {
        Plane { width: self.height, height: self.width, values: transposed(&self.values, self.size()) }
    }

    /// A plane of `size` whose every value is the weighted sum of this one's at the `taps` from the same place.
    /// Past its edges, this plane repeats them. An empty plane gives zeros.
    pub fn filtered(&self, taps: &[Tap], size: Size) -> Plane {
        let mut sums = Plane::zeros(size);
        if self.values.is_empty() {
            return sums;
        }
        kernel!({
            for row in 0..size.1 {
                for &(across, down, weight) in taps {
                    let source = self.row(row.saturating_add_signed(down).min(self.height - 1));
                    let (before, rest) =
                        sums.row_mut(row).split_at_mut(((-across).max(0) as usize).min(size.0));
                    let inside = &source[(across.max(0) as usize).min(self.width)..];
                    let (middle, after) = rest.split_at_mut(inside.len().min(rest.len()));
                    before.iter_mut().for_each(|sum| *sum += weight * source[0]);
                    middle.iter_mut().zip(inside).for_each(|(sum, value)| *sum += weight * value);
                    after.iter_mut().for_each(|sum| *sum += weight * source[self.width - 1]);
                }
            }
        });
        sums
    }

    /// The piece of `size` from `left` and `top` on. Past its edges, this plane is mirrored.
    pub fn window(&self, (left, top): (isize, isize), size: Size) -> Plane {
        let window = Window { left, top, width: size.0, height: size.1 };
        Plane { width: size.0, height: size.1, values: window.read(&self.values, self.size(), 1) }
    }

    /// Each value four times over, and the last ones again as far as `size` needs. An empty plane gives zeros.
    pub fn doubled(&self, size: Size) -> Plane {
        let mut doubled = Plane::zeros(size);
        for row in (0..size.1).filter(|_| !self.values.is_empty()) {
            let source = self.row((row / 2).min(self.height - 1));
            doubled
                .row_mut(row)
                .iter_mut()
                .enumerate()
                .for_each(|(column, value)| *value = source[(column / 2).min(self.width - 1)]);
        }
        doubled
    }
}

/// The columns of a grid of `width` and `height`, one after another.
pub(crate) fn transposed(values: &[f32], (width, height): Size) -> Vec<f32> {
    /// Rows that are read together, so that each line of the cache is written once.
    const STRIPE: usize = 16;
    let mut columns = vec![0.0; values.len()];
    for (stripe, rows) in values.chunks(STRIPE * width.max(1)).enumerate() {
        for (column, turned) in columns.chunks_exact_mut(height).enumerate() {
            for (own, row) in turned[stripe * STRIPE..].iter_mut().zip(rows.chunks_exact(width)) {
                *own = row[column];
            }
        }
    }
    columns
}
