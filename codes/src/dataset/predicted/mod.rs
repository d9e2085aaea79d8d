//! Predictive coding: each value's rung is coded given the values before it.

mod learnt;
mod linear;
mod mixture;
mod past;
mod stencil;
mod warp;

use super::fields;
use super::frame::Frame;
use super::ladder::{Ladder, clamp};
use super::survey::Survey;
use super::tokens::Tokens;
use learnt::Learnt;
use linear::{Linear, Pace};
use past::{Past, ZERO};
use ratefront_common::array::{Size, places};
use ratefront_common::block::Block;
use ratefront_common::coder::Coder;
use ratefront_numerics::learn::CountedFlag;
use ratefront_numerics::vector::{Lanes, kernel};
use stencil::{MOST_TAPS, Stencil};
pub(super) use warp::Curve;
use warp::Warp;

/// How much time a value gets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Strength {
    /// Linear prediction, and a token for the miss.
    Quick,
    /// A network shapes the law of the miss.
    Strong,
    /// A wider network, and more taps.
    Strongest,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Prediction {
    pub strength: Strength,
    pub curve: Curve,
    /// Whether the ladder slides to put a rung on each prediction (DPCM). Only a lossy one may.
    pub is_centred: bool,
}

/// The value that is being coded.
struct Site {
    place: Size,
    in_slice: usize,
    /// An encoder knows it.
    word: Option<u64>,
    /// The linear prediction, the gap between the rungs there, and where zero lies, all as heights.
    predicted: f64,
    gap: f64,
    zero_height: f64,
    /// Of its nearest neighbours.
    misses: [Lanes; 2],
}

trait Model {
    /// Codes the site's rung, adds it to the past and learns from it.
    fn code(
        &mut self,
        coder: &mut impl Coder,
        past: &mut Past,
        linear: &mut Linear,
        slider: &mut Slider,
        site: &Site,
    ) -> u64;

    /// Passes over a hole, and gives the size of the miss that stands in for it.
    fn skip(&mut self) -> f32;
}

/// The ladder in use, and where it is anchored.
struct Slider {
    ladder: Ladder,
    warp: Warp,
    is_centred: bool,
    /// The value that must have a rung wherever it occurs.
    zero: Option<f64>,
    is_at_rest: bool,
    unforeseen_zeros: CountedFlag,
}

impl Slider {
    /// Puts a rung on `centre`, if the value is likely to be on that rung and unlikely to be zero. Tells whether it did.
    #[inline(always)]
    fn slide(&mut self, coder: &mut impl Coder, past: &Past, site: &Site, centre: f64, scale: f64) -> bool {
        if !self.is_centred {
            return false;
        }
        let mut slides = scale < 1.5 * site.gap;
        if let Some(zero) = self.zero.filter(|_| slides && self.ladder.is_even()) {
            let is_near = (centre - site.zero_height).abs() < site.gap + 5.0 * scale
                || past.strides.iter().any(|&back| past.mark(back) & ZERO != 0);
            let is_zero = site.word.is_some_and(|word| self.ladder.ends.number.value_of(word) == zero);
            slides = !is_near && !self.unforeseen_zeros.code(coder, is_zero);
        }
        if slides {
            self.ladder.anchor_at(self.ladder.ends.clamp(self.warp.value(centre)));
        } else if !self.is_at_rest {
            self.ladder.anchor_at(self.zero.unwrap_or(0.0));
        }
        self.is_at_rest = !slides;
        slides
    }

    /// Past the last rung if zero has none.
    #[inline(always)]
    fn zero_rung(&self) -> u64 {
        let zero = self.zero.filter(|_| self.is_at_rest || !self.ladder.is_even());
        zero.map_or(u64::MAX, |zero| self.ladder.rung_near(zero))
    }
}

struct Quick {
    tokens: Tokens,
    recent: f32,
}

impl Model for Quick {
    #[inline(always)]
    fn skip(&mut self) -> f32 {
        self.recent
    }

    #[inline(always)]
    fn code(
        &mut self,
        coder: &mut impl Coder,
        past: &mut Past,
        linear: &mut Linear,
        slider: &mut Slider,
        site: &Site,
    ) -> u64 {
        let expected = f64::from(0.75 * Past::expected_miss(&site.misses) + 0.25 * self.recent);
        slider.slide(coder, past, site, site.predicted, expected);
        let (ladder, warp) = (&slider.ladder, &slider.warp);
        let guess = ladder.rung_near(warp.value(site.predicted));
        let known = site.word.map_or(0, |word| ladder.rung_of(word).wrapping_sub(guess) as i64);
        let steps = self.tokens.code(coder, (expected / site.gap) as f32, known);
        let rung = guess.wrapping_add_signed(steps).min(ladder.last);
        let height = warp.height(ladder.value(rung));
        let miss = height - site.predicted;
        past.push(height, miss, u8::from(height == site.zero_height) * ZERO);
        self.recent += 0.06 * (miss.abs() as f32 + 1e-25 - self.recent);
        linear.learn(height, 0.7 * expected + 0.3 * miss.abs() + 0.2 * site.gap);
        rung
    }
}

