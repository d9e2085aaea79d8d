//! A Netpbm file with other samples under its own header, which has its comments and its maxval.

use std::io::Cursor;

use anyhow::Result;
use image::codecs::pnm::{PnmDecoder, PnmHeader, PnmSubtype, SampleEncoding};

use crate::pixels::Pixels;
use crate::raster::rescaled;
use crate::samples::pack;

/// Keeps the lines of a plain file within the format's 70 characters.
const NUMBERS_A_LINE: usize = 11;

/// With its length.
fn header(file: &[u8]) -> Result<(PnmHeader, usize)> {
    let (reader, header) = PnmDecoder::new(Cursor::new(file))?.into_inner();
    Ok((header, reader.position() as usize))
}

pub(super) fn has_comments(file: &[u8]) -> bool {
    header(file).is_ok_and(|(_, length)| file[..length].contains(&b'#'))
}

pub(super) fn rewrite(file: &[u8], pixels: &Pixels) -> Result<Vec<u8>> {
    let (header, length) = header(file)?;
    let (peak, is_bitmap) =
        (header.maximal_sample() as u16, matches!(header.subtype(), PnmSubtype::Bitmap(_)));
    let colour_depth = if header.as_pixmap().is_some() { 3 } else { 1 };
    let channels: &[usize] = match header.as_arbitrary().map_or(colour_depth, |header| header.depth) {
        1 => &[1],
        2 => &[1, 3],
        3 => &[0, 1, 2],
        _ => &[0, 1, 2, 3],
    };
    let bits = match peak {
        _ if is_bitmap => 1,
        0..256 => 8,
        _ => 16,
    };
    // In a bitmap, 1 is black.
    let level = |value: u16| rescaled(value, u16::MAX, peak) ^ u16::from(is_bitmap);
    let mut samples = pixels.colours().flat_map(|colour| channels.iter().map(move |&at| level(colour[at])));
    let (mut written, is_plain) =
        (file[..length].to_vec(), header.subtype().sample_encoding() == SampleEncoding::Ascii);
    for _ in 0..pixels.height {
        let row = samples.by_ref().take(pixels.width as usize * channels.len());
        if is_plain {
            let numbers: Vec<String> = row.map(|sample| sample.to_string()).collect();
            numbers.chunks(NUMBERS_A_LINE).for_each(|line| written.extend((line.join(" ") + "\n").bytes()));
        } else {
            written.extend(pack(row.map(u64::from), bits, false));
        }
    }
    // More pictures may follow a binary one.
    written.extend_from_slice(file.get(written.len()..).filter(|_| !is_plain).unwrap_or_default());
    Ok(written)
}
