//! A JPEG coded anew, with the segments that describe it and whatever follows its end.

use anyhow::{Context, Result};
use image::ExtendedColorType;
use image::codecs::jpeg::JpegEncoder;
use img_parts::jpeg::markers::{APP0, APP2, APP14, APP15, COM};
use img_parts::jpeg::{Jpeg, JpegSegment};

use crate::jpeg_segments::{JPEG_QUALITY, end, frame, parse};
use crate::pixels::Pixels;
use crate::tiff::Ifd;

const MULTI_PICTURE_PREFIX: &[u8] = b"MPF\0";

pub(super) fn has_comments(file: &[u8]) -> bool {
    parse(file).is_ok_and(|jpeg| jpeg.segment_by_marker(COM).is_some())
}

pub(super) fn has_later_pictures(file: &[u8]) -> bool {
    parse(file).is_ok_and(|jpeg| index_of_pictures(&jpeg).is_some())
}

fn index_of_pictures(jpeg: &Jpeg) -> Option<&JpegSegment> {
    jpeg.segments_by_marker(APP2).find(|segment| segment.contents().starts_with(MULTI_PICTURE_PREFIX))
}

fn is_metadata(segment: &JpegSegment) -> bool {
    matches!(segment.marker(), APP0..=APP15 | COM)
}

/// None for CMYK.
pub(super) fn rewrite(file: &[u8], pixels: &Pixels) -> Result<Option<Vec<u8>>> {
    let (own, end) = (parse(file)?, end(file).context("it is cut short")?);
    let (colour, channels) = match frame(&own) {
        Some([_, _, 1]) => (ExtendedColorType::L8, 1..2),
        Some([_, _, 3]) => (ExtendedColorType::Rgb8, 0..3),
        _ => return Ok(None),
    };
    let mut coded = Vec::new();
    let samples = pixels.narrow_channels(channels);
    JpegEncoder::new_with_quality(&mut coded, JPEG_QUALITY).encode(
        &samples,
        pixels.width,
        pixels.height,
        colour,
    )?;
    let mut jpeg = Jpeg::from_bytes(coded.into())?;
    // Adobe's segment may say that the samples are RGB, and the new ones are YCbCr.
    let denies_ycbcr = |it: &JpegSegment| {
        it.marker() == APP14 && it.contents().starts_with(b"Adobe") && it.contents().get(11) == Some(&0)
    };
    let kept = own.segments().iter().filter(|it| is_metadata(it) && !denies_ycbcr(it));
    jpeg.segments_mut().retain(|segment| !is_metadata(segment));
    jpeg.segments_mut().splice(..0, kept.cloned());
    let mut written: Vec<u8> = jpeg.encoder().bytes().into();
    if let Some(index) = index_of_pictures(&own) {
        move_later_pictures(&file[..end], &mut written, index.contents());
    }
    // A phone's depth map, gain map or moment of video.
    written.extend_from_slice(&file[end..]);
    Ok(Some(written))
}

/// The `index` of a multi-picture file (CIPA DC-007) gives each picture's length, and its offset from the index.
fn move_later_pictures(old: &[u8], new: &mut [u8], index: &[u8]) -> Option<()> {
    const ENTRIES: u16 = 0xb002;
    const ENTRY_BYTES: usize = 16;
    let start = |file: &[u8]| {
        Some(file.windows(index.len()).position(|it| it == index)? + MULTI_PICTURE_PREFIX.len())
    };
    let (old_start, new_start, length) = (start(old)?, start(new)?, new.len());
    let ifd = Ifd::first(&index[MULTI_PICTURE_PREFIX.len()..]).ok()?;
    for entry in new[new_start..].get_mut(ifd.place_of(ENTRIES)?)?.chunks_exact_mut(ENTRY_BYTES) {
        let (field, number) = match ifd.dialect.number(&entry[8..12]) {
            0 => (4..8, length),
            offset => (8..12, (offset + length - new_start).checked_sub(old.len() - old_start)?),
        };
        entry[field].copy_from_slice(&ifd.dialect.bytes(number, 4));
    }
    Some(())
}
