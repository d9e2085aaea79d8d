//! The file that an array came from, and that file with other values in it.

use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};

use ratefront_common::hints::Hints;
use ratefront_common::object::Object;

use super::cells::{Cell, beside, is_same};
use super::table::Table;
use super::{Frame, RawFormat, TABLE_EXTENSIONS, fits, npy};
use crate::dataset::Format;
use crate::picture::PictureFormat;
use crate::tiff::Editor;
use crate::{Exported, Fidelity, FileBytes, ReadOptions, fingerprint, foreign, text};

#[derive(Clone)]
pub struct ArrayTemplate(Arc<Original>);

struct Original {
    file: Vec<u8>,
    /// Of the file's name.
    extension: String,
    frame: Frame,
    /// Of the input's levels on each grid.
    fingerprints: Vec<u64>,
}

impl std::fmt::Debug for ArrayTemplate {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_tuple("ArrayTemplate").field(&self.extension()).finish()
    }
}

fn fingerprints(array: &Object) -> Vec<u64> {
    let grids = array.array().map_or(1, |form| form.grids().len());
    array.symbols().chunks(array.symbols().len().div_ceil(grids).max(1)).map(fingerprint).collect()
}

pub(crate) fn decode(
    saved: &FileBytes,
    reading: &ReadOptions,
    remarks: &mut Vec<String>,
) -> Result<(Object, ArrayTemplate)> {
    let (file, extension) = (&saved.bytes[..], saved.extension.clone());
    let frame = Frame::parse(file, reading, remarks)?;
    let object = Object::from_values(frame.outline()?, frame.values(file)?)?;
    let original = Original { file: file.into(), extension, frame, fingerprints: fingerprints(&object) };
    Ok((object, ArrayTemplate(Arc::new(original))))
}

/// Another file's values, on the grid of `input`.
pub(crate) fn decode_alike(
    file: &[u8],
    reading: &ReadOptions,
    input: &Object,
    template: Option<&ArrayTemplate>,
) -> Result<Object> {
    let mut frame =
        Frame::parse(file, &ReadOptions { columns: Vec::new(), ..reading.clone() }, &mut Vec::new());
    // Which columns are data is a guess from their values, which another table may not bear out.
    let is_table = || matches!(frame, Ok(Frame::Table(_))) || text::is_text(file);
    if let Some(Frame::Table(own)) = template.map(|template| &template.0.frame).filter(|_| is_table()) {
        frame = Table::parse(
            file,
            &ReadOptions { columns: own.chosen_names(), decimal_point: own.decimal_point, ..reading.clone() },
            &mut Vec::new(),
        )
        .map(Frame::Table);
    }
    let frame = frame?;
    Ok(input.with_unrounded_values(&frame.outline()?, frame.values(file)?)?)
}

