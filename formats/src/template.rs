//! All that a file has beside its object, and the files that results become.

use std::path::Path;
use std::sync::LazyLock;

use anyhow::{Result, anyhow, bail};
use ratefront_common::hints::Hints;
use ratefront_common::object::{Object, Shape};

use crate::picture::{PictureFormat, PictureTemplate};
use crate::text::TextTemplate;
use crate::tiff::Editor;
use crate::{ArrayTemplate, Exported, Fidelity, FileError, array, foreign};

#[derive(Clone, Debug)]
pub enum Template {
    /// Plain PNG, UTF-8 or bytes.
    Plain,
    Picture(PictureTemplate),
    Text(TextTemplate),
    Array(ArrayTemplate),
}

pub(crate) fn extension_of(name: &Path) -> String {
    name.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

pub(crate) fn encoding(cause: anyhow::Error) -> FileError {
    FileError::Encode(cause.into())
}

pub(crate) fn misnamed(name: &Path, cause: anyhow::Error) -> FileError {
    FileError::writing(name)(std::io::Error::other(cause))
}

impl Template {
    /// Without what belongs to the whole picture, or would be heavy on every small one.
    pub fn palette_only(&self) -> Template {
        if let Template::Picture(template) = self {
            Template::Picture(template.palette_only())
        } else {
            Template::Plain
        }
    }

    /// What the file tells a denoiser beside its samples.
    pub fn hints(&self) -> Hints {
        match self {
            Template::Picture(template) => Hints {
                visible: template.visible(),
                is_measurement: template.metadata.is_measurement,
                ..Hints::default()
            },
            Template::Array(template) => template.hints(),
            _ => Hints::default(),
        }
    }

    /// The usual extension of the input's own format.
    pub fn extension(&self) -> &'static str {
        match self {
            Template::Plain => "bin",
            Template::Picture(template) => template.extension(),
            Template::Text(_) => "txt",
            Template::Array(template) => template.extension(),
        }
    }

    /// Whether it is a variable of a NetCDF or HDF5 file.
    pub fn is_variable(&self) -> bool {
        self.array().is_some_and(|template| template.variable().is_some())
    }

    /// Those of a dataset's variable, if it states any.
    pub fn units(&self) -> Option<String> {
        self.array()?.variable()?.1
    }

    /// Whether it is a picture from a TIFF, whose tags, levels and other pages no PNG holds.
    pub fn is_tiff_picture(&self) -> bool {
        matches!(self, Template::Picture(template) if template.extension() == "tif")
    }

    pub(crate) fn picture(&self) -> &PictureTemplate {
        static PLAIN: LazyLock<PictureTemplate> = LazyLock::new(PictureTemplate::default);
        if let Template::Picture(template) = self { template } else { &PLAIN }
    }

    /// A name without an extension, such as that of standard output, gets the input's format.
    fn picture_format(&self, extension: &str) -> Result<PictureFormat> {
        PictureFormat::of_extension(if extension.is_empty() { self.picture().extension() } else { extension })
    }

    pub(crate) fn array(&self) -> Option<&ArrayTemplate> {
        if let Template::Array(template) = self { Some(template) } else { None }
    }

    /// `object` in the format that a results folder has it in, which for a picture is PNG.
    pub fn render(&self, object: &Object) -> Result<Vec<u8>, FileError> {
        let (name, fidelity) = if object.shape().image().is_some() {
            ("result.png", Fidelity::Exact)
        } else {
            ("result", Fidelity::Nearest)
        };
        Ok(self.export(object, Path::new(name), fidelity)?.file)
    }

    /// A picture as a PNG to be shown in a page: with the input's colours, and nothing that describes it.
    pub fn preview(&self, object: &Object) -> Result<Vec<u8>, FileError> {
        self.picture().preview(object).map_err(encoding)
    }

    /// Fails if `object` cannot be written in the format that `name` asks for.
    pub fn check_name(&self, object: &Object, name: &Path) -> Result<(), FileError> {
        let extension = extension_of(name);
        let check = || match object.shape() {
            Shape::Array(_) => array::check_extension(self.array(), &extension),
            Shape::Image(image) => self.picture().check_format(image, self.picture_format(&extension)?),
            Shape::Text { .. } if foreign::names_binary_format(&extension) => {
                bail!("a text cannot be written as .{extension}")
            }
            _ => Ok(()),
        };
        check().map_err(|cause| misnamed(name, cause))
    }

    /// `object` in the format that `name` asks for. In the input's format, that is the input with other samples.
    pub fn export(&self, object: &Object, name: &Path, fidelity: Fidelity) -> Result<Exported, FileError> {
        self.check_name(object, name)?;
        let extension = extension_of(name);
        let export = || match (self, object.shape()) {
            (_, Shape::Array(_)) => array::export(object, self.array(), &extension, fidelity),
            (_, Shape::Image(_)) => self.picture().export(object, self.picture_format(&extension)?, fidelity),
            (Template::Text(template), _) => Ok(template.render(&String::from_utf8(object.pack())?).into()),
            _ => Ok(object.pack().into()),
        };
        export().map_err(encoding)
    }

    /// `bare`, a PNG file of `object` alone, with this template's colours and metadata added in as few bytes as that takes.
    pub fn add_to_png(&self, bare: &[u8], object: &Object) -> Result<Exported, FileError> {
        match self {
            Template::Picture(template) => template.add_to_png(bare, object).map_err(encoding),
            _ => Ok(bare.to_vec().into()),
        }
    }
}

/// A TIFF whose pages are denoised one by one.
pub struct Document(Editor);

impl std::fmt::Debug for Document {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_struct("Document").finish_non_exhaustive()
    }
}

impl Document {
    pub fn new(file: Vec<u8>) -> Document {
        Document(Editor::new(file))
    }

    /// Puts `estimate` in the page that gave `template`.
    pub fn put(&mut self, template: &Template, estimate: &Object) -> Result<(), FileError> {
        match template {
            Template::Array(template) => template.write_pages(estimate, &mut self.0),
            _ => template.picture().write_page(estimate, &mut self.0),
        }
        .map_err(encoding)
    }

    pub fn file(&self) -> &[u8] {
        &self.0.file
    }

    /// Fails unless `name` asks for the one format that holds pages, or for none.
    pub fn check_name(name: &Path) -> Result<(), FileError> {
        let refusal = "only a TIFF holds all of the input's pages; name one, or choose a page with --page";
        match &extension_of(name)[..] {
            "tif" | "tiff" => Ok(()),
            other if foreign::names_binary_format(other) => Err(misnamed(name, anyhow!(refusal))),
            _ => Ok(()),
        }
    }
}
