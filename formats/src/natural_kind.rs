//! The kind of object that a file's content makes it, and which of its pages that is.

use anyhow::{Result, bail, ensure};
use image::ImageFormat;

use crate::tiff::{self, Contents};
use crate::{
    FileBytes, FileError, Kind, ReadOptions, array, dataset, foreign, image_file, jpeg_segments, raster,
    sniff, text,
};

impl ReadOptions {
    /// For a reference or a candidate, which may be the input's page alone.
    pub(crate) fn for_other(&self, file: &[u8]) -> ReadOptions {
        ReadOptions { page: self.page.filter(|&page| page <= tiff::page_count(file)), ..self.clone() }
    }

    /// How many objects the file has. That is one, unless it is a TIFF whose pages are no stack.
    pub fn pages(&self, saved: &FileBytes) -> usize {
        match tiff::contents(&saved.bytes, self.page) {
            Ok(Contents::Pages(count)) if self.kind.is_none() => count,
            _ => 1,
        }
    }

    /// With the kind that the file's content gives it, unless one was asked for. It refuses a file of which that
    /// kind would lose a part.
    pub fn settled(&self, saved: &FileBytes) -> Result<ReadOptions, FileError> {
        self.settle(saved).map_err(FileError::reading(&saved.label))
    }

    fn settle(&self, saved: &FileBytes) -> Result<ReadOptions> {
        let file = &saved.bytes[..];
        let is_tiff = sniff::is_tiff(file) && !matches!(self.kind, Some(Kind::Text | Kind::Bytes));
        ensure!(!file.is_empty(), "it is empty");
        ensure!(is_tiff || self.page.is_none(), "--page is for the pages of a TIFF");
        if is_tiff {
            tiff::refuse_camera_raw(file)?;
        }
        let (kind, page) = match self.kind {
            Some(kind) => (kind, self.page),
            None if is_tiff => {
                match tiff::contents(file, self.page).map_err(raster::blame(ImageFormat::Tiff))? {
                    Contents::One(kind, page) => (kind, page),
                    Contents::Pages(count) => bail!(
                        "its {count} pages are no stack, and a search is of one object; choose one with --page, or give \
                     them all to `ratefront denoise`"
                    ),
                }
            }
            None => (self.natural_kind(saved)?, None),
        };
        let mut settled = ReadOptions { kind: Some(kind), page, ..self.clone() };
        if kind == Kind::Array && settled.variables.is_empty() && dataset::is_dataset(file) {
            // It is named, so that a results folder reads the same one whatever the rule for data variables is then.
            let reader = dataset::Reader::in_memory(file.into())?;
            settled.variables = vec![reader.dataset().path(reader.dataset().chosen_one(&[])?)];
        }
        Ok(settled)
    }

    fn natural_kind(&self, saved: &FileBytes) -> Result<Kind> {
        let file = &saved.bytes[..];
        if !self.columns.is_empty() || array::is_natural_array(saved, self)? {
            return Ok(Kind::Array);
        }
        if self.encoding.is_some() {
            return Ok(Kind::Text);
        }
        if let Some(format) = sniff::image_format(file) {
            image_file::check_header(std::io::Cursor::new(file), format)?;
            ensure!(
                !sniff::is_animated(file, format),
                "it is an animation, whose other frames a result would lose; take them out, as with \
                 `magick IN -coalesce %03d.png`, or give --as image for the first alone"
            );
            ensure!(
                format != ImageFormat::Jpeg || !jpeg_segments::is_cmyk(file),
                "it is a CMYK JPEG, whose four inks a result would lose; convert it to TIFF, as with \
                 `magick IN -compress zip OUT.tif`, or give --as image to take it as RGB"
            );
            return Ok(Kind::Image);
        }
        foreign::refuse(file)?;
        if text::is_text(file) {
            return Ok(Kind::Text);
        }
        ensure!(
            !sniff::is_image_extension(&saved.extension),
            "it is named as an image, but is damaged or of no known format; to search its bytes, give --as bytes"
        );
        Ok(Kind::Bytes)
    }
}
