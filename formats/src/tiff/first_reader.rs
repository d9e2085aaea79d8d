//! Frozen: how [`Reader::First`](crate::Reader::First) read the TIFF files that the `image` crate does not. Results
//! folders that it wrote still need it.

use std::io::Cursor;

use anyhow::{Context, Result, bail};
use image::metadata::Orientation;
use image::{DynamicImage, ImageBuffer, RgbImage};
use tiff::decoder::{Decoder, DecodingResult, Limits};
use tiff::tags::Tag;

use crate::metadata::Metadata;
use crate::raster::Raster;

const PALETTE: u16 = 3;
const BLACK_IS_ZERO: u16 = 1;
const LOWEST_BIT_FIRST: u16 = 2;

/// None for any other kind of TIFF.
pub(crate) fn decode_unusual(bytes: &[u8]) -> Result<Option<Raster>> {
    let mut header = Decoder::new(Cursor::new(bytes))?;
    let pixels = match header.find_tag_unsigned::<u16>(Tag::SamplesPerPixel).ok().flatten().unwrap_or(1) {
        1 => indexed(bytes, &mut header)?,
        2 => Some(grey_with_alpha(&mut header)?),
        _ => None,
    };
    let Some(pixels) = pixels else { return Ok(None) };
    let orientation =
        header.find_tag_unsigned::<u8>(Tag::Orientation).ok().flatten().and_then(Orientation::from_exif);
    let icc_profile = header.get_tag_u8_vec(Tag::IccProfile).ok();
    let raster = Raster::new(pixels, Metadata { icc_profile, ..Metadata::default() });
    Ok(Some(raster.upright(orientation.unwrap_or(Orientation::NoTransforms))))
}

fn grey_with_alpha(decoder: &mut Decoder<Cursor<&[u8]>>) -> Result<DynamicImage> {
    let (width, height) = decoder.dimensions()?;
    match decoder.read_image()? {
        DecodingResult::U8(samples) => {
            ImageBuffer::from_raw(width, height, samples).map(DynamicImage::ImageLumaA8)
        }
        DecodingResult::U16(samples) => {
            ImageBuffer::from_raw(width, height, samples).map(DynamicImage::ImageLumaA16)
        }
        _ => None,
    }
    .context("its samples are not interleaved, of 8 or 16 bits")
}

/// None for plain greys of 8 bits or more.
fn indexed(bytes: &[u8], header: &mut Decoder<Cursor<&[u8]>>) -> Result<Option<DynamicImage>> {
    let mut number = |tag| header.find_tag_unsigned::<u16>(tag).ok().flatten();
    let (bits, has_palette) =
        (number(Tag::BitsPerSample).unwrap_or(1), number(Tag::PhotometricInterpretation) == Some(PALETTE));
    if ![1, 2, 4, 8].contains(&bits) || bits == 8 && !has_palette {
        return Ok(None);
    }

    let mut plain = bytes.to_vec();
    if number(Tag::FillOrder) == Some(LOWEST_BIT_FIRST) {
        let (starts, lengths) =
            (header.get_tag_u32_vec(Tag::StripOffsets)?, header.get_tag_u32_vec(Tag::StripByteCounts)?);
        for (start, length) in starts.into_iter().zip(lengths) {
            plain
                .iter_mut()
                .skip(start as usize)
                .take(length as usize)
                .for_each(|byte| *byte = byte.reverse_bits());
        }
        replace_entry(&mut plain, Tag::FillOrder, (LOWEST_BIT_FIRST, 1))?;
    }
    let levels = 1usize << bits;
    let colours: Vec<[u8; 3]> = if has_palette {
        // The decoder reads indices only if told that they are greys.
        replace_entry(&mut plain, Tag::PhotometricInterpretation, (PALETTE, BLACK_IS_ZERO))?;
        let map = header.get_tag_u16_vec(Tag::ColorMap)?;
        let sample = |at: usize| map.get(at).map_or(0, |value| (value >> 8) as u8);
        (0..levels).map(|index| [0, 1, 2].map(|channel| sample(channel * levels + index))).collect()
    } else {
        (0..levels).map(|level| [(level * 255 / (levels - 1)) as u8; 3]).collect()
    };

    let mut decoder = Decoder::new(Cursor::new(&plain))?.with_limits(Limits::unlimited());
    let ((width, height), DecodingResult::U8(packed)) = (decoder.dimensions()?, decoder.read_image()?) else {
        bail!("its samples are not unsigned");
    };
    let bits = usize::from(bits);
    let rows = packed.chunks_exact((width as usize * bits).div_ceil(8));
    let index = |row: &[u8], column: usize| {
        usize::from(row[column * bits / 8] >> (8 - bits - column * bits % 8)) % levels
    };
    let samples = rows
        .flat_map(|row| (0..width as usize).map(move |column| index(row, column)))
        .flat_map(|index| colours[index]);
    Ok(Some(RgbImage::from_raw(width, height, samples.collect()).context("it is cut short")?.into()))
}

/// Changes the value of a 16-bit entry in the first page's directory.
fn replace_entry(file: &mut [u8], tag: Tag, (old, new): (u16, u16)) -> Result<()> {
    const SHORT: u16 = 3;
    let is_little_endian = file[0] == b'I';
    let entry = |value: u16| {
        let count = if is_little_endian { [1, 0] } else { [0, 1] };
        let words = [tag.to_u16(), SHORT, count[0], count[1], value];
        words.map(if is_little_endian { u16::to_le_bytes } else { u16::to_be_bytes }).concat()
    };
    let offset = *file[4..].first_chunk().context("it is cut short")?;
    let directory = if is_little_endian { u32::from_le_bytes(offset) } else { u32::from_be_bytes(offset) };
    let (old, new) = (entry(old), entry(new));
    let mut entries = file.get_mut(directory as usize + 2..).unwrap_or_default().chunks_exact_mut(12);
    entries.find(|entry| entry.starts_with(&old)).context("its directory has an unusual form")?[..new.len()]
        .copy_from_slice(&new);
    Ok(())
}
