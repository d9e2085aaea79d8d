//! Predicts the samples of one channel, given the channels before it. Every constant here is part of the format.
//!
//! Three regressions predict a sample: from few inputs fitted close by, to many fitted over a wide area. A fourth corrects
//! their mean, and a fifth predicts the size of the error that is left.

use super::chances::{CONTEXTS, Forecast, Mixer, Quantiser};
use super::planes::{Offset, Planes};
use super::regression::{Inputs, Regression, Window};
use ratefront_common::coder::Coder;
use ratefront_numerics::vector::{LANES, Lanes, larger, smaller};

const INPUT_ROWS: usize = 5;

/// The nearest first: the earlier samples of a sample's own channel,
#[rustfmt::skip]
const BEFORE: [Offset; INPUT_ROWS * LANES] = [
    (-1, 0), (0, -1), (-1, -1), (1, -1), (-2, 0), (0, -2), (-2, -1), (2, -1), (-1, -2), (1, -2), (-2, -2), (2, -2),
    (-3, 0), (0, -3), (-3, -1), (3, -1), (-1, -3), (1, -3), (-3, -2), (3, -2), (-2, -3), (2, -3), (-4, 0), (0, -4),
    (-4, -1), (4, -1), (-1, -4), (1, -4), (-3, -3), (3, -3), (-4, -2), (4, -2), (-2, -4), (2, -4), (-5, 0), (0, -5),
    (-5, -1), (5, -1), (-1, -5), (1, -5),
];
/// and all around it in an earlier channel.
#[rustfmt::skip]
const AROUND: [Offset; INPUT_ROWS * LANES / 2] = [
    (0, 0), (-1, 0), (0, -1), (-1, -1), (1, -1), (1, 0), (0, 1), (-2, 0), (0, -2), (-1, 1), (1, 1), (-2, -1), (2, -1),
    (-1, -2), (1, -2), (-2, -2), (2, -2), (2, 0), (0, 2), (-3, 0),
];

const NEAR: Window = Window { column: 1, fade_across: 0.75, fade_down: 0.75, ridge: 1.0, gradient_steps: 2 };
const MIDDLE: Window =
    Window { column: 3, fade_across: 0.65, fade_down: 0.87, ridge: 2.0, gradient_steps: 3 };
const WIDE: Window = Window { column: 16, fade_across: 0.6, fade_down: 0.97, ridge: 4.0, gradient_steps: 6 };
const BLEND: Window =
    Window { column: 32, fade_across: 0.8, fade_down: 0.98, ridge: 20.0, gradient_steps: 3 };
const SCALE: Window =
    Window { column: 64, fade_across: 0.9, fade_down: 0.99, ridge: 20.0, gradient_steps: 4 };

pub(super) struct Predictor {
    near: Regression<1>,
    middle: Regression<2>,
    wide: Regression<INPUT_ROWS>,
    blend: Regression<1>,
    scale: Regression<2>,
    mixer: Mixer,
    /// How many channels back each input lies, and its offset in the planes.
    inputs: [(usize, isize); INPUT_ROWS * LANES],
    earlier_channels: usize,
    quantiser: Quantiser,
}

fn hash(salt: u32, values: [f32; 2]) -> u32 {
    let mix = |sum: u32, &value: &f32| (sum ^ value as i32 as u32).wrapping_mul(0x9E37_79B1).rotate_left(15);
    values.iter().fold(salt, mix).wrapping_mul(0x85EB_CA6B) >> 8
}

/// Many pictures use few of the possible colours, so the pixel's `first` and `second` samples say which values can follow.
#[inline(always)]
fn contexts([first, second]: [f32; 2], [west, north, north_west]: [f32; 3]) -> [u32; CONTEXTS] {
    [
        hash(1, [first, second]),
        hash(2, [first, 0.0]),
        0,
        (hash(3, [west, north]) + hash(4, [north_west, first])) >> 1,
        hash(5, [second, 0.0]),
        hash(6, [first - second, 0.0]) + (1 << 16) - first as u32,
    ]
}

impl Predictor {
    pub fn new(planes: &Planes, earlier_channels: usize, quantiser: Quantiser) -> Predictor {
        let ((width, height), turns) = (planes.size, earlier_channels + 1);
        // The channels take turns, so that the first eight and the first sixteen each have the nearest of all.
        let inputs = std::array::from_fn(|at| {
            let back = (at + 1) % turns;
            let (across, down) = if back == 0 { BEFORE[at / turns] } else { AROUND[at / turns] };
            (back, across + down * planes.stride() as isize - (back * planes.area()) as isize)
        });
        Predictor {
            near: Regression::new(width, NEAR),
            middle: Regression::new(width, MIDDLE),
            wide: Regression::new(width, WIDE),
            blend: Regression::new(width, BLEND),
            scale: Regression::new(width, SCALE),
            mixer: Mixer::new(width * height),
            inputs,
            earlier_channels,
            quantiser,
        }
    }

    #[inline(always)]
    pub fn start_row(&mut self) {
        self.near.start_row();
        self.middle.start_row();
        self.wide.start_row();
        self.blend.start_row();
        self.scale.start_row();
    }

