//! A TIFF as an array: every page that is like the first, with samples of any number type, as they are stored.

use anyhow::{Result, bail, ensure};
use ratefront_common::array::{ArrayError, MAX_VALUES, Outline};

use super::editor::Editor;
use super::ifd::{Ifd, tag};
use super::page::{Compression, Page, Photometric};
use super::{axes, chunks, colours, contents, open};
use crate::Fidelity;

pub(crate) struct Stack {
    pub outline: Outline,
    pages: Vec<Page>,
}

impl Stack {
    /// With a `page`, that one alone.
    pub fn parse(file: &[u8], page: Option<usize>, remarks: &mut Vec<String>) -> Result<Stack> {
        let mut directory = open(file)?;
        let first = directory.page(contents::place_of(file, page)?)?;
        let most_pages = MAX_VALUES / first.samples().max(1);
        let (mut pages, mut others, mut description) = (vec![first], 0, String::new());
        if page.is_none() {
            description = Ifd::first(file)?.text(file, tag::DESCRIPTION);
            for (place, _) in contents::pages(file)?.into_iter().filter(|(place, _)| *place > 0) {
                match directory.page(place).ok().filter(|page| page.is_like(&pages[0])) {
                    Some(page) => pages.push(page),
                    None => others += 1,
                }
                ensure!(pages.len() <= most_pages, ArrayError::TooLarge);
            }
        }
        if others > 0 {
            remarks.push(format!("{others} of its pages are unlike the first, and stay as they are"));
        }
        if let Some(slices) =
            axes::imagej_count(&description, "images").filter(|&it| it > 1 && pages.len() == 1)
        {
            ensure!(slices <= most_pages, ArrayError::TooLarge);
            pages = unlisted_slices(&pages[0], slices, file.len())?;
        }
        let mut outline = axes::outline(pages[0].number, &description, pages.len(), &pages[0]);
        outline.fill = pages[0].fill;
        outline.check()?;
        Ok(Stack { outline, pages })
    }

    pub fn values(&self, file: &[u8]) -> Result<Vec<f64>> {
        let mut values = Vec::new();
        for page in &self.pages {
            let (words, cell) = (words(page, file)?, page.cell());
            values.extend(stored_order(page).map(|at| cell.value(words[at])));
        }
        Ok(values)
    }

    /// Puts `values` in the editor's copy of `file`. A page whose values are its own keeps its bytes.
    pub fn write(&self, file: &[u8], values: &[f64], fidelity: Fidelity, editor: &mut Editor) -> Result<()> {
        for (page, values) in self.pages.iter().zip(values.chunks(self.pages[0].samples())) {
            let (mut words, cell, mut is_changed) = (words(page, file)?, page.cell(), false);
            let opacity = page.alpha.filter(|_| fidelity == Fidelity::Nearest).map(|alpha| alpha.channel);
            for (at, &value) in stored_order(page).zip(values) {
                let word = cell.replacing(words[at], value);
                if word != words[at] && Some(at % page.channels) != opacity {
                    (words[at], is_changed) = (word, true);
                }
            }
            if is_changed {
                editor.replace(page, &words, fidelity)?;
            }
        }
        Ok(())
    }
}

/// The place of each of the array's values among a page's interleaved samples.
fn stored_order(page: &Page) -> impl Iterator<Item = usize> + use<> {
    let (planes, samples) = (if page.is_planar { page.channels } else { 1 }, page.samples());
    (0..planes).flat_map(move |plane| (plane..samples).step_by(planes))
}

/// The page's interleaved samples, with YCbCr as RGB.
fn words(page: &Page, file: &[u8]) -> Result<Vec<u64>> {
    Ok(match page.photometric {
        Photometric::YCbCr => {
            let pixels = colours::interpret(page, chunks::samples(page, file)?)?.into_rgb8();
            pixels.iter().map(|&sample| sample.into()).collect()
        }
        _ if page.bits <= 16 && !page.number.is_float() => {
            chunks::samples(page, file)?.into_iter().map(u64::from).collect()
        }
        _ => chunks::wide_samples(page, file)?,
    })
}

/// ImageJ may list only the first slice of a stack. The others follow it without a gap.
fn unlisted_slices(first: &Page, slices: usize, file_bytes: usize) -> Result<Vec<Page>> {
    let bytes = first.height * (first.width * first.channels * first.bits).div_ceil(8);
    let start = first.chunks.first().map_or(file_bytes, |chunk| chunk.start);
    let is_plain = first.compression == Compression::None && first.photometric != Photometric::YCbCr;
    if !is_plain || start.saturating_add(slices * bytes) > file_bytes {
        bail!("it is a stack of {slices} slices, but is cut short");
    }
    let shifted = |slice: usize| {
        let shift = |at: usize| at.saturating_add(slice * bytes);
        Page {
            chunks: first.chunks.iter().map(|chunk| shift(chunk.start)..shift(chunk.end)).collect(),
            ..first.clone()
        }
    };
    Ok((0..slices).map(shifted).collect())
}
