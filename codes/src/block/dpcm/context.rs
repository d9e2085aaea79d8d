//! What a decoder knows of a sample from the rows above it, and from the earlier planes.

use ratefront_numerics::plane::{Plane, Size};
use ratefront_numerics::vector::{LANES, Lanes, log2};

// Every constant here is part of the format.

pub(super) const FEATURE_ROWS: usize = 7;
pub(super) const CLUE_ROWS: usize = 4;
/// How far the context reaches, in samples.
const MARGIN: usize = 4;
/// What each column's sums keep from row to row.
const QUICK_RETENTION: f32 = 0.6;
const SLOW_RETENTION: f32 = 0.9;
/// An error below this many steps is as good as none.
const FAINT: f32 = 0.1;

/// Fading means down one column.
#[derive(Clone, Copy, Default)]
struct Column {
    /// Of the error times each near neighbour. They show how the prediction should lean here.
    quick_gradients: Lanes,
    slow_gradients: Lanes,
    /// Of the error's size, quickly and slowly; and for each earlier plane, of its product with that one's error, and of
    /// the square of that.
    moments: Lanes,
}

/// What the rows above say of one sample.
#[derive(Clone, Copy)]
pub(super) struct Above {
    pub features: [Lanes; FEATURE_ROWS],
    /// The prediction is `north` plus a weighted sum of these. The first five places are left for the sample's own row.
    pub clues: [Lanes; CLUE_ROWS],
    pub north: f32,
    pub north_west: f32,
    /// How far the nearest samples lie from `north`, in all.
    pub relief: f32,
    /// The usual size of the errors nearby, and that of the earlier planes' errors here.
    pub sizes: [f32; 2],
}

/// What its own row says of a sample. Each path through the trellis has its own.
#[derive(Clone, Copy)]
pub(super) struct Left {
    /// The nearest first.
    pub samples: [f32; 3],
    pub errors: [f32; 2],
    /// A fading mean of the sizes of the errors before those.
    pub earlier_size: f32,
}

impl Left {
    #[inline(always)]
    pub fn after(self, sample: f32, error: f32) -> Left {
        Left {
            samples: [sample, self.samples[0], self.samples[1]],
            errors: [error, self.errors[0]],
            earlier_size: 0.75 * self.earlier_size + 0.25 * self.errors[1].abs(),
        }
    }
}

/// A plane's samples and their errors of prediction, as far as they are decoded, with a margin all round.
pub(super) struct Context {
    stride: usize,
    samples: Vec<f32>,
    errors: Vec<f32>,
    /// Those of the first two planes, or zeros.
    earlier_errors: [Vec<f32>; 2],
    columns: Vec<Column>,
    /// Whether it is a later plane, its coarseness, and what brings its samples to about unit size.
    traits: [f32; 3],
}

#[inline(always)]
fn compand(sizes: Lanes) -> Lanes {
    (sizes + FAINT).map(log2) * 0.4
}

impl Context {
    pub fn new((width, height): Size, earlier_errors: &[Plane], coarseness: f32, unit: f32) -> Context {
        let size = (width + 2 * MARGIN, height + 2 * MARGIN);
        let zeros = || vec![0.0; size.0 * size.1];
        let padded = |plane: &Plane| plane.window((-(MARGIN as isize), -(MARGIN as isize)), size).values;
        Context {
            stride: size.0,
            samples: zeros(),
            errors: zeros(),
            earlier_errors: [0, 1].map(|plane| earlier_errors.get(plane).map_or_else(zeros, padded)),
            columns: vec![Column::default(); size.0],
            traits: [f32::from(!earlier_errors.is_empty()), coarseness, unit],
        }
    }

    #[inline(always)]
    fn index(&self, column: usize, row: usize) -> usize {
        (row + MARGIN) * self.stride + column + MARGIN
    }

