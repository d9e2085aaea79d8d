//! A wavelet-packet pyramid on every axis of a block. The first level splits each axis into a chosen number of
//! bands, each further level halves the lowest band, and a DCT takes what is left.

use super::band::{BandModel, Hints, rough_bits};
use super::filters::{Filters, band_rows};
use ratefront_common::coder::Coder;
use ratefront_numerics::volume::{Size, Volume, places};

// Every constant here is part of the format.

/// How many bands the first level may make of an axis.
const BAND_COUNTS: [usize; 8] = [1, 2, 3, 4, 6, 8, 12, 16];
/// Selective filters cost a product with a matrix as wide as the axis, so longer axes have only short ones.
const LONGEST_SELECTIVE: usize = 512;
/// An axis is halved no further once it is this short.
const SHORTEST_HALVED: usize = 6;
/// What the earlier bands count for in the wide hint, each time that a band is added.
const RETENTION: f32 = 0.85;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Pyramid {
    filters: Filters,
    /// For each axis, a place in [`BAND_COUNTS`].
    fineness: [usize; 3],
}

/// How one level splits the corner of the volume that has `size`.
#[derive(Clone, Copy)]
struct Level {
    size: Size,
    bands: Size,
    filters: Filters,
}

impl Level {
    /// A band's corner and size.
    fn band(&self, index: Size) -> (Size, Size) {
        let rows = [0, 1, 2].map(|axis| band_rows(self.size[axis], self.bands[axis], index[axis]));
        (rows.clone().map(|rows| rows.start), rows.map(|rows| rows.len()))
    }

    /// Every band but the lowest, by rising frequency.
    fn order(&self) -> Vec<Size> {
        let mut order: Vec<Size> = places(self.bands).skip(1).collect();
        order.sort_by_key(|index| index.iter().map(|at| at * at).sum::<usize>());
        order
    }

    fn along_axes(&self, volume: &mut Volume, filter: fn(Filters, &mut Volume, usize)) {
        let is_whole = self.size == volume.size;
        let mut corner = if is_whole { std::mem::take(volume) } else { volume.crop([0; 3], self.size) };
        for bands in self.bands {
            filter(self.filters, &mut corner, bands);
            corner = corner.turned();
        }
        if is_whole { *volume = corner } else { volume.paste([0; 3], &corner) }
    }
}

impl Pyramid {
    pub const SHORT: Pyramid = Pyramid { filters: Filters::Short, fineness: [1; 3] };

    pub fn allows_selective(size: Size) -> bool {
        size.iter().all(|&length| length <= LONGEST_SELECTIVE)
    }

    pub fn code_choice(self, coder: &mut impl Coder, size: Size) -> Pyramid {
        let is_selective = Pyramid::allows_selective(size) && coder.flag(self.filters == Filters::Selective);
        let (filters, choices) =
            if is_selective { (Filters::Selective, BAND_COUNTS.len() as u32) } else { (Filters::Short, 2) };
        let fineness = [0, 1, 2].map(|axis| match size[axis] {
            1 => 0,
            _ => coder.uniform(choices, self.fineness[axis] as u32) as usize,
        });
        Pyramid { filters, fineness }
    }

    /// The finest first. The last one makes bands of one coefficient, and so is a DCT.
    fn levels(self, mut size: Size) -> Vec<Level> {
        let mut levels = Vec::new();
        let mut bands = [0, 1, 2].map(|axis| BAND_COUNTS[self.fineness[axis]].min(size[axis]));
        loop {
            levels.push(Level { size, bands, filters: self.filters });
            size = levels[levels.len() - 1].band([0; 3]).1;
            bands = size.map(|length| if length > SHORTEST_HALVED { 2 } else { 1 });
            if bands == [1; 3] {
                levels.push(Level { size, bands: size, filters: Filters::Selective });
                return levels;
            }
        }
    }

    /// The corner and the size of each band, from the coarsest on.
    pub fn bands(self, size: Size) -> Vec<(Size, Size)> {
        let mut levels = self.levels(size);
        let root = levels.pop().map_or(size, |level| level.size);
        let finer =
            levels.iter().rev().flat_map(|level| level.order().into_iter().map(|index| level.band(index)));
        [([0; 3], root)].into_iter().chain(finer).collect()
    }

    pub fn analyse(self, mut volume: Volume) -> Volume {
        self.levels(volume.size).iter().for_each(|level| level.along_axes(&mut volume, Filters::split));
        volume
    }

