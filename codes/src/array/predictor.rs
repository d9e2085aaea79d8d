//! Predictive coding, without loss or within a bound (DPCM).
//!
//! Each value is foretold from its nearest earlier neighbours on every axis. Their weights are refitted by weighted
//! least squares to what has been decoded, so they cost no bits. Each kind of edge has weights of its own.

use super::mask::Mask;
use super::models;
use ratefront_common::coder::Coder;
use ratefront_common::object::{ArrayShape, Symbol};
use ratefront_numerics::learn::Surroundings;
use ratefront_numerics::vector::{Lanes, kernel};
use ratefront_numerics::volume::{Size, places};

// Every constant here is part of the format.

const TAPS: usize = 24;
/// Along an axis, places within this distance of an end are edges.
const EDGE: usize = 2;
/// A fit learns from each of its first this many values, and then from one in [`LESSON_INTERVAL`].
const EAGER_VALUES: u32 = 1024;
const LESSON_INTERVAL: u32 = 3;
/// The weights are solved for after this many lessons at first, and after at most the second number later.
const FIRST_SOLUTION: u32 = 8;
const SOLUTION_INTERVAL: u32 = 48;
/// What the earlier lessons count for after each solution: in a series, and in a field.
const SERIES_RETENTION: f64 = 0.88;
const FIELD_RETENTION: f64 = 0.985;
/// The ridge, in lessons of unit error, and as a share of the diagonal.
const RIDGE: f64 = 2.0;
const RELATIVE_RIDGE: f64 = 1e-13;
/// The weights of the newest magnitude in the two running means.
const RUNNING_WEIGHTS: [f32; 2] = [0.1, 0.02];
/// The first weights of the nearest twelve magnitudes, the running means, a constant and nothing.
const BLEND: [[f32; 8]; 2] =
    [[0.12, 0.1, 0.1, 0.05, 0.05, 0.04, 0.04, 0.04], [0.04, 0.04, 0.04, 0.04, 0.15, 0.15, 0.02, 0.01]];

/// The steps to the nearest earlier neighbours, the nearest first.
fn neighbours(size: Size) -> Vec<[isize; 3]> {
    let reach = size.map(|length| (length - 1).min(if size[1] == 1 { TAPS } else { 4 }));
    let steps = places(reach.map(|reach| 2 * reach + 1));
    let steps = steps.map(|place| [0, 1, 2].map(|axis| place[axis] as isize - reach[axis] as isize));
    let mut earlier: Vec<[isize; 3]> = steps.filter(|step| *step < [0; 3]).collect();
    // In a series with channels, a channel's own past counts as nearer than another's.
    let remoteness =
        |&[z, y, x]: &[isize; 3]| (z * z + y * y + x * x) * if size[1] == 1 && z != 0 { 8 } else { 1 };
    earlier.sort_by_key(|step| (remoteness(step), step.map(isize::abs)));
    earlier.truncate(TAPS);
    earlier
}

/// The regression for one kind of place.
struct Fit {
    /// How far back each neighbour lies. One that is missing is replaced by the nearest that is not.
    distances: [usize; TAPS],
    weights: [f64; TAPS],
    /// The normal equations; the last row is the right-hand side.
    products: [[f64; TAPS]; TAPS + 1],
    values: u32,
    lessons: u32,
    next_solution: u32,
}

impl Fit {
    fn at(place: Size, size: Size, neighbours: &[[isize; 3]]) -> Box<Fit> {
        // Every place of this kind has the neighbours within an edge's width that this one has.
        let exists = |step: &&[isize; 3]| {
            (0..3).all(|axis| {
                let step = step[axis].clamp(-(EDGE as isize), EDGE as isize);
                place[axis].checked_add_signed(step).is_some_and(|at| at < size[axis])
            })
        };
        let distance =
            |&[z, y, x]: &[isize; 3]| (-((z * size[1] as isize + y) * size[2] as isize + x)).max(1) as usize;
        let nearest = neighbours.iter().find(exists).map_or(1, distance);
        Box::new(Fit {
            distances: std::array::from_fn(|tap| {
                neighbours.get(tap).filter(exists).map_or(nearest, distance)
            }),
            weights: [0.0; TAPS],
            products: [[0.0; TAPS]; TAPS + 1],
            values: 0,
            lessons: 0,
            next_solution: FIRST_SOLUTION,
        })
    }

    #[inline(always)]
    fn learn(&mut self, features: &[f64; TAPS], outcome: f64, trust: f64, retention: f64) {
        self.values += 1;
        if self.values > EAGER_VALUES && !self.values.is_multiple_of(LESSON_INTERVAL) {
            return;
        }
        for (row, factor) in self.products.iter_mut().zip(features.iter().chain([&outcome])) {
            let factor = factor * trust;
            row.iter_mut().zip(features).for_each(|(product, feature)| *product += factor * feature);
        }
        self.lessons += 1;
        if self.lessons == self.next_solution {
            self.next_solution += (self.lessons / 2).min(SOLUTION_INTERVAL);
            self.solve();
            self.products
                .as_flattened_mut()
                .iter_mut()
                .for_each(|product| *product = *product * retention + 1e-30);
        }
    }

