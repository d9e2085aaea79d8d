//! A picture's pyramid of CDF 9/7 bands.

use ratefront_numerics::lifting::{LIFTS, lift};
use ratefront_numerics::plane::{Plane, Size};

/// Levels are added until the low band's longer side is at most this.
const SMALLEST_SIDE: usize = 4;
/// This many functions at each end of a band have norms of their own.
const EDGE: usize = 4;

/// How one level halves one axis.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Halving {
    pub length: usize,
    /// The first row that goes to the low band: 0 or 1.
    pub phase: usize,
}

impl Halving {
    pub fn lows(self) -> usize {
        (self.length + 1 - self.phase) / 2
    }

    pub fn highs(self) -> usize {
        self.length - self.lows()
    }

    /// The rows' low and high bands.
    pub fn split(self, mut plane: Plane) -> [Plane; 2] {
        LIFTS.iter().enumerate().for_each(|(step, &weight)| {
            lift(&mut plane.values, plane.width, (self.phase + step + 1) % 2, weight)
        });
        self.parted(&plane)
    }

    /// Each band's inner products with the rows: the transpose of [`Halving::merge`], not its inverse.
    fn correlate(self, mut plane: Plane) -> [Plane; 2] {
        // A mirrored edge counts its neighbour twice, so its own row weighs half.
        let weigh_ends = |plane: &mut Plane, weight: f32| {
            [0, plane.height - 1].map(|row| plane.row_mut(row).iter_mut().for_each(|value| *value *= weight))
        };
        weigh_ends(&mut plane, 2.0);
        LIFTS.iter().enumerate().for_each(|(step, &weight)| {
            lift(&mut plane.values, plane.width, (self.phase + step) % 2, -weight)
        });
        weigh_ends(&mut plane, 0.5);
        self.parted(&plane)
    }

    fn parted(self, plane: &Plane) -> [Plane; 2] {
        [self.phase, 1 - self.phase].map(|first| {
            let rows: Vec<&[f32]> = (first..plane.height).step_by(2).map(|row| plane.row(row)).collect();
            Plane { width: plane.width, height: rows.len(), values: rows.concat() }
        })
    }

    pub fn merge(self, low: &Plane, high: &Plane) -> Plane {
        let rows: Vec<&[f32]> =
            (0..self.length).map(|row| if row % 2 == self.phase { low } else { high }.row(row / 2)).collect();
        let mut plane = Plane { width: low.width, height: self.length, values: rows.concat() };
        LIFTS.iter().enumerate().rev().for_each(|(step, &weight)| {
            lift(&mut plane.values, plane.width, (self.phase + step + 1) % 2, -weight)
        });
        plane
    }
}

/// The norm of each function in the low or the high band of the last of `halvings`.
fn norms(halvings: &[Halving], is_high: bool) -> Vec<f32> {
    let (last, earlier) = halvings
        .split_last()
        .map_or((Halving { length: 1, phase: 0 }, halvings), |(last, earlier)| (*last, earlier));
    let count = if is_high { last.highs() } else { last.lows() };
    let probes = count.min(2 * EDGE + 1);
    let probe_of =
        |place: usize| if count - place <= EDGE { probes - (count - place) } else { place.min(EDGE) };
    let mut bands = [Plane::zeros((probes, last.lows())), Plane::zeros((probes, last.highs()))];
    for place in (0..count).filter(|&place| place <= EDGE || count - place <= EDGE) {
        bands[usize::from(is_high)].row_mut(place)[probe_of(place)] = 1.0;
    }
    let finest = earlier.iter().rev().fold(last.merge(&bands[0], &bands[1]), |low, halving| {
        halving.merge(&low, &Plane::zeros((probes, halving.highs())))
    });
    let mut energies = vec![0.0; probes];
    (0..finest.height).for_each(|row| {
        energies.iter_mut().zip(finest.row(row)).for_each(|(energy, value)| *energy += value * value)
    });
    (0..count).map(|place| energies[probe_of(place)].sqrt()).collect()
}

/// One level's three bands. The first holds horizontal edges. The second holds vertical ones and lies
/// transposed, so that one model serves both. The third holds the rest.
pub(super) type Details = [Plane; 3];

