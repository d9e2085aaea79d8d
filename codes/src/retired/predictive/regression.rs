//! Least squares that weighs each decoded sample by its nearness to the one being predicted.
//!
//! The weights fade by a constant factor at each step across or down, so the sums follow from one sample to
//! the next. A few steps of conjugate gradients from the neighbours' solutions then solve them well enough.

use ratefront_numerics::learn::dot;
use ratefront_numerics::vector::{LANES, Lanes};

/// The inputs, and in the last place the sample that they predict.
pub(super) type Terms = [Lanes; 2];
pub(super) const INPUTS: usize = 2 * LANES - 1;
/// For each input, the weighted sums of its products with all the terms.
type Sums = [Terms; INPUTS];

/// What a sample counts for at each further step. Less follows the picture sooner, and fits more noise.
const FADE: f32 = 0.84;
/// Holds the solution toward zero where the sums say little.
const RIDGE: f32 = 3.0;
const WIDE_COLUMN: usize = 8;
/// What a wide column counts for in the next.
const WIDE_FADE: f32 = 0.45;
const GRADIENT_STEPS: usize = 3;
/// Keeps sums that only fade, as in a flat area, out of the slow range of subnormal numbers.
const FLOOR: f32 = 1e-12;
const NO_SUMS: Sums = [[Lanes::ZERO; 2]; INPUTS];
/// Clears the sample's own place.
const INPUT_MASK: Lanes = Lanes([1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 0.0]);

pub(super) struct Regression {
    /// Each column's sums over the rows so far.
    columns: Vec<Sums>,
    /// For each column, the sums of it and all to its right, as the row began.
    ahead: Vec<Sums>,
    /// The sums of the columns to the left.
    behind: Sums,
    /// The last solution in each column.
    solutions: Vec<Terms>,
    /// Whether a column is [`WIDE_COLUMN`] samples wide rather than one, and so is solved that much less often.
    is_coarse: bool,
}

#[inline(always)]
fn plus(base: &Terms, other: &Terms, weight: f32) -> Terms {
    [base[0] + other[0] * weight, base[1] + other[1] * weight]
}

/// The inputs' part of the sums, with the ridge, times `vector`.
#[inline(always)]
fn apply(sums: &Sums, vector: &Terms) -> Terms {
    let mut partial = [[vector[0] * RIDGE, vector[1] * RIDGE], [Lanes::ZERO; 2], [Lanes::ZERO; 2]];
    for input in 0..INPUTS {
        partial[input % 3] = plus(&partial[input % 3], &sums[input], vector[input / LANES].0[input % LANES]);
    }
    [
        partial[0][0] + partial[1][0] + partial[2][0],
        (partial[0][1] + partial[1][1] + partial[2][1]) * INPUT_MASK,
    ]
}

impl Regression {
    pub fn new(width: usize, is_coarse: bool) -> Regression {
        let width = if is_coarse { width.div_ceil(WIDE_COLUMN) } else { width };
        Regression {
            columns: vec![NO_SUMS; width],
            ahead: vec![NO_SUMS; width + 1],
            behind: NO_SUMS,
            solutions: vec![[Lanes::ZERO; 2]; width],
            is_coarse,
        }
    }

    /// A sample's column and its place in it, the last such place, and the fading from one column to the next.
    #[inline(always)]
    fn locate(&self, across: usize) -> (usize, usize, usize, f32) {
        if self.is_coarse {
            (across / WIDE_COLUMN, across % WIDE_COLUMN, WIDE_COLUMN - 1, WIDE_FADE)
        } else {
            (across, 0, 0, FADE)
        }
    }

    #[inline(always)]
    pub fn start_row(&mut self) {
        self.behind = NO_SUMS;
        let (.., fade) = self.locate(0);
        for column in (0..self.columns.len()).rev() {
            for input in 0..INPUTS {
                let own = &mut self.columns[column][input];
                *own = [own[0] * FADE + FLOOR, own[1] * FADE + FLOOR];
                self.ahead[column][input] = plus(own, &self.ahead[column + 1][input], fade);
            }
        }
    }

    /// The last of `terms` must be zero.
    #[inline(always)]
    pub fn predict(&mut self, across: usize, terms: &Terms) -> f32 {
        let (column, place, ..) = self.locate(across);
        if place == 0 {
            self.solve(column);
        }
        dot(&self.solutions[column], terms)
    }

    #[inline(always)]
    fn solve(&mut self, column: usize) {
        let (mut sums, mut wanted) = (NO_SUMS, [Lanes::ZERO; 2]);
        for input in 0..INPUTS {
            sums[input] = plus(&self.behind[input], &self.ahead[column][input], 1.0);
            wanted[input / LANES].0[input % LANES] = sums[input][1].0[LANES - 1];
        }
        let (left, above) = (
            self.solutions[column.saturating_sub(1)],
            self.solutions[(column + 1).min(self.solutions.len() - 1)],
        );
        let mut solution = [(left[0] + above[0]) * 0.5, (left[1] + above[1]) * 0.5];
        let mut residual = plus(&wanted, &apply(&sums, &solution), -1.0);
        let (mut direction, mut size) = (residual, dot(&residual, &residual));
        for _ in 0..GRADIENT_STEPS {
            let turned = apply(&sums, &direction);
            let curvature = dot(&direction, &turned);
            // This also stops at numbers that have overflowed.
            if !(size > 1e-6 && curvature > size && curvature < 1e30) {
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
    pub fn learn(&mut self, across: usize, terms: &Terms, weight: f32) {
        let (column, place, last_place, fade) = self.locate(across);
        let own = &mut self.columns[column];
        for input in 0..INPUTS {
            own[input] = plus(&own[input], terms, weight * terms[input / LANES].0[input % LANES]);
        }
        if place == last_place {
            for (behind, own) in self.behind.iter_mut().zip(own) {
                *behind = [(behind[0] + own[0]) * fade, (behind[1] + own[1]) * fade];
            }
        }
    }
}
