//! What the mixer is told of a pixel: the ink before it, and what its class has around it. All of it is format.

use super::exemplars::{Jury, Testimony};
use super::mixer::{CHOICES, Clues};
use ratefront_numerics::vector::{Lanes, log2};

/// The rows that a context reaches up, and the columns that it reaches right.
pub(super) const REACH: usize = 3;

/// The latest pixels of the pixel's own row and of those above it. The lowest bit is the rightmost: in its own row
/// the pixel to the left, and in the others the one [`REACH`] to the right.
#[derive(Clone, Copy, Default)]
pub(super) struct Window(pub [u32; REACH + 1]);

impl Window {
    /// Takes in the next pixel of each row above, the nearest first.
    #[inline(always)]
    pub fn look_ahead(&mut self, inks: [bool; REACH]) {
        for up in 1..=REACH {
            self.0[up] = self.0[up] << 1 | u32::from(inks[up - 1]);
        }
    }

    /// Moves on by so many pixels, which bring no ink to any row.
    #[inline(always)]
    pub fn pass_paper(&mut self, pixels: usize) {
        for row in &mut self.0 {
            *row = row.checked_shl(pixels as u32).unwrap_or(0);
        }
    }

    /// So many pixels of the own row, and of each row above so many about the middle.
    #[inline(always)]
    fn take(self, left: u32, above: [u32; REACH]) -> u32 {
        let about_middle = |bits: u32, (row, count): (u32, u32)| {
            bits << count | row >> (REACH as u32 - count / 2) & ((1 << count) - 1)
        };
        [self.0[1], self.0[2], self.0[3]]
            .into_iter()
            .zip(above)
            .fold(self.0[0] & ((1 << left) - 1), about_middle)
    }

    /// The four nearest pixels.
    #[inline(always)]
    pub fn nearest(self) -> u32 {
        self.take(1, [3, 0, 0])
    }

    #[inline(always)]
    pub fn wide(self) -> u32 {
        self.take(4, [7, 7, 5])
    }

    /// Eight of `bits`, as ±1.
    #[inline(always)]
    fn signs(bits: u32) -> Lanes {
        Lanes(std::array::from_fn(|lane| if bits & 1 << lane != 0 { 1.0 } else { -1.0 }))
    }
}

/// How near a pixel is to its bitmap's edges, up to two pixels each way.
#[derive(Clone, Copy)]
pub(super) struct Margins {
    pub top: usize,
    pub right: usize,
    pub bottom: usize,
}

/// For a mark that is like no earlier one.
#[inline(always)]
pub(super) fn alone(window: Window, margins: Margins) -> Clues {
    let (near, wide) = (window.take(2, [5, 3, 0]), window.wide());
    let edges = (margins.top.min(2) * 9 + margins.right.min(2) * 3 + margins.bottom.min(2)) as u32;
    Clues {
        contexts: [
            window.take(2, [3, 1, 0]),
            near,
            window.take(3, [5, 5, 1]),
            window.take(4, [7, 5, 3]),
            wide,
            window.take(2, [3, 3, 0]) << 5 | edges,
            window.take(8, [5, 0, 0]),
            window.take(1, [3, 3, 3]) << 6 | (margins.bottom.min(7) * 8 + margins.right.min(7)) as u32,
        ],
        plain: [
            Window::signs(wide >> 3),
            Window::signs(wide >> 11),
            Lanes([1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0])
                + Window::signs(wide >> 15) * Lanes([0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0]),
        ],
        choices: [0, window.take(2, [3, 1, 0]) as usize, edges as usize],
    }
}

/// For a member of a class.
#[inline(always)]
pub(super) fn in_class(window: Window, testimony: Testimony, jury: &Jury) -> Clues {
    /// Keeps the logit of a unanimous class finite, in members.
    const DOUBT: f32 = 0.3;
    let Testimony { inks, members } = testimony;
    let count = members as f32;
    let shares = inks.map(|inks| inks.count_ones() as f32 / count);
    let weighed = [4, 5, 7].map(|at| jury.weight(inks[at]));
    let logit = |share: f32| log2((share * count + DOUBT) / ((1.0 - share).max(0.0) * count + DOUBT));
    let grade = |share: f32, grades: f32| (share * (grades - 2.0) + 0.999) as u32 + u32::from(share > 0.9995);
    let majority = shares.iter().fold(0, |bits, &share| bits << 1 | u32::from(share > 0.5));
    let (cross, size) = (majority & 0b010_111_010, members.ilog2().min(3));
    let (nearest, close, near) = (window.nearest(), window.take(2, [3, 1, 0]), window.take(2, [5, 3, 0]));
    // How much more ink than its class this mark has had at the four nearest pixels.
    let own = [2, 1, 0, 3].map(|bit| (nearest >> bit & 1) as f32);
    let excess = [0, 1, 2, 3].map(|at| own[at] - shares[at]);
    let heavier = (2.0 * (excess[1] + excess[3]) + (excess[0] + excess[2]) + 6.5) as u32;
    let ahead = grade(shares[5], 5.0) * 5 + grade(shares[7], 5.0);
    let below = grade(shares[6], 3.0) * 3 + grade(shares[8], 3.0);
    let verdict = grade(weighed[0], 12.0);
    Clues {
        contexts: [
            (majority << 4 | nearest) << 1 | u32::from(size > 0),
            cross << 10 | near,
            (verdict << 6 | close) << 2 | size,
            ((grade(shares[4], 6.0) * 25 + ahead) * 9 + below) << 4 | nearest,
            (grade(shares[4], 12.0) << 4 | heavier) << 2 | size,
            grade(weighed[0], 5.0) << 10 | near,
            ((grade(weighed[0], 6.0) * 4 + grade(weighed[1], 4.0)) * 4 + grade(weighed[2], 4.0)) << 6 | close,
            window.take(3, [5, 5, 1]) << 1 | majority >> 4 & 1,
        ],
        plain: [
            Lanes([
                logit(shares[4]),
                logit(weighed[0]),
                2.0 * weighed[1] - 1.0,
                2.0 * weighed[2] - 1.0,
                excess[0],
                excess[1],
                excess[2],
                excess[3],
            ]) * Lanes([0.5, 0.5, 1.0, 1.0, 2.0, 2.0, 2.0, 2.0]),
            Lanes([shares[0], shares[1], shares[2], shares[3], shares[5], shares[6], shares[7], shares[8]])
                * 2.0
                - 1.0,
            Window::signs(window.take(2, [5, 1, 0])),
        ],
        // A jury's weight may stray far above 1.
        choices: [size as usize, nearest as usize, ((verdict * 2 + size.min(1)) as usize).min(CHOICES - 1)],
    }
}
