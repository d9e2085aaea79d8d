//! A Wiener filter on groups of like patches. A pilot, which has little noise, finds the groups and says
//! how much of each of their coefficients is signal.

use crate::codes::photo::filters::cosine;
use crate::codes::photo::plane::Plane;
use crate::vector::{LANES, Lanes, vectorised};

/// The side of a patch, in pixels. Each of its rows fills the first lanes.
const SIDE: usize = 6;
const GROUP: usize = 16;
/// The filter reads this far around a pixel, at most.
pub(super) const MARGIN: usize = 16 + SIDE;

type Patch = [Lanes; SIDE];

/// How closely the image is searched.
#[derive(Clone, Copy)]
pub(super) struct Thoroughness {
    /// Between one group's own patch and the next's, in pixels.
    pub stride: usize,
    /// How far from it the others may lie.
    pub reach: usize,
}

struct Basis {
    /// By frequency, with the places in the lanes, and the other way around.
    rows: Patch,
    columns: Patch,
    /// Fades a patch toward its edges.
    window: Patch,
}

impl Basis {
    fn new() -> Basis {
        let table = |value: &dyn Fn(usize, usize) -> f32| -> Patch {
            std::array::from_fn(|row| {
                Lanes(std::array::from_fn(|lane| if lane < SIDE { value(row, lane) } else { 0.0 }))
            })
        };
        let fade = |place: usize| 0.3 + libm::sinf(std::f32::consts::PI * (place as f32 + 0.5) / SIDE as f32);
        Basis {
            rows: table(&|frequency, place| cosine(frequency, place, SIDE)),
            columns: table(&|place, frequency| cosine(frequency, place, SIDE)),
            window: table(&|row, column| fade(row) * fade(column)),
        }
    }
}

#[inline(always)]
fn product(left: &Patch, right: &Patch) -> Patch {
    let mut result = [Lanes::ZERO; SIDE];
    for row in 0..SIDE {
        for (&lanes, factor) in right.iter().zip(left[row].0) {
            result[row] += lanes * factor;
        }
    }
    result
}

/// Walsh and Hadamard's transform across a group. It is its own inverse.
#[inline(always)]
fn mix(group: &mut [Patch; GROUP]) {
    for distance in [1, 2, 4, 8] {
        for first in (0..GROUP).filter(|first| first & distance == 0) {
            let (earlier, later) = group.split_at_mut(first + distance);
            for (own, other) in earlier[first].iter_mut().zip(&mut later[0]) {
                (*own, *other) = ((*own + *other) * 0.5f32.sqrt(), (*own - *other) * 0.5f32.sqrt());
            }
        }
    }
}

/// Filters the `noisy` planes, whose noise has the standard deviation `sigma`.
pub(super) fn filter(
    noisy: &[Plane],
    pilots: &[Plane],
    sigma: f32,
    thoroughness: Thoroughness,
) -> Vec<Plane> {
    let (width, height) = noisy[0].size();
    // Mirrored out to at least a group's worth of patches, and to where a row of lanes can be read.
    let places = (width.max(SIDE + 3) - SIDE + 1, height.max(SIDE + 3) - SIDE + 1);
    let pad = |plane: &Plane| {
        plane.window((0, 0), (places.0 + 2 * LANES, places.1 + SIDE)).map(|value| value / sigma)
    };
    let (noisy, pilots): (Vec<Plane>, Vec<Plane>) =
        (noisy.iter().map(pad).collect(), pilots.iter().map(pad).collect());
    let mut totals = vec![[Plane::zeros(noisy[0].size()), Plane::zeros(noisy[0].size())]; noisy.len()];
    let (basis, mut matches) = (Basis::new(), Vec::new());
    let starts = |places: usize| (0..places - 1).step_by(thoroughness.stride).chain([places - 1]);
    for (left, top) in starts(places.1).flat_map(|top| starts(places.0).map(move |left| (left, top))) {
        vectorised(
            #[inline(always)]
            || {
                let near = |own: usize, places: usize| {
                    own.saturating_sub(thoroughness.reach)..places.min(own + thoroughness.reach + 1)
                };
                find_matches(
                    &pilots[0],
                    (left, top),
                    (near(left, places.0), near(top, places.1)),
                    &mut matches,
                );
                for ((noisy, pilot), totals) in noisy.iter().zip(&pilots).zip(&mut totals) {
                    filter_group(&basis, [noisy, pilot], &matches, totals);
                }
            },
        );
    }
    totals
        .into_iter()
        .map(|[sums, weights]| {
            sums.zip(&weights, |sum, weight| sigma * sum / weight).window((0, 0), (width, height))
        })
        .collect()
}

