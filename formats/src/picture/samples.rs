//! A decoded image's samples, whatever way the file held them.

use std::borrow::Cow;

use anyhow::Result;
use image::DynamicImage;
use ratefront_common::object::{Depth, ImageShape, Object, Shape, Symbol};

use super::{Colour, WIDENING};
use crate::raster::rescaled;

/// An image's samples at 16 bits, with as few channels as hold them.
pub(super) struct Samples {
    pub shape: ImageShape,
    pub values: Vec<u16>,
    pub alpha: Option<Vec<u16>>,
}

impl Samples {
    pub fn of(pixels: &DynamicImage) -> Samples {
        let (stored, has_alpha) = (usize::from(pixels.color().channel_count()), pixels.color().has_alpha());
        let (depth, all): (_, Cow<[u16]>) = match pixels.as_flat_samples_u16() {
            Some(flat) => (Depth::Sixteen, flat.samples.into()),
            None => {
                (Depth::Eight, pixels.as_bytes().iter().map(|&sample| u16::from(sample) * WIDENING).collect())
            }
        };
        let each = || all.chunks_exact(stored);
        let colour = stored >= 3 && each().any(|pixel| pixel[0] != pixel[1] || pixel[1] != pixel[2]);
        let shape = ImageShape { width: pixels.width(), height: pixels.height(), colour, depth };
        let is_transparent = has_alpha && each().any(|pixel| pixel[stored - 1] != u16::MAX);
        let alpha = is_transparent.then(|| each().map(|pixel| pixel[stored - 1]).collect());
        let values = if stored == shape.channels() {
            all.into_owned()
        } else {
            each().flat_map(|pixel| &pixel[..shape.channels()]).copied().collect()
        };
        Samples { shape, values, alpha }
    }

    pub fn colours(&self) -> impl Iterator<Item = Colour> {
        self.values
            .chunks_exact(self.shape.channels())
            .map(|pixel| [0, 1, 2].map(|channel| pixel[channel % pixel.len()]))
    }

    /// The image's colours, the darkest first, if it has at most two.
    pub fn few_colours(&self) -> Option<Vec<Colour>> {
        let mut seen = Vec::new();
        for colour in self.colours() {
            if !seen.contains(&colour) {
                seen.push(colour);
            }
            if seen.len() > 2 {
                return None;
            }
        }
        seen.sort_by_key(|&colour| (luma(colour), colour));
        Some(seen)
    }

    /// The one colour of all that shows, if opacity alone makes the picture.
    pub fn only_ink(&self) -> Option<Colour> {
        let alpha = self.alpha.as_ref().filter(|alpha| alpha.iter().any(|&opacity| opacity != alpha[0]))?;
        let mut shown =
            self.colours().zip(alpha).filter(|(_, opacity)| **opacity > 0).map(|(colour, _)| colour);
        shown.next().filter(|&ink| shown.all(|colour| colour == ink))
    }

    /// Its opacity as black ink on white paper. An opaque image stays as it is.
    pub fn into_drawing(self) -> Samples {
        let Some(alpha) = self.alpha else { return self };
        let values = alpha.into_iter().map(|opacity| u16::MAX - opacity).collect();
        Samples { shape: ImageShape { colour: false, ..self.shape }, values, alpha: None }
    }

    /// Takes 16-bit samples to the scale on which this is white.
    pub fn scale_to(&mut self, white: Option<u16>) {
        if let Some(white) = white.filter(|_| self.shape.depth == Depth::Sixteen) {
            self.values.iter_mut().for_each(|value| *value = rescaled(*value, u16::MAX, white));
        }
    }

    pub fn bilevel(&self, is_light: impl Fn(Colour) -> bool) -> Result<Object> {
        let shape = ImageShape { colour: false, depth: Depth::Bilevel, ..self.shape };
        Ok(Object::new(Shape::Image(shape), self.colours().map(|colour| is_light(colour).into()).collect())?)
    }

    pub fn object(&self, colour: bool, depth: Depth) -> Result<Object> {
        let shape = ImageShape { colour, depth, ..self.shape };
        let shift = 16 - depth.bits();
        let mut symbols = Vec::with_capacity(shape.pixels() * shape.channels());
        self.colours().for_each(|pixel| {
            symbols.extend(pixel[..shape.channels()].iter().map(|&value| Symbol::from(value >> shift)))
        });
        Ok(Object::new(Shape::Image(shape), symbols)?)
    }
}

pub(super) fn luma([red, green, blue]: Colour) -> u32 {
    299 * u32::from(red) + 587 * u32::from(green) + 114 * u32::from(blue)
}
