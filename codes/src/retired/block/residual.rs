//! Version 1's online model of a block's coefficients.

use crate::block::leaf::{Likeness, STATES};
use crate::block::transform::{LARGEST, Place};
use ratefront_common::coder::Coder;
use ratefront_numerics::learn::{Flag, Forecast, Magnitudes, Prior, Surroundings};
use ratefront_numerics::trellis::State;
use ratefront_numerics::vector::{Lanes, kernel, log2};

/// What the sums over the guide keep at each coefficient. Part of the format.
const GUIDE_RETENTION: f32 = 0.95;
/// How far a coefficient's context reaches, in places.
const MARGIN: usize = 2;
const STRIDE: usize = LARGEST + 2 * MARGIN;

pub(super) struct ResidualModel {
    magnitudes: Magnitudes,
    is_positive: Flag<1>,
    is_last: Flag<1>,
}

/// The sizes of a block's coefficients so far.
pub(super) struct Sizes(Box<[f32; STRIDE * STRIDE]>);

/// A walk along a block's scan.
struct Walk<'a> {
    likeness: Likeness<'a>,
    sizes: &'a mut [f32; STRIDE * STRIDE],
    /// A fading mean of the sizes.
    recent: f32,
    steps: f32,
    nonzeros: f32,
    /// Fading sums of the values times the guide's, and of the guide's squares. Their ratio is the gain
    /// with which this plane has followed the guide.
    guide_products: f32,
    guide_squares: f32,
}

impl Sizes {
    pub fn new() -> Sizes {
        Sizes(Box::new([0.0; STRIDE * STRIDE]))
    }
}

impl<'a> Walk<'a> {
    #[inline(always)]
    fn new(likeness: Likeness<'a>, sizes: &'a mut Sizes) -> Walk<'a> {
        sizes.0[..(likeness.around.block.height + MARGIN) * STRIDE].fill(0.0);
        Walk {
            likeness,
            sizes: &mut sizes.0,
            recent: 0.5 + 2.0 * likeness.around.energy,
            steps: 0.0,
            nonzeros: 0.0,
            guide_products: 0.0,
            guide_squares: 0.0,
        }
    }

    #[inline(always)]
    fn index(&self, place: Place) -> usize {
        self.likeness.around.block.index(place)
    }

    #[inline(always)]
    fn cell(place: Place) -> usize {
        (usize::from(place.down) % LARGEST + MARGIN) * STRIDE + usize::from(place.across) % LARGEST + MARGIN
    }

    #[inline(always)]
    fn surroundings(&self, place: Place) -> Surroundings {
        let (Likeness { around, prediction, guide, transform }, at) = (self.likeness, self.index(place));
        let size = |back: usize| self.sizes[Self::cell(place) - back];
        let (near, far) = (size(1) + size(STRIDE), size(2) + size(2 * STRIDE));
        let on_axis = f32::from(place.across == 0 || place.down == 0);
        let (inside, is_first) = (1.0 - on_axis, f32::from(self.steps == 0.0));
        let local = [
            near * inside,
            near * on_axis,
            far * inside,
            far * on_axis,
            size(STRIDE + 1),
            size(STRIDE - 1),
            size(STRIDE + 2) + size(2 * STRIDE + 1),
            1.0,
        ];
        let (predicted, guided) = (prediction[at].abs(), guide[at].abs());
        let wider = [
            self.recent * inside,
            self.recent * on_axis,
            self.recent * is_first,
            around.energy,
            predicted,
            predicted.sqrt(),
            guided,
            guided.sqrt(),
        ];
        let activity = 0.4 * (around.log_energy + around.log_roughness);
        Surroundings {
            sources: [Lanes(local), Lanes(wider)],
            traits: [place.frequency, around.block.log_area(), on_axis, activity, f32::from(transform > 0)],
        }
    }

    #[inline(always)]
    fn sign_features(&self, place: Place, forecast: &Forecast) -> [Lanes; 1] {
        let (Likeness { prediction, guide, transform, .. }, at) = (self.likeness, self.index(place));
        let followed = guide[at] * self.guide_products / (self.guide_squares + 2.0);
        let (is_cosine, on_axis) =
            (f32::from(transform == 0), f32::from(place.across == 0 || place.down == 0));
        let kinds = Lanes([
            is_cosine * on_axis,
            is_cosine * (1.0 - on_axis),
            (1.0 - is_cosine) * on_axis,
            (1.0 - is_cosine) * (1.0 - on_axis),
            1.0,
            1.0,
            0.0,
            0.0,
        ]);
        let values = Lanes([
            prediction[at],
            prediction[at],
            prediction[at],
            prediction[at],
            4.0 * followed,
            guide[at],
            0.0,
            0.0,
        ]);
        [kinds * values / (values.map(f32::abs) + (1.0 + forecast.expected))]
    }

    #[inline(always)]
    fn last_features(&self, place: Place, forecast: &Forecast) -> [Lanes; 1] {
        let around = self.likeness.around;
        let logarithms =
            Lanes([self.recent + 0.03, forecast.expected, self.nonzeros + 1.0, 1.0, 1.0, 1.0, 1.0, 1.0])
                .map(log2)
                * 0.5;
        let [recent, expected, nonzeros, ..] = logarithms.0;
        [Lanes([
            1.0,
            recent + 0.5,
            expected,
            nonzeros,
            place.frequency,
            around.block.log_area(),
            0.4 * (around.log_energy + around.log_roughness),
            around.log_guide_energy,
        ])]
    }

    #[inline(always)]
    fn note(&mut self, place: Place, value: f32) {
        self.sizes[Self::cell(place)] = value.abs();
        self.recent += (0.06 + 0.9 / (self.steps + 2.0)) * (value.abs() - self.recent);
        self.steps += 1.0;
        self.nonzeros += f32::from(value != 0.0);
        let guide = self.likeness.guide[self.index(place)];
        self.guide_products = GUIDE_RETENTION * self.guide_products + value * guide;
        self.guide_squares = GUIDE_RETENTION * self.guide_squares + guide * guide;
    }
}

impl ResidualModel {
    pub fn new(prior: &mut Prior) -> ResidualModel {
        ResidualModel {
            magnitudes: Magnitudes::new(prior),
            is_positive: Flag::new(prior),
            is_last: Flag::new(prior),
        }
    }

    pub fn read(&mut self, coder: &mut impl Coder, likeness: Likeness, sizes: &mut Sizes) -> Vec<i32> {
        let (mut walk, mut state, mut coded) =
            (Walk::new(likeness, sizes), State::<STATES>::default(), Vec::new());
        kernel!({
            for &place in likeness.around.block.scan() {
                let surroundings = walk.surroundings(place);
                let forecast = self.magnitudes.forecast(&surroundings);
                let mut level =
                    self.magnitudes.code(coder, (&surroundings, &forecast), state.quantiser(), 0) as i32;
                if level != 0 && !self.is_positive.code(coder, &walk.sign_features(place, &forecast), false) {
                    level = -level;
                }
                coded.push(level);
                if level != 0 && self.is_last.code(coder, &walk.last_features(place, &forecast), false) {
                    break;
                }
                walk.note(place, state.read(level));
            }
        });
        coded
    }
}
