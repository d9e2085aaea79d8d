//! The eight ways to lay an image down. A code that scans it in each of them errs in different places.

use rand::Rng;

use ratefront_common::coder::Coder;
use ratefront_common::random::Random;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Orientation(u8);

impl Orientation {
    pub const COUNT: u32 = 8;

    pub fn nth(index: usize) -> Orientation {
        Orientation((index % Self::COUNT as usize) as u8)
    }

    pub fn random(random: &mut Random) -> Orientation {
        Orientation::nth(random.random_range(0..Self::COUNT) as usize)
    }

    pub fn code(self, coder: &mut impl Coder) -> Orientation {
        Orientation(coder.uniform(Self::COUNT, self.0.into()) as u8)
    }

    fn is_transposed(self) -> bool {
        self.0 & 4 != 0
    }

    /// The width and height of an image once it is turned.
    pub fn size(self, (width, height): (usize, usize)) -> (usize, usize) {
        if self.is_transposed() { (height, width) } else { (width, height) }
    }

    /// For each pixel of the turned image in turn, its place in the upright one of this size.
    pub fn places(self, (width, height): (usize, usize)) -> impl Iterator<Item = usize> {
        let (is_mirrored, is_flipped) = (self.0 & 1 != 0, self.0 & 2 != 0);
        let first = usize::from(is_mirrored) * (width - 1) + usize::from(is_flipped) * (height - 1) * width;
        let steps = (if is_mirrored { -1 } else { 1 }, if is_flipped { -1 } else { 1 } * width as isize);
        let (along, down) = if self.is_transposed() { (steps.1, steps.0) } else { steps };
        let (columns, rows) = self.size((width, height));
        (0..rows as isize).flat_map(move |row| {
            (0..columns as isize).map(move |column| first.wrapping_add_signed(row * down + column * along))
        })
    }

    pub fn turn<T: Copy>(self, upright: &[T], size: (usize, usize)) -> Vec<T> {
        let mut turned = Vec::with_capacity(upright.len());
        self.places(size).for_each(|place| turned.push(upright[place]));
        turned
    }

    /// `size` is that of the upright image.
    pub fn turn_back<T: Copy>(self, turned: &[T], size: (usize, usize)) -> Vec<T> {
        let mut upright = turned.to_vec();
        self.places(size).enumerate().for_each(|(at, place)| upright[place] = turned[at]);
        upright
    }
}
