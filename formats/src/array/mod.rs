//! Files of numbers: `.npy`, NetCDF, HDF5, WAV, FITS, TIFF and tables.
//! A result is the input's own file with other values in it.

mod cells;
mod fits;
mod frame;
mod npy;
mod recording;
mod table;
mod template;
#[cfg(test)]
mod tests;
mod variable;
mod wav;

use anyhow::{Context, Result, ensure};
use ratefront_common::array::{ArrayError, Number, Outline};
use ratefront_common::object::{Depth, ImageShape, Object};

use crate::picture::{self, PictureTemplate};
use crate::tiff::Stack;
use crate::{FileBytes, ReadOptions, dataset, foreign, sniff, text};
use cells::Raw;
pub(crate) use cells::{Cell, beside, is_same};
pub(crate) use frame::{reunite, separate};
pub use recording::Recording;
use table::Table;

pub use template::{ArrayTemplate, names_format};
pub(crate) use template::{check_extension, check_format, decode, decode_alike, export};
use variable::ChosenVariable;

const TABLE_EXTENSIONS: [&str; 3] = ["csv", "tsv", "tab"];

/// A format whose values lie in one stretch of the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum RawFormat {
    Npy,
    Wav,
    Fits,
}

impl RawFormat {
    fn of(head: &[u8]) -> Option<RawFormat> {
        match head {
            _ if head.starts_with(npy::MAGIC) => Some(RawFormat::Npy),
            _ if head.starts_with(fits::MAGIC) => Some(RawFormat::Fits),
            _ => wav::is_wav(head).then_some(RawFormat::Wav),
        }
    }

    fn parse(self, file: &[u8], remarks: &mut Vec<String>) -> Result<Raw> {
        let raw = match self {
            RawFormat::Npy => npy::parse(file),
            RawFormat::Wav => wav::parse(file),
            RawFormat::Fits => fits::parse(file, remarks),
        }?;
        raw.outline.check()?;
        Ok(raw)
    }
}

/// Whether a file that begins with `head` may be large because it is an array.
pub(crate) fn may_be_large(head: &[u8], extension: &str) -> bool {
    RawFormat::of(head).is_some() || dataset::is_dataset(head) || TABLE_EXTENSIONS.contains(&extension)
}

/// Refuses a file whose beginning shows that it is no array within the limits.
pub(crate) fn check_head(head: &[u8]) -> Result<()> {
    match RawFormat::of(head).map(|format| format.parse(head, &mut Vec::new())) {
        Some(Err(error)) if error.downcast_ref() == Some(&ArrayError::TooLarge) => Err(error),
        Some(_) => Ok(()),
        None if dataset::is_dataset(head) => Ok(()),
        None => foreign::refuse(head),
    }
}

/// Whether the owner of a file that is no TIFF would call it an array.
pub(crate) fn is_natural_array(saved: &FileBytes, reading: &ReadOptions) -> Result<bool> {
    let is_table =
        || Table::parse(&saved.bytes, reading, &mut Vec::new()).is_ok_and(|table| table.is_mostly_numbers());
    match RawFormat::of(&saved.bytes) {
        Some(RawFormat::Fits) => fits::refuse_minor_image(&saved.bytes).map(|()| true),
        Some(_) => Ok(true),
        None if dataset::is_dataset(&saved.bytes) => Ok(true),
        None => Ok(TABLE_EXTENSIONS.contains(&&saved.extension[..]) && is_table()),
    }
}

/// What a file has beside its values.
enum Frame {
    Raw(RawFormat, Raw),
    Tiff(Stack),
    Table(Table),
    Variable(Box<ChosenVariable>),
    Picture(Box<PictureTemplate>, Object),
}

impl Frame {
    fn parse(file: &[u8], reading: &ReadOptions, remarks: &mut Vec<String>) -> Result<Frame> {
        let frame = match RawFormat::of(file) {
            Some(format) => Frame::Raw(format, format.parse(file, remarks)?),
            None if dataset::is_dataset(file) => {
                Frame::Variable(Box::new(ChosenVariable::parse(file, &reading.variables, remarks)?))
            }
            None if sniff::is_tiff(file) => Frame::Tiff(Stack::parse(file, reading.page, remarks)?),
            None if sniff::image_format(file).is_some() => {
                let (object, template) = picture::decode(file, reading, remarks)?;
                Frame::Picture(Box::new(template), object)
            }
            None => {
                foreign::refuse(file)?;
                ensure!(
                    reading.encoding.is_some() || text::is_text(file),
                    "it is no .npy, NetCDF, HDF5, WAV, FITS, TIFF or table of numbers; if it is a table, name its encoding with \
                     --encoding; to search its bytes, give --as bytes"
                );
                return Ok(Frame::Table(Table::parse(file, reading, remarks)?));
            }
        };
        ensure!(reading.columns.is_empty(), "--columns is for tables, and it is none");
        Ok(frame)
    }

    fn extension(&self) -> &'static str {
        match self {
            Frame::Raw(RawFormat::Npy, _) => "npy",
            Frame::Raw(RawFormat::Wav, _) => "wav",
            Frame::Raw(RawFormat::Fits, _) => "fits",
            Frame::Tiff(_) => "tif",
            Frame::Table(table) => table.extension(),
            Frame::Variable(variable) => variable.extension(),
            Frame::Picture(..) => "png",
        }
    }

    fn outline(&self) -> Result<Outline> {
        Ok(match self {
            Frame::Raw(_, raw) => raw.outline.clone(),
            Frame::Tiff(stack) => stack.outline.clone(),
            Frame::Table(table) => table.outline(),
            Frame::Variable(variable) => variable.field.outline.clone(),
            Frame::Picture(_, picture) => {
                let image = image_of(picture)?;
                let number = if image.depth == Depth::Sixteen { Number::U16 } else { Number::U8 };
                let axes = [image.height as usize, image.width as usize]
                    .into_iter()
                    .chain(image.colour.then_some(3));
                Outline::new(number, axes.collect())
            }
        })
    }

    fn values(&self, file: &[u8]) -> Result<Vec<f64>> {
        match self {
            Frame::Raw(_, raw) => raw.values(file),
            Frame::Tiff(stack) => stack.values(file),
            Frame::Table(table) => Ok(table.values()),
            Frame::Variable(variable) => Ok(variable.field.values()),
            Frame::Picture(_, picture) => Ok(picture.symbols().iter().map(|&sample| sample.into()).collect()),
        }
    }
}

fn image_of(picture: &Object) -> Result<ImageShape> {
    picture.shape().image().context("it is no picture")
}
