//! The noise level function: how the variance of each channel's noise follows the clean picture.

use ratefront_numerics::raster::{Colour, MOST_CHANNELS};
use ratefront_numerics::vector::{LANES, Lanes};

#[derive(Clone, Copy, Debug)]
pub(super) struct Knot {
    pub brightness: f32,
    pub variance: f32,
}

/// Piecewise linear, and level past its ends. It has at least one knot, and they go by rising brightness.
#[derive(Clone, Debug)]
pub(super) struct Curve(pub Vec<Knot>);

/// The noise where the picture has one colour.
#[derive(Clone, Copy, Debug)]
pub(super) struct Swatch {
    pub colour: Colour,
    pub variances: Colour,
}

/// Eight swatches. Those that only fill it up have no weight.
#[derive(Clone, Debug, Default)]
pub(super) struct Swatches {
    colours: [Lanes; MOST_CHANNELS],
    variances: [Lanes; MOST_CHANNELS],
    weights: Lanes,
}

#[derive(Clone, Debug)]
pub(super) enum Levels {
    /// Each channel follows its own value, as a detector's does.
    ByChannel(Vec<Curve>),
    /// A camera mixes its channels, so each follows the whole colour. Between the swatches, this is Shepard's
    /// interpolation. Colours nearer than `blur` count as equally near.
    ByColour { swatches: Vec<Swatches>, blur: f32 },
}

impl Curve {
    #[inline(always)]
    fn variance(&self, brightness: f32) -> f32 {
        let next = self.0.iter().filter(|knot| knot.brightness <= brightness).count();
        match (next.checked_sub(1).map(|last| self.0[last]), self.0.get(next)) {
            (Some(below), Some(above)) => {
                let share = (brightness - below.brightness) / (above.brightness - below.brightness);
                below.variance + share * (above.variance - below.variance)
            }
            (Some(last), None) => last.variance,
            (None, _) => self.0[0].variance,
        }
    }
}

impl Levels {
    pub fn even(variance: f32, channels: usize) -> Levels {
        Levels::ByChannel(vec![Curve(vec![Knot { brightness: 0.0, variance }]); channels])
    }

    pub fn by_colour(swatches: &[Swatch], blur: f32) -> Levels {
        let packed = |swatches: &[Swatch]| {
            let mut packed = Swatches::default();
            for (lane, swatch) in swatches.iter().enumerate() {
                packed.weights.0[lane] = 1.0;
                for channel in 0..MOST_CHANNELS {
                    packed.colours[channel].0[lane] = swatch.colour[channel];
                    packed.variances[channel].0[lane] = swatch.variances[channel];
                }
            }
            packed
        };
        Levels::ByColour { swatches: swatches.chunks(LANES).map(packed).collect(), blur }
    }

    /// Channels that the pixel lacks get 1.
    #[inline(always)]
    pub fn variances(&self, pixel: &[f32]) -> Colour {
        let mut variances = [1.0; MOST_CHANNELS];
        match self {
            Levels::ByChannel(curves) => {
                for ((variance, curve), &value) in variances.iter_mut().zip(curves).zip(pixel) {
                    *variance = curve.variance(value);
                }
            }
            Levels::ByColour { swatches, blur } => {
                let (mut sums, mut total) = ([Lanes::ZERO; MOST_CHANNELS], Lanes::ZERO);
                for own in swatches {
                    let mut distances = Lanes::splat(1.0);
                    for (&colours, &value) in own.colours.iter().zip(pixel) {
                        let difference = (colours - value) * (1.0 / blur);
                        distances += difference * difference;
                    }
                    let weights = own.weights / (distances * distances);
                    total += weights;
                    for (sum, &variances) in sums.iter_mut().zip(&own.variances) {
                        *sum += variances * weights;
                    }
                }
                for (variance, sum) in variances.iter_mut().zip(sums).take(pixel.len()) {
                    *variance = sum.sum() / total.sum();
                }
            }
        }
        variances
    }
}
