//! TIFF, as scanners, fax servers, cameras and ImageJ write it.
//!
//! The `tiff` crate reads the directory, and each compression's own crate a strip or a tile. What the samples
//! mean is settled here, since the crate's own images leave out fill order, packed samples, Group 3 and YCbCr.

mod chunks;
mod colours;
mod decompress;
pub(crate) mod first_reader;
mod page;
mod plain;
mod stack;
#[cfg(test)]
mod tests;

use std::io::{Cursor, Read, Seek};

use anyhow::Result;
use image::ImageFormat;
use image::metadata::Orientation;
use tiff::decoder::Decoder;
use tiff::tags::Tag;
use tiff::{TiffError, TiffUnsupportedError};

use crate::metadata::{self, CENTIMETRES_A_METRE, INCHES_A_METRE, Metadata};
use crate::raster::{Raster, Unsupported, check_size};
use page::{Directory, Page, Photometric};
pub(crate) use stack::Stack;

/// The bit of `NewSubfileType` that marks a smaller copy of another picture.
const REDUCED_RESOLUTION: u16 = 1;

pub(super) fn size(source: impl Read + Seek) -> Option<(u32, u32)> {
    Decoder::new(source).ok()?.dimensions().ok()
}

pub(crate) fn is_tiff(head: &[u8]) -> bool {
    matches!(head, [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..])
}

/// Whether it is a TIFF whose samples no picture has: signed, floating-point, or of more than 16 bits.
pub(crate) fn has_wide_samples(file: &[u8]) -> bool {
    let number = open(file).and_then(|mut directory| stack::number_of(&mut directory));
    number.is_ok_and(|(number, bits)| bits > 16 || matches!(number.letter(), 'i' | 'f'))
}

/// Whether it is a TIFF of several like pages that are no scanned text.
pub(crate) fn is_stack(file: &[u8]) -> bool {
    Stack::parse(file, &mut Vec::new()).is_ok_and(|stack| stack.pages.len() > 1 && stack.pages[0].bits > 1)
}

/// Refuses a TIFF that has `what`.
fn unsupported(what: &str) -> anyhow::Error {
    Unsupported(format!(
        "it is a TIFF with {what}, which is not supported; convert it, as with `magick IN.tif -colorspace sRGB OUT.png`"
    ))
    .into()
}

fn open(file: &[u8]) -> Result<Directory<'_>> {
    let decoder = Decoder::new(Cursor::new(file)).map_err(|error| match error {
        TiffError::UnsupportedError(TiffUnsupportedError::UnknownInterpretation) => {
            unsupported("raw sensor data, logarithmic colour or no stated kind of colour")
        }
        TiffError::UnsupportedError(_) => unsupported("channels of different depths or number types"),
        other => other.into(),
    });
    Ok(Directory(decoder?))
}

/// The first page.
pub(super) fn decode(file: &[u8], remarks: &mut Vec<String>) -> Result<Raster> {
    let mut directory = open(file)?;
    check_size(directory.0.dimensions()?)?;
    let page = Page::read(&mut directory)?;
    remarks.extend(left_out(&mut directory, &page));
    if page.photometric == Photometric::Cmyk {
        return Raster::decode_first(file, ImageFormat::Tiff);
    }
    let pixels = colours::interpret(&page, chunks::samples(&page, file)?)?;
    let metadata = Metadata {
        icc_profile: directory.0.get_tag_u8_vec(Tag::IccProfile).ok(),
        resolution: resolution(&mut directory),
        ..Metadata::default()
    };
    let has_own_white = (9..16).contains(&page.bits) && page.photometric != Photometric::Palette;
    let orientation = directory.number(Tag::Orientation).and_then(Orientation::from_exif);
    let raster = Raster { pixels, white: has_own_white.then(|| page.peak()), metadata };
    Ok(raster.upright(orientation.unwrap_or(Orientation::NoTransforms)))
}

fn left_out(directory: &mut Directory, page: &Page) -> Vec<String> {
    let mut remarks = Vec::new();
    // ImageJ may list one page of a stack, and say in words how many follow it.
    let description = directory.0.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default();
    let slices = description.lines().find_map(|line| line.strip_prefix("images=")?.parse::<u64>().ok());
    match slices.filter(|&slices| slices > 1 && description.starts_with("ImageJ")) {
        Some(slices) => remarks.push(format!("it is a stack of {slices} slices, and only the first is used")),
        None if directory.0.more_images() => {
            remarks.push("it has several pages or frames, and only the first is used".into())
        }
        None => {}
    }
    if directory.number::<u16>(Tag::NewSubfileType).is_some_and(|kind| kind & REDUCED_RESOLUTION != 0) {
        remarks.push("only its preview is read; if it is a camera's raw file, develop it first".into());
    }
    let used = page.colour_channels() + usize::from(page.alpha.is_some());
    match used {
        _ if used >= page.channels => {}
        1 => remarks.push(format!("it has {} channels, and only the first is used", page.channels)),
        _ => remarks.push(format!("it has {} channels, and only {used} are used", page.channels)),
    }
    remarks
}

fn resolution(directory: &mut Directory) -> Option<png::PixelDimensions> {
    let units_a_metre = match directory.number(Tag::ResolutionUnit).unwrap_or(2u16) {
        2 => Some(INCHES_A_METRE),
        3 => Some(CENTIMETRES_A_METRE),
        _ => None,
    };
    let [across, down] =
        [Tag::XResolution, Tag::YResolution].map(|tag| directory.fractions(tag).first().copied());
    metadata::resolution(across?, down?, units_a_metre)
}