#[derive(Clone)]
pub(super) struct Level {
    pub down: Halving,
    pub across: Halving,
    /// What turns each coefficient into steps of equal weight in the squared error.
    pub scales: Details,
}

/// The transform of planes of one size.
pub(super) struct Pyramid {
    /// The finest first.
    pub levels: Vec<Level>,
    pub low_scales: Plane,
    step: f32,
}

impl Pyramid {
    pub fn level_count(size: Size) -> usize {
        (size.0.max(size.1).div_ceil(SMALLEST_SIDE).next_power_of_two().ilog2() as usize).max(1)
    }

    /// `phases` has two bits for each level.
    pub fn new(size: Size, phases: u32, step: f32) -> Pyramid {
        let halvings = |mut length: usize, axis: usize| -> Vec<Halving> {
            let halve = |level: usize| {
                let halving = Halving {
                    length,
                    phase: usize::from(length > 2 && phases >> (2 * level + axis) & 1 == 1),
                };
                length = halving.lows();
                halving
            };
            (0..Pyramid::level_count(size)).map(halve).collect()
        };
        let (down, across) = (halvings(size.1, 0), halvings(size.0, 1));
        let scales = |rows: &[f32], columns: &[f32]| {
            let mut scales = Plane::zeros((columns.len(), rows.len()));
            for (row, norm) in rows.iter().enumerate() {
                scales
                    .row_mut(row)
                    .iter_mut()
                    .zip(columns)
                    .for_each(|(scale, other)| *scale = norm / step * other);
            }
            scales
        };
        let level = |level: usize| {
            let [[low_down, high_down], [low_across, high_across]] =
                [&down, &across].map(|axis| [false, true].map(|is_high| norms(&axis[..=level], is_high)));
            Level {
                down: down[level],
                across: across[level],
                scales: [
                    scales(&high_down, &low_across),
                    scales(&high_across, &low_down),
                    scales(&high_down, &high_across),
                ],
            }
        };
        Pyramid {
            step,
            levels: (0..down.len()).map(level).collect(),
            low_scales: scales(&norms(&down, false), &norms(&across, false)),
        }
    }

    /// The low band and each level's details, in steps.
    pub fn analyse(&self, plane: &Plane) -> (Plane, Vec<Details>) {
        self.take_apart(plane, Halving::split, |value, scale| value * scale)
    }

    /// The sum of the plane's projections on every function. Were they orthogonal, that would be the plane.
    pub fn projected(&self, plane: &Plane) -> Plane {
        let (low, details) = self.take_apart(plane, Halving::correlate, |product, scale| {
            product / (scale * self.step * self.step)
        });
        self.levels
            .iter()
            .zip(&details)
            .rev()
            .fold(self.unscaled(low), |low, (level, details)| level.synthesise(&low, details))
    }

    fn take_apart(
        &self,
        plane: &Plane,
        halve: fn(Halving, Plane) -> [Plane; 2],
        scaled: impl Fn(f32, f32) -> f32,
    ) -> (Plane, Vec<Details>) {
        let mut low = plane.clone();
        let split = |level: &Level| {
            let [[lowest, vertical], [horizontal, diagonal]] = halve(level.down, std::mem::take(&mut low))
                .map(|half| halve(level.across, half.transposed()));
            low = lowest.transposed();
            let [first, second, third] = &level.scales;
            [
                horizontal.transposed().zip(first, &scaled),
                vertical.zip(second, &scaled),
                diagonal.transposed().zip(third, &scaled),
            ]
        };
        let details = self.levels.iter().map(split).collect();
        (low.zip(&self.low_scales, scaled), details)
    }

    /// The low band in the plane's own units.
    pub fn unscaled(&self, low: Plane) -> Plane {
        low.zip(&self.low_scales, |value, scale| value / scale)
    }
}

impl Level {
    /// The next finer low band.
    pub fn synthesise(&self, low: &Plane, details: &Details) -> Plane {
        let [horizontal, vertical, diagonal] =
            [0, 1, 2].map(|band| details[band].clone().zip(&self.scales[band], |value, scale| value / scale));
        let upper = self.across.merge(&low.transposed(), &vertical).transposed();
        self.down
            .merge(&upper, &self.across.merge(&horizontal.transposed(), &diagonal.transposed()).transposed())
    }
}
