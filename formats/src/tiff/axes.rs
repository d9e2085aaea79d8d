//! The axes that a TIFF's description gives to its pages: ImageJ's, OME's or tifffile's.

use ratefront_common::array::{ArrayError, Number, Outline};

use super::page::Page;

/// A length with tifffile's letter for it: `C` for channels on pages of their own, `S` for a pixel's samples.
type Axis = (char, usize);
const UNKNOWN: char = 'Q';

/// The number after `key` in ImageJ's description.
pub(super) fn imagej_count(description: &str, key: &str) -> Option<usize> {
    let mut counts =
        description.lines().filter_map(|line| line.strip_prefix(key)?.strip_prefix('=')?.parse().ok());
    counts.next_back().filter(|_| description.starts_with("ImageJ"))
}

pub(super) fn is_from_microscope(description: &str) -> bool {
    description.starts_with("ImageJ") || description.contains("openmicroscopy.org/Schemas")
}

fn between<'a>(text: &'a str, before: &str, after: &[char]) -> Option<&'a str> {
    text.split_once(before)?.1.split(after).next()
}

fn imagej(description: &str) -> Vec<Axis> {
    let axis = |(letter, key)| Some((letter, imagej_count(description, key)?));
    [('T', "frames"), ('Z', "slices"), ('C', "channels")].into_iter().filter_map(axis).collect()
}

/// Those of the first image. OME names the fastest axis first, and counts a pixel's samples among its channels.
fn ome(description: &str, page: &Page) -> Option<Vec<Axis>> {
    let attribute = |name: &str| {
        let value = description.split_once(&format!(" {name}="))?.1;
        value.get(1..)?.split(['"', '\'']).next()
    };
    let axis = |letter: char| {
        let length: usize = attribute(&format!("Size{letter}"))?.parse().ok()?;
        Some((letter, if letter == 'C' { length / page.channels } else { length }))
    };
    attribute("DimensionOrder")?.strip_prefix("XY")?.chars().rev().map(axis).collect()
}

fn tifffile(description: &str) -> Option<Vec<Axis>> {
    let mut letters = between(description, "\"axes\": \"", &['"']).unwrap_or_default().chars();
    let axis = |length: &str| Some((letters.next().unwrap_or(UNKNOWN), length.trim().parse().ok()?));
    between(description, "\"shape\": [", &[']'])?.split(',').map(axis).collect()
}

fn values(axes: &[Axis]) -> Option<usize> {
    axes.iter().try_fold(1usize, |values, axis| values.checked_mul(axis.1))
}

fn of_page(page: &Page) -> Vec<Axis> {
    let mut axes = vec![('Y', page.height), ('X', page.width)];
    if page.channels > 1 {
        axes.insert(if page.is_planar { 0 } else { 2 }, ('S', page.channels));
    }
    axes
}

/// The axes of `pages` pages like `page`.
fn stated(description: &str, pages: usize, page: &Page) -> Vec<Axis> {
    let own = of_page(page);
    let mut outer = ome(description, page).unwrap_or_else(|| imagej(description));
    outer.retain(|axis| axis.1 > 1);
    if values(&outer).is_none_or(|stated| !pages.is_multiple_of(stated)) {
        outer.clear();
    }
    // The pages may be several images of the stated shape.
    let images = pages / values(&outer).unwrap_or(1);
    let listed: Vec<Axis> =
        (images > 1).then_some((UNKNOWN, images)).into_iter().chain(outer).chain(own).collect();
    match tifffile(description).filter(|axes| values(axes) == values(&listed)) {
        Some(axes) if page.channels == 1 || axes.iter().any(|axis| axis.0 == 'S') => axes,
        Some(mut axes) => {
            let from_end = if page.is_planar { 2 } else { 0 };
            match axes.iter_mut().rev().nth(from_end).filter(|axis| axis.1 == page.channels) {
                Some(axis) => axis.0 = 'S',
                None => return listed,
            }
            axes
        }
        None => listed,
    }
}

/// Channels are guessed only where the file leaves an axis unnamed. Outer axes that an array has no room for are joined.
pub(super) fn outline(number: Number, description: &str, pages: usize, page: &Page) -> Outline {
    let mut axes = stated(description, pages, page);
    loop {
        let mut outline = Outline::new(number, axes.iter().map(|axis| axis.1).collect());
        let place = |letter: char| axes.iter().position(|axis| axis.0 == letter && axis.1 > 1);
        let guess = outline.channel_axis.filter(|&at| axes[at].0 == UNKNOWN);
        outline.channel_axis = place('S').or(place('C')).or(guess);
        if !matches!(outline.check(), Err(ArrayError::TooManyAxes(_))) {
            return outline;
        }
        let (letter, length) = axes.remove(0);
        axes[0] = (if letter == 'C' && length > 1 { letter } else { axes[0].0 }, length * axes[0].1);
    }
}
