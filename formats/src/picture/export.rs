//! Writes a picture in the format that a file's name asks for.

use std::io::{Cursor, Write};
use std::path::Path;

use anyhow::Result;
use image::codecs::bmp::BmpEncoder;
use image::codecs::gif::GifEncoder;
use image::codecs::jpeg::{JpegEncoder, PixelDensity, PixelDensityUnit};
use image::codecs::webp::WebPEncoder;
use image::{ExtendedColorType, ImageEncoder};
use ratefront_common::object::Depth;
use tiff::encoder::{Rational, TiffEncoder};
use tiff::tags::{CompressionMethod, PhotometricInterpretation, ResolutionUnit, Tag, Type};

use super::{Pixels, png};
use crate::metadata::{INCHES_A_METRE, Metadata};
use crate::{FileError, shown_path};

/// High enough to add next to no error of its own to a denoised picture.
const JPEG_QUALITY: u8 = 97;
/// TIFF's number for alpha that the colours are not multiplied by.
const UNASSOCIATED_ALPHA: u16 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PictureFormat {
    Png,
    Tiff,
    Jpeg,
    WebP,
    Bmp,
    Gif,
    Netpbm,
}

impl PictureFormat {
    /// A name without an extension gets PNG.
    pub fn of_name(path: &Path) -> Result<PictureFormat, FileError> {
        Ok(match &*path.extension().unwrap_or_default().to_string_lossy().to_lowercase() {
            "" | "png" => PictureFormat::Png,
            "tif" | "tiff" => PictureFormat::Tiff,
            "jpg" | "jpeg" | "jpe" | "jfif" => PictureFormat::Jpeg,
            "webp" => PictureFormat::WebP,
            "bmp" => PictureFormat::Bmp,
            "gif" => PictureFormat::Gif,
            "pbm" | "pgm" | "ppm" | "pnm" => PictureFormat::Netpbm,
            _ => {
                let known =
                    "a picture's name must end in .png, .tif, .jpg, .webp, .bmp, .gif, .pbm, .pgm or .ppm";
                return Err(FileError::Write {
                    file: shown_path(path),
                    source: std::io::Error::other(known),
                });
            }
        })
    }

    /// The file, and what it lacks of the picture.
    pub(crate) fn write(
        self,
        mut pixels: Pixels,
        metadata: &Metadata,
    ) -> Result<(Vec<u8>, Vec<&'static str>)> {
        use PictureFormat::{Bmp, Gif, Jpeg, Netpbm, Png, Tiff, WebP};
        let mut lost = Vec::new();
        if pixels.depth == Depth::Sixteen && matches!(self, Jpeg | WebP | Bmp | Gif) {
            pixels.narrow();
            lost.push("16-bit depth");
        }
        if pixels.has_alpha && matches!(self, Jpeg | Netpbm) {
            pixels.lay_on_white();
            lost.push("transparency");
        }
        if pixels.profile.is_some() && matches!(self, Bmp | Gif | Netpbm) {
            lost.push("colour profile");
        }
        if self == Gif && (pixels.has_colour || pixels.has_alpha) {
            lost.push("colours past 256, or partial transparency");
        }
        let mut file = Vec::new();
        match self {
            Png => file = png::write(&pixels, metadata, png::Effort::BySize)?,
            Tiff => write_tiff(&pixels, metadata, &mut file)?,
            Netpbm => write_netpbm(&pixels, &mut file)?,
            Jpeg => pixels.encode(jpeg_encoder(metadata, &mut file))?,
            WebP => pixels.encode(WebPEncoder::new_lossless(&mut file))?,
            Bmp => pixels.encode(BmpEncoder::new(&mut file))?,
            Gif => GifEncoder::new(&mut file).encode(
                &pixels.rgba(),
                pixels.width,
                pixels.height,
                ExtendedColorType::Rgba8,
            )?,
        }
        Ok((file, lost))
    }
}

impl Pixels {
    fn channels(&self) -> usize {
        (if self.has_colour { 3 } else { 1 }) + usize::from(self.has_alpha)
    }

