//! What is known of the values that were coded so far.

use super::stencil::{candidates, distance};
use super::warp::Warp;
use ratefront_common::array::Size;
use ratefront_numerics::vector::{LANES, Lanes};

// Every constant here is part of the format.

/// A value's marks: whether it is zero, equals the one before it along x, y or z, or is a hole.
pub(super) const ZERO: u8 = 1;
pub(super) const REPEATS: [u8; 3] = [2, 4, 8];
pub(super) const HOLE: u8 = 16;
/// What the misses of the nearest neighbours in the slice and outside it count for in the expected miss.
const WEIGHTS: [Lanes; 2] = [
    Lanes([0.16, 0.14, 0.07, 0.07, 0.06, 0.06, 0.04, 0.04]),
    Lanes([0.1, 0.045, 0.045, 0.035, 0.035, 0.03, 0.03, 0.04]),
];

/// Each list begins with a margin, so that every neighbour is in it.
pub(super) struct Past {
    pub heights: Vec<f64>,
    /// Each height less its prediction.
    pub misses: Vec<f32>,
    pub marks: Vec<u8>,
    /// How far back the nearest neighbours lie: eight in the slice, and eight in earlier slices if there are any.
    pub near: [[usize; LANES]; 2],
    near_after_first_slice: [usize; LANES],
    /// How far back the value before lies along x, y and z.
    pub strides: [usize; 3],
    pub margin: usize,
    /// A guess at the size of a miss, before there is any.
    pub first_miss: f32,
}

impl Past {
    pub fn new(size: Size, period: usize, warp: &Warp) -> Past {
        let all = candidates(size, period);
        let distances = |is_in_slice: bool| -> Vec<usize> {
            let offsets = all.iter().filter(|offset| (offset[0] == 0) == is_in_slice);
            offsets.map(|&offset| distance(offset, size)).collect()
        };
        let (inside, outside) = (distances(true), distances(false));
        let nth = |list: &[usize], index: usize| list.get(index % list.len().max(1)).copied().unwrap_or(1);
        let near = [0, LANES].map(|start| std::array::from_fn(|lane| nth(&inside, start + lane)));
        let mut later =
            if outside.is_empty() { near[1] } else { std::array::from_fn(|lane| nth(&outside, lane)) };
        if period > 0 {
            later[LANES - 1] = period * size[1] * size[2];
        }
        let strides = [1, near[0][1], later[0]];
        let margin = all.iter().map(|&offset| distance(offset, size)).max().unwrap_or(1);
        let mut past = Past {
            heights: vec![0.5 * (warp.ends[0] + warp.ends[1]); margin],
            misses: vec![0.0; margin],
            marks: vec![0; margin],
            near,
            near_after_first_slice: later,
            strides,
            margin,
            first_miss: (0.02 * (warp.ends[1] - warp.ends[0])) as f32 + 1e-25,
        };
        let count = size.iter().product();
        past.heights.reserve_exact(count);
        past.misses.reserve_exact(count);
        past.marks.reserve_exact(count);
        past
    }

    pub fn leave_first_slice(&mut self) {
        self.near[1] = self.near_after_first_slice;
    }

    #[inline(always)]
    pub fn height(&self, back: usize) -> f64 {
        self.heights[self.heights.len() - back]
    }

    #[inline(always)]
    pub fn mark(&self, back: usize) -> u8 {
        self.marks[self.marks.len() - back]
    }

    #[inline(always)]
    pub fn near_misses(&self) -> [Lanes; 2] {
        let mut misses = [Lanes::ZERO; 2];
        for (misses, near) in misses.iter_mut().zip(&self.near) {
            misses
                .0
                .iter_mut()
                .zip(near)
                .for_each(|(miss, back)| *miss = self.misses[self.misses.len() - back]);
        }
        misses
    }

    #[inline(always)]
    pub fn expected_miss(near_misses: &[Lanes; 2]) -> f32 {
        (near_misses[0].map(f32::abs) * WEIGHTS[0] + near_misses[1].map(f32::abs) * WEIGHTS[1]).sum()
    }

    /// If a neighbour in the slice is a hole, a bit for each of the nearest three that is.
    #[inline(always)]
    pub fn coast(&self) -> Option<usize> {
        let holes = self.near[0]
            .iter()
            .rev()
            .fold(0, |holes, &back| 2 * holes + usize::from(self.mark(back) & HOLE != 0));
        (holes != 0).then_some(holes & 3 | holes >> 1 & 4)
    }

    #[inline(always)]
    pub fn push(&mut self, height: f64, miss: f64, marks: u8) {
        self.heights.push(height);
        // Rounding drops the tiniest, which would be denormals.
        self.misses.push((miss as f32 + 1e-25) - 1e-25);
        self.marks.push(marks);
    }

    /// Fills a hole smoothly from its neighbours.
    #[inline(always)]
    pub fn push_hole(&mut self, usual_miss: f32) {
        let near = |lane: usize| self.height(self.near[0][lane]);
        let height = 0.375 * (near(0) + near(1)) + 0.25 * near(3);
        self.push((height + 1e-100) - 1e-100, usual_miss.into(), HOLE);
    }
}
