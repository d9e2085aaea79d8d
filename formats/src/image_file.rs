//! Decodes an image file of any supported format to upright pixels.

use std::io::{BufRead, Cursor, Seek};
use std::panic::{AssertUnwindSafe, catch_unwind};

use anyhow::{Result, anyhow, bail, ensure};
use image::{ImageFormat, ImageReader};

use crate::raster::{Raster, blame, check_size};
use crate::{ReadOptions, foreign, jpeg_segments, sniff, tiff};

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

pub(super) fn format_of(bytes: &[u8]) -> Result<ImageFormat> {
    let Some(format) = sniff::image_format(bytes) else {
        foreign::refuse(bytes)?;
        bail!("it is no PNG, Netpbm, TIFF, BMP, GIF, WebP or JPEG image");
    };
    Ok(format)
}

impl Raster {
    pub fn decode(bytes: &[u8], reading: &ReadOptions, remarks: &mut Vec<String>) -> Result<Raster> {
        let format = format_of(bytes)?;
        check_header(Cursor::new(bytes), format)?;
        let decode = || {
            ensure!(is_complete(bytes, format), "it is cut short");
            if format == ImageFormat::Tiff {
                return tiff::decode(bytes, reading.page, remarks);
            }
            if sniff::is_animated(bytes, format) {
                remarks.push("it has several frames, and only the first is used".into());
            }
            Raster::decode_first(bytes, format)
        };
        let decoded =
            catch_unwind(AssertUnwindSafe(decode)).unwrap_or_else(|_| Err(anyhow!("its decoder gave up")));
        decoded.map_err(blame(format))
    }
}

/// Some decoders fill in what is missing of a file without a word.
fn is_complete(bytes: &[u8], format: ImageFormat) -> bool {
    match format {
        ImageFormat::Jpeg => jpeg_segments::is_complete(bytes),
        ImageFormat::Png => bytes.windows(8).rev().any(|chunk| chunk == b"IEND\xae\x42\x60\x82"),
        ImageFormat::WebP => {
            bytes[4..].first_chunk().is_some_and(|&size| bytes.len() >= u32::from_le_bytes(size) as usize + 8)
        }
        _ => true,
    }
}
