//! Filter banks that split one axis into bands of equal width.

use std::f64::consts::FRAC_PI_4;
use std::ops::Range;

use ratefront_numerics::cosine::Cosines;
use ratefront_numerics::lifting::{self, LIFTS};
use ratefront_numerics::volume::Volume;

/// Makes the CDF 9/7 wavelet nearly orthonormal.
const LOW_GAIN: f32 = 1.149_604_4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Filters {
    /// The CDF 9/7 wavelet, which has two bands. It is short, and so suits edges and points.
    Short,
    /// Meyer's wavelets, for any number of bands: local cosines on the axis of frequency (Coifman and Meyer,
    /// 1991). They are orthonormal and hardly leak, which suits a steep spectrum.
    Selective,
}

/// The rows of one of `bands` bands of an axis.
pub(super) fn band_rows(length: usize, bands: usize, band: usize) -> Range<usize> {
    (band * length).div_ceil(bands)..((band + 1) * length).div_ceil(bands)
}

impl Filters {
    /// Leaves the bands of the slowest axis one after another, the lowest first.
    pub fn split(self, volume: &mut Volume, bands: usize) {
        match self {
            _ if bands == 1 => {}
            Filters::Short => {
                (0..LIFTS.len()).for_each(|step| lift(volume, step, LIFTS[step]));
                deal(volume, true);
            }
            Filters::Selective => {
                Cosines::forward(volume.size[0]).apply(&mut volume.values);
                fold(volume, bands, 1.0);
                within_bands(volume, bands, Cosines::inverse);
            }
        }
    }

    pub fn merge(self, volume: &mut Volume, bands: usize) {
        match self {
            _ if bands == 1 => {}
            Filters::Short => {
                deal(volume, false);
                (0..LIFTS.len()).rev().for_each(|step| lift(volume, step, -LIFTS[step]));
            }
            Filters::Selective => {
                within_bands(volume, bands, Cosines::forward);
                fold(volume, bands, -1.0);
                Cosines::inverse(volume.size[0]).apply(&mut volume.values);
            }
        }
    }
}

fn lift(volume: &mut Volume, step: usize, weight: f32) {
    lifting::lift(&mut volume.values, volume.size[1] * volume.size[2], (step + 1) % 2, weight);
}

/// Moves the even rows before the odd ones and scales both, or undoes that.
fn deal(volume: &mut Volume, is_forward: bool) {
    let (length, area, source) = (volume.size[0], volume.size[1] * volume.size[2], volume.values.clone());
    for row in 0..length {
        let dealt = row / 2 + row % 2 * length.div_ceil(2);
        let (from, to) = if is_forward { (row, dealt) } else { (dealt, row) };
        let gain = if (row % 2 == 0) == is_forward { LOW_GAIN } else { 1.0 / LOW_GAIN };
        for (own, value) in volume.values[to * area..][..area].iter_mut().zip(&source[from * area..]) {
            *own = value * gain;
        }
    }
}

/// Rotates the frequencies on either side of each band's edge into each other, under a sine window.
fn fold(volume: &mut Volume, bands: usize, direction: f32) {
    let (length, area) = (volume.size[0], volume.size[1] * volume.size[2]);
    let reach = (length / bands).div_ceil(2);
    for band in 1..bands {
        let edge = band_rows(length, bands, band).start;
        let (lower, upper) = volume.values.split_at_mut(edge * area);
        for distance in 1..reach {
            let angle = FRAC_PI_4 * (1.0 - distance as f64 / reach as f64);
            let (sine, cosine) = (libm::sin(angle) as f32 * direction, libm::cos(angle) as f32);
            let lower = &mut lower[(edge - distance) * area..][..area];
            for (low, high) in lower.iter_mut().zip(&mut upper[distance * area..]) {
                (*low, *high) = (cosine * *low - sine * *high, cosine * *high + sine * *low);
            }
        }
    }
}

fn within_bands(volume: &mut Volume, bands: usize, transform: fn(usize) -> Cosines) {
    let (length, area) = (volume.size[0], volume.size[1] * volume.size[2]);
    let narrow = length / bands;
    let mut by_width = [None, None];
    for rows in (0..bands).map(|band| band_rows(length, bands, band)) {
        let cosines = by_width[rows.len() - narrow].get_or_insert_with(|| transform(rows.len()));
        cosines.apply(&mut volume.values[rows.start * area..rows.end * area]);
    }
}
