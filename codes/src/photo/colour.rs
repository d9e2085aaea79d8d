//! Turns an image into planes and back. Colour is rotated to the image's own principal axes; a rotation
//! keeps squared errors, so the distortion in the planes is that in red, green and blue.

use std::f64::consts::PI;

use crate::orientation::Orientation;
use ratefront_common::coder::Coder;
use ratefront_common::object::{ImageShape, Object, Shape, Symbol};
use ratefront_numerics::plane::{Plane, Size};

/// The steps of each angle in half a turn.
const ANGLE_STEPS: u32 = 32;
/// The steps of each plane's mean across the range of the samples.
const MEAN_STEPS: u32 = 16;
/// The pairs of axes that the three angles turn.
const TURNS: [(usize, usize); 3] = [(0, 1), (0, 2), (1, 2)];
/// The axes are fitted to at most this many pixels.
const SAMPLE_PIXELS: usize = 4096;

type Matrix = [[f64; 3]; 3];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Colours {
    angles: [u32; 3],
    /// Of each channel of the image.
    means: [u32; 3],
}

pub(crate) fn size_of(image: ImageShape) -> Size {
    (image.width as usize, image.height as usize)
}

fn turned(mut axes: Matrix, (first, second): (usize, usize), step: u32) -> Matrix {
    let (sine, cosine) = libm::sincos(PI * f64::from(step) / f64::from(ANGLE_STEPS));
    let (old_first, old_second) = (axes[first], axes[second]);
    axes[first] = [0, 1, 2].map(|channel| cosine * old_first[channel] + sine * old_second[channel]);
    axes[second] = [0, 1, 2].map(|channel| cosine * old_second[channel] - sine * old_first[channel]);
    axes
}

/// Brightness, red against blue, and green against both.
fn opponent_axes() -> Matrix {
    [[1.0, 1.0, 1.0], [1.0, 0.0, -1.0], [1.0, -2.0, 1.0]].map(|axis: [f64; 3]| {
        let length = axis.iter().map(|part| part * part).sum::<f64>().sqrt();
        axis.map(|part| part / length)
    })
}

impl Colours {
    pub fn of(x: &Object, image: ImageShape) -> Colours {
        let (channels, symbols) = (image.channels(), x.symbols());
        let mut colours = Colours::default();
        for channel in 0..channels {
            let sum: u64 =
                symbols.iter().skip(channel).step_by(channels).map(|&sample| u64::from(sample)).sum();
            colours.means[channel] = (sum * u64::from(MEAN_STEPS)
                / (image.pixels() as u64 * (u64::from(image.depth.peak()) + 1)))
                as u32;
        }
        if !image.colour {
            return colours;
        }
        // The bits go to detail, so the axes follow the differences between nearby pixels.
        let (pixels, _) = symbols.as_chunks::<3>();
        let pairs = pixels.iter().zip(pixels.iter().skip(2)).step_by((pixels.len() / SAMPLE_PIXELS) | 1);
        let mut scatter: Matrix = Default::default();
        for difference in pairs.map(|(left, right)| {
            [0, 1, 2].map(|channel| f64::from(left[channel]) - f64::from(right[channel]))
        }) {
            scatter.iter_mut().zip(difference).for_each(|(row, own)| {
                row.iter_mut().zip(difference).for_each(|(sum, other)| *sum += own * other)
            });
        }
        let variance = |axis: [f64; 3]| {
            (0..9).map(|at| axis[at / 3] * axis[at % 3] * scatter[at / 3][at % 3]).sum::<f64>()
        };
        let mut axes = opponent_axes();
        for (angle, turn) in colours.angles.iter_mut().zip(TURNS) {
            let spread = |step: &u32| variance(turned(axes, turn, *step)[turn.0]);
            *angle = (0..ANGLE_STEPS)
                .rev()
                .max_by(|left, right| spread(left).total_cmp(&spread(right)))
                .unwrap_or(0);
            axes = turned(axes, turn, *angle);
        }
        colours
    }

    pub fn code(&mut self, coder: &mut impl Coder, image: ImageShape) {
        self.means[..image.channels()].iter_mut().for_each(|mean| *mean = coder.uniform(MEAN_STEPS, *mean));
        self.angles
            .iter_mut()
            .filter(|_| image.colour)
            .for_each(|angle| *angle = coder.uniform(ANGLE_STEPS, *angle));
    }

    fn axes_and_means(&self, image: ImageShape) -> ([[f32; 3]; 3], [f32; 3]) {
        let axes = self
            .angles
            .into_iter()
            .zip(TURNS)
            .fold(opponent_axes(), |axes, (step, turn)| turned(axes, turn, step));
        let means =
            self.means.map(|step| (step as f32 + 0.5) / MEAN_STEPS as f32 * (image.depth.peak() + 1) as f32);
        (axes.map(|axis| axis.map(|part| part as f32)), means)
    }

    pub fn planes(&self, x: &Object, image: ImageShape, orientation: Orientation) -> Vec<Plane> {
        let ((axes, means), (width, height)) = (self.axes_and_means(image), orientation.size(size_of(image)));
        let plane = |axis: &[f32; 3]| {
            let along = |pixel: &[Symbol; 3]| {
                (0..3).map(|channel| axis[channel] * (pixel[channel] as f32 - means[channel])).sum()
            };
            let upright: Vec<f32> = match image.colour {
                true => x.symbols().as_chunks().0.iter().map(along).collect(),
                false => x.symbols().iter().map(|&sample| sample as f32 - means[0]).collect(),
            };
            Plane {
                width,
                height,
                values: if orientation == Orientation::default() {
                    upright
                } else {
                    orientation.turn(&upright, size_of(image))
                },
            }
        };
        axes[..image.channels()].iter().map(plane).collect()
    }

    pub fn object(&self, planes: &[Plane], image: ImageShape, orientation: Orientation) -> Object {
        let ((axes, means), peak) = (self.axes_and_means(image), image.depth.peak());
        let sample = |value: f32, channel: usize| ((value + means[channel] + 0.5) as Symbol).min(peak);
        let mut symbols = vec![0; image.pixels() * image.channels()];
        let places = orientation.places(size_of(image)).enumerate();
        match planes {
            [first, second, third] => places.for_each(|(at, place)| {
                for channel in 0..3 {
                    let value = axes[0][channel] * first.values[at]
                        + axes[1][channel] * second.values[at]
                        + axes[2][channel] * third.values[at];
                    symbols[3 * place + channel] = sample(value, channel);
                }
            }),
            _ => places.for_each(|(at, place)| symbols[place] = sample(planes[0].values[at], 0)),
        }
        Object::trusted(Shape::Image(image), symbols)
    }
}