    /// Codes the sample at `at`, which an encoder gives as `target`, and adds it to the planes.
    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl Coder, planes: &mut Planes, at: usize, target: u32) {
        let (samples, stride, peak) = (&planes.samples, planes.stride(), self.quantiser.peak as f32);
        let in_range = |value: f32| smaller(larger(value, 0.0), peak);
        let places = [0, 1, 2].map(|back: usize| at - back.min(self.earlier_channels) * planes.area());
        let centres = places.map(|at| 0.5 * (samples[at - 1] + samples[at - stride]));
        let mut inputs = [Lanes::ZERO; INPUT_ROWS];
        for (index, &(back, offset)) in self.inputs.iter().enumerate() {
            inputs[index / LANES].0[index % LANES] = samples[at.wrapping_add_signed(offset)] - centres[back];
        }
        let (few, more) = ([inputs[0]], [inputs[0], inputs[1]]);
        let guesses = [self.near.predict(&few), self.middle.predict(&more), self.wide.predict(&inputs)];
        let [near, middle, wide] = guesses.map(|guess| in_range(centres[0] + guess));

        // Each guess counts by the inverse fourth power of its errors nearby.
        let rings = [
            planes.mean_errors(at, &BEFORE[..2]),
            planes.mean_errors(at, &BEFORE[2..6]),
            planes.mean_errors(at, &BEFORE[6..12]),
            planes.mean_errors(at, &BEFORE[12..24]),
        ];
        let errors = rings[0] * 0.25 + rings[1] * 0.3 + rings[2] * 0.25 + rings[3] * 0.2 + 0.1;
        let (local, rings) = (errors.0[0], rings.map(|ring| ring.0[0]));
        let trust = (Lanes::splat(local) / errors).map(|it| (it * it) * (it * it)).0;
        let mean = (trust[1] * near + trust[2] * middle + trust[3] * wide) / (trust[1] + trust[2] + trust[3]);

        // Each earlier channel's error at this pixel, and the size of its errors in two rings around it.
        let mut lent = [[0.0; 3]; 2];
        for (lent, &at) in lent.iter_mut().zip(&places[1..=self.earlier_channels]) {
            let [inner, outer] =
                [planes.mean_errors(at, &AROUND[1..7]), planes.mean_errors(at, &BEFORE[2..6])];
            *lent = [planes.errors[at].0[0], inner.0[0], outer.0[0]];
        }
        let missed = [0, 1, 2, 3].map(|nth| planes.error(at, BEFORE[nth]).0[0]);
        #[rustfmt::skip]
        let leads = [Lanes([
            near - mean, middle - mean, wide - mean, missed[0], missed[1], missed[3] + missed[2], lent[0][0], lent[1][0],
        ])];
        let prediction = in_range(mean + self.blend.predict(&leads));

        let (west, north) = (samples[at - 1], samples[at - stride]);
        let distance = 0.25 * ((prediction - west).abs() + (prediction - north).abs());
        let roughness = 0.03 * (inputs[0].map(f32::abs) + inputs[1].map(f32::abs)).sum();
        let sizes: Inputs<2> = [
            Lanes([missed[0], missed[1], rings[1], rings[2], rings[3], near - wide, middle - wide, 0.5])
                .map(f32::abs),
            Lanes([
                lent[0][0], lent[0][1], lent[0][2], lent[1][0], lent[1][1], lent[1][2], distance, roughness,
            ])
            .map(f32::abs),
        ];
        let least = larger(0.3 * local, 0.08 * self.quantiser.step as f32);
        let scale = smaller(larger(local + self.scale.predict(&sizes), least), peak);

        let known = [1, 2].map(|back| {
            if back <= self.earlier_channels { samples[places[back]] } else { [west, north][back - 1] }
        });
        let [_, of_near, of_middle, of_wide, ..] = errors.0;
        let nearest = 0.5 * (rings[0] + scale);
        let forecast = Forecast {
            means: Lanes([prediction, prediction, prediction, near, middle, wide, prediction, prediction]),
            scales: Lanes([
                scale,
                0.55 * scale,
                1.8 * scale,
                of_near,
                of_middle,
                of_wide,
                nearest,
                5.0 * scale,
            ]),
            contexts: contexts(known, [west, north, samples[at - stride - 1]]),
            neighbours: [west, north],
        };
        let sample = self.mixer.code(coder, &forecast, self.quantiser, target);

        // A sample teaches less where errors are large, and an outlier less still.
        let (miss, weight) = ((sample - prediction).abs(), 1.0 / (scale + 0.5));
        let (precision, norm) = (1.0 / (scale + 0.3 * miss + 0.2), 1.0 / (0.5 * (scale + local) + 0.2));
        self.near.learn(&few, sample - centres[0], weight);
        self.middle.learn(&more, sample - centres[0], weight);
        self.wide.learn(&inputs, sample - centres[0], precision * precision);
        self.blend.learn(&leads, sample - mean, precision * precision);
        self.scale.learn(&sizes, smaller(miss, 6.0 * scale + 1.0) - local, norm * norm);
        planes.samples[at] = sample;
        planes.errors[at] =
            Lanes::splat(sample) - Lanes([prediction, near, middle, wide, sample, sample, sample, sample]);
    }
}
