//! Finds the blocks of a picture that hold little but noise: among those of each colour, the ones whose
//! surroundings are about as calm as the calmest (after Ponomarenko et al., 2007).

use std::ops::RangeInclusive;

use rayon::prelude::*;

use ratefront_numerics::dct8::{Block, Dct, SIDE, frequencies};
use ratefront_numerics::raster::{Colour, MOST_CHANNELS, Raster};
use ratefront_numerics::statistics::{mean, median, quantile};

/// About the most blocks that are looked at. More cost time and memory, and find rarer flat areas.
const MOST_BLOCKS: usize = 16_000;
/// A picture of fewer pixels than this has a block at every second pixel.
const FEW_PIXELS: usize = 30_000;
/// How far around a block its calm is judged, in pixels. Judging a wider area than is measured keeps the choice
/// from favouring blocks whose noise happens to be weak.
const SURROUND: usize = 6;
const LEAST_COVERED_SHARE: f32 = 0.1;
const MOST_CLASSES: usize = 24;
/// The pixels that a class of colours needs, to be likely to hold a flat area.
const PIXELS_A_CLASS: usize = 5000;
/// The share of a class that is taken to be flat in any case.
const CALMEST_SHARE: f32 = 0.04;
/// A flat block's surroundings have at most this many times the activity of the calmest.
const CALM_TOLERANCE: f32 = 1.5;

/// Coefficients, by the sum of their two frequencies.
pub(super) type Band = RangeInclusive<usize>;
pub(super) const LOW_BAND: Band = 1..=2;
pub(super) const MIDDLE_BAND: Band = 3..=7;
pub(super) const HIGH_BAND: Band = 7..=14;
const UPPER_BAND: Band = 6..=8;
pub(super) const TOP_BAND: Band = 10..=14;

/// A flat block.
pub(super) struct Sample {
    /// Numbers its class of colours.
    pub class: usize,
    pub left: usize,
    pub top: usize,
    /// Of its surroundings.
    pub activity: f32,
    pub mean: Colour,
    /// The share of the first channel's variation that its most outlying sample has.
    pub peak_share: f32,
    /// Of each channel.
    pub coefficients: [Block; MOST_CHANNELS],
}

pub(super) struct Survey {
    pub channels: usize,
    /// By class.
    pub flat: Vec<Sample>,
    /// How many samples cover a pixel where all is flat. Statistics gain little from the overlap.
    pub overlap: f32,
    /// The share of the blocks looked at that are flat.
    pub flat_share: f32,
}

struct Place {
    left: usize,
    top: usize,
    mean: Colour,
    activity: f32,
}

/// The mean squared difference between neighbouring cells of 2×2 pixels, in and around a block.
fn activity(picture: &Raster, inert: &[bool], left: usize, top: usize) -> f32 {
    const CELLS: usize = SIDE / 2 + SURROUND;
    let span = |start: usize, length: usize| {
        (start.saturating_sub(SURROUND)..(start + SIDE + SURROUND).min(length) - 1).step_by(2)
    };
    let (mut sum, mut count, mut above) = (0.0, 0, [None; CELLS]);
    for row in span(top, picture.height) {
        let mut before = None;
        for (column, above) in span(left, picture.width).zip(&mut above) {
            let own = (!inert[row * picture.width + column]).then(|| {
                let mut cell = Colour::default();
                for (column, row) in
                    [(column, row), (column + 1, row), (column, row + 1), (column + 1, row + 1)]
                {
                    cell.iter_mut().zip(picture.pixel(column, row)).for_each(|(sum, value)| *sum += value);
                }
                cell
            });
            for (own, other) in [before, *above].into_iter().filter_map(|other| own.zip(other)) {
                sum += own.iter().zip::<Colour>(other).map(|(own, other)| (own - other).powi(2)).sum::<f32>();
                count += 1;
            }
            (before, *above) = (own, own);
        }
    }
    sum / count.max(1) as f32
}

fn look_at(picture: &Raster, inert: &[bool], left: usize, top: usize) -> Option<Place> {
    let rows = top..top + SIDE;
    if rows.clone().any(|row| inert[row * picture.width + left..][..SIDE].contains(&true)) {
        return None;
    }
    let mut mean = Colour::default();
    for pixel in rows.flat_map(|row| (left..left + SIDE).map(move |column| picture.pixel(column, row))) {
        mean.iter_mut().zip(pixel).for_each(|(mean, value)| *mean += value / (SIDE * SIDE) as f32);
    }
    Some(Place { left, top, mean, activity: activity(picture, inert, left, top) })
}

fn peak_share(picture: &Raster, place: &Place) -> f32 {
    let square =
        |at: usize| (picture.pixel(place.left + at % SIDE, place.top + at / SIDE)[0] - place.mean[0]).powi(2);
    let (peak, sum) = (0..SIDE * SIDE)
        .map(square)
        .fold((0.0, f32::MIN_POSITIVE), |(peak, sum), own| (own.max(peak), sum + own));
    peak / sum
}

