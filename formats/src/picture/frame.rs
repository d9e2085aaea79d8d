//! A picture's frame: what its colours say of its template, and then its file in one colour.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use ratefront_common::array::Number;
use ratefront_common::object::{Depth, ImageShape, Object, Shape};

use super::original::Original;
use super::{Colour, PictureFormat, PictureTemplate, decode};
use crate::image_file::format_of;
use crate::raster::Raster;
use crate::separated::{Samples, Separated};
use crate::{Exported, Fidelity, FileBytes, ReadOptions};

const BILEVEL: u16 = 1;
const HAS_PALETTE: u16 = 2;
const HAS_INK: u16 = 4;
const HAS_WHITE: u16 = 8;
/// The flags, the white, the two colours of the palette, and the ink.
const HEAD_WORDS: usize = 2 + 3 * 3;

pub(crate) fn separate(saved: &FileBytes, reading: &ReadOptions) -> Result<Separated> {
    let (object, template) = decode(&saved.bytes, reading, &mut Vec::new())?;
    let image = object.shape().image().context("it is no picture")?;
    object.shape().check_limits()?;
    let flat = Object::new(object.shape(), object.symbols()[..image.channels()].repeat(image.pixels()))?;
    let format = PictureFormat::of_extension(template.extension())?;
    let Exported { file, lost } = template.export(&flat, format, Fidelity::Exact)?;
    // A TIFF whose way of storing would round the samples gets another.
    let is_stored_alike =
        format != PictureFormat::Tiff || file == template.export(&flat, format, Fidelity::Nearest)?.file;

    let PictureTemplate { palette, ink, white, .. } = template;
    let flags = [
        (image.depth == Depth::Bilevel, BILEVEL),
        (palette.is_some(), HAS_PALETTE),
        (ink.is_some(), HAS_INK),
        (white.is_some(), HAS_WHITE),
    ];
    let flags = flags.into_iter().filter_map(|(holds, flag)| holds.then_some(flag)).sum();
    let colours = palette.unwrap_or_default().into_iter().chain([ink.unwrap_or_default()]).flatten();
    let head = [flags, white.unwrap_or(0)].into_iter().chain(colours).flat_map(u16::to_le_bytes);

    // Samples cannot be put back in a JPEG without a further error.
    let is_jpeg = format == PictureFormat::Jpeg;
    let extension = if is_jpeg { "png" } else { &saved.extension };
    let number = if image.depth == Depth::Sixteen { Number::U16 } else { Number::U8 };
    let axes = [image.height as usize, image.width as usize].into_iter().chain(image.colour.then_some(3));
    let words = object.symbols().iter().map(|&sample| sample.into());
    Ok(Separated {
        frame: FileBytes {
            label: saved.label.clone(),
            extension: extension.into(),
            bytes: head.chain(file).collect(),
        },
        reading: reading.clone(),
        arrays: vec![Samples::new("picture", number, axes.collect(), words)],
        is_exact: !is_jpeg && is_stored_alike && lost.is_empty(),
    })
}

fn head_and_file(frame: &[u8]) -> Result<(Vec<u16>, &[u8])> {
    let (head, file) = frame.split_at_checked(2 * HEAD_WORDS).context("its frame is cut short")?;
    Ok((head.as_chunks().0.iter().map(|&pair| u16::from_le_bytes(pair)).collect(), file))
}

pub(crate) fn object_of(frame: &[u8], samples: &Samples) -> Result<Object> {
    let depth = match samples.number {
        _ if head_and_file(frame)?.0[0] & BILEVEL != 0 => Depth::Bilevel,
        Number::U16 => Depth::Sixteen,
        _ => Depth::Eight,
    };
    let (&[height, width], channels) = samples.axes.split_first_chunk().context("it is no picture")?;
    let image = ImageShape {
        width: width.try_into()?,
        height: height.try_into()?,
        colour: !channels.is_empty(),
        depth,
    };
    Shape::Image(image).check_limits()?;
    Ok(Object::new(Shape::Image(image), samples.values().map(|value| value as u32).collect())?)
}

pub(crate) fn template_of(frame: &[u8], reading: &ReadOptions, picture: &Object) -> Result<PictureTemplate> {
    let (head, file) = head_and_file(frame)?;
    let (has, colours): (_, &[Colour]) = (|flag: u16| head[0] & flag != 0, head[2..].as_chunks().0);
    let raster = Raster::decode(file, reading, &mut Vec::new())?;
    let size = picture.shape().image().map(|image| (image.width, image.height));
    ensure!(size == Some((raster.pixels.width(), raster.pixels.height())), "its frame is of another size");
    let original = Original {
        file: file.into(),
        format: format_of(file)?,
        page: reading.page,
        orientation: raster.orientation,
        // No picture is taken for the frame's own.
        fingerprint: 0,
    };
    Ok(PictureTemplate {
        palette: has(HAS_PALETTE).then(|| [colours[0], colours[1]]),
        alpha: super::Samples::of(&raster.pixels).alpha.filter(|_| !has(HAS_INK)),
        ink: has(HAS_INK).then(|| colours[2]),
        white: has(HAS_WHITE).then(|| head[1].max(1)),
        metadata: raster.metadata,
        original: Some(Arc::new(original)),
    })
}
