//! Tells a page's dots from its specks, a contrario (Desolneux, Moisan and Morel, 2000).
//!
//! A decimal point costs more bits than its few pixels save, so a short description drops it. But noise that
//! flips pixels one by one seldom flips a solid block. Where blocks of some size stand alone on the page far
//! more often than the noise would make them, they belong to the page.

use ratefront_codes::context::format::index_colours;
use ratefront_common::object::Object;

/// The widths and heights that are tested, in pixels. Any larger mark holds one of these.
const SIZES: [Size; 9] = [(2, 1), (1, 2), (2, 2), (3, 2), (2, 3), (3, 3), (4, 3), (3, 4), (4, 4)];
/// Blocks of a size are kept if there are this many times as many as noise would make, so that most are real,
const LEAST_EXCESS: f64 = 2.0;
/// and this many of that count's standard deviations more.
const LEAST_DEVIATIONS: f64 = 2.85;
/// A single block stays if noise would make one on less than this share of pages. Many sizes are tested.
const LONE_BLOCK_CHANCE: f64 = 0.01;
/// A colour with fewer flat pixels than this says too little of the noise on it.
const FEWEST_FLAT_PIXELS: u64 = 100;

type Size = (usize, usize);

/// How noisy the inside of one colour's areas is.
#[derive(Clone, Copy, Default)]
struct Ground {
    flat_pixels: u64,
    flipped: u64,
}

impl Ground {
    fn flip_share(self) -> f64 {
        self.flipped as f64 / self.flat_pixels.max(1) as f64
    }

    /// Whether so many solid blocks are more than the noise explains.
    fn is_surprised_by(self, blocks: usize, (width, height): Size) -> bool {
        let expected = self.flat_pixels as f64 * self.flip_share().powi((width * height) as i32);
        (blocks > 1 || expected < LONE_BLOCK_CHANCE)
            && blocks as f64 > (LEAST_EXCESS * expected).max(expected + LEAST_DEVIATIONS * expected.sqrt())
    }
}

/// The input and an estimate of it, as indices into one palette.
pub(super) struct Page {
    width: usize,
    height: usize,
    input: Vec<u8>,
    estimate: Vec<u8>,
    /// By colour of the estimate.
    grounds: Vec<Ground>,
}

impl Page {
    /// None if the input has too many colours, or the estimate one of its own.
    pub fn new(x: &Object, estimate: &Object) -> Option<Page> {
        let image = x.shape().image()?;
        let ((palette, input), (own_palette, own_indices)) = (index_colours(x)?, index_colours(estimate)?);
        let in_palette = |colour| palette.iter().position(|known| known == colour).map(|index| index as u8);
        let translation: Vec<u8> = own_palette.iter().map(in_palette).collect::<Option<_>>()?;
        let mut page = Page {
            width: image.width as usize,
            height: image.height as usize,
            input,
            estimate: own_indices.into_iter().map(|index| translation[usize::from(index)]).collect(),
            grounds: Vec::new(),
        };
        let mut grounds = vec![Ground::default(); palette.len()];
        for at in page.corners((1, 1)).filter(|&at| page.ground_around(at, (1, 1)) == Some(page.estimate[at]))
        {
            let ground = &mut grounds[usize::from(page.estimate[at])];
            ground.flat_pixels += 1;
            ground.flipped += u64::from(page.input[at] != page.estimate[at]);
        }
        page.grounds = grounds;
        Some(page)
    }

    /// The share of flipped pixels away from edges, on the colour that has most. None if nothing is flat.
    pub fn flat_noise(&self) -> Option<f64> {
        let telling = self.grounds.iter().filter(|ground| ground.flat_pixels >= FEWEST_FLAT_PIXELS);
        telling.map(|ground| ground.flip_share()).reduce(f64::max)
    }

    /// The top left pixels of the blocks of `size` that have a pixel's room all round.
    fn corners(&self, (width, height): Size) -> impl Iterator<Item = usize> + use<> {
        let (stride, columns) = (self.width, 1..self.width.saturating_sub(width));
        (1..self.height.saturating_sub(height))
            .flat_map(move |row| columns.clone().map(move |column| row * stride + column))
    }

    fn block(&self, corner: usize, (width, height): Size) -> impl Iterator<Item = usize> + use<> {
        let stride = self.width;
        (0..height).flat_map(move |row| corner + row * stride..corner + row * stride + width)
    }

    /// The colour that the estimate has all round the block, if it has one.
    fn ground_around(&self, corner: usize, (width, height): Size) -> Option<u8> {
        let above = corner - self.width - 1;
        let mut ring = (self.block(above, (width + 2, 1)))
            .chain(self.block(above + (height + 1) * self.width, (width + 2, 1)))
            .chain(self.block(corner - 1, (1, height)))
            .chain(self.block(corner + width, (1, height)));
        let ground = self.estimate[above];
        ring.all(|at| self.estimate[at] == ground).then_some(ground)
    }

    /// The pixels of the input's dots.
    pub fn dots(&self) -> Vec<usize> {
        let mut pixels = Vec::new();
        for size in SIZES {
            let mut by_ground = vec![Vec::new(); self.grounds.len()];
            for corner in self.corners(size) {
                let ink = self.input[corner];
                if ink != self.estimate[corner - self.width - 1]
                    && self.block(corner, size).all(|at| self.input[at] == ink)
                    && let Some(ground) = self.ground_around(corner, size)
                {
                    by_ground[usize::from(ground)].push(corner);
                }
            }
            for (ground, corners) in self.grounds.iter().zip(by_ground) {
                if ground.flat_pixels >= FEWEST_FLAT_PIXELS && ground.is_surprised_by(corners.len(), size) {
                    pixels.extend(corners.into_iter().flat_map(|corner| self.block(corner, size)));
                }
            }
        }
        pixels
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;
    use ratefront_common::object::{Depth, ImageShape, Shape};

    const SIDE: usize = 200;

    /// How many pixels are kept of a page with these dots of 2×2 and this noise, when the estimate is blank.
    fn kept(corners: &[usize], noise: f64) -> usize {
        let shape = Shape::Image(ImageShape {
            width: SIDE as u32,
            height: SIDE as u32,
            colour: false,
            depth: Depth::Bilevel,
        });
        let mut random = ratefront_common::random::seeded(&[1]);
        let mut pixels: Vec<u32> = (0..SIDE * SIDE).map(|_| random.random_bool(noise).into()).collect();
        corners
            .iter()
            .flat_map(|at| [0, 1, SIDE, SIDE + 1].map(|step| at + step))
            .for_each(|at| pixels[at] = 1);
        let blank = Object::trusted(shape, vec![0; SIDE * SIDE]);
        let x = Object::trusted(shape, pixels);
        let dots = Page::new(&x, &blank).unwrap().dots();
        crate::audit::restore(blank, &x, &dots).symbols().iter().filter(|&&pixel| pixel == 1).count()
    }

    #[test]
    fn dots_stay_and_specks_go() {
        assert_eq!(kept(&[50 * SIDE + 50], 0.01), 4);
        for noise in [0.01, 0.05, 0.1, 0.2] {
            assert_eq!(kept(&[], noise), 0, "{noise}");
        }
    }
}
