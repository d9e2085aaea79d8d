//! A class's latest members, and what they say of each pixel of the next. Every constant here is part of the format.

use super::bitmap::Bitmap;
use ratefront_numerics::vector::{LANES, Lanes};

const MOST_KEPT: usize = 32;
/// What a juror's weight is multiplied by when it is wrong about a pixel.
const WRONG_FACTOR: f32 = 0.62;
/// The share of the weight that is dealt out evenly after each such pixel (Herbster and Warmuth's fixed share).
const SHARED: f32 = 0.04;

pub(super) struct Exemplars {
    /// The first member, which a copy repeats.
    pub founder: Bitmap,
    /// For each pixel, with a margin of one, a bit for each member that has ink there.
    inks: Vec<u32>,
    members: usize,
}

/// What the members have at and around a pixel.
#[derive(Clone, Copy)]
pub(super) struct Testimony {
    /// In rows from the top left. The middle one is the pixel's own.
    pub inks: [u32; 9],
    pub members: u32,
}

impl Exemplars {
    pub fn new(founder: Bitmap) -> Exemplars {
        let mut exemplars =
            Exemplars { inks: vec![0; (founder.width + 2) * (founder.height + 2)], members: 0, founder };
        exemplars.add(&exemplars.founder.clone());
        exemplars
    }

    pub fn add(&mut self, member: &Bitmap) {
        let bit = 1 << (self.members % MOST_KEPT);
        for row in 0..member.height {
            let inks = &mut self.inks[(row + 1) * (member.width + 2) + 1..];
            inks.iter_mut()
                .zip(member.row(row))
                .for_each(|(inks, &ink)| *inks = if ink { *inks | bit } else { *inks & !bit });
        }
        self.members += 1;
    }

    #[inline(always)]
    pub fn testimony(&self, column: usize, row: usize) -> Testimony {
        let (stride, mut inks) = (self.founder.width + 2, [0; 9]);
        for (down, own) in inks.chunks_exact_mut(3).enumerate() {
            own.copy_from_slice(&self.inks[(row + down) * stride + column..][..3]);
        }
        Testimony { inks, members: self.members.min(MOST_KEPT) as u32 }
    }
}

/// Weighs the members by how well they have foretold the latest pixels.
pub(super) struct Jury {
    weights: [Lanes; MOST_KEPT / LANES],
    /// Equal weights, and none for members that there are not.
    even: [Lanes; MOST_KEPT / LANES],
}

/// Ones for the eight members from `first` on that are set in `members`.
#[inline(always)]
fn ones(members: u32, first: usize) -> Lanes {
    Lanes(std::array::from_fn(|lane| f32::from(members >> first & 1 << lane != 0)))
}

impl Jury {
    pub fn of(exemplars: Option<&Exemplars>) -> Jury {
        let count = exemplars.map_or(1, |it| it.members.min(MOST_KEPT));
        let even =
            std::array::from_fn(|group| ones(u32::MAX >> (MOST_KEPT - count), group * LANES) / count as f32);
        Jury { weights: even, even }
    }

    /// The weight of these `members`: from 0 to 1, but for rounding errors, which grow while most of the jury is wrong.
    #[inline(always)]
    pub fn weight(&self, members: u32) -> f32 {
        let mut sum = Lanes::ZERO;
        for (group, &weights) in self.weights.iter().enumerate() {
            sum += weights * ones(members, group * LANES);
        }
        sum.sum()
    }

    #[inline(always)]
    pub fn blame(&mut self, wrong: u32) {
        let scale = (1.0 - SHARED) / (1.0 - (1.0 - WRONG_FACTOR) * self.weight(wrong));
        for (group, (weights, &even)) in self.weights.iter_mut().zip(&self.even).enumerate() {
            *weights = (*weights - *weights * ones(wrong, group * LANES) * (1.0 - WRONG_FACTOR)) * scale
                + even * SHARED;
        }
    }
}
