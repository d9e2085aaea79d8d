//! The noise's power spectrum, with the covariance between channels at each frequency.

use std::array::from_fn;
use std::f32::consts::PI;

use ratefront_numerics::dct8::SIDE;
use ratefront_numerics::raster::{Colour, MOST_CHANNELS};

/// A covariance between channels.
pub(crate) type Covariance = [Colour; MOST_CHANNELS];

/// Steps from zero to Nyquist's frequency. Every second one is a frequency of the cosine transform.
const STEPS: usize = 2 * SIDE;

/// White noise of unit variance has the identity everywhere.
#[derive(Clone, Debug)]
pub(crate) struct Spectrum {
    /// By frequency down, and then across.
    grid: Vec<[Covariance; STEPS + 1]>,
}

pub(crate) fn add_scaled(sum: &mut Covariance, other: &Covariance, weight: f32) {
    let pairs = sum.as_flattened_mut().iter_mut().zip(other.as_flattened());
    pairs.for_each(|(sum, other)| *sum += weight * other);
}

/// The variance along `axis`.
#[inline(always)]
pub(crate) fn along(covariance: &Covariance, axis: &Colour) -> f32 {
    let dot = |row: &Colour| row[0] * axis[0] + row[1] * axis[1] + row[2] * axis[2];
    dot(&[dot(&covariance[0]), dot(&covariance[1]), dot(&covariance[2])])
}

/// Bilinear interpolation in a square table, which is held level past its last entries.
fn between<const N: usize>(table: &[[Covariance; N]], down: f32, across: f32) -> Covariance {
    let neighbours = |place: f32| {
        let (below, share) = (place as usize, place.fract());
        [(below.min(N - 1), 1.0 - share), ((below + 1).min(N - 1), share)]
    };
    let mut sum = Covariance::default();
    for (row, row_weight) in neighbours(down) {
        for (column, weight) in neighbours(across) {
            add_scaled(&mut sum, &table[row][column], row_weight * weight);
        }
    }
    sum
}

impl Spectrum {
    /// `at` takes the frequencies down and across, as shares of Nyquist's.
    fn tabulate(at: impl Fn(f32, f32) -> Covariance) -> Spectrum {
        let share = |step: usize| step as f32 / STEPS as f32;
        Spectrum { grid: (0..=STEPS).map(|down| from_fn(|across| at(share(down), share(across)))).collect() }
    }

    pub fn white() -> Spectrum {
        Spectrum::flat(from_fn(|row| from_fn(|column| f32::from(row == column))))
    }

    pub fn flat(covariance: Covariance) -> Spectrum {
        Spectrum::tabulate(|_, _| covariance)
    }

    /// Multiplies the noise's standard deviation by `factor`.
    pub fn scale(&mut self, factor: f32) {
        let entries = self.grid.as_flattened_mut().as_flattened_mut().as_flattened_mut();
        entries.iter_mut().for_each(|entry| *entry *= factor * factor);
    }

    pub fn of_coefficients(table: &[[Covariance; SIDE]; SIDE]) -> Spectrum {
        Spectrum::tabulate(|down, across| between(table, down * SIDE as f32, across * SIDE as f32))
    }

    /// Of one coefficient of the cosine transform.
    #[inline(always)]
    pub fn coefficient(&self, down: usize, across: usize) -> &Covariance {
        &self.grid[down * STEPS / SIDE][across * STEPS / SIDE]
    }

    /// Between two pixels that lie so far apart, by the Wiener–Khinchin theorem.
    pub fn autocovariance(&self, down: usize, across: usize) -> Covariance {
        let weights = |lag: usize| -> [f32; STEPS + 1] {
            from_fn(|step| {
                let width = if step % STEPS == 0 { 0.5 } else { 1.0 } / STEPS as f32;
                width * libm::cosf(PI * (step * lag) as f32 / STEPS as f32)
            })
        };
        let (mut sum, across) = (Covariance::default(), weights(across));
        for (row, row_weight) in self.grid.iter().zip(weights(down)) {
            row.iter().zip(across).for_each(|(own, weight)| add_scaled(&mut sum, own, row_weight * weight));
        }
        sum
    }

    /// The variance of one channel, after a separable filter of this `gain`.
    pub fn variance_after(&self, channel: usize, gain: impl Fn(f32) -> f32) -> f32 {
        let weights: [f32; STEPS + 1] = from_fn(|step| {
            gain(step as f32 / STEPS as f32).powi(2) * if step % STEPS == 0 { 0.5 } else { 1.0 }
                / STEPS as f32
        });
        let of_row = |row: &[Covariance; STEPS + 1]| -> f32 {
            row.iter().zip(weights).map(|(own, weight)| weight * own[channel][channel]).sum()
        };
        self.grid.iter().zip(weights).map(|(row, weight)| weight * of_row(row)).sum()
    }

    /// After a separable filter of the gain `response`, and keeping every second row and column.
    pub fn halved(&self, response: impl Fn(f32) -> f32) -> Spectrum {
        let aliases = |frequency: f32| [frequency / 2.0, 1.0 - frequency / 2.0];
        Spectrum::tabulate(|down, across| {
            let mut sum = Covariance::default();
            for (down, across) in
                aliases(down).into_iter().flat_map(|down| aliases(across).map(|at| (down, at)))
            {
                let gain = response(down) * response(across);
                let own = between(&self.grid, down * STEPS as f32, across * STEPS as f32);
                add_scaled(&mut sum, &own, gain * gain / 4.0);
            }
            sum
        })
    }
}
