//! Least squares that weighs each decoded sample by its nearness to the one being predicted.
//!
//! The picture is cut into columns. Their sums fade from row to row and from column to column, and a few steps of
//! conjugate gradients solve them once in each row of a column.

use ratefront_numerics::learn::dot;
use ratefront_numerics::vector::{LANES, Lanes};

/// Keeps sums that only fade, as in a flat area, out of the slow range of subnormal numbers.
const FLOOR: f32 = 1e-12;

pub(super) type Inputs<const ROWS: usize> = [Lanes; ROWS];

#[derive(Clone, Copy)]
pub(super) struct Window {
    /// The width of a column, in samples.
    pub column: usize,
    /// What a column counts for in the next, and a row in the next.
    pub fade_across: f32,
    pub fade_down: f32,
    /// Holds the solution toward zero where the sums say little.
    pub ridge: f32,
    pub gradient_steps: usize,
}

pub(super) struct Regression<const ROWS: usize> {
    window: Window,
    /// For each column, the weighted products of all inputs with each input, and then with what they predict.
    columns: Vec<Inputs<ROWS>>,
    /// The same of each column and all to its right, as the row began,
    ahead: Vec<Inputs<ROWS>>,
    /// and of the columns to the left.
    behind: Vec<Inputs<ROWS>>,
    /// The last solution in each column.
    solutions: Vec<Inputs<ROWS>>,
    column: usize,
    place: usize,
}

#[inline(always)]
fn plus<const ROWS: usize>(base: &Inputs<ROWS>, other: &Inputs<ROWS>, weight: f32) -> Inputs<ROWS> {
    let mut sum = *base;
    for row in 0..ROWS {
        sum[row] += other[row] * weight;
    }
    sum
}

#[inline(always)]
fn times<const ROWS: usize>(base: &Inputs<ROWS>, weight: f32) -> Inputs<ROWS> {
    plus(&[Lanes::splat(FLOOR); ROWS], base, weight)
}

/// The inputs' products, with the ridge, times `vector`.
#[inline(always)]
fn apply<const ROWS: usize>(sums: &[Inputs<ROWS>], ridge: f32, vector: &Inputs<ROWS>) -> Inputs<ROWS> {
    let mut halves = [times(vector, ridge), [Lanes::ZERO; ROWS]];
    for (eight, weights) in sums.chunks_exact(LANES).zip(vector) {
        for lane in 0..LANES {
            halves[lane % 2] = plus(&halves[lane % 2], &eight[lane], weights.0[lane]);
        }
    }
    plus(&halves[0], &halves[1], 1.0)
}

impl<const ROWS: usize> Regression<ROWS> {
    const SUMS: usize = ROWS * LANES + 1;

    pub fn new(width: usize, window: Window) -> Self {
        let (columns, zeros) = (width.div_ceil(window.column), |count| vec![[Lanes::ZERO; ROWS]; count]);
        Regression {
            window,
            columns: zeros(columns * Self::SUMS),
            ahead: zeros((columns + 1) * Self::SUMS),
            behind: zeros(Self::SUMS),
            solutions: zeros(columns),
            column: 0,
            place: 0,
        }
    }

    #[inline(always)]
    pub fn start_row(&mut self) {
        (self.column, self.place) = (0, 0);
        self.behind.fill([Lanes::ZERO; ROWS]);
        for at in (0..self.columns.len()).rev() {
            self.columns[at] = times(&self.columns[at], self.window.fade_down);
            self.ahead[at] = plus(&self.columns[at], &self.ahead[at + Self::SUMS], self.window.fade_across);
        }
    }

    #[inline(always)]
    pub fn predict(&mut self, inputs: &Inputs<ROWS>) -> f32 {
        if self.place == 0 {
            self.solve();
        }
        dot(&self.solutions[self.column], inputs)
    }

    #[inline(always)]
    fn solve(&mut self) {
        let (column, ridge) = (self.column, self.window.ridge);
        let sums = &mut self.ahead[column * Self::SUMS..][..Self::SUMS];
        for (sum, behind) in sums.iter_mut().zip(&self.behind) {
            *sum = plus(sum, behind, 1.0);
        }
        let (left, above) = (&self.solutions[column.saturating_sub(1)], &self.solutions[column]);
        let mut solution = plus(&times(above, 0.5), left, 0.5);
        let mut residual = plus(&sums[Self::SUMS - 1], &apply(sums, ridge, &solution), -1.0);
        let (mut direction, mut size) = (residual, dot(&residual, &residual));
        for _ in 0..self.window.gradient_steps {
            let turned = apply(sums, ridge, &direction);
            let curvature = dot(&direction, &turned);
            // This also stops at numbers that have overflowed.
            if !(size > 1e-6 && curvature > 0.5 * ridge * size && curvature < 1e30) {
                break;
            }
            solution = plus(&solution, &direction, size / curvature);
            residual = plus(&residual, &turned, -size / curvature);
            let smaller = dot(&residual, &residual);
            (direction, size) = (plus(&residual, &direction, smaller / size), smaller);
        }
        self.solutions[column] = solution;
    }

    #[inline(always)]
    pub fn learn(&mut self, inputs: &Inputs<ROWS>, truth: f32, weight: f32) {
        let (own, weighted) =
            (&mut self.columns[self.column * Self::SUMS..][..Self::SUMS], times(inputs, weight));
        for (eight, row) in own.chunks_exact_mut(LANES).zip(inputs) {
            for (sum, input) in eight.iter_mut().zip(row.0) {
                *sum = plus(sum, &weighted, input);
            }
        }
        own[Self::SUMS - 1] = plus(&own[Self::SUMS - 1], &weighted, truth);
        self.place += 1;
        if self.place == self.window.column {
            for (behind, own) in self.behind.iter_mut().zip(own) {
                *behind = times(&plus(behind, own, 1.0), self.window.fade_across);
            }
            (self.column, self.place) = (self.column + 1, 0);
        }
    }
}
