//! Users' files. The same object loads the same however it was saved; all else that its file holds is
//! its [`Template`], from which results are written.

mod array;
mod audience;
mod copies;
pub mod dataset;
mod error;
mod exported;
mod file_bytes;
mod foreign;
mod frame;
mod image_file;
mod jpeg_segments;
mod limits;
mod metadata;
mod natural_kind;
mod picture;
mod pixels;
mod png_chunks;
mod raster;
mod read_options;
mod samples;
mod separated;
mod side;
mod sniff;
mod template;
#[cfg(test)]
mod tests;
mod text;
mod tiff;
mod write;

use std::hash::{DefaultHasher, Hash, Hasher};

use anyhow::{Result, ensure};
use ratefront_common::distortion::Measure;
use ratefront_common::object::{Depth, ImageShape, Object, Shape, Symbol};
use serde::{Deserialize, Serialize};

pub use array::{ArrayTemplate, Recording, names_format};
pub use audience::Audience;
pub use copies::side_for;
pub use error::{Cause, FileError, listed, printable, shown_path};
pub use exported::{Exported, Fidelity};
pub use file_bytes::FileBytes;
pub use limits::MAX_ARRAY_FILE_BYTES;
pub use picture::png::bare as bare_png;
use raster::Raster;
pub use read_options::ReadOptions;
pub use separated::{Samples, Separated};
pub use side::{list_files, read_side, side_symbols};
pub use template::{Document, Template};
pub use write::{PendingFile, check_output, write_atomically, write_output};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Kind {
    Image,
    Text,
    Bytes,
    Array,
}

impl Kind {
    pub fn of(shape: Shape) -> Kind {
        match shape {
            Shape::Image(_) => Kind::Image,
            Shape::Array(_) => Kind::Array,
            Shape::Text { .. } => Kind::Text,
            Shape::Bytes { .. } => Kind::Bytes,
        }
    }

    /// The extension of the files that objects of this kind are written to.
    pub fn extension(self) -> &'static str {
        match self {
            Kind::Image => "png",
            Kind::Text => "txt",
            Kind::Bytes => "bin",
            Kind::Array => "npy",
        }
    }
}

/// Tells whether a result is the input.
fn fingerprint(symbols: &[Symbol]) -> u64 {
    let mut hasher = DefaultHasher::new();
    symbols.hash(&mut hasher);
    hasher.finish()
}

pub struct Input {
    pub object: Object,
    pub template: Template,
    /// What the user should know of how the file was read.
    pub remarks: Vec<String>,
}

impl Input {
    pub fn load(saved: &FileBytes, reading: &ReadOptions) -> Result<Input, FileError> {
        if reading.kind.is_none() {
            return Input::load(saved, &reading.settled(saved)?);
        }
        let load = || {
            let input = Input::decode(saved, reading)?;
            input.object.shape().check_limits()?;
            anyhow::Ok(input)
        };
        load().map_err(FileError::reading(&saved.label))
    }

    /// An object that came from no file.
    pub fn plain(object: Object) -> Input {
        Input { object, template: Template::Plain, remarks: Vec::new() }
    }

    fn decode(saved: &FileBytes, reading: &ReadOptions) -> Result<Input> {
        let (file, encoding, mut remarks) = (&saved.bytes[..], reading.encoding()?, Vec::new());
        ensure!(
            reading.columns.is_empty() || reading.kind == Some(Kind::Array),
            "--columns is for a table's numbers"
        );
        ensure!(
            reading.variables.is_empty() || reading.kind == Some(Kind::Array) && dataset::is_dataset(file),
            "--variables is for the variables of NetCDF and HDF5"
        );
        if matches!(reading.kind, Some(Kind::Text | Kind::Bytes))
            && encoding.is_none()
            && !text::is_text(file)
        {
            remarks.push("if it is text in an encoding such as UTF-16, name that with --encoding".into());
        }
        let (object, template) = match reading.kind {
            Some(Kind::Array) => {
                let (object, template) = array::decode(saved, reading, &mut remarks)?;
                (object, Template::Array(template))
            }
            Some(Kind::Image) => {
                let (object, template) = picture::decode(file, reading, &mut remarks)?;
                (object, Template::Picture(template))
            }
            Some(Kind::Text) => {
                let (text, template) = text::decode(file, encoding, &mut remarks)?;
                (Object::text(&text), Template::Text(template.remembering(&text, file)))
            }
            Some(Kind::Bytes) | None => (Object::bytes(file), Template::Plain),
        };
        Ok(Input { object, template, remarks })
    }

    /// Reads a reference or a candidate as an object that `measure` can compare with this input.
    pub fn load_alike(
        &self,
        saved: &FileBytes,
        reading: &ReadOptions,
        measure: Measure,
    ) -> Result<Object, FileError> {
        let load = || {
            let object = self.decode_alike(saved, &reading.for_other(&saved.bytes))?;
            measure.check_comparable(self.object.shape(), object.shape())?;
            Ok(object)
        };
        load().map_err(FileError::using(&saved.label))
    }

    /// Reads what another codec decoded.
    pub fn load_decoded(&self, saved: &FileBytes, measure: Measure) -> Result<Object, FileError> {
        match self.object.shape() {
            Shape::Image(image) if image.depth != Depth::Bilevel => Input::decoded_like(saved, image),
            _ => self.load_alike(saved, &ReadOptions::default(), measure),
        }
    }

    /// A decoder's output as an image of `like`. Decoders often write grey as colour, or at another depth.
    pub fn decoded_like(saved: &FileBytes, like: ImageShape) -> Result<Object, FileError> {
        let load = || {
            let object = picture::converted(
                Raster::decode(&saved.bytes, &ReadOptions::default(), &mut Vec::new())?,
                like,
            )?;
            Measure::Euclidean.check_comparable(Shape::Image(like), object.shape())?;
            Ok(object)
        };
        load().map_err(FileError::using(&saved.label))
    }

    fn decode_alike(&self, saved: &FileBytes, reading: &ReadOptions) -> Result<Object> {
        let file = &saved.bytes[..];
        match self.object.shape() {
            Shape::Array(_) => array::decode_alike(file, reading, &self.object, self.template.array()),
            Shape::Image(image) => {
                self.template.picture().alike(Raster::decode(file, reading, &mut Vec::new())?, image)
            }
            Shape::Text { .. } => {
                let own = if let Template::Text(template) = &self.template {
                    template.unmarked_encoding()
                } else {
                    None
                };
                Ok(Object::text(&text::decode_other(file, reading.encoding()?.or(own))?))
            }
            Shape::Bytes { .. } => Ok(Object::bytes(file)),
        }
    }

    /// One line that says what was understood.
    pub fn understood(&self, measure: Measure) -> String {
        let remarks: String = self.remarks.iter().map(|remark| format!("; {remark}")).collect();
        match self.object.array() {
            Some(form) => format!("{form}: {measure} distortion{remarks}"),
            None => format!("{}: {measure} distortion{remarks}", self.object.shape()),
        }
    }
}
