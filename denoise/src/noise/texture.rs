//! Telling fine texture from a camera's noise. Wood, waves and fur run in a direction, and cloth and print repeat at a
//! slant. Noise does neither, and it follows its model's level from colour to colour.

use std::array::from_fn;
use std::f32::consts::PI;
use std::ops::RangeInclusive;
use std::sync::LazyLock;

use super::survey::{MIDDLE_BAND, Sample, Survey};
use super::{NoiseModel, coloured};
use ratefront_numerics::dct8::{self, opponent_axes};
use ratefront_numerics::fourier::{Complex, Fourier};
use ratefront_numerics::raster::{Raster, mirrored};
use ratefront_numerics::statistics::median;

/// Of the window around a flat block. The block alone cannot resolve a period.
const SIDE: usize = 16;
/// In cycles a window. Shading lies below these frequencies, and a camera leaves little above them.
const RADII: RangeInclusive<f32> = 2.0..=6.1;
/// About the most blocks that are looked at.
const MOST_BLOCKS: usize = 4000;
/// A class of colours bears the model out if its blocks have at most this many times the usual power, and at most
/// this [direction](Slopes::direction). Noise has 0.2, and up to 0.3 once a JPEG has thinned it out.
const MOST_POWER: f32 = 1.5;
const MOST_DIRECTION: f32 = 0.32;
/// The share of the classes that must. The others may be all edges.
const LEAST_BORNE_OUT_SHARE: f32 = 0.5;
/// The most [slant](Slopes::slant) of noise, beyond what chance gives: this much in a single window.
const MOST_SLANT: f32 = 0.08;
const CHANCE_SLANT: f32 = 0.6;

/// The power spectrum of the brightness's gradient, by frequency down and across.
#[derive(Default)]
struct Slopes([[f32; SIDE]; SIDE]);

static HANN: LazyLock<[f32; SIDE]> =
    LazyLock::new(|| from_fn(|at| libm::sinf(PI * (at as f32 + 0.5) / SIDE as f32).powi(2)));

/// The places of a spectrum that lie within the radii, each with its signed frequencies.
static RING: LazyLock<Vec<([usize; 2], [f32; 2])>> = LazyLock::new(|| {
    let signed = |at: usize| ((at + SIDE / 2) % SIDE) as f32 - (SIDE / 2) as f32;
    (0..SIDE * SIDE)
        .map(|at| [at / SIDE, at % SIDE])
        .map(move |place| (place, place.map(signed)))
        .filter(|(_, [down, across])| RADII.contains(&(down * down + across * across).sqrt()))
        .collect()
});

impl Slopes {
    /// Its powers sum to 1, so that an edge counts no more than a calm block.
    fn around(sample: &Sample, picture: &Raster, inert: &[bool], fourier: &Fourier) -> Slopes {
        let place = |start: usize, step: usize, length: usize| {
            mirrored((start + step) as isize - (SIDE - dct8::SIDE) as isize / 2, length)
        };
        let mean: f32 = sample.mean.iter().sum();
        let mut rows: [[Complex; SIDE]; SIDE] = from_fn(|down| {
            from_fn(|across| {
                let (column, row) =
                    (place(sample.left, across, picture.width), place(sample.top, down, picture.height));
                let own = picture.pixel(column, row).iter().sum::<f32>() - mean;
                let is_inert = inert[row * picture.width + column];
                Complex::new(if is_inert { 0.0 } else { own * HANN[down] * HANN[across] }, 0.0)
            })
        });
        rows.iter_mut().for_each(|row| fourier.transform(row));
        let mut columns: [[Complex; SIDE]; SIDE] = from_fn(|across| rows.each_ref().map(|row| row[across]));
        columns.iter_mut().for_each(|column| fourier.transform(column));

        let (mut slopes, mut sum) = (Slopes::default(), f32::MIN_POSITIVE);
        for &([row, column], [down, across]) in RING.iter() {
            let Complex { real, imaginary } = columns[column][row];
            slopes.0[row][column] = (real * real + imaginary * imaginary) * (down * down + across * across);
            sum += slopes.0[row][column];
        }
        slopes.0.as_flattened_mut().iter_mut().for_each(|power| *power /= sum);
        slopes
    }

    /// The coherence of the structure tensor (Bigün and Granlund, 1987): 1 for parallel stripes.
    fn direction(&self) -> f32 {
        let (mut along_axes, mut along_diagonals) = (0.0, 0.0);
        for &([row, column], [down, across]) in RING.iter() {
            let weight = self.0[row][column] / (down * down + across * across);
            along_axes += weight * (across * across - down * down);
            along_diagonals += weight * 2.0 * down * across;
        }
        libm::hypotf(along_axes, along_diagonals)
    }

