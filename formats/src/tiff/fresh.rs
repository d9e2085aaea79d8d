//! Writes a picture from another format as a TIFF of one deflated strip.

use anyhow::Result;
use ratefront_common::object::Depth;

use super::compress;
use super::ifd::{Ifd, Type, tag};
use crate::metadata::{Description, Metadata};
use crate::pixels::Pixels;
use crate::samples::pack;

const EMPTY_TIFF: &[u8] = b"II*\0\x08\0\0\0\0\0\0\0\0\0";
/// What an EXIF block may say of how its own picture was stored.
const STORAGE_TAGS: [u16; 11] = [
    tag::PLANAR,
    tag::PREDICTOR,
    tag::EXTRA_SAMPLES,
    tag::SAMPLE_FORMAT,
    tag::TILE_OFFSETS,
    tag::TILE_BYTES,
    tag::SUB_DIRECTORIES,
    tag::YCBCR_COEFFICIENTS,
    tag::YCBCR_SUBSAMPLING,
    tag::YCBCR_POSITIONING,
    tag::REFERENCE_BLACK_WHITE,
];

pub(crate) fn write(pixels: &Pixels, metadata: &Metadata, description: &Description) -> Result<Vec<u8>> {
    const DEFLATE: usize = 8;
    const UNASSOCIATED_ALPHA: usize = 2;
    // An EXIF block is a TIFF without samples, so the picture is added to it.
    let exif = description.exif.as_deref().filter(|exif| Ifd::first(exif).is_ok());
    let mut file = exif.unwrap_or(EMPTY_TIFF).to_vec();
    let mut ifd = Ifd::first(&file)?;
    ifd.remove(&STORAGE_TAGS);
    let strip = compress::deflate(&match pixels.depth {
        Depth::Bilevel => pixels.packed_bits(),
        Depth::Eight => pixels.bytes.clone(),
        Depth::Sixteen => {
            let words = pixels.bytes.as_chunks().0.iter().map(|&pair| u16::from_be_bytes(pair).into());
            pack(words, 16, !ifd.dialect.is_big_endian)
        }
    })?;
    let (start, [width, height]) = (file.len(), [pixels.width, pixels.height].map(|length| length as usize));
    file.extend(&strip);
    let mut numbers = vec![
        (tag::WIDTH, Type::Long, vec![width]),
        (tag::HEIGHT, Type::Long, vec![height]),
        (tag::BITS, Type::Short, vec![pixels.depth.bits() as usize; pixels.channels()]),
        (tag::COMPRESSION, Type::Short, vec![DEFLATE]),
        (tag::PHOTOMETRIC, Type::Short, vec![1 + usize::from(pixels.has_colour)]),
        (tag::STRIP_OFFSETS, Type::Long, vec![start]),
        (tag::CHANNELS, Type::Short, vec![pixels.channels()]),
        (tag::ROWS_PER_STRIP, Type::Long, vec![height]),
        (tag::STRIP_BYTES, Type::Long, vec![strip.len()]),
    ];
    numbers.extend(pixels.has_alpha.then(|| (tag::EXTRA_SAMPLES, Type::Short, vec![UNASSOCIATED_ALPHA])));
    if let Some(png::PixelDimensions { xppu, yppu, unit }) = metadata.resolution {
        let centimetres_or_none = if unit == png::Unit::Meter { 3 } else { 1 };
        numbers.extend([
            (tag::X_RESOLUTION, Type::Rational, vec![xppu as usize, 100]),
            (tag::Y_RESOLUTION, Type::Rational, vec![yppu as usize, 100]),
            (tag::RESOLUTION_UNIT, Type::Short, vec![centimetres_or_none]),
        ]);
    }
    for (tag, kind, numbers) in numbers {
        ifd.set_numbers(&mut file, tag, kind, &numbers);
    }
    for (tag, kind, bytes) in
        [(tag::ICC_PROFILE, Type::Undefined, &pixels.profile), (tag::XMP, Type::Byte, &description.xmp)]
    {
        bytes.iter().for_each(|bytes| ifd.set(&mut file, tag, kind, bytes));
    }
    ifd.store_alone(&mut file)?;
    Ok(file)
}
