//! Splits a decoded image into its object and its template, and joins them again.

mod export;
mod frame;
mod original;
pub(crate) mod png;
mod samples;

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use image::ImageFormat;
use ratefront_common::object::{Depth, ImageShape, Object, Symbol};

use crate::image_file::format_of;
use crate::metadata::{Description, Metadata};
use crate::pixels::Pixels;
use crate::raster::{Raster, rescaled};
use crate::tiff::Editor;
use crate::{Exported, Fidelity, ReadOptions, fingerprint};
pub(crate) use export::PictureFormat;
pub(crate) use frame::{object_of, separate, template_of};
use original::Original;
use samples::{Samples, luma};

/// Red, green and blue at 16 bits.
type Colour = [u16; 3];
const BLACK_AND_WHITE: [Colour; 2] = [[0; 3], [u16::MAX; 3]];
/// Takes an 8-bit sample to 16 bits.
const WIDENING: u16 = 257;

#[derive(Clone, Debug, Default)]
pub struct PictureTemplate {
    /// The dark and the light colour of a bilevel image, unless they are black and white.
    palette: Option<[Colour; 2]>,
    /// At 16 bits. None if the image is opaque.
    alpha: Option<Vec<u16>>,
    /// The colour of a drawing whose object is its opacity.
    ink: Option<Colour>,
    /// The 16-bit sample that is white, if that is not the largest.
    white: Option<u16>,
    pub(crate) metadata: Metadata,
    original: Option<Arc<Original>>,
}