    /// By Gaussian elimination, which needs no pivoting on a positive definite matrix.
    #[inline(always)]
    fn solve(&mut self) {
        let mut rows = self.products;
        (0..TAPS).for_each(|tap| rows[tap][tap] += RIDGE + RELATIVE_RIDGE * rows[tap][tap]);
        for tap in 0..TAPS {
            let pivot_row = rows[tap];
            if pivot_row[tap] < 0.5 * RIDGE {
                return;
            }
            for row in &mut rows[tap + 1..] {
                let factor = row[tap] / pivot_row[tap];
                row.iter_mut().zip(&pivot_row).skip(tap + 1).for_each(|(own, pivot)| *own -= factor * pivot);
            }
        }
        for tap in (0..TAPS).rev() {
            let known: f64 = (tap + 1..TAPS).map(|later| rows[tap][later] * self.weights[later]).sum();
            self.weights[tap] = (rows[TAPS][tap] - known) / rows[tap][tap];
        }
    }
}

#[inline(always)]
fn dot(left: &[f64; TAPS], right: &[f64; TAPS]) -> f64 {
    let mut sums = [0.0; 4];
    for (left, right) in left.as_chunks::<4>().0.iter().zip(right.as_chunks::<4>().0) {
        (0..4).for_each(|lane| sums[lane] += left[lane] * right[lane]);
    }
    (sums[0] + sums[2]) + (sums[1] + sums[3])
}

/// Codes levels within `bound` of those of `x`, and returns them. A decoder leaves `x` empty.
pub(super) fn code(
    coder: &mut impl Coder,
    shape: ArrayShape,
    mask: &Mask,
    bound: Symbol,
    x: &[Symbol],
) -> Vec<Symbol> {
    const KINDS: usize = (EDGE + 1) * (EDGE + 1);
    let (size, peak) = (shape.lengths(), shape.peak);
    let (neighbours, step) = (neighbours(size), 2 * i64::from(bound) + 1);
    let kind = |axis: usize, at: usize| at.min(EDGE) * (EDGE + 1) + (size[axis] - 1 - at).min(EDGE);
    let retention = if size[1] == 1 { SERIES_RETENTION } else { FIELD_RETENTION };
    let first = coder.uniform(peak + 1, x.iter().copied().find(|&level| level <= peak).unwrap_or(0));
    // Both begin with a margin, so that every neighbour is in them.
    let margin = 4 * (size[1] * size[2] + size[2]).min(size.iter().product()) + TAPS;
    let mut levels = vec![f64::from(first); margin + size.iter().product::<usize>()];
    let mut misses = vec![0.0f32; levels.len()];
    let mut fits: Vec<Option<Box<Fit>>> = (0..KINDS.pow(3)).map(|_| None).collect();
    let (mut magnitudes, mut signs, mut running) =
        (models::magnitudes(BLEND), models::flag::<1>(), [1.0f32; 2]);
    kernel!({
        for (index, place) in places(size).enumerate() {
            let at = margin + index;
            let fit = &mut fits[(kind(0, place[0]) * KINDS + kind(1, place[1])) * KINDS + kind(2, place[2])];
            let fit = fit.get_or_insert_with(|| Fit::at(place, size, &neighbours));
            let base = levels[at - fit.distances[0]];
            if mask.is_hole(index) {
                (levels[at], misses[at]) = (base, running[0]);
                continue;
            }
            let (mut features, mut sources) = ([0.0; TAPS], [0.0; 16]);
            for tap in 0..TAPS {
                features[tap] = levels[at - fit.distances[tap]] - base;
            }
            for tap in 0..12 {
                sources[tap] = misses[at - fit.distances[tap]];
            }
            (sources[12], sources[13], sources[14]) = (running[0], running[1], 0.1);
            let foretold = (base + dot(&features, &fit.weights)).max(0.0).min(f64::from(peak));
            let guess = (foretold + 0.5) as i64;
            let lean = (foretold - guess as f64) as f32;
            let traits = [lean.abs(), f32::from(features[1] == 0.0), f32::from(features[2] == 0.0), 0.0, 0.0];
            let surroundings =
                Surroundings { sources: [Lanes::load(&sources), Lanes::load(&sources[8..])], traits };
            let forecast = magnitudes.forecast(&surroundings);

            let miss = x.get(index).map_or(0, |&level| i64::from(level) - guess);
            let known = if bound == 0 { miss.abs() } else { (miss.abs() + i64::from(bound)) / step };
            let mut steps = i64::from(magnitudes.code(coder, (&surroundings, &forecast), 0, known as u32));
            let scale = forecast.expected + 0.3;
            if steps != 0 {
                let pull = ((base - foretold) / step as f64) as f32;
                let hints = Lanes([lean / scale, pull / (pull.abs() + scale), 0.25, 0.0, 0.0, 0.0, 0.0, 0.0]);
                steps *= if signs.code(coder, &[hints], miss > 0) { 1 } else { -1 };
            }
            levels[at] = (guess + steps * step).clamp(0, peak.into()) as f64;
            misses[at] = steps.abs() as f32;
            for (mean, weight) in running.iter_mut().zip(RUNNING_WEIGHTS) {
                *mean += weight * (misses[at] + 1e-6 - *mean);
            }
            let spread = f64::from(0.8 * scale + 0.2 * misses[at]) * step as f64;
            fit.learn(&features, levels[at] - base, (spread * spread).recip(), retention);
        }
    });
    levels[margin..].iter().map(|&level| level as Symbol).collect()
}
