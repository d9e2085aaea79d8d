//! A block of real numbers with three axes, some of which may have length 1.

pub use ratefront_common::array::{Size, places};

use crate::vector::kernel;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Volume {
    pub size: Size,
    pub values: Vec<f32>,
}

impl Volume {
    pub fn filled(size: Size, value: f32) -> Volume {
        Volume { size, values: vec![value; size.iter().product()] }
    }

    #[inline(always)]
    pub fn index(&self, [z, y, x]: Size) -> usize {
        (z * self.size[1] + y) * self.size[2] + x
    }

    pub fn map(&self, change: impl Fn(f32) -> f32) -> Volume {
        Volume { size: self.size, values: self.values.iter().map(|&value| change(value)).collect() }
    }

    pub fn mean(&self) -> f32 {
        crate::statistics::mean(&self.values)
    }

    /// Adds `weight` times `other`, which has the same size.
    pub fn add(&mut self, other: &Volume, weight: f32) {
        self.values.iter_mut().zip(&other.values).for_each(|(own, other)| *own += weight * other);
    }

    pub fn crop(&self, corner: Size, size: Size) -> Volume {
        let mut values = Vec::with_capacity(size.iter().product());
        for [z, y, _] in places([size[0], size[1], 1]) {
            let start = self.index([corner[0] + z, corner[1] + y, corner[2]]);
            values.extend_from_slice(&self.values[start..][..size[2]]);
        }
        Volume { size, values }
    }

    pub fn paste(&mut self, corner: Size, piece: &Volume) {
        let rows = places([piece.size[0], piece.size[1], 1]).zip(piece.values.chunks_exact(piece.size[2]));
        for ([z, y, _], row) in rows {
            let start = self.index([corner[0] + z, corner[1] + y, corner[2]]);
            self.values[start..][..row.len()].copy_from_slice(row);
        }
    }

    /// Makes the slowest axis the fastest. Three turns give the volume back.
    pub fn turned(self) -> Volume {
        let [depth, height, width] = self.size;
        let (size, area) = ([height, width, depth], height * width);
        if depth == 1 || area == 1 {
            return Volume { size, values: self.values };
        }
        Volume { size, values: crate::plane::transposed(&self.values, (area, depth)) }
    }

    /// Stretched to `size`, by the nearest neighbour.
    pub fn resampled(&self, size: Size) -> Volume {
        if size == self.size {
            return self.clone();
        }
        let nearest = |axis: usize, at: usize| (2 * at + 1) * self.size[axis] / (2 * size[axis]);
        let columns: Vec<usize> = (0..size[2]).map(|x| nearest(2, x)).collect();
        let mut values = Vec::with_capacity(size.iter().product());
        for [z, y, _] in places([size[0], size[1], 1]) {
            let row = &self.values[self.index([nearest(0, z), nearest(1, y), 0])..];
            values.extend(columns.iter().map(|&column| row[column]));
        }
        Volume { size, values }
    }

    /// Each value becomes the mean of itself and its neighbours, along every axis in turn.
    pub fn blurred(&self) -> Volume {
        let (mut blurred, mut stride) = (self.clone(), 1);
        for length in self.size.into_iter().rev().filter(|&length| length > 1) {
            let (source, span) = (blurred.values.clone(), length * stride);
            kernel!({
                for (sums, line) in blurred.values.chunks_exact_mut(span).zip(source.chunks_exact(span)) {
                    let last = span - stride;
                    add_to(&mut sums[stride..], line);
                    add_to(&mut sums[..stride], line);
                    add_to(&mut sums[..last], &line[stride..]);
                    add_to(&mut sums[last..], &line[last..]);
                    sums.iter_mut().for_each(|sum| *sum *= 1.0 / 3.0);
                }
            });
            stride = span;
        }
        blurred
    }
}

#[inline(always)]
fn add_to(sums: &mut [f32], terms: &[f32]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
}
