//! What this process needs to denoise a pulled experiment: codes, a language model and a deadline.

use std::sync::Arc;
use std::time::Instant;

use ratefront_common::code_list::CodeList;
use ratefront_common::hints::Hints;
use ratefront_common::problem::Problem;
use ratefront_denoise::{Denoiser, Estimate, Noisy, Options, Progress};
use ratefront_formats::Audience;
use ratefront_proto::v1;

use crate::deadline::Deadline;
use crate::results::noise_choice;
use crate::{LanguageModel, Object, Result};

/// The share of the time that a repair gets, if a language model is to review it.
const SHARE_BEFORE_REVIEW: f64 = 0.25;

pub struct Postprocessing {
    pub codes: CodeList,
    pub language_model: Option<LanguageModel>,
    /// Saves setting the experiment's problem up again.
    pub problem: Option<Problem>,
    pub deadline: Option<Deadline>,
    /// When the user cancelled the search. Denoising is then planned as for a search of no time at all.
    pub cancelled_at: Option<Instant>,
    /// The estimate, if it was made before the search.
    pub filtered: Option<Arc<Estimate>>,
    /// Who may read the experiment's files, if they are on this machine.
    pub audience: Option<Audience>,
    /// Whether the input is known to be a dataset's variable.
    pub is_variable: bool,
}

impl Postprocessing {
    pub fn new(codes: CodeList, language_model: Option<LanguageModel>) -> Postprocessing {
        Postprocessing {
            codes,
            language_model,
            problem: None,
            deadline: None,
            cancelled_at: None,
            filtered: None,
            audience: None,
            is_variable: false,
        }
    }

    /// For results that a later pull will replace.
    pub fn provisional(&self, deadline: Deadline) -> Postprocessing {
        Postprocessing {
            deadline: Some(deadline),
            filtered: self.filtered.clone(),
            audience: self.audience,
            is_variable: self.is_variable,
            ..Postprocessing::new(self.codes.clone(), None)
        }
    }

    fn denoising_deadline(&self) -> Option<Deadline> {
        self.cancelled_at.map(|began| Deadline { began, asked_seconds: 0.0 }).or(self.deadline)
    }

    pub fn options(&self, settings: &v1::Settings) -> Options {
        let mut options = Options::default();
        options.may_be_computed = self.is_variable;
        options.noise = noise_choice(settings);
        options.strength = settings.strength.filter(|strength| strength.is_finite() && *strength > 0.0);
        let share = if self.language_model.is_some() { SHARE_BEFORE_REVIEW } else { 1.0 };
        options.core_seconds =
            self.denoising_deadline().map(|deadline| share * deadline.denoising_core_seconds());
        options
    }

    pub fn noisy<'a>(&'a self, problem: &'a Problem, hints: Hints, options: Options) -> Noisy<'a> {
        Noisy {
            x: problem.x(),
            side: problem.side(),
            measure: problem.measure(),
            codes: &self.codes,
            hints,
            options,
            progress: Progress::UNTOLD,
        }
    }

    /// None if only a search's models can give it.
    pub fn without_models(
        &self,
        hints: Hints,
        options: Options,
        progress: Progress,
    ) -> Result<Option<Estimate>> {
        let Some(noisy) = self.problem.as_ref().map(|problem| self.noisy(problem, hints, options)) else {
            return Ok(None);
        };
        Ok(Denoiser::of(&noisy).without_models(&Noisy { progress, ..noisy })?)
    }

    /// The estimate of `x` after the language model's second opinion, if there is one.
    pub fn reviewed(&self, x: &Object, mut estimate: Estimate) -> Result<Estimate> {
        if let Some(model) = &self.language_model {
            model.review(x, &mut estimate, self.denoising_deadline().and_then(Deadline::planned_end))?;
        }
        Ok(estimate)
    }
}