/// Heckbert's median cut: halves the class that is most spread in some channel, until there are `count`.
fn classes(places: Vec<Place>, count: usize) -> Vec<Vec<Place>> {
    let spreads = |class: &[Place]| -> Colour {
        std::array::from_fn(|channel| {
            let values = class.iter().map(|place| f64::from(place.mean[channel]));
            let mean = values.clone().sum::<f64>() / class.len() as f64;
            (values.map(|value| (value - mean).abs()).sum::<f64>() * class.len() as f64) as f32
        })
    };
    let mut classes = vec![(spreads(&places), places)];
    while classes.len() < count {
        let all = classes.iter().flat_map(|(spreads, _)| spreads).enumerate();
        let widest = all.max_by(|one, other| one.1.total_cmp(other.1)).map_or(0, |(at, _)| at);
        let (channel, (_, mut lower)) = (widest % MOST_CHANNELS, classes.remove(widest / MOST_CHANNELS));
        lower.sort_by(|one, other| one.mean[channel].total_cmp(&other.mean[channel]));
        let upper = lower.split_off(lower.len() / 2);
        classes.extend([lower, upper].map(|class| (spreads(&class), class)));
    }
    classes.into_iter().map(|(_, class)| class).collect()
}

pub(super) fn in_band(band: Band) -> impl Iterator<Item = (usize, usize)> + Clone {
    frequencies().filter(move |(down, across)| band.contains(&(down + across)))
}

/// The mean of those `powers` that are not far above their median, as one with an edge in it would be.
pub(super) fn typical(powers: impl Iterator<Item = f32>) -> f32 {
    const OUTLIER: f32 = 4.0;
    let powers: Vec<f32> = powers.collect();
    let limit = OUTLIER * median(powers.iter().copied());
    mean(powers.into_iter().filter(|&power| power <= limit))
}

/// The ratio of two powers, with every block counting alike.
pub(super) fn ratio(samples: &[&Sample], powers: impl Fn(&Sample) -> [f32; 2]) -> f32 {
    let shares = samples.iter().map(|sample| powers(sample));
    let share = mean(shares.map(|[own, other]| own / (own + other).max(f32::MIN_POSITIVE)));
    share / (1.0 - share).max(f32::MIN_POSITIVE)
}

/// How the power of the highest frequencies compares with that of those below: 1 for white noise.
pub(super) fn whiteness(survey: &Survey) -> f32 {
    ratio(&survey.calmest(), |sample| [TOP_BAND, UPPER_BAND].map(|band| sample.total_power(band)))
}

impl Sample {
    pub fn coefficient(&self, down: usize, across: usize) -> Colour {
        self.coefficients.each_ref().map(|block| block[down].0[across])
    }

    /// The mean square of a channel's coefficients.
    pub fn power(&self, channel: usize, band: Band) -> f32 {
        mean(in_band(band).map(|(down, across)| self.coefficients[channel][down].0[across].powi(2)))
    }

    /// The same, summed over the channels.
    pub fn total_power(&self, band: Band) -> f32 {
        let square = |(down, across)| self.coefficient(down, across).iter().map(|own| own * own).sum::<f32>();
        mean(in_band(band).map(square))
    }

    pub fn power_along(&self, axis: &Colour, band: Band) -> f32 {
        let along =
            |(down, across)| self.coefficient(down, across).iter().zip(axis).map(|(a, b)| a * b).sum::<f32>();
        mean(in_band(band).map(|frequency| along(frequency).powi(2)))
    }
}

impl Survey {
    /// None if the picture has hardly a whole block that is not inert.
    pub fn of(picture: &Raster, inert: &[bool]) -> Option<Survey> {
        let live = inert.iter().filter(|&&is_inert| !is_inert).count();
        // An odd step meets a JPEG's grid at every offset.
        let step = if live < FEW_PIXELS { 2 } else { (live / MOST_BLOCKS).isqrt().max(3) | 1 };
        let (last_left, last_top) = (picture.width.checked_sub(SIDE)?, picture.height.checked_sub(SIDE)?);
        let tops: Vec<usize> = (0..=last_top).step_by(step).collect();
        let in_row =
            |top| (0..=last_left).step_by(step).filter_map(move |left| look_at(picture, inert, left, top));
        let places: Vec<Place> = tops.into_par_iter().flat_map_iter(in_row).collect();

        let (dct, looked_at, mut flat) = (Dct::default(), places.len(), Vec::new());
        let count = (looked_at * step * step / PIXELS_A_CLASS).clamp(1, MOST_CLASSES);
        for (class, places) in classes(places, count).iter().enumerate() {
            let mut activities: Vec<f32> = places.iter().map(|place| place.activity).collect();
            let limit = CALM_TOLERANCE * quantile(&mut activities, CALMEST_SHARE);
            flat.extend(places.iter().filter(|place| place.activity <= limit).map(|place| Sample {
                class,
                left: place.left,
                top: place.top,
                activity: place.activity,
                mean: place.mean,
                peak_share: peak_share(picture, place),
                coefficients: dct.of_block(picture, place.left, place.top),
            }));
        }
        // What is left of a drawing, once its even areas are out, is edges with hardly a whole block among them.
        let has_areas = (looked_at * step * step) as f32 >= LEAST_COVERED_SHARE * live as f32;
        (has_areas && !flat.is_empty()).then(|| Survey {
            channels: picture.channels,
            overlap: (SIDE as f32 / step as f32).powi(2).max(1.0),
            flat_share: flat.len() as f32 / looked_at as f32,
            flat,
        })
    }

    /// The flat blocks whose surroundings are calm for the whole picture, and not only for their class.
    pub fn calmest(&self) -> Vec<&Sample> {
        const TOLERANCE: f32 = 3.0;
        let mut activities: Vec<f32> = self.flat.iter().map(|sample| sample.activity).collect();
        let limit = TOLERANCE * quantile(&mut activities, 0.25);
        self.flat.iter().filter(|sample| sample.activity <= limit).collect()
    }
}
