//! Fills an array's holes smoothly.

use ratefront_common::object::{HOLE, Symbol};

use crate::volume::{Size, Volume, places};

/// Rounds of relaxation at each scale. More give a smoother filling, which costs fewer bits.
const RELAXATIONS: usize = 12;

/// The levels of `x` less `centre`, with its holes filled smoothly.
pub fn filled(size: Size, x: &[Symbol], centre: Symbol) -> Volume {
    let sample =
        |&symbol: &Symbol| if symbol < HOLE { (symbol as i32 - centre as i32) as f32 } else { f32::NAN };
    inpainted(Volume { size, values: x.iter().map(sample).collect() })
}

/// Solves Laplace's equation where `volume` is NaN, from coarse to fine.
fn inpainted(mut volume: Volume) -> Volume {
    let gaps: Vec<usize> = (0..volume.values.len()).filter(|&at| volume.values[at].is_nan()).collect();
    if gaps.len() == volume.values.len() {
        return Volume::filled(volume.size, 0.0);
    } else if gaps.is_empty() {
        return volume;
    }
    let mut sums = Volume::filled(volume.size.map(|length| length.div_ceil(2)), 0.0);
    let mut counts = sums.clone();
    for (place, value) in places(volume.size).zip(&volume.values).filter(|(_, value)| !value.is_nan()) {
        let at = sums.index(place.map(|at| at / 2));
        sums.values[at] += value;
        counts.values[at] += 1.0;
    }
    sums.values.iter_mut().zip(&counts.values).for_each(|(sum, count)| *sum /= count);
    let mut guess = inpainted(sums).resampled(volume.size);
    for _ in 0..RELAXATIONS {
        gaps.iter().for_each(|&at| volume.values[at] = guess.values[at]);
        guess = volume.blurred();
    }
    volume
}
