//! Decodes an image file of any supported format to upright pixels.

use std::io::{BufRead, Cursor, Seek};
use std::panic::{AssertUnwindSafe, catch_unwind};

use anyhow::{Context, Result, anyhow, ensure};
use image::codecs::{gif::GifDecoder, png::PngDecoder, pnm::PnmDecoder, webp::WebPDecoder};
use image::metadata::Orientation;
use image::{AnimationDecoder, DynamicImage, ImageDecoder, ImageFormat, ImageReader, Limits};
use ratefront_common::object::{MAX_PIXELS, ObjectError};

use super::metadata::Metadata;
use super::{Reader, sniff, tiff};

/// Room for the largest image within the limit, at 16 bits with alpha, and a decoder's own buffers.
const MOST_DECODER_BYTES: u64 = 2 << 30;

pub(super) struct Raster {
    /// At the full range of their depth.
    pub pixels: DynamicImage,
    /// The file's own value for white, if its samples have more than 8 bits and were stretched to 16.
    pub white: Option<u16>,
    pub metadata: Metadata,
}

/// A sound file of a kind that is not read. It says what the file is, and what to do.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(super) struct Unsupported(pub String);

pub(super) fn check_size((width, height): (u32, u32)) -> Result<()> {
    ensure!(u64::from(width) * u64::from(height) <= MAX_PIXELS, ObjectError::TooManyPixels { width, height });
    Ok(())
}

/// Refuses an image whose header is past the limit. A damaged header is left for the decoder to name.
pub(super) fn check_header(source: impl BufRead + Seek, format: ImageFormat) -> Result<()> {
    let size = match format {
        ImageFormat::Tiff => tiff::size(source),
        _ => stated_size(source, format),
    };
    size.map_or(Ok(()), check_size)
}

fn stated_size(mut source: impl BufRead + Seek, format: ImageFormat) -> Option<(u32, u32)> {
    // These two decoders refuse a huge header without saying what it states.
    let mut head = [0; 26];
    let word = |head: &[u8; 26], at: usize| [head[at], head[at + 1], head[at + 2], head[at + 3]];
    match (format, source.read_exact(&mut head)) {
        (ImageFormat::Png, Ok(())) if &head[12..16] == b"IHDR" => {
            Some((u32::from_be_bytes(word(&head, 16)), u32::from_be_bytes(word(&head, 20))))
        }
        (ImageFormat::Bmp, Ok(())) if head[14] >= 40 => Some((
            i32::from_le_bytes(word(&head, 18)).unsigned_abs(),
            i32::from_le_bytes(word(&head, 22)).unsigned_abs(),
        )),
        _ => {
            source.rewind().ok()?;
            let mut reader = ImageReader::with_format(source, format);
            reader.no_limits();
            reader.into_dimensions().ok()
        }
    }
}

impl Raster {
    pub fn decode(bytes: &[u8], reader: Reader, remarks: &mut Vec<String>) -> Result<Raster> {
        let format = sniff::image_format(bytes)?
            .context("it is no PNG, Netpbm, TIFF, BMP, GIF, WebP or JPEG image")?;
        check_header(Cursor::new(bytes), format)?;
        let decode = || {
            ensure!(is_complete(bytes, format), "it is cut short");
            if format == ImageFormat::Tiff && reader > Reader::First {
                return tiff::decode(bytes, remarks);
            }
            if has_more_frames(bytes, format).unwrap_or(false) {
                remarks.push("it has several pages or frames, and only the first is used".into());
            }
            let raster = Raster::decode_first(bytes, format)?;
            Ok(Raster { white: raster.white.filter(|_| reader > Reader::First), ..raster })
        };
        let name =
            if format == ImageFormat::Pnm { "Netpbm".into() } else { format!("{format:?}").to_uppercase() };
        let decoded =
            catch_unwind(AssertUnwindSafe(decode)).unwrap_or_else(|_| Err(anyhow!("its decoder gave up")));
        decoded.map_err(|error| match error.is::<Unsupported>() {
            true => error,
            false => error.context(format!("it is a damaged or unsupported {name} file")),
        })
    }

