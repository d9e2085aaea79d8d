//! A TIFF as an array: every page that is like the first, with samples of any number type, as they are stored.

use anyhow::{Context, Result, bail, ensure};
use ratefront_common::array::{ArrayError, MAX_VALUES, Number, Outline};
use tiff::tags::Tag;

use super::page::{Compression, Directory, Page, Photometric};
use super::plain::{self, Entry};
use super::{REDUCED_RESOLUTION, chunks, colours, decompress, open};
use crate::array::Cell;

const GDAL_NODATA: u16 = 42113;
const FLOAT_PREDICTOR: u16 = 3;

pub(crate) struct Stack {
    pub outline: Outline,
    pub(super) pages: Vec<Page>,
    pub(super) cell: Cell,
    /// The first page's tags that still hold for a plain copy.
    pub(super) kept: Vec<Entry>,
    has_float_predictor: bool,
}

/// The type that holds the page's samples, and their bits.
pub(super) fn number_of(directory: &mut Directory) -> Result<(Number, usize)> {
    let bits: usize = directory.number(Tag::BitsPerSample).unwrap_or(1);
    let number = match directory.number(Tag::SampleFormat).unwrap_or(1u16) {
        1 | 4 if bits == 1 => Some(Number::Bool),
        1 | 4 if (2..=16).contains(&bits) => Number::of('u', bits.div_ceil(8)),
        format @ 1..=4 if bits.is_multiple_of(8) => {
            Number::of(['u', 'i', 'f', 'u'][usize::from(format) - 1], bits / 8)
        }
        _ => None,
    };
    Ok((
        number.with_context(|| format!("its samples are complex, or of an unusual type of {bits} bits"))?,
        bits,
    ))
}

/// The number after `key` in ImageJ's description.
pub(super) fn imagej_count(description: &str, key: &str) -> Option<usize> {
    let mut counts =
        description.lines().filter_map(|line| line.strip_prefix(key)?.strip_prefix('=')?.parse().ok());
    counts.next_back().filter(|_| description.starts_with("ImageJ"))
}

/// The axes that a description gives to `pages` pages: ImageJ's hyperstack, or tifffile's shape.
fn stated_axes(description: &str, pages: usize, page_axes: &[usize]) -> Option<Vec<usize>> {
    let axes: Vec<usize> = match description.split_once("\"shape\": [") {
        Some((_, rest)) => {
            rest.split_once(']')?.0.split(',').map(|it| it.trim().parse().ok()).collect::<Option<_>>()?
        }
        None => {
            let counts =
                ["frames", "slices", "channels"].into_iter().filter_map(|key| imagej_count(description, key));
            counts.filter(|&count| count > 1).chain(page_axes.iter().copied()).collect()
        }
    };
    let values = axes.iter().try_fold(1usize, |values, &length| values.checked_mul(length));
    (values == Some(pages * page_axes.iter().product::<usize>())).then_some(axes)
}

impl Stack {
    pub fn parse(file: &[u8], remarks: &mut Vec<String>) -> Result<Stack> {
        let mut directory = open(file)?;
        let (number, bits) = number_of(&mut directory)?;
        let (width, height) = directory.0.dimensions()?;
        ensure!(u64::from(width) * u64::from(height) <= MAX_VALUES as u64, ArrayError::TooLarge);
        let first = Page::with_bits(&mut directory, bits)?;
        let description = directory.0.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default();
        let fill = directory.0.get_tag_ascii_string(Tag::from_u16_exhaustive(GDAL_NODATA)).ok();
        let has_float_predictor = directory.number(Tag::Predictor) == Some(FLOAT_PREDICTOR);
        let (kept, cell) = (plain::kept_tags(&mut directory), Cell::new(number, !first.is_little_endian));
        let page_axes = match first.channels {
            1 => vec![first.height, first.width],
            channels if first.is_planar => vec![channels, first.height, first.width],
            channels => vec![first.height, first.width, channels],
        };
        let most_pages = MAX_VALUES / page_axes.iter().product::<usize>().max(1);
        let mut pages = alike_pages(&mut directory, first, (number, most_pages), remarks)?;
        if let Some(slices) =
            imagej_count(&description, "images").filter(|&slices| slices > 1 && pages.len() == 1)
        {
            ensure!(slices <= most_pages, ArrayError::TooLarge);
            pages = unlisted_slices(&pages[0], slices, file.len())?;
        }
        let stacked = || {
            (pages.len() > 1).then_some(pages.len()).into_iter().chain(page_axes.iter().copied()).collect()
        };
        let mut outline =
            Outline::new(number, stated_axes(&description, pages.len(), &page_axes).unwrap_or_else(stacked));
        if outline.check().is_err() {
            outline = Outline::new(number, stacked());
        } else if imagej_count(&description, "channels").is_some_and(|count| count > 1)
            && outline.axes.len() == 4
        {
            outline.channel_axis = Some(1);
        }
        let narrowed = |fill: f64| if number == Number::F32 { f64::from(fill as f32) } else { fill };
        outline.fill = fill.and_then(|fill| fill.trim().parse().ok()).map(narrowed);
        outline.check()?;
        Ok(Stack { outline, pages, cell, kept, has_float_predictor })
    }

