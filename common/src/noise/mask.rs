//! The pixels that no sensor made: transparent ones, and areas of exactly one colour, such as bars, blown
//! highlights and the background of a drawing. They say nothing of the noise, and are never changed.

use super::raster::Raster;

/// The side of the least square of one colour that counts, in pixels. Noise makes smaller ones by chance.
const EVEN_SIDE: usize = 6;

/// For each pixel, whether it is inert.
pub(crate) fn inert_pixels(picture: &Raster, visible: Option<&[bool]>) -> Vec<bool> {
    let width = picture.width;
    let mut inert = match visible {
        Some(visible) if visible.len() == picture.pixels() => visible.iter().map(|shows| !shows).collect(),
        _ => vec![false; picture.pixels()],
    };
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
    inert
}