pub(super) fn decode(
    file: &[u8],
    reading: &ReadOptions,
    remarks: &mut Vec<String>,
) -> Result<(Object, PictureTemplate)> {
    let raster = Raster::decode(file, reading, remarks)?;
    let mut samples = Samples::of(&raster.pixels);
    drop(raster.pixels);
    let ink = samples.only_ink();
    if ink.is_some() {
        remarks.push("it is one colour on a transparent ground, so its opacity is the picture".into());
        samples = samples.into_drawing();
    }
    let palette = match samples.few_colours().as_deref() {
        Some(&[dark, light]) => Some([dark, light]),
        Some([only]) if BLACK_AND_WHITE.contains(only) => Some(BLACK_AND_WHITE),
        _ => None,
    };
    let white = raster.white.filter(|_| palette.is_none());
    samples.scale_to(white);
    let object = match palette {
        Some([_, light]) => samples.bilevel(|colour| colour == light)?,
        None => samples.object(samples.shape.colour, samples.shape.depth)?,
    };
    let palette = palette.filter(|palette| *palette != BLACK_AND_WHITE);
    let original = Some(Arc::new(Original {
        file: file.into(),
        format: format_of(file)?,
        page: reading.page,
        orientation: raster.orientation,
        fingerprint: fingerprint(object.symbols()),
    }));
    Ok((
        object,
        PictureTemplate { palette, alpha: samples.alpha, ink, white, metadata: raster.metadata, original },
    ))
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

impl PictureTemplate {
    pub(super) fn palette_only(&self) -> PictureTemplate {
        PictureTemplate { palette: self.palette, white: self.white, ..PictureTemplate::default() }
    }

    pub(super) fn visible(&self) -> Option<Vec<bool>> {
        let alpha = self.alpha.as_ref().filter(|alpha| alpha.contains(&0))?;
        Some(alpha.iter().map(|&opacity| opacity > 0).collect())
    }

    /// Another image, with the channels and depth of the input `like` as far as that loses nothing.
    pub(super) fn alike(&self, raster: Raster, like: ImageShape) -> Result<Object> {
        let mut samples = Samples::of(&raster.pixels);
        if self.ink.is_some() {
            samples = samples.into_drawing();
        }
        samples.scale_to(self.white);
        let [dark, light] = self.palette.unwrap_or(BLACK_AND_WHITE).map(luma);
        match (like.depth, samples.few_colours().as_deref()) {
            (Depth::Bilevel, Some(&[_, own_light])) => samples.bilevel(|colour| colour == own_light),
            (Depth::Bilevel, Some(_)) => samples.bilevel(|colour| 2 * luma(colour) > dark + light),
            (depth, Some(_)) => samples.object(like.colour || samples.shape.colour, depth),
            _ => samples.object(like.colour || samples.shape.colour, samples.shape.depth),
        }
    }

    fn pixels(&self, picture: &Object) -> Result<Pixels> {
        let (image, symbols) = (picture.shape().image().context("it is no picture")?, picture.symbols());
        let is_bilevel = image.depth == Depth::Bilevel;
        let palette = self.palette.unwrap_or(BLACK_AND_WHITE);
        let own_colours = || palette.into_iter().chain(self.ink);
        // A profile is for grey or for colour, and the file must be of the same kind.
        let profile = self.metadata.icc_profile.clone().filter(|profile| match profile.get(16..20) {
            Some(b"GRAY") => !image.colour,
            space => space == Some(b"RGB "),
        });
        let has_colour = image.colour
            || own_colours().any(|[red, green, blue]| red != green || green != blue)
            || profile.as_ref().is_some_and(|profile| profile[16] == b'R');
        let has_alpha = self.alpha.is_some() || self.ink.is_some();
        let depth = match image.depth {
            Depth::Bilevel if self.palette.is_none() && !has_alpha && !has_colour => Depth::Bilevel,
            Depth::Bilevel | Depth::Eight if own_colours().flatten().all(|value| value % WIDENING == 0) => {
                Depth::Eight
            }
            _ => Depth::Sixteen,
        };
        // A results folder has hundreds of pictures, and most need no more than this.
        let is_byte_for_sample = !has_alpha && has_colour == image.colour && depth != Depth::Sixteen;
        let greys = palette.map(|[grey, ..]| (grey / WIDENING) as u8);
        let bytes = match (is_byte_for_sample, is_bilevel) {
            (true, true) => symbols.iter().map(|&sample| greys[sample as usize]).collect(),
            (true, false) => symbols.iter().map(|&sample| sample as u8).collect(),
            (false, _) => self.converted(image, symbols, has_colour, depth),
        };
        let (ImageShape { width, height, .. }, white) = (image, self.white);
        Ok(Pixels { width, height, has_colour, has_alpha, depth, bytes, profile, white })
    }

    /// The samples with this template's colours and alpha, at `depth`.
    fn converted(&self, image: ImageShape, symbols: &[Symbol], has_colour: bool, depth: Depth) -> Vec<u8> {
        let (palette, white) = (self.palette.unwrap_or(BLACK_AND_WHITE), self.white.unwrap_or(u16::MAX));
        let stretched = |sample: Symbol| match image.depth {
            Depth::Sixteen => rescaled(sample as u16, white, u16::MAX),
            _ => sample as u16 * WIDENING,
        };
        let mut bytes = Vec::new();
        for (at, pixel) in symbols.chunks_exact(image.channels()).enumerate() {
            let own = match image.depth {
                Depth::Bilevel => palette[pixel[0] as usize],
                _ => [0, 1, 2].map(|channel| stretched(pixel[channel.min(pixel.len() - 1)])),
            };
            let (colour, alpha) = match self.ink {
                Some(ink) => (ink, Some(u16::MAX - own[0])),
                None => (own, self.alpha.as_ref().map(|alpha| alpha[at])),
            };
            for value in colour.into_iter().take(if has_colour { 3 } else { 1 }).chain(alpha) {
                let [high, low] = value.to_be_bytes();
                bytes.push(high);
                bytes.extend((depth == Depth::Sixteen).then_some(low));
            }
        }
        bytes
    }

    pub(super) fn extension(&self) -> &'static str {
        match self.original.as_ref().map_or(ImageFormat::Png, |original| original.format) {
            ImageFormat::Pnm => "pnm",
            ImageFormat::Tiff => "tif",
            format => format.extensions_str()[0],
        }
    }

    fn description(&self) -> Result<Description> {
        self.original.as_ref().map_or(Ok(Description::default()), |original| original.description())
    }

    pub(super) fn preview(&self, picture: &Object) -> Result<Vec<u8>> {
        png::write(&self.pixels(picture)?, &self.metadata, &Description::default(), png::Effort::BySize)
    }

    /// Two of Netpbm's formats have no room for every picture.
    pub(super) fn check_format(&self, image: ImageShape, format: PictureFormat) -> Result<()> {
        let colours = || self.palette.into_iter().flatten().chain(self.ink);
        let has_colour = image.colour || colours().any(|[red, green, blue]| red != green || green != blue);
        let has_greys = image.depth != Depth::Bilevel || colours().next().is_some();
        ensure!(format != PictureFormat::Pgm || !has_colour, "a .pgm cannot hold colour; name a .ppm");
        ensure!(format != PictureFormat::Pbm || !has_greys, "a .pbm holds only black and white; name a .pnm");
        Ok(())
    }

    pub(super) fn export(
        &self,
        picture: &Object,
        format: PictureFormat,
        fidelity: Fidelity,
    ) -> Result<Exported> {
        match self.in_original(picture, format, fidelity)? {
            Some(file) => Ok(file.into()),
            None => format.write(self.pixels(picture)?, &self.metadata, self.description()?),
        }
    }

    /// The input's file with `picture` in it, if that is of `format` and can hold it.
    fn in_original(
        &self,
        picture: &Object,
        format: PictureFormat,
        fidelity: Fidelity,
    ) -> Result<Option<Vec<u8>>> {
        let Some(original) = self.original.as_ref().filter(|original| original.is(format)) else {
            return Ok(None);
        };
        if fingerprint(picture.symbols()) == original.fingerprint {
            return Ok(Some(original.file.clone()));
        }
        let holds_picture = |file: &Vec<u8>| {
            let reading = ReadOptions { page: original.page, ..ReadOptions::default() };
            let raster = Raster::decode(file, &reading, &mut Vec::new()).ok();
            let read =
                raster.zip(picture.shape().image()).and_then(|(raster, like)| self.alike(raster, like).ok());
            read.as_ref() == Some(picture)
        };
        let may_differ = fidelity == Fidelity::Nearest || format == PictureFormat::Jpeg;
        Ok(original
            .with_pixels(self.pixels(picture)?, fidelity)?
            .filter(|file| may_differ || holds_picture(file)))
    }

    /// Puts `picture` in its page of the editor's TIFF.
    pub(super) fn write_page(&self, picture: &Object, editor: &mut Editor) -> Result<()> {
        let original = self.original.as_ref().context("it came from no file")?;
        ensure!(
            fingerprint(picture.symbols()) == original.fingerprint
                || original.write_page(self.pixels(picture)?, Fidelity::Nearest, editor)?,
            "its page cannot hold a picture"
        );
        Ok(())
    }

    pub(super) fn add_to_png(&self, bare: &[u8], picture: &Object) -> Result<Exported> {
        let (pixels, description) = (self.pixels(picture)?, self.description()?);
        let whole = png::write(&pixels, &self.metadata, &description, png::Effort::Smallest)?;
        let has_bare_samples = !pixels.has_alpha && self.palette.is_none() && self.white.is_none();
        let suits_profile = pixels.profile.is_none() || png::has_colour(bare) == pixels.has_colour;
        let file =
            if has_bare_samples && suits_profile { png::with_metadata_of(bare, &whole) } else { whole };
        Ok(Exported { file, lost: description.others })
    }
}