    pub fn synthesise(self, mut volume: Volume) -> Volume {
        self.levels(volume.size).iter().rev().for_each(|level| level.along_axes(&mut volume, Filters::merge));
        volume
    }

    /// The pyramid that looks cheapest at `step`, and about its bits. A `thorough` choice treats each axis apart.
    pub fn choose(samples: &Volume, step: f32, is_thorough: bool) -> (Pyramid, f32) {
        let priced = |pyramid: Pyramid| (pyramid, rough_bits(&pyramid.analyse(samples.clone()).values, step));
        let mut best = priced(Pyramid::SHORT);
        let improves = |best: &mut (Pyramid, f32), pyramid: Pyramid| {
            let trial = priced(pyramid);
            let is_better = trial.1 < best.1;
            *best = if is_better { trial } else { *best };
            is_better
        };
        if Pyramid::allows_selective(samples.size) {
            let even = |fineness| Pyramid { filters: Filters::Selective, fineness: [fineness; 3] };
            if improves(&mut best, even(3)) {
                _ = improves(&mut best, even(5)) && improves(&mut best, even(7));
            }
        }
        for axis in (0..3).filter(|&axis| is_thorough && samples.size[axis] > 1) {
            let choices = if best.0.filters == Filters::Short { 2 } else { BAND_COUNTS.len() };
            for direction in [-1, 1] {
                let start = best.0;
                while let Some(next) =
                    best.0.fineness[axis].checked_add_signed(direction).filter(|&it| it < choices)
                {
                    let mut pyramid = best.0;
                    pyramid.fineness[axis] = next;
                    if !improves(&mut best, pyramid) {
                        break;
                    }
                }
                if best.0 != start {
                    break;
                }
            }
        }
        best
    }

    /// Codes the coefficients nearest to `target`, which is in steps, from the coarsest band on.
    pub fn code(self, coder: &mut impl Coder, size: Size, target: Option<&Volume>) -> Volume {
        let (mut model, mut decoded) = (BandModel::new(), Volume::filled(size, 0.0));
        let mut code_band = |decoded: &mut Volume, (corner, size), hints: &dyn Fn(&Volume) -> Hints| {
            let target = target.map(|target| target.crop(corner, size));
            let band = model.code(coder, size, target.as_ref(), || hints(decoded));
            decoded.paste(corner, &band);
            band
        };
        let mut levels = self.levels(size);
        let root = levels.pop().map_or(size, |level| level.size);
        let blank = || Volume::filled(root, 0.0);
        code_band(&mut decoded, ([0; 3], root), &|_| Hints { near: blank(), wide: blank(), kin: blank() });

        let (mut activity, mut coarser) = (blank(), None::<Level>);
        for level in levels.into_iter().rev() {
            activity = activity.resampled(level.band([0; 3]).1);
            for index in level.order() {
                let hints = |decoded: &Volume| hints(decoded, &activity, (level, coarser), index);
                let magnitudes = code_band(&mut decoded, level.band(index), &hints).map(f32::abs);
                let mean = magnitudes.mean();
                if mean > 0.0 {
                    activity = activity.map(|value| RETENTION * value);
                    // A loud band counts for no more than a quiet one, unless that is mostly zeros.
                    activity.add(&magnitudes.resampled(activity.size), 1.0 / (mean + 0.5));
                }
            }
            coarser = Some(level);
        }
        decoded
    }
}

fn hints(
    decoded: &Volume,
    activity: &Volume,
    (level, coarser): (Level, Option<Level>),
    index: Size,
) -> Hints {
    let size = level.band(index).1;
    let magnitudes = |(corner, own_size)| decoded.crop(corner, own_size).map(f32::abs).resampled(size);
    let mut near = Volume::filled(size, 0.0);
    for axis in (0..3).filter(|&axis| index[axis] > 0) {
        let mut lower = index;
        lower[axis] -= 1;
        if lower != [0; 3] {
            let neighbour = magnitudes(level.band(lower));
            near.add(&neighbour, 1.0 / (neighbour.mean() + 0.5));
        }
    }
    // The band of half the frequency, which lies on the coarser level if this one is next to the lowest.
    let halved = index.map(|at| at / 2);
    let parent = match coarser {
        _ if halved != [0; 3] => Some(level.band(halved)),
        Some(coarser) if (0..3).all(|axis| index[axis] < coarser.bands[axis]) => Some(coarser.band(index)),
        _ => None,
    };
    let wide = activity.resampled(size);
    let kin = parent.map_or_else(|| wide.clone(), magnitudes);
    Hints { near: if near.mean() > 0.0 { near } else { kin.clone() }, wide, kin }
}
