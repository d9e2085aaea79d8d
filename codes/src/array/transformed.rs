//! A block as the quantised coefficients of a transform, which the description names.

use super::band::LAMBDA;
use super::lapped::Lapped;
use super::pyramid::Pyramid;
use ratefront_common::array::{Form, mean_level};
use ratefront_common::coder::Coder;
use ratefront_common::object::{ArrayShape, Symbol};
use ratefront_common::units::Slope;
use ratefront_numerics::inpaint::filled;
use ratefront_numerics::vector::exp2;
use ratefront_numerics::volume::{Size, Volume};

/// See [`Lapped::choose`].
const SHORTENING: f32 = 0.03;

// The constants from here on are part of the format.

/// A step is 2 to the power of its number over this, in levels, times [`FINEST_STEP`].
pub(super) const STEPS_AN_OCTAVE: u32 = 32;
const FINEST_STEP: f32 = 0.5;
const STEPS: u32 = 40 * STEPS_AN_OCTAVE;

#[derive(Clone, Debug)]
enum Basis {
    Pyramid(Pyramid),
    Lapped(Lapped),
}

/// What an encoder has settled on. A decoder starts from [`Transformed::unknown`].
pub(crate) struct Transformed {
    /// The level that the coefficients are taken from.
    centre: Symbol,
    step_number: u32,
    /// None leaves every value at the centre.
    basis: Option<Basis>,
    /// In steps.
    coefficients: Option<Volume>,
}

fn step_of(number: u32) -> f32 {
    FINEST_STEP * exp2(number as f32 / STEPS_AN_OCTAVE as f32)
}

/// The number of the step nearest to this many levels.
pub(crate) fn step_number(step: f64) -> u32 {
    ((libm::log2(step / f64::from(FINEST_STEP)) * f64::from(STEPS_AN_OCTAVE)).round() as u32).min(STEPS - 1)
}

/// The step that is best at `slope`, in levels.
pub(super) fn step_at(slope: Slope, form: &Form) -> f64 {
    (f64::from(LAMBDA) * slope.0 * form.grid(0).gain()).sqrt().recip()
}

pub(super) fn slope_at(step: f64, form: &Form) -> Slope {
    Slope((f64::from(LAMBDA) * step * step * form.grid(0).gain()).recip())
}

impl Transformed {
    pub fn unknown() -> Transformed {
        Transformed { centre: 0, step_number: 0, basis: None, coefficients: None }
    }

    pub fn flat(x: &[Symbol]) -> Transformed {
        Transformed { centre: mean_level(x), ..Transformed::unknown() }
    }

    /// The basis that looks best for `x` at this step.
    pub fn choose(size: Size, x: &[Symbol], step_number: u32, is_thorough: bool) -> Transformed {
        let (centre, step) = (mean_level(x), step_of(step_number));
        let samples = filled(size, x, centre);
        let (pyramid, pyramid_bits) = Pyramid::choose(&samples, step, is_thorough);
        let lapped = (size[1] == 1).then(|| Lapped::choose(&samples, step, SHORTENING));
        let (basis, coefficients) = match lapped.filter(|(_, bits)| *bits < pyramid_bits) {
            Some((lapped, _)) => (Basis::Lapped(lapped.clone()), lapped.analyse(&samples)),
            None => (Basis::Pyramid(pyramid), pyramid.analyse(samples)),
        };
        let coefficients = Some(coefficients.map(|value| value / step));
        Transformed { centre, step_number, basis: Some(basis), coefficients }
    }

    /// Codes the block, and returns its levels. They mean nothing where it has holes.
    pub fn code(&self, coder: &mut impl Coder, shape: ArrayShape) -> Vec<Symbol> {
        let (size, peak) = (shape.lengths(), shape.peak);
        let centre = coder.uniform(peak + 1, self.centre);
        if !coder.flag(self.basis.is_some()) {
            return vec![centre; size.iter().product()];
        }
        let (step, target) = (step_of(coder.uniform(STEPS, self.step_number)), self.coefficients.as_ref());
        let (pyramid, lapped) = match &self.basis {
            Some(Basis::Pyramid(pyramid)) => (*pyramid, None),
            Some(Basis::Lapped(lapped)) => (Pyramid::SHORT, Some(lapped)),
            None => (Pyramid::SHORT, None),
        };
        let samples = if size[1] == 1 && coder.flag(lapped.is_some()) {
            let lapped = lapped.unwrap_or(&Lapped::default()).code_choice(coder, size);
            lapped.synthesise(lapped.code(coder, size, target), size)
        } else {
            let pyramid = pyramid.code_choice(coder, size);
            pyramid.synthesise(pyramid.code(coder, size, target))
        };
        let level =
            |&sample: &f32| ((f64::from(sample * step) + f64::from(centre) + 0.5) as Symbol).min(peak);
        samples.values.iter().map(level).collect()
    }
}