    pub fn values(&self, file: &[u8]) -> Result<Vec<f64>> {
        let mut values = Vec::new();
        for page in &self.pages {
            let samples = match self.cell.number {
                _ if page.photometric == Photometric::YCbCr => {
                    let pixels = colours::interpret(page, chunks::samples(page, file)?)?.into_rgb8();
                    pixels.iter().map(|&sample| sample.into()).collect()
                }
                Number::Bool | Number::U8 | Number::U16 => {
                    chunks::samples(page, file)?.into_iter().map(f64::from).collect()
                }
                _ => chunks::assemble(page, file, |stored, rows| self.wide_samples(page, stored, rows))?,
            };
            let planes = if page.is_planar { page.channels } else { 1 };
            values.extend((0..planes).flat_map(|plane| samples.iter().skip(plane).step_by(planes)));
        }
        Ok(values)
    }

    /// One strip or tile of signed, long or floating-point samples.
    fn wide_samples(&self, page: &Page, stored: &[u8], rows: usize) -> Result<Vec<f64>> {
        let (cell, channels) = (self.cell, page.chunk_channels());
        let row_samples = page.chunk_width * channels;
        let mut bytes = decompress::bytes(page.compression, stored, cell.bytes * row_samples * rows)?;
        let is_predicted =
            matches!(page.compression, Compression::Lzw | Compression::Deflate | Compression::Zstd);
        let mut samples = Vec::with_capacity(row_samples * rows);
        for row in bytes.chunks_exact_mut(cell.bytes * row_samples) {
            let mut words: Vec<u64> = if is_predicted && self.has_float_predictor {
                // Adobe's Technical Note 3: the row's highest bytes come first, and all its bytes are differenced.
                (channels..row.len()).for_each(|at| row[at] = row[at].wrapping_add(row[at - channels]));
                let word = |sample| {
                    row[sample..]
                        .iter()
                        .step_by(row_samples)
                        .fold(0, |word, &byte| word << 8 | u64::from(byte))
                };
                (0..row_samples).map(word).collect()
            } else {
                row.chunks_exact(cell.bytes).map(|stored| cell.word(stored)).collect()
            };
            if is_predicted && page.is_differenced {
                (channels..row_samples)
                    .for_each(|at| words[at] = words[at].wrapping_add(words[at - channels]));
            }
            samples.extend(words.into_iter().map(|word| cell.value(word)));
        }
        Ok(samples)
    }
}

/// `first`, and the later pages of its size and type.
fn alike_pages(
    directory: &mut Directory,
    first: Page,
    (number, most_pages): (Number, usize),
    remarks: &mut Vec<String>,
) -> Result<Vec<Page>> {
    let likeness = |page: &Page| (page.width, page.height, page.channels, page.bits, page.is_planar);
    let (mut pages, mut others) = (vec![first], 0);
    while directory.0.more_images() {
        directory.0.next_image().context("one of its pages is damaged")?;
        if directory.number::<u16>(Tag::NewSubfileType).is_some_and(|kind| kind & REDUCED_RESOLUTION != 0) {
            continue;
        }
        let page = number_of(directory)
            .ok()
            .filter(|(own, _)| *own == number)
            .map(|(_, bits)| Page::with_bits(directory, bits));
        match page.transpose()?.filter(|page| likeness(page) == likeness(&pages[0])) {
            Some(page) => pages.push(page),
            None => others += 1,
        }
        ensure!(pages.len() <= most_pages, ArrayError::TooLarge);
    }
    if others > 0 {
        remarks
            .push(format!("{others} of its pages differ from the first in size or type, and are left out"));
    }
    Ok(pages)
}

/// ImageJ may list only the first slice of a stack. The others follow it without a gap.
fn unlisted_slices(first: &Page, slices: usize, file_bytes: usize) -> Result<Vec<Page>> {
    let bytes = first.height * (first.width * first.channels * first.bits).div_ceil(8);
    let start = first.chunks.first().map_or(file_bytes, |chunk| chunk.start);
    if first.compression != Compression::None || start.saturating_add(slices * bytes) > file_bytes {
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
