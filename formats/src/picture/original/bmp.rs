//! A BMP with other samples in place of its own.

use crate::pixels::Pixels;
use crate::raster::rescaled;
use crate::samples::{Palette, pack};

const FILE_HEADER_BYTES: usize = 14;
const UNCOMPRESSED: u32 = 0;
/// Uncompressed, with a mask for each channel.
const BIT_FIELDS: u32 = 3;

/// None for run lengths, and for the header of 12 bytes that OS/2 had.
pub(super) fn rewrite(file: &[u8], pixels: &Pixels) -> Option<Vec<u8>> {
    let number = |at: usize| Some(u32::from_le_bytes(*file.get(at..)?.first_chunk()?));
    let (start, header_bytes) = (number(10)? as usize, number(14).filter(|&bytes| bytes >= 40)? as usize);
    let (is_top_down, bits) = ((number(22)? as i32) < 0, number(28)? as u16 as usize);
    let masks = match (number(30)?, bits) {
        (UNCOMPRESSED, 16) => [0x7c00, 0x3e0, 0x1f, 0],
        (UNCOMPRESSED, _) => [0xff_0000, 0xff00, 0xff, 0],
        (BIT_FIELDS, _) => {
            [number(54)?, number(58)?, number(62)?, if header_bytes >= 56 { number(66)? } else { 0 }]
        }
        _ => return None,
    };
    let stated_entries = number(46).filter(|&count| count > 0).map_or(usize::MAX, |count| count as usize);
    let entries = file.get(FILE_HEADER_BYTES + header_bytes..start)?.as_chunks().0.iter();
    let entries = entries.take(stated_entries.min(1 << bits.min(8)));
    let mut palette = Palette::new(entries.map(|&[blue, green, red, _]| [red, green, blue, u8::MAX]));
    let field = |(mask, value): (u32, u16)| match mask {
        0 => 0,
        _ => {
            u64::from(rescaled(value, u16::MAX, (mask >> mask.trailing_zeros()) as u16))
                << mask.trailing_zeros()
        }
    };
    let unused = u64::from(!masks.iter().fold(0, |all, mask| all | mask));
    let (width, height) = (pixels.width as usize, pixels.height as usize);
    let (mut written, mut colours) = (file.to_vec(), pixels.colours());
    for row in 0..height {
        let words = colours.by_ref().take(width).map(|colour| match bits {
            ..=8 => palette.nearest(colour).into(),
            _ => masks.into_iter().zip(colour).map(field).fold(0, |word, field| word | field),
        });
        let place =
            start + (width * bits).div_ceil(32) * 4 * if is_top_down { row } else { height - 1 - row };
        for (at, byte) in pack(words, bits, true).into_iter().enumerate() {
            // Some programs keep opacity in the bits that no mask names.
            let kept = if bits > 8 { (unused >> (8 * (at % (bits / 8)))) as u8 } else { 0 };
            let own = written.get_mut(place + at)?;
            *own = *own & kept | byte;
        }
    }
    Some(written)
}