impl Prediction {
    /// Codes every value that is no hole into `block`. A decoder has no survey, and knows only the strength.
    pub fn code(self, coder: &mut impl Coder, frame: &Frame, survey: Option<&Survey>, block: &mut Block) {
        let (warp, size) = (Warp::new(self.curve.code(coder), &frame.ladders), frame.size);
        let (is_centred, zero) = (coder.flag(self.is_centred), survey.and_then(|survey| survey.zero));
        let zero = coder.flag(zero.is_some()).then(|| fields::real(coder, zero.unwrap_or(0.0)));
        let (taps, samples) = match self.strength {
            Strength::Quick => (15, 3000),
            Strength::Strong => (31, 8000),
            Strength::Strongest => (MOST_TAPS, 40_000),
        };
        let chosen = survey.map(|survey| Stencil::choose(survey, &frame.ladders[0], &warp, taps, samples));
        let stencil = chosen.unwrap_or_default().code(coder, size);
        let past = Past::new(size, stencil.period, &warp);
        let retention = if size[1] == 1 { 0.8 } else { 0.97 };
        let lesson_interval = match self.strength {
            Strength::Quick => 13,
            Strength::Strong | Strength::Strongest => 1,
        };
        let linear = Linear::new(
            size,
            stencil,
            Pace { eager_values: 1024, lesson_interval, solution_interval: 128, retention },
        );
        let ladder = frame.ladders[0].clone();
        let slider = Slider {
            ladder,
            warp,
            is_centred,
            zero,
            is_at_rest: true,
            unforeseen_zeros: CountedFlag::default(),
        };
        let given = survey.map(|survey| survey.block);
        let scan = Scan { frame, given, past, linear, slider };
        let hidden: &[usize] = match self.strength {
            Strength::Quick => {
                let model = Quick { tokens: Tokens::new(), recent: scan.past.first_miss };
                return scan.run(coder, model, block);
            }
            Strength::Strong => &[32],
            Strength::Strongest => &[96],
        };
        let model = Learnt::new(size, hidden, &scan.past);
        scan.run(coder, model, block);
    }
}

struct Scan<'a> {
    frame: &'a Frame<'a>,
    given: Option<&'a Block>,
    past: Past,
    linear: Linear,
    slider: Slider,
}

impl Scan<'_> {
    fn run(self, coder: &mut impl Coder, mut model: impl Model, block: &mut Block) {
        const BETWEEN_INTERRUPTIONS: usize = 1 << 14;
        let Scan { frame, given, mut past, mut linear, mut slider } = self;
        let ([depth, height, width], warp) = (frame.size, slider.warp);
        let zero_height = clamp(warp.height(slider.zero.unwrap_or(0.0)), [-1e9, 1e9]);
        let has_holes = !frame.mask.holes().is_empty();
        kernel!({
            for [z, y, _] in places([depth, height, 1]) {
                if z > 0 && y == 0 {
                    past.leave_first_slice();
                    if let Some(ladder) = frame.ladders.get(z) {
                        slider.ladder = ladder.clone();
                    }
                }
                for x in 0..width {
                    let at = (z * height + y) * width + x;
                    if at % BETWEEN_INTERRUPTIONS == 0 && (frame.is_interrupted)() {
                        return;
                    } else if frame.mask.is_hole(at) {
                        past.push_hole(model.skip());
                        continue;
                    }
                    let (place, coast) = ([z, y, x], if has_holes { past.coast() } else { None });
                    let predicted = clamp(linear.predict(&past.heights, place, coast), warp.ends);
                    let gap = warp.gap_near(&slider.ladder, warp.value(predicted));
                    let (word, misses) = (given.map(|given| given.word(at)), past.near_misses());
                    let site =
                        Site { place, in_slice: y * width + x, word, predicted, gap, zero_height, misses };
                    let rung = model.code(coder, &mut past, &mut linear, &mut slider, &site);
                    block.set_word(at, slider.ladder.word(rung));
                }
            }
        });
    }
}
