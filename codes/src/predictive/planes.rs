//! The samples that have been coded, and the errors with which they were predicted.

use std::ops::Range;

use ratefront_numerics::plane::Size;
use ratefront_numerics::vector::Lanes;

const MARGIN: usize = 5;

/// Across and down.
pub(super) type Offset = (isize, isize);

/// The channels so far, one under the other, each with a margin all around.
pub(super) struct Planes {
    pub samples: Vec<f32>,
    /// Of the final prediction, and then of the three regressions.
    pub errors: Vec<Lanes>,
    pub size: Size,
}

impl Planes {
    pub fn new(size: Size) -> Planes {
        Planes { samples: Vec::new(), errors: Vec::new(), size }
    }

    #[inline(always)]
    pub fn stride(&self) -> usize {
        self.size.0 + 2 * MARGIN
    }

    #[inline(always)]
    pub fn area(&self) -> usize {
        self.stride() * (self.size.1 + 2 * MARGIN)
    }

    pub fn row(&self, channel: usize, row: usize) -> Range<usize> {
        let first = channel * self.area() + (row + MARGIN) * self.stride() + MARGIN;
        first..first + self.size.0
    }

    pub fn add_channel(&mut self, first_guess: f32) {
        self.samples.resize(self.samples.len() + self.area(), first_guess);
        self.errors.resize(self.samples.len(), Lanes::ZERO);
    }

    fn spread(&mut self, from: usize, to: Range<usize>) {
        let (sample, errors) = (self.samples[from], self.errors[from]);
        self.samples[to.clone()].fill(sample);
        self.errors[to].fill(errors);
    }

    pub fn fill_left_of(&mut self, first: usize) {
        self.spread(first - self.stride(), first - MARGIN..first);
    }

    pub fn fill_right_of(&mut self, last: usize) {
        self.spread(last, last + 1..last + 1 + MARGIN);
    }

    /// The first row has nothing above it, so the sample before `at` stands in.
    pub fn fill_above(&mut self, at: usize) {
        for up in 1..=MARGIN {
            let above = at - up * self.stride();
            self.spread(at - 1, above - MARGIN..above + MARGIN + 1);
        }
    }

    pub fn fill_below(&mut self, channel: usize) {
        let (last, stride) = (self.row(channel, self.size.1 - 1).start - MARGIN, self.stride());
        (1..=MARGIN).for_each(|down| self.samples.copy_within(last..last + stride, last + down * stride));
    }

    #[inline(always)]
    pub fn error(&self, at: usize, (across, down): Offset) -> Lanes {
        self.errors[at.wrapping_add_signed(across + down * self.stride() as isize)]
    }

    /// The mean absolute errors at these places around `at`.
    #[inline(always)]
    pub fn mean_errors(&self, at: usize, offsets: &[Offset]) -> Lanes {
        let mut sum = Lanes::ZERO;
        for &offset in offsets {
            sum += self.error(at, offset).map(f32::abs);
        }
        sum * (1.0 / offsets.len() as f32)
    }
}
