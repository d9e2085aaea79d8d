//! One way to describe a block within its tolerance.

use super::description::{Draft, Method, encode};
use super::ladder::{Allowance, Ladder, exact_ladders, snapped};
use super::predicted::Prediction;
use super::survey::Survey;
use super::transformed::{HIGHEST_RUNG, Quantiser, Transform};
use ratefront_common::block::{Block, Tolerance};

/// A transform's ladder has up to this many rungs within the bound, and at least the second number.
const FINEST_REACH: u32 = 127;
const COARSEST_REACH: u32 = 3;
/// The search for a mean squared error makes at most this many descriptions, and stops within this share of it.
const MOST_ATTEMPTS: usize = 5;
const CLOSE_ENOUGH: f64 = 0.96;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Recipe {
    /// On a ladder as wide as the bound allows.
    Predicted(Prediction),
    /// The same, with the zeros masked.
    PredictedAroundZeros(Prediction),
    /// On a ladder of the block's own values.
    Snapped(Prediction),
    /// `step` is the quantiser's, as a multiple of the bound. Zeros that must be kept are masked.
    Transformed { quantiser: Quantiser, step: f64 },
}

/// A block and its tolerance, ready to be described in several ways.
pub(super) struct Task<'a> {
    pub survey: Survey<'a>,
    pub tolerance: &'a Tolerance,
    pub is_interrupted: &'a dyn Fn() -> bool,
    exact_ladders: std::cell::OnceCell<Vec<Ladder>>,
}

impl<'a> Task<'a> {
    pub fn new(block: &'a Block, tolerance: &'a Tolerance, is_interrupted: &'a dyn Fn() -> bool) -> Task<'a> {
        Task {
            survey: Survey::of(block, tolerance, false),
            tolerance,
            is_interrupted,
            exact_ladders: Default::default(),
        }
    }

    /// None if the recipe does not suit the block.
    pub fn describe(&self, recipe: Recipe) -> Option<Vec<u8>> {
        let Some(most) = self.tolerance.mean_square else {
            return self.attempt(recipe, None).map(|(bytes, _)| bytes);
        };
        // Errors that are spread evenly within a bound have a third of its square for their mean square.
        let (mut bound, mut best) = ((3.0 * most).sqrt(), None::<Vec<u8>>);
        let (mut kept, mut broken) = (0.0, f64::INFINITY);
        for _ in 0..MOST_ATTEMPTS {
            let (bytes, decoded) = self.attempt(recipe, Some(bound))?;
            let reached = self.tolerance.mean_square_of(self.survey.block, &decoded);
            if reached <= most {
                let has_stalled = best.as_ref().is_some_and(|best| best.len() <= bytes.len());
                best = best.filter(|_| has_stalled).or(Some(bytes));
                if has_stalled || reached >= CLOSE_ENOUGH * most {
                    break;
                }
            }
            *(if reached <= most { &mut kept } else { &mut broken }) = bound;
            bound *= libm::pow(0.985 * most / reached, 0.55).clamp(0.4, 2.5);
            if !(kept < bound && bound < broken) {
                bound = (kept * broken).sqrt();
            }
        }
        best.or_else(|| {
            let (bytes, decoded) = self.attempt(recipe, Some(0.99 * most.sqrt()))?;
            (self.tolerance.mean_square_of(self.survey.block, &decoded) <= most).then_some(bytes)
        })
    }

    /// `bound` stands in for the mean squared error.
    fn attempt(&self, recipe: Recipe, bound: Option<f64>) -> Option<(Vec<u8>, Block)> {
        if (self.is_interrupted)() {
            return None;
        }
        let absolute = bound.into_iter().chain(self.tolerance.absolute).reduce(f64::min);
        let (tolerance, narrowed) = (self.tolerance, Tolerance { absolute, ..self.tolerance.clone() });
        let masks_zeros = matches!(recipe, Recipe::PredictedAroundZeros(_) | Recipe::Transformed { .. });
        let masked = (masks_zeros && self.survey.zero.is_some())
            .then(|| Survey::of(self.survey.block, tolerance, true));
        let survey = masked.as_ref().unwrap_or(&self.survey);
        let allowance = Allowance::of(survey, &narrowed).filter(|_| !tolerance.is_exact());
        let write = |survey: &Survey, tolerance: &Tolerance, ladders: &[Ladder], method| {
            encode(&Draft { survey, tolerance, ladders, is_interrupted: self.is_interrupted }, method)
        };
        let fixed = |prediction| Method::Predicted(Prediction { is_centred: false, ..prediction });
        match (recipe, allowance) {
            (Recipe::Transformed { quantiser, step }, _) => {
                let (ladder, transform) = self.transform(survey, allowance?, quantiser, step, bound)?;
                write(survey, tolerance, &[ladder], Method::Transformed(transform))
            }
            (Recipe::Predicted(prediction) | Recipe::PredictedAroundZeros(prediction), Some(allowance)) => {
                write(survey, tolerance, &[allowance.ladder(survey, 0).0], Method::Predicted(prediction))
            }
            (Recipe::Predicted(prediction) | Recipe::Snapped(prediction), _) if tolerance.is_exact() => {
                write(
                    survey,
                    tolerance,
                    self.exact_ladders.get_or_init(|| exact_ladders(survey)),
                    fixed(prediction),
                )
            }
            (Recipe::PredictedAroundZeros(prediction), None) if tolerance.is_exact() => {
                write(survey, tolerance, &exact_ladders(survey), fixed(prediction))
            }
            (
                Recipe::Predicted(prediction)
                | Recipe::PredictedAroundZeros(prediction)
                | Recipe::Snapped(prediction),
                _,
            ) => {
                let (missing, range) = (tolerance.missing.clone(), tolerance.range);
                let exact = Tolerance { missing, range, zero: tolerance.zero, ..Tolerance::default() };
                let snapped = snapped(survey, &narrowed);
                let survey = Survey::of(&snapped, &exact, masked.is_some());
                write(&survey, &exact, &exact_ladders(&survey), fixed(prediction))
            }
        }
    }

    fn transform(
        &self,
        survey: &Survey,
        allowance: Allowance,
        quantiser: Quantiser,
        step: f64,
        bound: Option<f64>,
    ) -> Option<(Ladder, Transform)> {
        // A transform's errors would carry small magnitudes across zero.
        let has_both_signs = survey.ends.values[0] <= 0.0 && survey.ends.values[1] >= 0.0;
        if matches!(allowance, Allowance::Logarithmic(_)) && has_both_signs {
            return None;
        }
        let reaches = std::iter::successors(Some(FINEST_REACH), |reach| Some(reach / 2));
        let mut ladders =
            reaches.take_while(|&reach| reach >= COARSEST_REACH).map(|reach| allowance.ladder(survey, reach));
        let (ladder, reach) = ladders.find(|(ladder, _)| ladder.last <= HIGHEST_RUNG)?;
        let step = step * (f64::from(reach) + 0.5);
        // Under a mean squared error, corrections need only keep the other bounds.
        let reach = match (bound, self.tolerance.absolute, self.tolerance.relative) {
            (Some(_), None, None) => HIGHEST_RUNG as u32,
            (Some(bound), Some(absolute), None) => (f64::from(reach) * (absolute / bound).max(1.0)) as u32,
            _ => reach,
        };
        Some((ladder, Transform { quantiser, step, reach }))
    }
}
