//! Decodes an image file of any supported format to upright pixels.

use std::io::{BufRead, Cursor, Seek};
use std::panic::{AssertUnwindSafe, catch_unwind};

use anyhow::{Result, anyhow, bail, ensure};
use image::codecs::{gif::GifDecoder, png::PngDecoder, pnm::PnmDecoder, webp::WebPDecoder};
use image::metadata::Orientation;
use image::{AnimationDecoder, DynamicImage, ImageDecoder, ImageFormat, ImageReader, Limits};
use ratefront_common::object::{MAX_PIXELS, ObjectError};

use super::metadata::Metadata;
use super::picture::jpeg;
use super::{Reading, foreign, sniff, tiff};

/// Room for the largest image within the limit, at 16 bits with alpha, and a decoder's own buffers.
const MOST_DECODER_BYTES: u64 = 2 << 30;

pub(super) struct Raster {
    /// At the full range of their depth.
    pub pixels: DynamicImage,
    /// The file's own value for white, if its samples have more than 8 bits and were stretched to 16.
    pub white: Option<u16>,
    pub metadata: Metadata,
    /// What turned its samples upright.
    pub orientation: Orientation,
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
    stated_size(source, format).map_or(Ok(()), check_size)
}

pub(super) fn stated_size(mut source: impl BufRead + Seek, format: ImageFormat) -> Option<(u32, u32)> {
    if format == ImageFormat::Tiff {
        return tiff::size(source);
    }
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

/// Says that an error is the file's, unless it already says what the file is.
pub(super) fn blame(format: ImageFormat) -> impl FnOnce(anyhow::Error) -> anyhow::Error {
    let name =
        if format == ImageFormat::Pnm { "Netpbm".into() } else { format!("{format:?}").to_uppercase() };
    move |error| match error.is::<Unsupported>() {
        true => error,
        false => error.context(format!("it is a damaged or unsupported {name} file")),
    }
}

pub(super) fn format_of(bytes: &[u8]) -> Result<ImageFormat> {
    let Some(format) = sniff::image_format(bytes) else {
        foreign::refuse(bytes)?;
        bail!("it is no PNG, Netpbm, TIFF, BMP, GIF, WebP or JPEG image");
    };
    Ok(format)
}

impl Raster {
    pub fn new(pixels: DynamicImage, metadata: Metadata) -> Raster {
        Raster { pixels, white: None, metadata, orientation: Orientation::NoTransforms }
    }

    pub fn decode(bytes: &[u8], reading: &Reading, remarks: &mut Vec<String>) -> Result<Raster> {
        let format = format_of(bytes)?;
        check_header(Cursor::new(bytes), format)?;
        let decode = || {
            ensure!(is_complete(bytes, format), "it is cut short");
            if format == ImageFormat::Tiff {
                return tiff::decode(bytes, reading.page, remarks);
            }
            if is_animated(bytes, format) {
                remarks.push("it has several frames, and only the first is used".into());
            }
            Raster::decode_first(bytes, format)
        };
        let decoded =
            catch_unwind(AssertUnwindSafe(decode)).unwrap_or_else(|_| Err(anyhow!("its decoder gave up")));
        decoded.map_err(blame(format))
    }

    /// Turns it as its EXIF orientation says.
    pub fn upright(mut self, orientation: Orientation) -> Raster {
        use Orientation::{Rotate90, Rotate90FlipH, Rotate270, Rotate270FlipH};
        self.pixels.apply_orientation(orientation);
        if matches!(orientation, Rotate90 | Rotate270 | Rotate90FlipH | Rotate270FlipH) {
            self.metadata.transpose();
        }
        Raster { orientation, ..self }
    }

    /// The first page or frame, by the `image` crate.
    pub fn decode_first(bytes: &[u8], format: ImageFormat) -> Result<Raster> {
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
        Ok(Raster { white, ..Raster::new(pixels, metadata) }.upright(orientation))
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
        ImageFormat::Jpeg => jpeg::is_complete(bytes),
        ImageFormat::Png => bytes.windows(8).rev().any(|chunk| chunk == b"IEND\xae\x42\x60\x82"),
        ImageFormat::WebP => {
            bytes[4..].first_chunk().is_some_and(|&size| bytes.len() >= u32::from_le_bytes(size) as usize + 8)
        }
        _ => true,
    }
}

/// A damaged file is left for its decoder to name.
pub(super) fn is_animated(bytes: &[u8], format: ImageFormat) -> bool {
    let has_frames = || match format {
        ImageFormat::Png => PngDecoder::new(Cursor::new(bytes))?.is_apng(),
        ImageFormat::WebP => Ok(WebPDecoder::new(Cursor::new(bytes))?.has_animation()),
        ImageFormat::Gif => {
            Ok(GifDecoder::new(Cursor::new(bytes))?.into_frames().nth(1).is_some_and(|frame| frame.is_ok()))
        }
        _ => Ok(false),
    };
    catch_unwind(has_frames).is_ok_and(|has_frames| has_frames.unwrap_or(false))
}
