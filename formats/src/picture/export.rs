//! Writes a picture as a new file, in the format that its name asks for.

use std::io::Write;

use anyhow::{Result, bail};
use image::codecs::bmp::BmpEncoder;
use image::codecs::gif::GifEncoder;
use image::codecs::jpeg::{JpegEncoder, PixelDensity, PixelDensityUnit};
use image::codecs::webp::WebPEncoder;
use image::{ExtendedColorType, ImageEncoder};
use img_parts::jpeg::{Jpeg, JpegSegment, markers};
use ratefront_common::object::Depth;

use super::original::webp;
use super::png;
use crate::jpeg_segments::JPEG_QUALITY;
use crate::metadata::{Description, INCHES_A_METRE, Metadata};
use crate::pixels::Pixels;
use crate::raster::rescaled;
use crate::samples::pack;
use crate::{Exported, tiff};

const JPEG_XMP_PREFIX: &[u8] = b"http://ns.adobe.com/xap/1.0/\0";
/// What a JPEG's segment has room for, after its length and the longest prefix.
const JPEG_SEGMENT_BYTES: usize = u16::MAX as usize - 2 - JPEG_XMP_PREFIX.len();

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PictureFormat {
    Png,
    Tiff,
    Jpeg,
    WebP,
    Bmp,
    Gif,
    Pbm,
    Pgm,
    Ppm,
    /// Whichever of those three suits the picture.
    Netpbm,
}

impl PictureFormat {
    pub fn of_extension(extension: &str) -> Result<PictureFormat> {
        Ok(match extension {
            "png" => PictureFormat::Png,
            "tif" | "tiff" => PictureFormat::Tiff,
            "jpg" | "jpeg" | "jpe" | "jfif" => PictureFormat::Jpeg,
            "webp" => PictureFormat::WebP,
            "bmp" => PictureFormat::Bmp,
            "gif" => PictureFormat::Gif,
            "pbm" => PictureFormat::Pbm,
            "pgm" => PictureFormat::Pgm,
            "ppm" => PictureFormat::Ppm,
            "pnm" | "pam" => PictureFormat::Netpbm,
            _ => {
                bail!("a picture's name must end in .png, .tif, .jpg, .webp, .bmp, .gif, .pbm, .pgm or .ppm")
            }
        })
    }

    pub fn write(
        self,
        mut pixels: Pixels,
        metadata: &Metadata,
        mut description: Description,
    ) -> Result<Exported> {
        use PictureFormat::{Bmp, Gif, Jpeg, Netpbm, Pbm, Pgm, Png, Ppm, Tiff, WebP};
        let is_netpbm = matches!(self, Pbm | Pgm | Ppm | Netpbm);
        let is_bare = is_netpbm || matches!(self, Bmp | Gif);
        let is_narrowed = pixels.depth == Depth::Sixteen && matches!(self, Jpeg | WebP | Bmp | Gif);
        let is_flattened = pixels.has_alpha && (is_netpbm || self == Jpeg);
        let has_no_room = |block: &mut Vec<u8>| is_bare || self == Jpeg && block.len() > JPEG_SEGMENT_BYTES;
        let losses = [
            (is_narrowed, "16-bit depth"),
            (is_flattened, "transparency"),
            (
                self == Gif && (pixels.has_colour || pixels.has_alpha),
                "colours past 256, or partial transparency",
            ),
            (metadata.icc_profile.is_some() && (is_bare || pixels.profile.is_none()), "colour profile"),
            (self != Png && metadata.states_other_colours(), "colour space"),
            (metadata.resolution.is_some() && (is_netpbm || matches!(self, Gif | WebP)), "resolution"),
            (description.exif.take_if(has_no_room).is_some(), "EXIF"),
            (description.xmp.take_if(has_no_room).is_some(), "XMP"),
            (self != Png && !description.png_chunks.is_empty(), "text"),
        ];
        let lost = losses.into_iter().filter_map(|(is_lost, name)| is_lost.then_some(name));
        let lost = lost.chain(description.others.iter().copied()).collect();
        if is_narrowed {
            pixels.narrow();
        }
        if is_flattened {
            pixels.lay_on_white();
        }
        let file = match self {
            Png => png::write(&pixels, metadata, &description, png::Effort::BySize),
            Tiff => tiff::fresh::write(&pixels, metadata, &description),
            Jpeg => write_jpeg(&pixels, metadata, &description),
            WebP => write_webp(&pixels, &description),
            Bmp => write_bmp(&pixels, metadata),
            Gif => write_gif(&pixels),
            Pbm | Pgm | Ppm | Netpbm => write_netpbm(&pixels, self),
        }?;
        Ok(Exported { file, lost })
    }
}

impl Pixels {
    fn narrow(&mut self) {
        let nearest = |&pair| rescaled(u16::from_be_bytes(pair), u16::MAX, u8::MAX.into()) as u8;
        (self.bytes, self.depth) = (self.bytes.as_chunks().0.iter().map(nearest).collect(), Depth::Eight);
    }

