//! Users' files. The same object loads the same however it was saved; how it was saved is its [`Look`].

mod array;
mod audience;
mod error;
mod foreign;
mod look;
mod metadata;
mod picture;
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
use std::sync::Arc;

use anyhow::{Result, ensure};
use ratefront_common::array::Form;
use ratefront_common::distortion::Measure;
use ratefront_common::object::{Depth, ImageShape, Object, Shape, Symbol};
use serde::{Deserialize, Serialize};

pub use array::ArrayLook;
pub use audience::Audience;
pub use error::{Cause, FileError, printable, shown_path};
pub use look::{Document, Exported, Fidelity, Look};
use picture::PictureLook;
pub use picture::png::bare as bare_png;
use raster::Raster;
pub use reading::{Reader, Reading};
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
            Shape::Text { .. } => Kind::Text,
            Shape::Bytes { .. } => Kind::Bytes,
        }
    }

    pub fn of_object(object: &Object) -> Kind {
        if object.array().is_some() { Kind::Array } else { Kind::of(object.shape()) }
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
            input.object.check_limits()?;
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
                let (text, look) = text::decode(file, encoding, reading.reader, &mut remarks)?;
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
        match (&self.look, self.object.shape()) {
            (Look::Array(look), _) => array::decode_alike(&saved.bytes, reading, &self.object, Some(look)),
            _ if self.object.array().is_some() => {
                array::decode_alike(&saved.bytes, reading, &self.object, None)
            }
            (Look::Picture(look), Shape::Image(image)) => {
                look.alike(Raster::decode(&saved.bytes, reading, &mut Vec::new())?, image)
            }
            (Look::Text(look), _) => Ok(Object::text(&text::decode_other(
                &saved.bytes,
                reading.encoding()?.or(look.legacy_encoding()),
                reading.reader,
            )?)),
            _ => Ok(Object::bytes(&saved.bytes)),
        }
    }

    /// The input as an object of `shape`. A client of the API may have called two colours grey.
    pub fn conform(self, shape: Shape) -> Result<Input, FileError> {
        self.reshape(shape).map_err(FileError::using("the copy of the input, which is not what was searched"))
    }

    /// An array's input with the axes and channels of `form`, which its models were made under.
    pub fn conform_array(self, form: Option<&Arc<Form>>) -> Result<Input, FileError> {
        match (&self.look, form) {
            (Look::Array(look), Some(form))
                if self.object.array().is_some_and(|own| own.outline() != form.outline()) =>
            {
                let object = look
                    .read_with_axes_of(form.outline())
                    .map_err(FileError::using("the copy of the input"))?;
                Ok(Input { object, ..self })
            }
            _ => Ok(self),
        }
    }

    fn reshape(self, shape: Shape) -> Result<Input> {
        let object = match shape {
            _ if shape == self.object.shape() => return Ok(self),
            Shape::Image(image) => PictureLook::default().alike(
                Raster::decode(&self.look.preview(&self.object)?, &Reading::default(), &mut Vec::new())?,
                image,
            )?,
            _ => self.object,
        };
        ensure!(object.shape() == shape, "it is {}, not {shape}", object.shape());
        Ok(Input { object, look: Look::Picture(PictureLook::default()), remarks: self.remarks })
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