    /// Turns it as its EXIF orientation says.
    pub fn upright(mut self, orientation: Orientation) -> Raster {
        use Orientation::{Rotate90, Rotate90FlipH, Rotate270, Rotate270FlipH};
        self.pixels.apply_orientation(orientation);
        if matches!(orientation, Rotate90 | Rotate270 | Rotate90FlipH | Rotate270FlipH) {
            self.metadata.transpose();
        }
        self
    }

    /// The first page or frame, by the `image` crate.
    pub fn decode_first(bytes: &[u8], format: ImageFormat) -> Result<Raster> {
        if format == ImageFormat::Tiff
            && let Some(raster) = tiff::first_reader::decode_unusual(bytes)?
        {
            return Ok(raster);
        }
        let mut reader = ImageReader::with_format(Cursor::new(bytes), format);
        let mut limits = Limits::default();
        limits.max_alloc = Some(MOST_DECODER_BYTES);
        reader.limits(limits);
        let mut decoder = reader.into_decoder()?;
        check_size(decoder.dimensions())?;
        let metadata =
            Metadata { icc_profile: decoder.icc_profile().unwrap_or(None), ..Metadata::read(bytes, format)? };
        let orientation = decoder.orientation().unwrap_or(Orientation::NoTransforms);
        let pixels = DynamicImage::from_decoder(decoder)?;
        ensure!(
            pixels.color().bytes_per_pixel() <= 2 * pixels.color().channel_count(),
            "its samples are floating-point numbers"
        );
        let white = (format == ImageFormat::Pnm).then(|| netpbm_white(bytes)).flatten();
        Ok(Raster { pixels, white, metadata }.upright(orientation))
    }
}

/// `value`, of which `peak` is the most, on the scale up to `new_peak`.
pub(super) fn rescaled(value: u16, peak: u16, new_peak: u16) -> u16 {
    if peak == new_peak {
        return value;
    }
    ((u32::from(value.min(peak)) * u32::from(new_peak) + u32::from(peak) / 2) / u32::from(peak.max(1))) as u16
}

fn netpbm_white(bytes: &[u8]) -> Option<u16> {
    let white = PnmDecoder::new(Cursor::new(bytes)).ok()?.header().maximal_sample();
    u16::try_from(white).ok().filter(|white| (256..u16::MAX).contains(white))
}

/// Some decoders fill in what is missing of a file without a word.
fn is_complete(bytes: &[u8], format: ImageFormat) -> bool {
    match format {
        ImageFormat::Jpeg => jpeg_reaches_its_end(bytes),
        ImageFormat::Png => bytes.windows(8).rev().any(|chunk| chunk == b"IEND\xae\x42\x60\x82"),
        ImageFormat::WebP => {
            bytes[4..].first_chunk().is_some_and(|&size| bytes.len() >= u32::from_le_bytes(size) as usize + 8)
        }
        _ => true,
    }
}

/// Walks the segments, since a thumbnail inside one has an end marker of its own.
fn jpeg_reaches_its_end(bytes: &[u8]) -> bool {
    let mut at = 2;
    loop {
        at += match bytes.get(at..).unwrap_or_default() {
            [0xff, 0xd9, ..] => return true,
            [0xff, 0xc0..=0xcf | 0xda..=0xfe, high, low, ..] => {
                2 + usize::from(u16::from_be_bytes([*high, *low]))
            }
            [] => return false,
            _ => 1,
        };
    }
}

fn has_more_frames(bytes: &[u8], format: ImageFormat) -> Result<bool> {
    Ok(match format {
        ImageFormat::Png => PngDecoder::new(Cursor::new(bytes))?.is_apng()?,
        ImageFormat::WebP => WebPDecoder::new(Cursor::new(bytes))?.has_animation(),
        ImageFormat::Gif => {
            GifDecoder::new(Cursor::new(bytes))?.into_frames().nth(1).is_some_and(|frame| frame.is_ok())
        }
        _ => false,
    })
}
