//! A decoded image, and what every decoder checks.

use std::io::Cursor;

use anyhow::{Result, ensure};
use image::codecs::pnm::PnmDecoder;
use image::metadata::Orientation;
use image::{DynamicImage, ImageDecoder, ImageFormat, ImageReader, Limits};
use ratefront_common::object::{MAX_PIXELS, ObjectError};

use crate::metadata::Metadata;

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

/// A valid file of a kind that is not read. It says what the file is, and what to do.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(super) struct Unsupported(pub String);

pub(super) fn check_size((width, height): (u32, u32)) -> Result<()> {
    ensure!(u64::from(width) * u64::from(height) <= MAX_PIXELS, ObjectError::TooManyPixels { width, height });
    Ok(())
}

/// Adds that the file is damaged to an error, unless that is an [`Unsupported`].
pub(super) fn blame(format: ImageFormat) -> impl FnOnce(anyhow::Error) -> anyhow::Error {
    let name =
        if format == ImageFormat::Pnm { "Netpbm".into() } else { format!("{format:?}").to_uppercase() };
    move |error| match error.is::<Unsupported>() {
        true => error,
        false => error.context(format!("it is a damaged or unsupported {name} file")),
    }
}

impl Raster {
    pub fn new(pixels: DynamicImage, metadata: Metadata) -> Raster {
        Raster { pixels, white: None, metadata, orientation: Orientation::NoTransforms }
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
