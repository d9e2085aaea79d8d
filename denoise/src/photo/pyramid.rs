//! Halving and doubling a picture. A patch cannot tell noise that is coarser than itself from the picture, but at
//! half the size it can (Facciolo, Pierazzo and Morel, 2017).

use std::f32::consts::PI;

use rayon::prelude::*;

use ratefront_numerics::raster::{Raster, mirrored};

/// One side of the symmetric low-pass filter, from its middle outward. It is Lanczos's, with two lobes.
const TAPS: [f32; 4] = [0.4344, 0.1164, -0.0419, -0.0089];

/// The gain of halving at a frequency, which is a share of Nyquist's.
pub(super) fn response(frequency: f32) -> f32 {
    TAPS.iter().enumerate().map(|(at, tap)| 2.0 * tap * libm::cosf(PI * frequency * (at as f32 + 0.5))).sum()
}

/// A place in a line, and its weight.
type Tap = (isize, f32);

/// A picture of the given size, whose rows and columns are each made from the `taps` of their place.
fn resample<const N: usize>(
    picture: &Raster,
    width: usize,
    height: usize,
    taps: impl Fn(isize) -> [Tap; N] + Sync,
) -> Raster {
    let channels = picture.channels;
    let sources =
        |place: usize, length: usize| taps(place as isize).map(|(at, weight)| (mirrored(at, length), weight));
    let columns: Vec<_> = (0..width).map(|column| sources(column, picture.width)).collect();
    let mut result = Raster::zeros(width, height, channels);
    result.values.par_chunks_mut(width * channels).enumerate().for_each(|(row, values)| {
        let mut line = vec![0.0; picture.stride()];
        for (source, weight) in sources(row, picture.height) {
            line.iter_mut().zip(picture.row(source)).for_each(|(sum, value)| *sum += weight * value);
        }
        for (pixel, sources) in values.chunks_exact_mut(channels).zip(&columns) {
            for (channel, value) in pixel.iter_mut().enumerate() {
                *value =
                    sources.iter().map(|(source, weight)| weight * line[source * channels + channel]).sum();
            }
        }
    });
    result
}

pub(super) fn halved(picture: &Raster) -> Raster {
    resample(picture, picture.width.div_ceil(2), picture.height.div_ceil(2), |place| -> [Tap; 8] {
        std::array::from_fn(|at| {
            let distance = (at / 2) as isize;
            (if at % 2 == 0 { 2 * place - distance } else { 2 * place + 1 + distance }, TAPS[at / 2])
        })
    })
}

/// Adds to `fine` the lower frequencies of what `coarse` has more than it. The upper ones of `coarse` ring, so a
/// cubic B-spline leaves them out.
pub(super) fn take_low_frequencies(fine: &mut Raster, coarse: &Raster, share: f32) {
    const SPLINE: [f32; 4] = [0.0703, 0.612, 0.3151, 0.0026];
    let mut difference = halved(fine);
    difference.combine(coarse, |own, coarse| coarse - own);
    let change = resample(&difference, fine.width, fine.height, |place| -> [Tap; 4] {
        let direction = if place % 2 == 0 { -1 } else { 1 };
        std::array::from_fn(|at| (place / 2 + direction * (at as isize - 1), SPLINE[at]))
    });
    fine.combine(&change, |own, change| own + share * change);
}