    /// The power that its mirror image does not share. A sensor may treat rows and columns apart, but not the two
    /// diagonals.
    fn slant(&self) -> f32 {
        let unshared = |&([row, column], _): &([usize; 2], _)| {
            (self.0[row][column] - self.0[row][(SIDE - column) % SIDE]).max(0.0)
        };
        RING.iter().map(unshared).sum()
    }
}

/// What the flat blocks show of a model of coloured noise.
pub(super) struct Signs {
    /// Whether enough classes of colours hold that noise and little else.
    pub is_borne_out: bool,
    pub is_slanted: bool,
}

struct Witness {
    class: usize,
    /// In units of the model's level.
    power: f32,
    direction: f32,
}

impl Signs {
    pub fn of(picture: &Raster, inert: &[bool], survey: &Survey, model: &NoiseModel) -> Signs {
        let (fourier, brightness) = (Fourier::new(SIDE), &opponent_axes(survey.channels)[0]);
        let (mut witnesses, mut all) = (Vec::new(), Slopes::default());
        let step = survey.flat.len().div_ceil(MOST_BLOCKS);
        for (sample, in_levels) in survey.flat.iter().zip(coloured::normalised(survey, model)).step_by(step) {
            let slopes = Slopes::around(sample, picture, inert, &fourier);
            let power = in_levels.power_along(brightness, MIDDLE_BAND);
            witnesses.push(Witness { class: sample.class, power, direction: slopes.direction() });
            all.0
                .as_flattened_mut()
                .iter_mut()
                .zip(slopes.0.as_flattened())
                .for_each(|(sum, own)| *sum += own);
        }
        let usual = median(witnesses.iter().map(|own| own.power));
        let classes = witnesses.chunk_by(|one, other| one.class == other.class);
        let bears_out = |class: &&[Witness]| {
            median(class.iter().map(|own| own.power)) <= MOST_POWER * usual
                && median(class.iter().map(|own| own.direction)) <= MOST_DIRECTION
        };
        let chance = CHANCE_SLANT * (survey.overlap / survey.flat.len() as f32).sqrt();
        Signs {
            is_borne_out: classes.clone().filter(bears_out).count() as f32
                >= LEAST_BORNE_OUT_SHARE * classes.count() as f32,
            is_slanted: all.slant() / witnesses.len() as f32 > MOST_SLANT + chance,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::noise::{Tones, white};
    use ratefront_common::testing::gaussian;

    const WIDTH: usize = 128;

    /// Grey noise, each sample of which is shared with the pixels at these offsets, by these weights.
    fn surveyed(taps: &[(usize, usize, f32)]) -> (Raster, Survey) {
        let mut random = ratefront_common::random::seeded(&[1]);
        let white: Vec<f32> = (0..(WIDTH + 8) * WIDTH).map(|_| gaussian(&mut random) as f32).collect();
        let shared = |at: usize| {
            taps.iter().map(|(down, across, weight)| weight * white[at + down * WIDTH + across]).sum::<f32>()
        };
        let values = (0..WIDTH * WIDTH).map(|at| 128.0 + 3.0 * shared(at)).collect();
        let picture = Raster { width: WIDTH, height: WIDTH, channels: 1, values };
        let survey = Survey::of(&picture, &[false; WIDTH * WIDTH]).unwrap();
        (picture, survey)
    }

    fn signs(taps: &[(usize, usize, f32)]) -> (bool, bool) {
        let ((picture, survey), inert) = (surveyed(taps), [false; WIDTH * WIDTH]);
        let model = coloured::fit(&survey, Tones::of(&picture, &inert));
        let Signs { is_borne_out, is_slanted } = Signs::of(&picture, &inert, &survey, &model);
        (is_borne_out, is_slanted)
    }

    #[test]
    fn round_grain_is_borne_out_and_grain_that_runs_one_way_is_not() {
        assert_eq!(signs(&[(0, 0, 1.0), (0, 1, 1.0), (1, 0, 1.0), (1, 1, 1.0)]), (true, false));
        assert_eq!(signs(&[(0, 0, 1.0), (0, 1, 1.0), (0, 2, 1.0), (0, 3, 1.0)]), (false, false));
    }

    #[test]
    fn a_weave_has_no_one_direction_but_is_slanted() {
        assert_eq!(signs(&[(0, 1, 1.0), (1, 4, 1.0), (3, 0, 1.0), (4, 3, 1.0)]), (true, true));
    }

    #[test]
    fn fine_stripes_have_an_axis_and_white_noise_has_none() {
        assert!(white::has_axis(&surveyed(&[(0, 0, 1.0), (0, 1, -0.6), (1, 0, 0.6)]).1));
        assert!(!white::has_axis(&surveyed(&[(0, 0, 1.0)]).1));
    }
}