    /// The values from four columns before a place to four after it, `up` rows above it.
    #[inline(always)]
    fn line<'a>(&self, values: &'a [f32], at: usize, up: usize) -> &'a [f32; 2 * MARGIN + 1] {
        values[at - up * self.stride - MARGIN..].first_chunk().expect("the margin holds the context")
    }

    pub fn left_of(&self, column: usize, row: usize) -> Left {
        let at = self.index(column, row);
        Left {
            samples: [1, 2, 3].map(|back| self.samples[at - back]),
            errors: [1, 2].map(|back| self.errors[at - back]),
            earlier_size: self.columns[column + MARGIN].moments.0[0],
        }
    }

    #[inline(always)]
    pub fn above(&self, column: usize, row: usize) -> Above {
        let at = self.index(column, row);
        let line = |up: usize| self.line(&self.samples, at, up);
        let (one, two, three) = (line(1), line(2), line(3));
        let (errors, far_error) = (self.line(&self.errors, at, 1), self.errors[at - 2 * self.stride]);
        let [first, second] = &self.earlier_errors;
        let (guide, guide_above) = (self.line(first, at, 0), self.line(first, at, 1));
        let (guide_below, second_here) = (self.line(first, at + self.stride, 0), second[at]);

        let columns = &self.columns[column..][..2 * MARGIN + 1];
        let (mut quick, mut near) = (Lanes::ZERO, Lanes::ZERO);
        for (column, weight) in columns[2..].iter().zip([0.1, 0.24, 0.32, 0.24, 0.1]) {
            quick += column.quick_gradients * weight;
            near += column.moments * weight;
        }
        let (mut slow, mut wide) = (Lanes::ZERO, Lanes::ZERO);
        for column in columns {
            slow += column.slow_gradients;
            wide += column.moments;
        }
        let slopes = [wide.0[2] / (wide.0[3] + 1.0), wide.0[4] / (wide.0[5] + 1.0)];
        let (north, size) = (one[4], near.0[0] + FAINT);

        let nearest = Lanes([one[3], one[5], two[4], one[2], one[6], two[3], two[5], two[2]]) - north;
        let mut further = Lanes([two[6], three[4], one[1], one[7], 0.0, 0.0, 0.0, 0.0]) - north;
        further.0[4..].copy_from_slice(&[errors[4], errors[3], errors[5], far_error]);
        let mut furthest = Lanes([three[3], three[5], two[1], two[7], line(4)[4], 0.0, 0.0, 0.0]) - north;
        furthest.0[5..].copy_from_slice(&[guide[4], slopes[0] * guide[3], slopes[0] * guide_above[4]]);
        let own_row = Lanes([0.0, 0.0, 0.0, 0.0, 0.0, slopes[0] * guide[4], slopes[1] * second_here, size]);

        let relief = nearest.map(f32::abs).sum();
        let contrast = 0.125 * relief + size;
        let [is_later, coarseness, unit] = self.traits;
        let sizes = [errors[4], errors[3], errors[5], errors[2], errors[6], far_error, size, wide.0[1] / 9.0];
        let around =
            guide_below[3].abs() + guide_below[5].abs() + guide_above[3].abs() + guide_above[5].abs();
        let guide_sizes = [
            guide[4],
            guide[3],
            guide[5],
            guide_above[4],
            guide_below[4],
            0.25 * around,
            second_here,
            (wide.0[3] / 9.0).sqrt(),
        ];
        let features = [
            nearest / contrast,
            (further / contrast).map(|ratio| ratio / (1.0 + 0.1 * ratio.abs())),
            compand(Lanes(sizes).map(f32::abs) + 0.2 * size),
            compand(Lanes(guide_sizes).map(f32::abs)) * is_later,
            quick * 8.0,
            slow * 1.5,
            Lanes([
                0.4 * log2(contrast),
                north * unit / (1.0 + (north * unit).abs() * 0.2),
                coarseness,
                is_later,
                f32::from(row == 0),
                f32::from(column == 0),
                slopes[0].abs() / (0.3 + slopes[0].abs()),
                slopes[1].abs() / (0.3 + slopes[1].abs()),
            ]),
        ];
        let sizes = [size, own_row.0[5].abs() + own_row.0[6].abs() + 0.2 * guide[4].abs()];
        Above {
            features,
            clues: [own_row, nearest, further, furthest],
            north,
            north_west: one[3],
            relief,
            sizes,
        }
    }

    /// Records a stretch of a row. Where transforms coded it, there are no `errors`, and a fixed predictor's stand in.
    #[inline(always)]
    pub fn record(&mut self, (left, row): (usize, usize), samples: &[f32], errors: Option<&[f32]>) {
        let (start, stride) = (self.index(left, row), self.stride);
        let end = start + samples.len();
        self.samples[start..end].copy_from_slice(samples);
        // Until what lies beyond is decoded, the ends stand for it.
        self.samples[end..end + MARGIN].fill(samples[samples.len() - 1]);
        if left == 0 {
            self.samples[start - MARGIN..start].fill(samples[0]);
            self.samples[start + stride - MARGIN..start + stride].fill(samples[0]);
        }
        for (step, at) in (start..end).enumerate() {
            let line = |up: usize| self.line(&self.samples, at, up);
            let (own, one) = (line(0), line(1));
            let near = Lanes([own[3], one[4], one[3], one[5], own[2], line(2)[4], one[2], one[6]]);
            let fixed_error = own[4] - (0.7 * own[3] + 0.6 * one[4] - 0.4 * one[3] + 0.1 * one[5]);
            let error = errors.map_or(fixed_error, |errors| errors[step]);
            let near = near - 0.25 * (own[3] + one[4] + one[3] + one[5]);
            let gradients = near * (error / ((near * near).sum() / LANES as f32 + error * error + FAINT));
            let [first, second] = [self.earlier_errors[0][at], self.earlier_errors[1][at]];
            let (size, products) = (error.abs(), [error * first, error * second]);
            let moments =
                Lanes([size, size, products[0], first * first, products[1], second * second, 0.0, 0.0]);
            let mut shares = Lanes::splat(1.0 - SLOW_RETENTION);
            shares.0[0] = 1.0 - QUICK_RETENTION;
            let column = &mut self.columns[left + MARGIN + step];
            column.quick_gradients += (gradients - column.quick_gradients) * (1.0 - QUICK_RETENTION);
            column.slow_gradients += (gradients - column.slow_gradients) * (1.0 - SLOW_RETENTION);
            column.moments += (moments - column.moments) * shares;
            // Fading sums would end among the denormal numbers, which are slow.
            for sums in [&mut column.quick_gradients, &mut column.slow_gradients, &mut column.moments] {
                *sums = sums.map(|sum| if sum.abs() < 1e-9 { 0.0 } else { sum });
            }
            self.errors[at] = error;
        }
        let (last, outermost) = (self.errors[end - 1], [left + MARGIN, left + MARGIN + samples.len() - 1]);
        self.errors[end..end + MARGIN].fill(last);
        let [first_column, last_column] = outermost.map(|column| self.columns[column]);
        if left == 0 {
            self.columns[..MARGIN].fill(first_column);
        }
        if outermost[1] + 1 + MARGIN == stride {
            self.columns[stride - MARGIN..].fill(last_column);
        }
    }
}
