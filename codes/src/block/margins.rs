//! Plain lines along a picture's sides, as a scanner's frame, a letterbox or a window's border leaves. A transform pays
//! dearly for the edge of such a line, so each is sent as its colour, and the rest is coded alone.

use std::ops::Range;

use ratefront_common::coder::Coder;
use ratefront_common::object::{ImageShape, Object, Shape, Symbol};
use ratefront_common::units::Slope;

/// A line is plain if its squared error, in bits at the slope, is at most this for each pixel.
const PLAIN_BITS: f64 = 0.5;
/// A margin ends at a line that differs from the next by this many bits a pixel,
const EDGE_BITS: f64 = 2.0;
/// and by this many in all, which pays for naming it.
const LEAST_GAIN_BITS: f64 = 300.0;

type Colour = [Symbol; 3];

/// The columns and the rows of a rectangle.
type Area = [Range<usize>; 2];

/// For the top, the bottom, the left and the right, each line's colour from the outside in.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Margins([Vec<Colour>; 4]);

fn whole(image: ImageShape) -> Area {
    [0..image.width as usize, 0..image.height as usize]
}

/// The axis along which a side's lines lie stacked.
fn axis(side: usize) -> usize {
    1 - side / 2
}

/// Takes the outermost line off a side of `area`.
fn peel(area: &mut Area, side: usize) -> Area {
    let (mut line, stack) = (area.clone(), &mut area[axis(side)]);
    let place = if side.is_multiple_of(2) { stack.next() } else { stack.next_back() }.unwrap_or(0);
    line[axis(side)] = place..place + 1;
    line
}

/// Where each pixel's samples lie.
fn pixels(image: ImageShape, [columns, rows]: Area) -> impl Iterator<Item = Range<usize>> + Clone {
    let start = move |column: usize, row: usize| (row * image.width as usize + column) * image.channels();
    rows.flat_map(move |row| columns.clone().map(move |column| start(column, row)..start(column + 1, row)))
}

impl Margins {
    pub fn find(x: &Object, image: ImageShape, slope: Slope) -> Margins {
        let (mut margins, mut area) = (Margins::default(), whole(image));
        let bits_from = |line: Area, colour: Colour| {
            let samples = pixels(image, line).flat_map(|pixel| x.symbols()[pixel].iter().zip(colour));
            slope.0 * samples.map(|(&own, mean)| f64::from(own.abs_diff(mean)).powi(2)).sum::<f64>()
        };
        for (side, colours) in margins.0.iter_mut().enumerate() {
            let (mut rest, length, mut kept) = (area.clone(), area[1 - axis(side)].len(), 0);
            while rest[axis(side)].len() > 1 {
                let (line, mut sums) = (peel(&mut rest, side), [0; 3]);
                for pixel in pixels(image, line.clone()) {
                    sums.iter_mut().zip(&x.symbols()[pixel]).for_each(|(sum, &own)| *sum += own as usize);
                }
                let mean = sums.map(|sum| ((sum + length / 2) / length) as Symbol);
                let is_plain =
                    |colour: &Colour| bits_from(line.clone(), *colour) <= PLAIN_BITS * length as f64;
                // The last line's colour is cheaper to name.
                let is_as_good =
                    |last: &Colour| bits_from(line.clone(), *last) < bits_from(line.clone(), mean) + 16.0;
                let colour = colours.last().copied().filter(is_as_good).unwrap_or(mean);
                if !is_plain(&colour) {
                    break;
                }
                colours.push(colour);
                let edge_bits = bits_from(peel(&mut rest.clone(), side), colour);
                if edge_bits > (EDGE_BITS * length as f64).max(LEAST_GAIN_BITS) {
                    (kept, area) = (colours.len(), rest.clone());
                }
            }
            colours.truncate(kept);
        }
        margins
    }

    pub fn code(&mut self, coder: &mut impl Coder, image: ImageShape) {
        if !coder.weighted_bit([7, 1], *self != Margins::default()) {
            return;
        }
        let (mut area, mut last) = (whole(image), Colour::default());
        for (side, colours) in self.0.iter_mut().enumerate() {
            let count =
                (coder.gamma(colours.len() as u32) as usize).min(area[axis(side)].len().saturating_sub(1));
            colours.resize(count, last);
            for colour in colours {
                peel(&mut area, side);
                if coder.weighted_bit([3, 1], *colour != last) {
                    for (last, own) in last.iter_mut().zip(*colour).take(image.channels()) {
                        *last = coder.uniform(image.depth.peak() + 1, own);
                    }
                }
                *colour = last;
            }
        }
    }

    /// Each line with its colour, and what is left inside.
    fn lines(&self, image: ImageShape) -> (Vec<(Area, Colour)>, Area) {
        let mut area = whole(image);
        let sides =
            self.0.iter().enumerate().flat_map(|(side, colours)| colours.iter().map(move |it| (side, *it)));
        (sides.map(|(side, colour)| (peel(&mut area, side), colour)).collect(), area)
    }

    pub fn widths(&self) -> [usize; 4] {
        self.0.each_ref().map(Vec::len)
    }

    pub fn inside(&self, image: ImageShape) -> ImageShape {
        let [columns, rows] = self.lines(image).1;
        ImageShape { width: columns.len() as u32, height: rows.len() as u32, ..image }
    }

    pub fn crop(&self, x: &Object, image: ImageShape) -> Object {
        let samples = pixels(image, self.lines(image).1).flat_map(|pixel| &x.symbols()[pixel]);
        Object::trusted(Shape::Image(self.inside(image)), samples.copied().collect())
    }

    /// Puts the margins around what was cropped.
    pub fn surround(&self, inside: Object, image: ImageShape) -> Object {
        let (lines, area) = self.lines(image);
        if lines.is_empty() {
            return inside;
        }
        let (mut symbols, channels) = (vec![0; image.pixels() * image.channels()], image.channels());
        for (line, colour) in lines {
            pixels(image, line).for_each(|pixel| symbols[pixel].copy_from_slice(&colour[..channels]));
        }
        for (pixel, own) in pixels(image, area).zip(inside.symbols().chunks_exact(channels)) {
            symbols[pixel].copy_from_slice(own);
        }
        Object::trusted(Shape::Image(image), symbols)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use ratefront_common::coder::{Decoder, Encoder};
    use ratefront_common::object::Depth;
    use ratefront_common::testing::{cases, random_object};

    use super::*;

    proptest! {
        #![proptest_config(cases(64))]
        #[test]
        fn a_frame_is_found_and_put_back(widths in [0..4usize, 0..4usize, 0..4usize, 0..4usize], colour: bool, seed: u64) {
            let image = ImageShape { width: 41, height: 37, colour, depth: Depth::Eight };
            let frame = Margins(widths.map(|width| vec![[250; 3]; width]));
            let inside = random_object(Shape::Image(frame.inside(image)), seed);
            // Whatever was drawn, no line of this is plain.
            let samples = inside.symbols().iter().zip(0..).map(|(sample, at): (_, u32)| sample / 8 + at * at % 101);
            let inside = Object::trusted(inside.shape(), samples.collect());
            let x = frame.surround(inside.clone(), image);
            let (mut found, mut encoder) = (Margins::find(&x, image, Slope(0.05)), Encoder::default());
            prop_assert_eq!(found.widths(), widths);
            prop_assert_eq!(&found.crop(&x, image), &inside);
            found.code(&mut encoder, image);
            let mut decoded = Margins::default();
            decoded.code(&mut Decoder::new(&encoder.finish().body), image);
            prop_assert_eq!(decoded.surround(inside, image), x);
        }
    }
}