impl ArrayTemplate {
    pub fn extension(&self) -> &'static str {
        self.0.frame.extension()
    }

    /// What the file has that `.npy` has no room for.
    fn beside_values(&self) -> Option<&'static str> {
        match &self.0.frame {
            Frame::Raw(RawFormat::Npy, _) | Frame::Picture(..) => None,
            Frame::Raw(RawFormat::Wav, _) => Some("sample rate and tags"),
            Frame::Raw(RawFormat::Fits, _) => Some("headers"),
            Frame::Tiff(_) => Some("TIFF tags"),
            Frame::Table(_) => Some("header and other columns"),
            Frame::Variable(_) => Some("attributes and other variables"),
        }
    }

    /// The names of a table's columns that are the array's channels.
    pub fn channel_names(&self) -> Vec<String> {
        if let Frame::Table(table) = &self.0.frame { table.chosen_names() } else { Vec::new() }
    }

    /// The path of the dataset's variable that is the array, and its units.
    pub fn variable(&self) -> Option<(String, Option<String>)> {
        let Frame::Variable(variable) = &self.0.frame else { return None };
        Some((variable.path(), variable.field.meaning.units.clone()))
    }

    pub(crate) fn hints(&self) -> Hints {
        if let Frame::Table(table) = &self.0.frame { table.hints() } else { Hints::default() }
    }

    /// The values to store for `array`, and whether they are the file's own. None that is valid in the file becomes
    /// its fill value. Unless they are to be exact, those that kept their level keep the digits that the grid dropped.
    fn values_for(&self, array: &Object, fidelity: Fidelity) -> Result<(Vec<f64>, bool)> {
        let (Original { file, frame, .. }, form) = (&*self.0, array.array().context("it is no array")?);
        let (outline, mut values, mut is_own) = (frame.outline()?, array.values(), true);
        ensure!(values.len() == outline.values(), "it is not of the input's shape");
        let (fill, stored) = match frame {
            Frame::Raw(_, raw) => (raw.blank.or(outline.fill), raw.cell.number),
            _ => (outline.fill, outline.number),
        };
        let cell = Cell::new(stored, false);
        // Only a table has several grids, and its values go row by row.
        for ((value, own), grid) in
            values.iter_mut().zip(frame.values(file)?).zip(form.grids().iter().cycle())
        {
            let keeps_digits = fidelity == Fidelity::Nearest && !grid.is_exact();
            if is_same(*value, own) || keeps_digits && grid.level(*value) == grid.level(own) {
                *value = own;
                continue;
            }
            is_own = false;
            if let Some(fill) = fill.filter(|&fill| cell.value(cell.word_of(*value)) == fill) {
                *value = beside(fill, own, stored);
            }
        }
        Ok((values, is_own))
    }

    pub(super) fn render(&self, array: &Object, fidelity: Fidelity) -> Result<Vec<u8>> {
        let Original { file, frame, fingerprints: own, .. } = &*self.0;
        let is_model = fidelity == Fidelity::Exact;
        if let Frame::Table(table) = frame {
            ensure!(array.symbols().len() == table.outline().values(), "it is not of the input's shape");
            let is_kept: Vec<bool> =
                fingerprints(array).iter().zip(own).map(|(its, own)| its == own && !is_model).collect();
            return Ok(match is_kept.contains(&false) {
                true => table.with_values(&array.values(), &is_kept, is_model),
                false => file.clone(),
            });
        }
        let (values, is_own) = self.values_for(array, fidelity)?;
        match frame {
            Frame::Picture(template, picture) => {
                let picture =
                    Object::new(picture.shape(), values.iter().map(|&value| value as u32).collect())?;
                Ok(template.export(&picture, PictureFormat::Png, Fidelity::Exact)?.file)
            }
            Frame::Raw(RawFormat::Fits, raw) if !is_own => fits::with_history(raw.with_values(file, values)),
            Frame::Raw(_, raw) if !is_own => Ok(raw.with_values(file, values)),
            Frame::Variable(variable) if !is_own => variable.with_values(values),
            Frame::Tiff(stack) if !is_own => {
                let mut editor = Editor::new(file.clone());
                stack.write(file, &values, fidelity, &mut editor).map(|()| editor.file)
            }
            _ => Ok(file.clone()),
        }
    }

    /// Puts `estimate` in its pages of the editor's TIFF.
    pub(crate) fn write_pages(&self, estimate: &Object, editor: &mut Editor) -> Result<()> {
        let Frame::Tiff(stack) = &self.0.frame else { bail!("it came from no TIFF") };
        stack.write(&self.0.file, &self.values_for(estimate, Fidelity::Nearest)?.0, Fidelity::Nearest, editor)
    }
}

/// Whether a file's name with this `extension`, in lower case, promises a format.
pub fn names_format(extension: &str) -> bool {
    foreign::names_binary_format(extension)
        || TABLE_EXTENSIONS.contains(&extension)
        || ["json", "txt"].contains(&extension)
}

/// An array can be written as `.npy`, and in the format of its `template`. A name that asks for no format gets the latter.
pub(crate) fn check_extension(template: Option<&ArrayTemplate>, extension: &str) -> Result<()> {
    let (own, named) = template.map_or(("npy", ""), |template| (template.extension(), &template.0.extension));
    check_format(own, named, extension)
}

/// For an array in the format `own`, whose input's name had the extension `named`.
pub(crate) fn check_format(own: &str, named: &str, extension: &str) -> Result<()> {
    let asked = match extension {
        "tiff" => "tif",
        "fit" | "fts" => "fits",
        "tab" => "tsv",
        other => Format::named(other).unwrap_or(other),
    };
    let is_table = TABLE_EXTENSIONS.contains(&own);
    let asks_for_format = names_format(asked) && !(asked == "txt" && is_table);
    let is_inputs = (is_table || own == "h5" || own == "nc") && named == extension;
    ensure!(
        !asks_for_format || is_inputs || [own, "npy"].contains(&asked),
        "this array can be written as .{own}{}, not as .{extension}",
        if own == "npy" { "" } else { " or .npy" }
    );
    Ok(())
}

/// `extension` has passed [`check_extension`].
pub(crate) fn export(
    array: &Object,
    template: Option<&ArrayTemplate>,
    extension: &str,
    fidelity: Fidelity,
) -> Result<Exported> {
    match template {
        Some(template) if extension == "npy" && template.extension() != "npy" => {
            let file = npy::write(array, template.values_for(array, fidelity)?.0)?;
            Ok(Exported { file, lost: template.beside_values().into_iter().collect() })
        }
        Some(template) => Ok(template.render(array, fidelity)?.into()),
        None => Ok(npy::write(array, array.values())?.into()),
    }
}
