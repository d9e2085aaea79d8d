//! Users' files. The same object loads the same however it was saved; how it was saved is its [`Look`].

mod array;
mod audience;
mod copies;
mod error;
mod exported;
mod foreign;
mod image_file;
mod jpeg_segments;
mod limits;
mod look;
mod metadata;
mod natural_kind;
mod picture;
mod pixels;
mod png_chunks;
mod raster;
mod reading;
mod samples;
mod saved;
mod side;
mod sniff;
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

pub use array::ArrayLook;
pub use audience::Audience;
pub use copies::side_for;
pub use error::{Cause, FileError, printable, shown_path};
pub use exported::{Exported, Fidelity};
pub use look::{Document, Look};
pub use picture::png::bare as bare_png;
use raster::Raster;
pub use reading::Reading;
pub use saved::Saved;
pub use side::{list_files, read_side, side_symbols};
pub use write::{check_output, write_atomically, write_output};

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
    pub look: Look,
    /// What the user should know of how the file was read.
    pub remarks: Vec<String>,
}

impl Input {
    pub fn load(saved: &Saved, reading: &Reading) -> Result<Input, FileError> {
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
        Input { object, look: Look::Plain, remarks: Vec::new() }
    }

    fn decode(saved: &Saved, reading: &Reading) -> Result<Input> {
        let (file, encoding, mut remarks) = (&saved.bytes[..], reading.encoding()?, Vec::new());
        ensure!(
            reading.columns.is_empty() || reading.kind == Some(Kind::Array),
            "--columns is for a table's numbers"
        );
        if matches!(reading.kind, Some(Kind::Text | Kind::Bytes))
            && encoding.is_none()
            && !text::is_text(file)
        {
            remarks.push("if it is text in an encoding such as UTF-16, name that with --encoding".into());
        }
        let (object, look) = match reading.kind {
            Some(Kind::Array) => {
                let (object, look) = array::decode(saved, reading, &mut remarks)?;
                (object, Look::Array(look))
            }
            Some(Kind::Image) => {
                let (object, look) = picture::decode(file, reading, &mut remarks)?;
                (object, Look::Picture(look))
            }
            Some(Kind::Text) => {
                let (text, look) = text::decode(file, encoding, &mut remarks)?;
                (Object::text(&text), Look::Text(look.remembering(&text, file)))
            }
            Some(Kind::Bytes) | None => (Object::bytes(file), Look::Plain),
        };
        Ok(Input { object, look, remarks })
    }

    /// Reads a reference or a candidate as an object that `measure` can compare with this input.
    pub fn load_alike(
        &self,
        saved: &Saved,
        reading: &Reading,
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
    pub fn load_decoded(&self, saved: &Saved, measure: Measure) -> Result<Object, FileError> {
        match self.object.shape() {
            Shape::Image(image) if image.depth != Depth::Bilevel => Input::decoded_like(saved, image),
            _ => self.load_alike(saved, &Reading::default(), measure),
        }
    }

    /// A decoder's output as an image of `like`. Decoders often write grey as colour, or at another depth.
    pub fn decoded_like(saved: &Saved, like: ImageShape) -> Result<Object, FileError> {
        let load = || {
            let object = picture::converted(
                Raster::decode(&saved.bytes, &Reading::default(), &mut Vec::new())?,
                like,
            )?;
            Measure::Euclidean.check_comparable(Shape::Image(like), object.shape())?;
            Ok(object)
        };
        load().map_err(FileError::using(&saved.label))
    }

    fn decode_alike(&self, saved: &Saved, reading: &Reading) -> Result<Object> {
        let file = &saved.bytes[..];
        match self.object.shape() {
            Shape::Array(_) => array::decode_alike(file, reading, &self.object, self.look.array()),
            Shape::Image(image) => {
                self.look.picture().alike(Raster::decode(file, reading, &mut Vec::new())?, image)
            }
            Shape::Text { .. } => {
                let own = if let Look::Text(look) = &self.look { look.unmarked_encoding() } else { None };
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

/// A seeded run of this many property-test cases.
#[cfg(test)]
fn test_cases(cases: u32) -> proptest::prelude::ProptestConfig {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::prelude::ProptestConfig { cases, rng_seed, failure_persistence: None, ..Default::default() }
}