/// Leaves in `matches` the distance and the place of the patches most like the one at `own`, itself first.
#[inline(always)]
fn find_matches(
    pilot: &Plane,
    own: (usize, usize),
    (columns, rows): (std::ops::Range<usize>, std::ops::Range<usize>),
    matches: &mut Vec<(f32, usize)>,
) {
    let own = own.1 * pilot.width + own.0;
    matches.clear();
    matches.push((-1.0, own));
    let mut worst = f32::INFINITY;
    // The nearest rows first: they hold most of the matches, so few later patches get past the worst.
    let middle = own / pilot.width;
    for top in (middle..rows.end).chain((rows.start..middle).rev()) {
        for left in columns.clone().step_by(LANES) {
            let (first, mut distances) = (top * pilot.width + left, [Lanes::ZERO; 2]);
            for row in 0..SIDE {
                let (patch, others) = (
                    &pilot.values[own + row * pilot.width..][..SIDE],
                    &pilot.values[first + row * pilot.width..][..SIDE + LANES],
                );
                for column in 0..SIDE {
                    let difference = Lanes::load(&others[column..]) - patch[column];
                    distances[column % 2] += difference * difference;
                }
            }
            let distances = (distances[0] + distances[1]).0;
            if distances.iter().fold(false, |any, &distance| any | (distance < worst)) {
                for (place, distance) in
                    (first..).zip(distances).take(columns.end - left).filter(|&(place, _)| place != own)
                {
                    if distance < worst {
                        matches.truncate(GROUP - 1);
                        matches
                            .insert(matches.partition_point(|other| other.0 <= distance), (distance, place));
                        worst = matches.get(GROUP - 1).map_or(worst, |last| last.0);
                    }
                }
            }
        }
    }
}

/// Adds a group's estimates, and their weights, to the totals. The noise has unit variance.
#[inline(always)]
fn filter_group(
    basis: &Basis,
    planes: [&Plane; 2],
    matches: &[(f32, usize)],
    [sums, weights]: &mut [Plane; 2],
) {
    let mut spectra = [[[Lanes::ZERO; SIDE]; GROUP]; 2];
    for (group, plane) in spectra.iter_mut().zip(planes) {
        for (patch, &(_, place)) in group.iter_mut().zip(matches) {
            (0..SIDE).for_each(|row| patch[row] = Lanes::load(&plane.values[place + row * plane.width..]));
            *patch = product(&product(&basis.rows, patch), &basis.columns);
        }
        mix(group);
    }
    let [group, pilot] = &mut spectra;
    let (mean, mut passed_noise) = (group[0][0].0[0], Lanes::ZERO);
    for (noisy, &pilot) in group.as_flattened_mut().iter_mut().zip(pilot.as_flattened()) {
        let gain = pilot * pilot / (pilot * pilot + 1.0);
        *noisy = *noisy * gain;
        passed_noise += gain * gain;
    }
    group[0][0].0[0] = mean;
    mix(group);
    let trust = 1.0 / (passed_noise.sum() + 0.5);
    for (spectrum, &(_, place)) in group.iter().zip(matches) {
        let patch = product(&product(&basis.columns, spectrum), &basis.rows);
        for (row, values) in patch.into_iter().enumerate() {
            let (at, weight) = (place + row * sums.width, basis.window[row] * trust);
            (Lanes::load(&sums.values[at..]) + values * weight).store(&mut sums.values[at..]);
            (Lanes::load(&weights.values[at..]) + weight).store(&mut weights.values[at..]);
        }
    }
}
