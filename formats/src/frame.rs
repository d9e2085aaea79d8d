//! Takes a file's samples out of its frame, and puts them back.

use std::path::Path;

use anyhow::Context;
use ratefront_common::object::Object;

use crate::picture::PictureFormat;
use crate::template::{encoding, extension_of, misnamed};
use crate::{
    Exported, Fidelity, FileBytes, FileError, Kind, ReadOptions, Separated, Template, array, picture,
};

impl Separated {
    /// `reading` is [settled](ReadOptions::settled). None for text, bytes, and a file whose frame cannot take its
    /// samples back.
    pub fn of(saved: &FileBytes, reading: &ReadOptions) -> Result<Option<Separated>, FileError> {
        match reading.kind {
            Some(Kind::Image) => picture::separate(saved, reading).map(Some),
            Some(Kind::Array) => array::separate(saved, reading),
            _ => Ok(None),
        }
        .map_err(FileError::reading(&saved.label))
    }

    /// The samples as a picture, if they are one's.
    pub fn picture(&self) -> Option<Object> {
        self.arrays
            .first()
            .filter(|_| self.reading.kind == Some(Kind::Image))
            .and_then(|samples| picture::object_of(&self.frame.bytes, samples).ok())
    }

    /// The frame with its `arrays`, in the format that `name` asks for. `is_changed` says that they are not the input's.
    pub fn reunited(self, name: &Path, is_changed: bool) -> Result<Exported, FileError> {
        if self.reading.kind == Some(Kind::Image) {
            let samples = self.arrays.first().context("it has no samples").map_err(encoding)?;
            let object = picture::object_of(&self.frame.bytes, samples).map_err(encoding)?;
            let template =
                picture::template_of(&self.frame.bytes, &self.reading, &object).map_err(encoding)?;
            // JPEG would add its own error, so only a name that asks for it gets it.
            let is_open = name.extension().is_none() && template.extension() == "jpg";
            let name = if is_open { Path::new("picture.png") } else { name };
            let mut exported = Template::Picture(template).export(&object, name, Fidelity::Exact)?;
            let is_jpeg = PictureFormat::of_extension(&extension_of(name)).ok() == Some(PictureFormat::Jpeg);
            exported.lost.extend(is_jpeg.then_some("samples without a further error"));
            return Ok(exported);
        }
        let (own, asked) = (self.frame.extension.clone(), extension_of(name));
        let (file, format) = array::reunite(self, is_changed).map_err(encoding)?;
        array::check_format(format, &own, &asked).map_err(|cause| misnamed(name, cause))?;
        Ok(file.into())
    }
}
