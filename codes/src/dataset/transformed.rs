//! Transform coding of a block's rungs on a fine ladder. The few that it leaves too far off are corrected, as SPERR
//! does (Li, Lindstrom and Clyne, 2023).

use super::frame::Frame;
use super::survey::{Survey, piece_at};
use super::tokens::{Tokens, code_places};
use super::{bands, fields};
use crate::array::corrections;
use crate::array::pyramid::Pyramid;
use crate::array::transformed::{Transformed, step_number};
use ratefront_common::array::mean_level;
use ratefront_common::block::Block;
use ratefront_common::code::CodeError;
use ratefront_common::coder::Coder;
use ratefront_common::object::{ArrayShape, HOLE, Symbol};
use ratefront_numerics::inpaint::filled;
use ratefront_numerics::vector::kernel;

/// The highest rung that 32-bit floats carry through a transform with digits to spare. Part of the format.
pub(super) const HIGHEST_RUNG: u64 = 1 << 22;
/// The quick transform is chosen on a piece of at most this many values.
const CHOOSING_VALUES: usize = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Quantiser {
    /// A dead zone, and a token for each coefficient.
    Quick,
    /// The trellis and the learnt model of the `transform` code.
    Trellis,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Transform {
    pub quantiser: Quantiser,
    /// The quantiser's step, and how far a value may end from its own rung, in rungs.
    pub step: f64,
    pub reach: Symbol,
}

impl Transform {
    /// Codes every value into `block`. A decoder has no survey, and knows only the quantiser.
    pub fn code(
        self,
        coder: &mut impl Coder,
        frame: &Frame,
        survey: Option<&Survey>,
        block: &mut Block,
    ) -> Result<(), CodeError> {
        let ladder = match &frame.ladders[..] {
            [ladder] if ladder.last <= HIGHEST_RUNG => ladder,
            _ => return Err(CodeError::Damaged("its values are too fine for a transform")),
        };
        let shape = ArrayShape {
            size: frame.size.map(|length| length as u32),
            peak: ladder.last as Symbol,
            specials: 0,
        };
        let mut x = Vec::new();
        if let Some(survey) = survey {
            x = vec![HOLE; block.len()];
            kernel!(for (at, rung) in x.iter_mut().enumerate().filter(|(at, _)| !survey.is_special(*at)) {
                *rung = ladder.rung_of(survey.block.word(at)) as Symbol;
            });
        }
        let reach = coder.delta(self.reach.min(shape.peak)).min(shape.peak);
        let rungs = match self.quantiser {
            Quantiser::Quick => {
                let mut rungs = self.code_quickly(coder, shape, &x);
                correct_quickly(coder, shape, reach, &x, &mut rungs);
                rungs
            }
            Quantiser::Trellis => {
                let choose = |_| Transformed::choose(frame.size, &x, step_number(self.step), true);
                let mut rungs = survey.map_or_else(Transformed::unknown, choose).code(coder, shape);
                corrections::code(coder, shape, &frame.mask, reach, &x, &mut rungs);
                rungs
            }
        };
        kernel!(
            rungs.iter().enumerate().for_each(|(at, &rung)| block.set_word(at, ladder.word(rung.into())))
        );
        Ok(())
    }

    fn code_quickly(self, coder: &mut impl Coder, shape: ArrayShape, x: &[Symbol]) -> Vec<Symbol> {
        let (size, centre) = (shape.lengths(), coder.uniform(shape.peak + 1, mean_level(x)));
        let step = fields::real(coder, fields::shortened(self.step)).clamp(0.25, 1e9) as f32;
        let samples = (!coder.is_decoding()).then(|| filled(size, x, centre));
        let chosen = samples.as_ref().filter(|_| Pyramid::allows_selective(size)).map(|samples| {
            let (corner, piece) = piece_at(size, CHOOSING_VALUES, 0.5);
            Pyramid::choose(&samples.crop(corner, piece), step, false).0
        });
        let pyramid = chosen.unwrap_or(Pyramid::SHORT).code_choice(coder, size);
        let target = samples.map(|mut samples| {
            samples.values.iter_mut().for_each(|sample| *sample *= 1.0 / step);
            pyramid.analyse(samples)
        });
        let samples = pyramid.synthesise(bands::code(coder, pyramid, size, target)).values;
        let rung =
            |sample: f32| (sample * step + (centre as f32 + 0.5)).max(0.0).min(shape.peak as f32) as Symbol;
        kernel!(samples.into_iter().map(rung).collect())
    }
}

/// Changes `y` until it is within `reach` of `x`, which a decoder leaves empty.
fn correct_quickly(coder: &mut impl Coder, shape: ArrayShape, reach: Symbol, x: &[Symbol], y: &mut [Symbol]) {
    let is_off = |&at: &usize| x[at] < HOLE && x[at].abs_diff(y[at]) > reach;
    let known: Vec<usize> = (0..x.len()).filter(is_off).collect();
    let (mut tokens, step) = (Tokens::new(), 2 * i64::from(reach) + 1);
    for at in code_places(coder, y.len(), &known) {
        let miss = x.get(at).map_or(0, |&rung| i64::from(rung) - i64::from(y[at]));
        let steps = tokens.code(coder, 1.0, (miss + i64::from(reach)).div_euclid(step));
        y[at] =
            i64::from(y[at]).saturating_add(steps.saturating_mul(step)).clamp(0, shape.peak.into()) as Symbol;
    }
}
