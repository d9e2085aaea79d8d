//! Parts a decoded image into its object and its look, and joins them again as a PNG file.

use std::borrow::Cow;

use anyhow::Result;
use image::DynamicImage;
use ratefront_common::object::{Depth, ImageShape, Object, Shape, Symbol};

use super::raster::{ColourSpace, Raster};

/// Red, green and blue at 16 bits.
type Colour = [u16; 3];
const BLACK_AND_WHITE: [Colour; 2] = [[0; 3], [u16::MAX; 3]];
/// Takes an 8-bit sample to 16 bits.
const WIDENING: u16 = 257;
/// Past this many samples, a PNG is written for speed rather than size.
const SMALL_PICTURE: usize = 1 << 18;

#[derive(Clone, Debug, Default)]
pub struct PictureLook {
    /// The dark and the light colour of a bilevel image, unless they are black and white.
    palette: Option<[Colour; 2]>,
    /// At 16 bits. None if the image is opaque.
    alpha: Option<Vec<u16>>,
    colour_space: ColourSpace,
}

/// An image's samples at 16 bits, with as few channels as hold them.
struct Samples {
    shape: ImageShape,
    values: Vec<u16>,
    alpha: Option<Vec<u16>>,
}

impl Samples {
    fn of(pixels: &DynamicImage) -> Samples {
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

    fn colours(&self) -> impl Iterator<Item = Colour> {
        self.values
            .chunks_exact(self.shape.channels())
            .map(|pixel| [0, 1, 2].map(|channel| pixel[channel % pixel.len()]))
    }

    /// The image's colours, the darkest first, if it has at most two.
    fn few_colours(&self) -> Option<Vec<Colour>> {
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

    fn bilevel(&self, is_light: impl Fn(Colour) -> bool) -> Result<Object> {
        let shape = ImageShape { colour: false, depth: Depth::Bilevel, ..self.shape };
        Ok(Object::new(Shape::Image(shape), self.colours().map(|colour| is_light(colour).into()).collect())?)
    }

    fn object(&self, colour: bool, depth: Depth) -> Result<Object> {
        let shape = ImageShape { colour, depth, ..self.shape };
        let shift = 16 - depth.bits();
        let mut symbols = Vec::with_capacity(shape.pixels() * shape.channels());
        self.colours().for_each(|pixel| {
            symbols.extend(pixel[..shape.channels()].iter().map(|&value| Symbol::from(value >> shift)))
        });
        Ok(Object::new(Shape::Image(shape), symbols)?)
    }
}

fn luma([red, green, blue]: Colour) -> u32 {
    299 * u32::from(red) + 587 * u32::from(green) + 114 * u32::from(blue)
}

pub(super) fn understand(raster: Raster) -> Result<(Object, PictureLook)> {
    let samples = Samples::of(&raster.pixels);
    drop(raster.pixels);
    let palette = match samples.few_colours().as_deref() {
        Some(&[dark, light]) => Some([dark, light]),
        Some([only]) if BLACK_AND_WHITE.contains(only) => Some(BLACK_AND_WHITE),
        _ => None,
    };
    let object = match palette {
        Some([_, light]) => samples.bilevel(|colour| colour == light)?,
        None => samples.object(samples.shape.colour, samples.shape.depth)?,
    };
    let palette = palette.filter(|palette| *palette != BLACK_AND_WHITE);
    Ok((object, PictureLook { palette, alpha: samples.alpha, colour_space: raster.colour_space }))
}

/// The image with the channels and depth of `like`, whatever that loses. Green stands for grey.
pub(super) fn converted(raster: Raster, like: ImageShape) -> Result<Object> {
    let mut samples = Samples::of(&raster.pixels);
    if !like.colour {
        (samples.values, samples.shape.colour) =
            (samples.colours().map(|[_, green, _]| green).collect(), false);
    }
    samples.object(like.colour, like.depth)
}

impl PictureLook {
    pub(super) fn palette_only(&self) -> PictureLook {
        PictureLook { palette: self.palette, ..PictureLook::default() }
    }

    pub(super) fn visible(&self) -> Option<Vec<bool>> {
        let alpha = self.alpha.as_ref().filter(|alpha| alpha.contains(&0))?;
        Some(alpha.iter().map(|&opacity| opacity > 0).collect())
    }

    /// Another image, with the channels and depth of the input `like` as far as that loses nothing.
    pub(super) fn alike(&self, raster: Raster, like: ImageShape) -> Result<Object> {
        let samples = Samples::of(&raster.pixels);
        let [dark, light] = self.palette.unwrap_or(BLACK_AND_WHITE).map(luma);
        match (like.depth, samples.few_colours().as_deref()) {
            (Depth::Bilevel, Some(&[_, own_light])) => samples.bilevel(|colour| colour == own_light),
            (Depth::Bilevel, Some(_)) => samples.bilevel(|colour| 2 * luma(colour) > dark + light),
            (depth, Some(_)) => samples.object(like.colour || samples.shape.colour, depth),
            _ => samples.object(like.colour || samples.shape.colour, samples.shape.depth),
        }
    }

    pub(super) fn render(&self, image: ImageShape, symbols: &[Symbol]) -> Result<Vec<u8>> {
        let is_bilevel = image.depth == Depth::Bilevel;
        let palette = self.palette.unwrap_or(BLACK_AND_WHITE);
        // A profile is for grey or for colour, and a PNG must be of the same kind.
        let profile = self.colour_space.icc_profile.as_deref().filter(|profile| match profile.get(16..20) {
            Some(b"GRAY") => !image.colour,
            space => space == Some(b"RGB "),
        });
        let has_colour = image.colour
            || palette.iter().any(|&[red, green, blue]| red != green || green != blue)
            || profile.is_some_and(|profile| profile[16] == b'R');
        let is_one_bit = is_bilevel && self.palette.is_none() && self.alpha.is_none() && !has_colour;
        let is_wide =
            image.depth == Depth::Sixteen || palette.as_flattened().iter().any(|value| value % WIDENING != 0);

        let mut info = png::Info::with_size(image.width, image.height);
        info.icc_profile = profile.map(Cow::Borrowed);
        let ColourSpace { gamma, chromaticities, srgb, .. } = self.colour_space;
        (info.source_gamma, info.source_chromaticities, info.srgb) =
            (gamma, chromaticities, srgb.filter(|_| profile.is_none()));
        info.color_type = match (has_colour, self.alpha.is_some()) {
            (false, false) => png::ColorType::Grayscale,
            (false, true) => png::ColorType::GrayscaleAlpha,
            (true, false) => png::ColorType::Rgb,
            (true, true) => png::ColorType::Rgba,
        };
        let mut data = Vec::new();
        if is_one_bit {
            info.bit_depth = png::BitDepth::One;
            let octets = symbols.chunks(image.width as usize).flat_map(|row| row.chunks(8));
            data.extend(octets.map(|octet| {
                octet.iter().enumerate().fold(0, |byte, (at, &bit)| byte | (bit as u8) << (7 - at))
            }));
        } else {
            info.bit_depth = if is_wide { png::BitDepth::Sixteen } else { png::BitDepth::Eight };
            let widening = if image.depth == Depth::Eight { WIDENING } else { 1 };
            for (at, pixel) in symbols.chunks_exact(image.channels()).enumerate() {
                let colour = if is_bilevel {
                    palette[pixel[0] as usize]
                } else {
                    [0, 1, 2].map(|channel| pixel[channel % pixel.len()] as u16 * widening)
                };
                let alpha = self.alpha.as_ref().map(|alpha| alpha[at]);
                for value in colour.into_iter().take(if has_colour { 3 } else { 1 }).chain(alpha) {
                    data.extend(&value.to_be_bytes()[..1 + usize::from(is_wide)]);
                }
            }
        }
        let mut file = Vec::new();
        let mut encoder = png::Encoder::with_info(&mut file, info)?;
        encoder.set_compression(if data.len() > SMALL_PICTURE {
            png::Compression::Fast
        } else {
            png::Compression::Balanced
        });
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&data)?;
        writer.finish()?;
        Ok(file)
    }
}
