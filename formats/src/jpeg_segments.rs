//! The segments of a JPEG file.

use anyhow::Result;
use img_parts::Bytes;
use img_parts::jpeg::Jpeg;
use img_parts::jpeg::markers::{SOF0, SOF2};

/// High enough to add next to no error of its own to a denoised picture.
pub(crate) const JPEG_QUALITY: u8 = 97;

/// Where its picture ends. It walks the segments, since a thumbnail inside one has an end marker of its own.
pub(crate) fn end(file: &[u8]) -> Option<usize> {
    let mut at = 2;
    loop {
        at += match file.get(at..)? {
            [0xff, 0xd9, ..] => return Some(at + 2),
            [0xff, 0xc0..=0xcf | 0xda..=0xfe, high, low, ..] => {
                2 + usize::from(u16::from_be_bytes([*high, *low]))
            }
            _ => 1,
        };
    }
}

pub(crate) fn parse(file: &[u8]) -> Result<Jpeg> {
    Ok(Jpeg::from_bytes(Bytes::copy_from_slice(file))?)
}

/// The width, the height and the number of channels.
pub(crate) fn frame(jpeg: &Jpeg) -> Option<[usize; 3]> {
    let header = jpeg.segments().iter().find(|segment| (SOF0..=SOF2).contains(&segment.marker()))?;
    let &[_, a, b, c, d, channels] = header.contents().first_chunk()?;
    Some([u16::from_be_bytes([c, d]), u16::from_be_bytes([a, b]), channels.into()].map(usize::from))
}

/// Whether it has an end, and before that the bit that each block of 8×8 pixels takes at the least.
pub(crate) fn is_complete(file: &[u8]) -> bool {
    let Some(end) = end(file) else { return false };
    let Ok(jpeg) = parse(&file[..end]) else { return true };
    let coded_bytes: usize = jpeg.segments().iter().map(|it| it.len_with_entropy() - it.len()).sum();
    frame(&jpeg).is_none_or(|[width, height, _]| 8 * coded_bytes >= width.div_ceil(8) * height.div_ceil(8))
}

pub(crate) fn is_cmyk(file: &[u8]) -> bool {
    parse(file).is_ok_and(|jpeg| matches!(frame(&jpeg), Some([_, _, 4])))
}
