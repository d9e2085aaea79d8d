//! The pixels that no sensor made: transparent ones, and areas of exactly one colour, such as bars, blown
//! highlights and the background of a drawing. They say nothing of the noise, and are never changed.

use std::collections::BTreeSet;

use ratefront_numerics::raster::Raster;

/// The side of the least square of one colour that counts, in pixels. Noise makes smaller ones by chance.
const EVEN_SIDE: usize = 6;
/// A picture of at most this many colours was drawn, or dithered to a palette.
const PALETTE: usize = 256;
/// So was one of at most this many greys, if it has this share of even areas. Noise would leave none.
const GREY_PALETTE: usize = 32;
const LEAST_EVEN_SHARE: f32 = 0.1;

/// For each pixel, whether it is transparent or has no value.
pub(crate) fn hidden_pixels(picture: &Raster, visible: Option<&[bool]>) -> Vec<bool> {
    match visible {
        Some(visible) if visible.len() == picture.pixels() => visible.iter().map(|shows| !shows).collect(),
        _ => vec![false; picture.pixels()],
    }
}

/// Whether the picture has too few colours for noise to be in it.
pub(crate) fn is_drawing(picture: &Raster, inert: &[bool]) -> bool {
    let mut palette = BTreeSet::new();
    for pixel in super::some_pixels(picture, inert) {
        palette.insert(std::array::from_fn::<u32, 3, _>(|at| pixel[at % pixel.len()] as u32));
        if palette.len() > PALETTE {
            return false;
        }
    }
    // The colours of a grey picture, tinted or not, rise together.
    let is_grey =
        palette.iter().is_sorted_by(|one, other| one.iter().zip(*other).all(|(one, other)| one <= other));
    let even_share = inert.iter().filter(|&&is_inert| is_inert).count() as f32 / inert.len() as f32;
    4 * palette.len() < picture.pixels()
        && (!is_grey || palette.len() <= GREY_PALETTE && even_share >= LEAST_EVEN_SHARE)
}

pub(crate) fn add_even_areas(picture: &Raster, inert: &mut [bool]) {
    let width = picture.width;
    // For each column, how many rows in a row have ended an even run of one colour there.
    let mut depths = vec![0; width];
    for row in 0..picture.height {
        let mut run = 0;
        for (column, depth) in depths.iter_mut().enumerate() {
            let own = picture.pixel(column, row);
            run = if column > 0 && own == picture.pixel(column - 1, row) { run + 1 } else { 1 };
            *depth = match run >= EVEN_SIDE {
                true if row > 0 && own == picture.pixel(column, row - 1) => *depth + 1,
                is_even => usize::from(is_even),
            };
            if *depth >= EVEN_SIDE {
                for row in row + 1 - EVEN_SIDE..=row {
                    inert[row * width + column + 1 - EVEN_SIDE..][..EVEN_SIDE].fill(true);
                }
            }
        }
    }
}
