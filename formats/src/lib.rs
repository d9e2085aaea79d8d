//! Users' files. The same object loads the same however it was saved; how it was saved is its [`Look`].

mod array;
mod audience;
mod error;
mod metadata;
mod picture;
mod raster;
mod saved;
mod side;
mod sniff;
mod text;
mod tiff;
mod write;

use std::path::Path;

use anyhow::{Result, bail};
use encoding_rs::Encoding;
use ratefront_common::distortion::Measure;
use ratefront_common::object::{Depth, ImageShape, Object, Shape};
use serde::{Deserialize, Serialize};

pub use array::ArrayLook;
pub use audience::Audience;
pub use error::{Cause, FileError, printable, shown_path};
pub use picture::PictureFormat;
use picture::PictureLook;
pub use picture::png::bare as bare_png;
use raster::Raster;
pub use saved::Saved;
pub use side::{list_files, read_side, side_symbols};
use text::TextLook;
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

/// How to read the files. A results folder records this, since it reads its copies again.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Reading {
    /// None reads the input by its content.
    #[serde(rename = "as")]
    pub kind: Option<Kind>,
    /// The input's text encoding, and that of other texts that are not Unicode. None detects it.
    pub encoding: Option<String>,
    #[serde(default = "Reader::unrecorded")]
    pub reader: Reader,
    /// The columns of a table that are the array, by name or by number. With none, those of measurements.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub columns: Vec<String>,
    /// Whether a file of numbers is an array even if it can be read as something else.
    #[serde(skip)]
    pub is_natural: bool,
}

/// The rules by which files become objects. A change to what any file reads as is a new one, so that what was
/// searched under the old rules still opens.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Reader {
    /// Stretches samples to the full range, ignores a drawing in the alpha channel, misreads some TIFF files,
    /// and takes UTF-8 with a stray byte for a legacy encoding.
    #[serde(rename = "1")]
    First,
    #[default]
    #[serde(rename = "2")]
    Second,
}

impl Reader {
    fn unrecorded() -> Reader {
        Reader::First
    }
}

impl Reading {
    fn encoding(&self) -> Result<Option<&'static Encoding>> {
        self.encoding.as_deref().map(text::encoding_named).transpose()
    }
}

/// All that a file has beside its object.
#[derive(Clone, Debug)]
pub enum Look {
    /// Plain PNG, UTF-8 or bytes.
    Plain,
    Picture(PictureLook),
    Text(TextLook),
    Array(ArrayLook),
}

impl Look {
    /// Without what belongs to the whole picture, or would be heavy on every small one.
    pub fn palette_only(&self) -> Look {
        if let Look::Picture(look) = self { Look::Picture(look.palette_only()) } else { Look::Plain }
    }

    /// `object` as a file that looks like the one which gave this look.
    pub fn render(&self, object: &Object) -> Result<Vec<u8>, FileError> {
        self.encode(object).map_err(|cause| FileError::Encode(cause.into()))
    }

    /// An array as `.npy`, or else in this look's format. A model keeps all its digits, and none of the input's.
    pub fn export_array(&self, array: &Object, name: &Path, is_model: bool) -> Result<Vec<u8>, FileError> {
        let look = if let Look::Array(look) = self { Some(look) } else { None };
        let extension = name.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        array::export(array, look, &extension, is_model).map_err(|cause| FileError::Encode(cause.into()))
    }

    /// A picture as a file of `format`, and what that format could not keep of it.
    pub fn export(
        &self,
        object: &Object,
        format: PictureFormat,
    ) -> Result<(Vec<u8>, Vec<&'static str>), FileError> {
        let Shape::Image(image) = object.shape() else { return Ok((self.render(object)?, Vec::new())) };
        let plain = PictureLook::default();
        let look = if let Look::Picture(look) = self { look } else { &plain };
        format
            .write(look.pixels(image, object.symbols()), &look.metadata)
            .map_err(|cause| FileError::Encode(cause.into()))
    }

