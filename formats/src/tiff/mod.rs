//! TIFF, as scanners, fax servers, cameras and ImageJ write it.
//!
//! The `tiff` crate reads the directory, and each compression's own crate a strip or a tile. What the samples
//! mean is settled here, since the crate's own images leave out fill order, packed samples, Group 3 and YCbCr.

mod axes;
mod chunks;
mod colours;
mod compress;
mod contents;
mod decompress;
mod editor;
pub(crate) mod fresh;
mod ifd;
mod page;
mod stack;
#[cfg(test)]
mod tests;

use std::io::{Cursor, Read, Seek};

use anyhow::{Result, ensure};
use image::ImageFormat;
use image::metadata::Orientation;
use ratefront_common::array::Number;
use tiff::decoder::Decoder;
use tiff::tags::Tag;
use tiff::{TiffError, TiffUnsupportedError};

use crate::Fidelity;
use crate::metadata::{self, CENTIMETRES_A_METRE, INCHES_A_METRE, Metadata};
use crate::pixels::Pixels;
use crate::raster::{Raster, Unsupported, check_size};
pub(crate) use contents::{Contents, contents, description, page_count, refuse_camera_raw};
pub(crate) use editor::Editor;
pub(crate) use ifd::Ifd;
use ifd::tag;
use page::{Directory, Page, Photometric};
pub(crate) use stack::Stack;

pub(super) fn size(source: impl Read + Seek) -> Option<(u32, u32)> {
    Decoder::new(source).ok()?.dimensions().ok()
}

/// Refuses a TIFF that has `what`.
fn unsupported(what: &str) -> anyhow::Error {
    Unsupported(format!(
        "it is a TIFF with {what}, which is not supported; convert it, as with `magick IN.tif -colorspace sRGB -compress zip OUT.tif`"
    ))
    .into()
}

fn explained(error: TiffError) -> anyhow::Error {
    match error {
        TiffError::UnsupportedError(TiffUnsupportedError::UnknownInterpretation) => {
            unsupported("raw sensor data, logarithmic colour or no stated kind of colour")
        }
        TiffError::UnsupportedError(_) => unsupported("channels of different depths or number types"),
        other => other.into(),
    }
}

fn open(file: &[u8]) -> Result<Directory<'_>> {
    Ok(Directory(Decoder::new(Cursor::new(file)).map_err(explained)?))
}

/// The page of this `number`, or else the first directory.
pub(super) fn decode(file: &[u8], number: Option<usize>, remarks: &mut Vec<String>) -> Result<Raster> {
    let (mut directory, place) = (open(file)?, contents::place_of(file, number)?);
    let page = directory.page(place)?;
    check_size(directory.0.dimensions()?)?;
    ensure!(
        matches!(page.number, Number::Bool | Number::U8 | Number::U16),
        Unsupported(format!(
            "its samples are {}, and a picture's are unsigned, of up to 16 bits; give --as array",
            page.number
        ))
    );
    remarks.extend(left_out(file, &page, number)?);
    if page.photometric == Photometric::Cmyk {
        ensure!(place == 0, Unsupported("that page is CMYK; give --as array".into()));
        return Raster::decode_first(file, ImageFormat::Tiff);
    }
    let pixels = colours::interpret(&page, chunks::samples(&page, file)?)?;
    let metadata = Metadata {
        icc_profile: directory.0.get_tag_u8_vec(Tag::IccProfile).ok(),
        resolution: resolution(&mut directory),
        is_measurement: page.bits > 8 && page.colour_channels() == 1 || contents::is_from_instrument(file),
        ..Metadata::default()
    };
    let has_own_white = (9..16).contains(&page.bits) && page.photometric != Photometric::Palette;
    let orientation = directory.number(Tag::Orientation).and_then(Orientation::from_exif);
    let raster = Raster { white: has_own_white.then(|| page.peak()), ..Raster::new(pixels, metadata) };
    Ok(raster.upright(orientation.unwrap_or(Orientation::NoTransforms)))
}

/// Puts `pixels`, which are not turned upright, in the editor's copy of `file`. False if the page cannot take them.
pub(crate) fn write_picture(
    (file, number): (&[u8], Option<usize>),
    pixels: &Pixels,
    fidelity: Fidelity,
    editor: &mut Editor,
) -> Result<bool> {
    let page = open(file)?.page(contents::place_of(file, number)?)?;
    if page.photometric == Photometric::Cmyk || page.bits > 16 {
        return Ok(false);
    }
    let mut samples = chunks::samples(&page, file)?;
    colours::store(&page, pixels, &mut samples)?;
    editor.replace(&page, &samples, fidelity).map(|()| true)
}

fn left_out(file: &[u8], page: &Page, number: Option<usize>) -> Result<Vec<String>> {
    let mut remarks = Vec::new();
    // ImageJ may list one page of a stack, and say in words how many follow it.
    let slices = axes::imagej_count(&Ifd::first(file)?.text(file, tag::DESCRIPTION), "images").unwrap_or(0);
    let pages = page_count(file).max(slices);
    if pages > 1 {
        remarks.push(format!("it is page {} of {pages}", number.unwrap_or(1)));
    }
    let used = page.colour_channels() + usize::from(page.alpha.is_some());
    match used {
        _ if used >= page.channels => {}
        1 => remarks.push(format!("it has {} channels, and only the first is used", page.channels)),
        _ => remarks.push(format!("it has {} channels, and only {used} are used", page.channels)),
    }
    Ok(remarks)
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
