//! What a TIFF holds: a picture, an array, or pages that have only the file in common.

use anyhow::{Context, Result, bail, ensure};
use ratefront_common::array::{MAX_VALUES, Number};

use super::ifd::{Ifd, tag};
use super::page::{Page, Photometric};
use super::{axes, open};
use crate::metadata::Description;
use crate::raster::Unsupported;
use crate::{Kind, foreign};

/// The bits of `NewSubfileType`.
const SMALLER_COPY: usize = 1;
const PAGE_OF_DOCUMENT: usize = 2;
const MASK: usize = 4;
/// The `PhotometricInterpretation` of a colour filter array, and of linear raw data.
const SENSOR_DATA: [usize; 2] = [32803, 34892];

fn is_marked(ifd: &Ifd, file: &[u8], bits: usize) -> bool {
    ifd.number(file, tag::SUBFILE_KIND).is_some_and(|kind| kind & bits != 0)
}

/// The directories of its pages, each with its place in the chain. Smaller copies and masks are no pages.
pub(super) fn pages(file: &[u8]) -> Result<Vec<(usize, Ifd)>> {
    let all = Ifd::chain(file)?.into_iter().enumerate();
    Ok(all.filter(|(_, ifd)| !is_marked(ifd, file, SMALLER_COPY | MASK)).collect())
}

pub(crate) fn page_count(file: &[u8]) -> usize {
    pages(file).map_or(0, |pages| pages.len())
}

/// The place in the chain of a page, which counts from 1. With none, the first directory, whatever it holds.
pub(super) fn place_of(file: &[u8], page: Option<usize>) -> Result<usize> {
    let Some(number) = page else { return Ok(0) };
    let pages = pages(file)?;
    let found = number.checked_sub(1).and_then(|index| pages.get(index));
    Ok(found
        .ok_or_else(|| Unsupported(format!("it has no page {number}; its pages are 1 to {}", pages.len())))?
        .0)
}

/// Most cameras' raw files are TIFFs whose first directory is a thumbnail.
pub(crate) fn refuse_camera_raw(file: &[u8]) -> Result<()> {
    let Ok(first) = Ifd::first(file) else { return Ok(()) };
    let is_raw = |ifd: &Ifd| {
        ifd.has(tag::DNG_VERSION)
            || ifd.number(file, tag::PHOTOMETRIC).is_some_and(|it| SENSOR_DATA.contains(&it))
    };
    let mut below =
        first.numbers(file, tag::SUB_DIRECTORIES).into_iter().take(16).flat_map(|at| Ifd::at(file, at));
    if file.get(8..11) == Some(b"CR\x02") || is_raw(&first) || below.any(|ifd| is_raw(&ifd)) {
        bail!(foreign::CAMERA_RAW.refusal());
    }
    Ok(())
}

pub(crate) enum Contents {
    /// With its page, unless the first directory leads to all of it.
    One(Kind, Option<usize>),
    Pages(usize),
}

impl Page {
    /// Whether reading the page as a picture would lose none of its data.
    fn is_picture(&self) -> bool {
        matches!(self.number, Number::Bool | Number::U8 | Number::U16)
            && self.photometric != Photometric::Cmyk
            && self.channels == self.colour_channels() + usize::from(self.alpha.is_some())
            && self.fill.is_none()
    }

    /// Whether its palette grows lighter from entry to entry, so that its indices are measurements.
    fn has_ramp_for_palette(&self) -> bool {
        const FEWEST_STEPS: usize = 16;
        let entries = self.colour_map.len() / 3;
        let light = |index: usize| {
            self.colour_map[index..].iter().step_by(entries).map(|&it| u32::from(it)).sum::<u32>()
        };
        let lightest = (0..entries).max_by_key(|&index| light(index)).unwrap_or(0);
        lightest >= FEWEST_STEPS && (0..=lightest).map(light).is_sorted()
    }
}

/// Of the whole file, or of one `page`.
pub(crate) fn contents(file: &[u8], page: Option<usize>) -> Result<Contents> {
    let (mut directory, mut listed) = (open(file)?, pages(file)?);
    if page.is_some() {
        let place = place_of(file, page)?;
        listed.retain(|(own, _)| *own == place);
    }
    if listed.is_empty() {
        // Some writers mark their only picture as a smaller copy.
        let first = Ifd::first(file)?;
        let refusal = "it has only a preview where its picture should be; --as image reads that";
        ensure!(!first.has(tag::SUB_DIRECTORIES), Unsupported(refusal.into()));
        listed.push((0, first));
    }
    let pages: Vec<Page> = listed.iter().map(|(place, _)| directory.page(*place)).collect::<Result<_>>()?;
    let ((place, ifd), first) = listed.first().zip(pages.first()).context("it has no pages")?;
    let description = ifd.text(file, tag::DESCRIPTION);
    if pages.len() == 1 {
        let has_unlisted =
            page.is_none() && axes::imagej_count(&description, "images").is_some_and(|it| it > 1);
        let kind = if first.is_picture() && !has_unlisted { Kind::Image } else { Kind::Array };
        return Ok(Contents::One(kind, page.or((*place > 0).then_some(1))));
    }
    let is_document = (is_marked(ifd, file, PAGE_OF_DOCUMENT) || ifd.has(tag::PAGE_NUMBER))
        && first.bits <= 8
        || first.photometric == Photometric::Palette && !first.has_ramp_for_palette();
    let is_stack = *place == 0
        && first.bits > 1
        && (!is_document || axes::is_from_microscope(&description))
        && pages.iter().all(|page| page.is_like(first) && page.photometric == first.photometric)
        && pages.len().saturating_mul(first.samples()) <= MAX_VALUES;
    Ok(if is_stack { Contents::One(Kind::Array, None) } else { Contents::Pages(pages.len()) })
}

/// Whether a microscope's software or a mapping program wrote it.
pub(super) fn is_from_instrument(file: &[u8]) -> bool {
    Ifd::first(file).is_ok_and(|ifd| {
        axes::is_from_microscope(&ifd.text(file, tag::DESCRIPTION))
            || tag::GEOGRAPHY.iter().any(|&tag| ifd.has(tag))
    })
}

pub(crate) fn description(file: &[u8], page: Option<usize>) -> Result<Description> {
    /// The name, make, model, date, artist and copyright, IPTC, Photoshop's resources, EXIF and GPS.
    const DESCRIPTIVE: [u16; 10] = [269, 271, 272, 306, 315, 33432, 33723, 34377, 34665, 34853];
    let ifd = match place_of(file, page)? {
        0 => Ifd::first(file)?,
        place => Ifd::chain(file)?.swap_remove(place),
    };
    let (has, words) =
        (|tags: &[u16]| tags.iter().any(|&tag| ifd.has(tag)), ifd.text(file, tag::DESCRIPTION));
    let others = [
        (has(&tag::GEOGRAPHY), "place on the map"),
        (has(&[tag::GDAL_NODATA]), "nodata value"),
        (axes::is_from_microscope(&words), "scale and microscope's metadata"),
        (has(&DESCRIPTIVE) || !words.is_empty() && !words.starts_with("{\"shape\""), "TIFF tags"),
        (ifd.number(file, tag::PHOTOMETRIC) == Some(5), "CMYK colours"),
        (page_count(file) > 1, "other pages"),
    ];
    Ok(Description {
        xmp: ifd.bytes(file, tag::XMP).map(Into::into),
        others: others.into_iter().filter_map(|(is_there, name)| is_there.then_some(name)).collect(),
        ..Description::default()
    })
}
