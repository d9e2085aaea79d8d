//! The simple denoisers that the paper measures itself against.

use ratefront_common::object::{ImageShape, Object, Symbol};

use crate::Result;

/// Daubechies's orthogonal wavelet with four taps.
const LOW_PASS: [f64; 4] =
    [0.482_962_913_144_534, 0.836_516_303_737_808, 0.224_143_868_042_013, -0.129_409_522_551_26];
const LEVELS: u32 = 3;
/// The median size of Gaussian noise, in standard deviations.
const MEDIAN_DEVIATION: f64 = 0.6745;

/// One channel. Past its edges it repeats them.
#[derive(Clone)]
struct Plane {
    width: usize,
    height: usize,
    values: Vec<f64>,
}

impl Plane {
    fn new(width: usize, height: usize, value: impl Fn(isize, isize) -> f64) -> Plane {
        Plane {
            width,
            height,
            values: (0..width * height)
                .map(|at| value((at % width) as isize, (at / width) as isize))
                .collect(),
        }
    }

    fn at(&self, column: isize, row: isize) -> f64 {
        self.values[row.clamp(0, self.height as isize - 1) as usize * self.width
            + column.clamp(0, self.width as isize - 1) as usize]
    }

    /// Filters each row, and exchanges rows and columns.
    fn convolved(&self, taps: &[f64]) -> Plane {
        let reach = taps.len() as isize / 2;
        Plane::new(self.height, self.width, |row, column| {
            (-reach..).zip(taps).map(|(step, tap)| tap * self.at(column + step, row)).sum()
        })
    }

    /// Each row's low and high band, as if it went round, with rows and columns exchanged.
    fn split(&self) -> [Plane; 2] {
        [0, 1].map(|band| {
            let sum = |row: isize, place: isize| {
                (0..4)
                    .map(|step| {
                        tap(band, step) * self.at((2 * place + step as isize) % self.width as isize, row)
                    })
                    .sum()
            };
            Plane::new(self.height, self.width / 2, sum)
        })
    }

    fn merged(bands: [Plane; 2]) -> Plane {
        let half = bands[0].height as isize;
        Plane::new(2 * bands[0].height, bands[0].width, |column, row| {
            let term = |band: usize, step: isize| {
                tap(band, step as usize) * bands[band].at(row, ((column - step) / 2).rem_euclid(half))
            };
            (0..2).map(|band| term(band, column % 2) + term(band, column % 2 + 2)).sum()
        })
    }

    /// `noise` is the variance, which the finest level estimates.
    fn shrunk(&self, levels: u32, noise: Option<f64>) -> Plane {
        if levels == 0 {
            return self.clone();
        }
        let [[low, first], [second, diagonal]] = self.split().map(|half| half.split());
        let noise = noise.unwrap_or_else(|| {
            let mut sizes: Vec<f64> = diagonal.values.iter().map(|value| value.abs()).collect();
            let middle = sizes.len() / 2;
            (*sizes.select_nth_unstable_by(middle, f64::total_cmp).1 / MEDIAN_DEVIATION).powi(2)
        });
        let [first, second, diagonal] = [first, second, diagonal].map(|mut band| {
            let signal =
                band.values.iter().map(|value| value * value).sum::<f64>() / band.values.len() as f64 - noise;
            let threshold = noise / signal.max(1e-12).sqrt();
            band.values
                .iter_mut()
                .for_each(|value| *value = value.signum() * (value.abs() - threshold).max(0.0));
            band
        });
        Plane::merged([[low.shrunk(levels - 1, Some(noise)), first], [second, diagonal]].map(Plane::merged))
    }
}

fn tap(band: usize, step: usize) -> f64 {
    if band == 0 {
        LOW_PASS[step]
    } else {
        LOW_PASS[3 - step] * if step.is_multiple_of(2) { 1.0 } else { -1.0 }
    }
}

fn by_channel(x: &Object, image: ImageShape, filter: impl Fn(Plane) -> Plane) -> Result<Object> {
    let (width, channels) = (image.width as usize, image.channels());
    let channel = |channel: usize| Plane {
        width,
        height: image.height as usize,
        values: x.symbols().iter().skip(channel).step_by(channels).map(|&sample| sample.into()).collect(),
    };
    let filtered: Vec<Plane> = (0..channels).map(channel).map(filter).collect();
    let sample = |at: usize| {
        filtered[at % channels].at((at / channels % width) as isize, (at / channels / width) as isize)
    };
    Ok(Object::new(
        x.shape(),
        (0..x.symbols().len()).map(|at| (sample(at).round() as Symbol).min(image.depth.peak())).collect(),
    )?)
}

/// Inverts each pixel of a bilevel image that differs from five or more of its eight neighbours.
pub(super) fn neighbour_vote(x: &Object, image: ImageShape) -> Result<Object> {
    by_channel(x, image, |plane| {
        let unlike = |column, row| {
            (0..9)
                .filter(|near| plane.at(column + near % 3 - 1, row + near / 3 - 1) != plane.at(column, row))
                .count()
        };
        Plane::new(plane.width, plane.height, |column, row| {
            (plane.at(column, row) - f64::from(unlike(column, row) >= 5)).abs()
        })
    })
}

pub(super) fn gaussian_blur(x: &Object, image: ImageShape, sigma: f64) -> Result<Object> {
    let reach = (4.0 * sigma).ceil() as i32;
    let bell: Vec<f64> =
        (-reach..=reach).map(|step| (-0.5 * (f64::from(step) / sigma).powi(2)).exp()).collect();
    let taps: Vec<f64> = bell.iter().map(|height| height / bell.iter().sum::<f64>()).collect();
    by_channel(x, image, |plane| plane.convolved(&taps).convolved(&taps))
}

/// Chang, Yu and Vetterli's soft threshold for each band.
pub(super) fn bayes_shrink(x: &Object, image: ImageShape) -> Result<Object> {
    let whole = |length: usize| length.next_multiple_of(1 << LEVELS);
    by_channel(x, image, |plane| {
        Plane::new(whole(plane.width), whole(plane.height), |column, row| plane.at(column, row))
            .shrunk(LEVELS, None)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn without_noise_the_wavelet_gives_the_image_back() {
        let plane = Plane::new(16, 8, |column, row| (column * column * 7 + row * 13) as f64 % 50.0);
        assert!(
            plane
                .shrunk(LEVELS, Some(0.0))
                .values
                .iter()
                .zip(&plane.values)
                .all(|(back, value)| (back - value).abs() < 1e-9)
        );
    }
}
