//! The file that a picture came from. A result in the same format is that file with other samples, stored as its
//! own were, so that its metadata comes back as it stands.

mod bmp;
mod gif;
pub(crate) mod jpeg;
mod netpbm;
mod png;
pub(super) mod webp;

use anyhow::Result;
use image::ImageFormat;
use image::metadata::Orientation;

use super::PictureFormat;
use crate::Fidelity;
use crate::metadata::Description;
use crate::pixels::Pixels;
use crate::tiff::{self, Editor};

pub(crate) struct Original {
    pub file: Vec<u8>,
    pub format: ImageFormat,
    /// Of a TIFF.
    pub page: Option<usize>,
    /// What turned its samples upright.
    pub orientation: Orientation,
    /// Of the object that it holds.
    pub fingerprint: u64,
}

impl std::fmt::Debug for Original {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_tuple("Original").field(&self.format).finish()
    }
}

impl Original {
    pub fn is(&self, format: PictureFormat) -> bool {
        match format {
            PictureFormat::Png => self.format == ImageFormat::Png,
            PictureFormat::Tiff => self.format == ImageFormat::Tiff,
            PictureFormat::Jpeg => self.format == ImageFormat::Jpeg,
            PictureFormat::WebP => self.format == ImageFormat::WebP,
            PictureFormat::Bmp => self.format == ImageFormat::Bmp,
            PictureFormat::Gif => self.format == ImageFormat::Gif,
            PictureFormat::Pbm => matches!(self.file[..], [b'P', b'1' | b'4', ..]),
            PictureFormat::Pgm => matches!(self.file[..], [b'P', b'2' | b'5', ..]),
            PictureFormat::Ppm => matches!(self.file[..], [b'P', b'3' | b'6', ..]),
            PictureFormat::Netpbm => self.format == ImageFormat::Pnm,
        }
    }

    /// The file with these upright `pixels`. None if there is no writer for the way that it stores its own.
    pub fn with_pixels(&self, pixels: Pixels, fidelity: Fidelity) -> Result<Option<Vec<u8>>> {
        if self.format == ImageFormat::Tiff {
            let mut editor = Editor::new(self.file.clone());
            return Ok(self.write_page(pixels, fidelity, &mut editor)?.then_some(editor.file));
        }
        if crate::sniff::is_animated(&self.file, self.format) {
            return Ok(None);
        }
        let (file, pixels) = (&self.file[..], pixels.into_stored(self.orientation));
        match self.format {
            ImageFormat::Png => png::rewrite(file, &pixels).map(Some),
            ImageFormat::Jpeg => jpeg::rewrite(file, &pixels),
            ImageFormat::WebP => webp::rewrite(file, &pixels).map(Some),
            ImageFormat::Pnm => netpbm::rewrite(file, &pixels).map(Some),
            ImageFormat::Gif => Ok(gif::rewrite(file, &pixels)),
            _ => Ok(bmp::rewrite(file, &pixels)),
        }
    }

    /// Puts upright `pixels` in its page of the editor's TIFF. False if the page cannot take them.
    pub fn write_page(&self, pixels: Pixels, fidelity: Fidelity, editor: &mut Editor) -> Result<bool> {
        tiff::write_picture((&self.file, self.page), &pixels.into_stored(self.orientation), fidelity, editor)
    }

    /// For a file whose samples are upright.
    pub fn description(&self) -> Result<Description> {
        let mut description = match self.format {
            ImageFormat::Tiff => tiff::description(&self.file, self.page)?,
            format => Description::read(&self.file, format)?,
        };
        let has_comments = match self.format {
            ImageFormat::Jpeg => jpeg::has_comments(&self.file),
            ImageFormat::Gif => gif::has_comments(&self.file),
            ImageFormat::Pnm => netpbm::has_comments(&self.file),
            _ => false,
        };
        description.others.extend(has_comments.then_some("comments"));
        let has_later = self.format == ImageFormat::Jpeg && jpeg::has_later_pictures(&self.file);
        description.others.extend(has_later.then_some("later pictures"));
        if self.orientation != Orientation::NoTransforms {
            description.forget_orientation(self.orientation);
        }
        Ok(description)
    }
}

impl Pixels {
    /// As they were before `orientation` turned them upright.
    fn into_stored(self, orientation: Orientation) -> Pixels {
        let (is_transposed, mirrors_columns, mirrors_rows) = match orientation {
            Orientation::NoTransforms => return self,
            Orientation::FlipHorizontal => (false, true, false),
            Orientation::FlipVertical => (false, false, true),
            Orientation::Rotate180 => (false, true, true),
            Orientation::Rotate90FlipH => (true, false, false),
            Orientation::Rotate90 => (true, true, false),
            Orientation::Rotate270 => (true, false, true),
            Orientation::Rotate270FlipH => (true, true, true),
        };
        let (width, height) =
            if is_transposed { (self.height, self.width) } else { (self.width, self.height) };
        let (size, mut bytes) = (self.pixel_bytes(), Vec::with_capacity(self.bytes.len()));
        for (x, y) in (0..height).flat_map(|y| (0..width).map(move |x| (x, y))) {
            let (column, row) = if is_transposed { (y, x) } else { (x, y) };
            let column = if mirrors_columns { self.width - 1 - column } else { column };
            let row = if mirrors_rows { self.height - 1 - row } else { row };
            bytes.extend_from_slice(&self.bytes[(row * self.width + column) as usize * size..][..size]);
        }
        Pixels { width, height, bytes, ..self }
    }
}