    fn narrow(&mut self) {
        let nearest =
            |&pair| crate::raster::rescaled(u16::from_be_bytes(pair), u16::MAX, u8::MAX.into()) as u8;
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
    fn rgba(&self) -> Vec<u8> {
        let full = |pixel: &[u8]| {
            let [red, green, blue] =
                [0, 1, 2].map(|channel| pixel[if self.has_colour { channel } else { 0 }]);
            [red, green, blue, if self.has_alpha { pixel[pixel.len() - 1] } else { u8::MAX }]
        };
        self.bytes.chunks_exact(self.channels()).flat_map(full).collect()
    }

    /// Of a picture of at most 8 bits.
    fn encode(&self, mut encoder: impl ImageEncoder) -> Result<()> {
        use ExtendedColorType::{L8, La8, Rgb8, Rgba8};
        // `write` has already named a profile that the format cannot hold.
        self.profile.clone().map(|profile| encoder.set_icc_profile(profile));
        Ok(encoder.write_image(
            &self.bytes,
            self.width,
            self.height,
            [L8, La8, Rgb8, Rgba8][self.channels() - 1],
        )?)
    }
}

fn jpeg_encoder<'a>(metadata: &Metadata, file: &'a mut Vec<u8>) -> JpegEncoder<&'a mut Vec<u8>> {
    let mut encoder = JpegEncoder::new_with_quality(file, JPEG_QUALITY);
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
    encoder
}

fn write_netpbm(pixels: &Pixels, file: &mut Vec<u8>) -> Result<()> {
    let Pixels { width, height, depth, .. } = *pixels;
    if depth == Depth::Bilevel {
        writeln!(file, "P4\n{width} {height}")?;
        // Here 1 is black.
        file.extend(pixels.packed_bits().into_iter().map(|octet| !octet));
    } else {
        writeln!(file, "P{}\n{width} {height}\n{}", if pixels.has_colour { 6 } else { 5 }, depth.peak())?;
        file.extend(&pixels.bytes);
    }
    Ok(())
}

/// One deflated strip. The crate's own images lack one bit a sample, and grey with alpha.
fn write_tiff(pixels: &Pixels, metadata: &Metadata, file: &mut Vec<u8>) -> Result<()> {
    let mut deflater = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    deflater.write_all(&match pixels.depth {
        Depth::Bilevel => pixels.packed_bits(),
        Depth::Eight => pixels.bytes.clone(),
        Depth::Sixteen => pixels
            .bytes
            .as_chunks()
            .0
            .iter()
            .flat_map(|&pair| u16::from_be_bytes(pair).to_ne_bytes())
            .collect(),
    })?;
    let strip = deflater.finish()?;
    let mut encoder = TiffEncoder::new(Cursor::new(file))?;
    let mut page = encoder.image_directory()?;
    let start = u32::try_from(page.write_data(&strip[..])?)?;
    let photometric = if pixels.has_colour {
        PhotometricInterpretation::RGB
    } else {
        PhotometricInterpretation::BlackIsZero
    };
    page.write_tag(Tag::ImageWidth, pixels.width)?;
    page.write_tag(Tag::ImageLength, pixels.height)?;
    page.write_tag(Tag::BitsPerSample, &vec![pixels.depth.bits() as u16; pixels.channels()][..])?;
    page.write_tag(Tag::Compression, CompressionMethod::Deflate.to_u16())?;
    page.write_tag(Tag::PhotometricInterpretation, photometric.to_u16())?;
    page.write_tag(Tag::StripOffsets, start)?;
    page.write_tag(Tag::SamplesPerPixel, pixels.channels() as u16)?;
    page.write_tag(Tag::RowsPerStrip, pixels.height)?;
    page.write_tag(Tag::StripByteCounts, u32::try_from(strip.len())?)?;
    if pixels.has_alpha {
        page.write_tag(Tag::ExtraSamples, UNASSOCIATED_ALPHA)?;
    }
    if let Some(::png::PixelDimensions { xppu, yppu, unit }) = metadata.resolution {
        let unit = if unit == ::png::Unit::Meter { ResolutionUnit::Centimeter } else { ResolutionUnit::None };
        page.write_tag(Tag::XResolution, Rational { n: xppu, d: 100 })?;
        page.write_tag(Tag::YResolution, Rational { n: yppu, d: 100 })?;
        page.write_tag(Tag::ResolutionUnit, unit.to_u16())?;
    }
    if let Some(profile) = &pixels.profile {
        let entry = page.write_entry_bytes(Type::UNDEFINED, profile)?;
        page.extend_from(&[(Tag::IccProfile, entry)].into_iter().collect());
    }
    Ok(page.finish()?)
}