    /// `bare`, a PNG file of `object` alone, with this look added in as few bytes as that takes.
    pub fn dress_png(&self, bare: &[u8], object: &Object) -> Result<Vec<u8>, FileError> {
        match (self, object.shape()) {
            (Look::Picture(look), Shape::Image(image)) => {
                look.dress(bare, image, object.symbols()).map_err(|cause| FileError::Encode(cause.into()))
            }
            _ => Ok(bare.into()),
        }
    }

    /// For each pixel of a picture with wholly transparent areas, whether it shows at all.
    pub fn visible(&self) -> Option<Vec<bool>> {
        if let Look::Picture(look) = self { look.visible() } else { None }
    }

    fn encode(&self, object: &Object) -> Result<Vec<u8>> {
        match (self, object.shape()) {
            (Look::Array(look), _) => look.render(object, false),
            _ if object.array().is_some() => array::plain(object),
            (Look::Picture(look), Shape::Image(image)) => look.render(image, object.symbols()),
            (_, Shape::Image(image)) => PictureLook::default().render(image, object.symbols()),
            (Look::Text(look), _) => Ok(look.render(&String::from_utf8(object.pack())?)),
            _ => Ok(object.pack()),
        }
    }
}

pub struct Input {
    pub object: Object,
    pub look: Look,
    /// What the user should know of how the file was read.
    pub remarks: Vec<String>,
}

impl Input {
    pub fn load(saved: &Saved, reading: &Reading) -> Result<Input, FileError> {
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
        let (encoding, reader) = (reading.encoding()?, reading.reader);
        let is_array = || {
            !reading.columns.is_empty()
                || array::is_only_array(&saved.bytes)
                || reading.is_natural && array::is_natural_array(saved, reading)
        };
        let kind =
            reading.kind.or_else(|| is_array().then_some(Kind::Array)).or(encoding.map(|_| Kind::Text));
        let mut remarks = Vec::new();
        if saved.bytes.is_empty() {
            bail!("it is empty");
        }
        if kind == Some(Kind::Array) {
            let (object, look) = array::decode(&saved.bytes, reading, &mut remarks)?;
            return Ok(Input { object, look: Look::Array(look), remarks });
        }
        anyhow::ensure!(reading.columns.is_empty(), "--columns goes with --as array");
        if reading.kind.is_none() && array::is_natural_array(saved, reading) {
            remarks.push("to search its numbers, give --as array".into());
        }
        if kind == Some(Kind::Image) || kind.is_none() && sniff::image_format(&saved.bytes)?.is_some() {
            let (object, look) = picture::understand(
                Raster::decode(&saved.bytes, reader, &mut remarks)?,
                reader,
                &mut remarks,
            )?;
            return Ok(Input { object, look: Look::Picture(look), remarks });
        }
        if kind == Some(Kind::Text) || kind.is_none() && text::looks_like_text(&saved.bytes, reader) {
            let (text, look) = text::decode(&saved.bytes, encoding, reader, &mut remarks)?;
            return Ok(Input { object: Object::text(&text), look: Look::Text(look), remarks });
        }
        if kind.is_none() && sniff::is_image_extension(&saved.extension) {
            bail!(
                "it is named as an image, but is damaged or of no known format; to search its bytes, give --as bytes"
            );
        }
        Ok(Input { object: Object::bytes(&saved.bytes), look: Look::Plain, remarks })
    }

    /// Reads a reference or a candidate as an object that `measure` can compare with this input.
    pub fn load_alike(
        &self,
        saved: &Saved,
        reading: &Reading,
        measure: Measure,
    ) -> Result<Object, FileError> {
        let load = || {
            let object = self.decode_alike(saved, reading)?;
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
            let object =
                picture::converted(Raster::decode(&saved.bytes, Reader::default(), &mut Vec::new())?, like)?;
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
                look.alike(Raster::decode(&saved.bytes, reading.reader, &mut Vec::new())?, image)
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

    fn reshape(self, shape: Shape) -> Result<Input> {
        let object = match shape {
            _ if shape == self.object.shape() => return Ok(self),
            Shape::Image(image) => PictureLook::default().alike(
                Raster::decode(&self.look.render(&self.object)?, Reader::default(), &mut Vec::new())?,
                image,
            )?,
            _ => self.object,
        };
        anyhow::ensure!(object.shape() == shape, "it is {}, not {shape}", object.shape());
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