    fn lay_on_white(&mut self) {
        let (width, peak) = (if self.depth == Depth::Sixteen { 2 } else { 1 }, self.depth.peak());
        let value = |sample: &[u8]| sample.iter().fold(0, |value, &byte| value << 8 | u32::from(byte));
        let mut opaque = Vec::new();
        for pixel in self.bytes.chunks_exact(width * self.channels()) {
            let (colour, alpha) = pixel.split_at(pixel.len() - width);
            for sample in colour.chunks_exact(width) {
                let blended = peak - (peak - value(sample)) * value(alpha) / peak;
                opaque.extend(&blended.to_be_bytes()[4 - width..]);
            }
        }
        (self.bytes, self.has_alpha) = (opaque, false);
    }

    /// Of a picture of at most 8 bits.
    fn encode(&self, mut encoder: impl ImageEncoder, description: &Description) -> Result<()> {
        use ExtendedColorType::{L8, La8, Rgb8, Rgba8};
        // `write` has already named what the format cannot hold.
        self.profile.clone().map(|profile| encoder.set_icc_profile(profile));
        description.exif.clone().map(|exif| encoder.set_exif_metadata(exif));
        Ok(encoder.write_image(
            &self.bytes,
            self.width,
            self.height,
            [L8, La8, Rgb8, Rgba8][self.channels() - 1],
        )?)
    }
}

fn write_jpeg(pixels: &Pixels, metadata: &Metadata, description: &Description) -> Result<Vec<u8>> {
    let mut file = Vec::new();
    let mut encoder = JpegEncoder::new_with_quality(&mut file, JPEG_QUALITY);
    if let Some(::png::PixelDimensions { xppu, yppu, unit }) = metadata.resolution {
        let (scale, unit) = match unit {
            ::png::Unit::Meter => (INCHES_A_METRE, PixelDensityUnit::Inches),
            ::png::Unit::Unspecified => (
                (f64::from(xppu.max(yppu)) / f64::from(u16::MAX)).max(1.0),
                PixelDensityUnit::PixelAspectRatio,
            ),
        };
        let density = [xppu, yppu].map(|count| (f64::from(count) / scale).round().max(1.0) as u16);
        encoder.set_pixel_density(PixelDensity { density: density.into(), unit });
    }
    pixels.encode(encoder, description)?;
    let Some(xmp) = &description.xmp else { return Ok(file) };
    let mut jpeg = Jpeg::from_bytes(file.into())?;
    let place =
        jpeg.segments().iter().take_while(|it| matches!(it.marker(), markers::APP0 | markers::APP1)).count();
    let segment = JpegSegment::new_with_contents(markers::APP1, [JPEG_XMP_PREFIX, xmp].concat().into());
    jpeg.segments_mut().insert(place, segment);
    Ok(jpeg.encoder().bytes().into())
}

fn write_webp(pixels: &Pixels, description: &Description) -> Result<Vec<u8>> {
    let mut file = Vec::new();
    pixels.encode(WebPEncoder::new_lossless(&mut file), description)?;
    match &description.xmp {
        Some(xmp) => webp::with_xmp(file, pixels, xmp),
        None => Ok(file),
    }
}

fn write_bmp(pixels: &Pixels, metadata: &Metadata) -> Result<Vec<u8>> {
    const RESOLUTION: std::ops::Range<usize> = 38..46;
    let mut file = Vec::new();
    pixels.encode(BmpEncoder::new(&mut file), &Description::default())?;
    if let Some(it) = metadata.resolution.filter(|it| it.unit == ::png::Unit::Meter) {
        file[RESOLUTION].copy_from_slice([it.xppu, it.yppu].map(u32::to_le_bytes).as_flattened());
    }
    Ok(file)
}

fn write_gif(pixels: &Pixels) -> Result<Vec<u8>> {
    let (mut file, samples) = (Vec::new(), pixels.narrow_channels(0..4));
    GifEncoder::new(&mut file).encode(&samples, pixels.width, pixels.height, ExtendedColorType::Rgba8)?;
    Ok(file)
}

/// Of an opaque picture, which `format` can hold.
fn write_netpbm(pixels: &Pixels, format: PictureFormat) -> Result<Vec<u8>> {
    let (Pixels { width, height, depth, .. }, mut file) = (pixels, Vec::new());
    if format == PictureFormat::Pbm || format == PictureFormat::Netpbm && *depth == Depth::Bilevel {
        writeln!(file, "P4\n{width} {height}")?;
        // Here 1 is black.
        let mut black = pixels.colours().map(|[_, green, ..]| u64::from(green == 0));
        (0..*height).for_each(|_| file.extend(pack(black.by_ref().take(*width as usize), 1, false)));
        return Ok(file);
    }
    let has_colour = format == PictureFormat::Ppm || format == PictureFormat::Netpbm && pixels.has_colour;
    let (magic, channels) = if has_colour { ("P6", 3) } else { ("P5", 1) };
    let peak = if *depth == Depth::Sixteen { pixels.white.unwrap_or(u16::MAX) } else { u8::MAX.into() };
    writeln!(file, "{magic}\n{width} {height}\n{peak}")?;
    let samples = pixels.colours().flat_map(|colour| colour.into_iter().take(channels));
    let bits = if *depth == Depth::Sixteen { 16 } else { 8 };
    file.extend(pack(samples.map(|sample| rescaled(sample, u16::MAX, peak).into()), bits, false));
    Ok(file)
}
