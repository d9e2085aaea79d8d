//! An array's models that the search does not make: one that keeps the zeros, and one that has every bit.

use std::path::Path;
use std::sync::Arc;

use ratefront_codes::ZEROS_CODE;
use ratefront_common::candidate::{Candidate, CodeIndex};
use ratefront_common::code::{Description, Goal, Harvest, Refinement};
use ratefront_common::layout::Slot;
use ratefront_common::problem::{Axes, Problem, ProblemError};
use ratefront_common::random;
use ratefront_common::units::{Rate, Slope, TradeOff};
use ratefront_formats::{Fidelity, Template};
use rayon::prelude::*;

use crate::dataset::{Reader, Slab};
use crate::{Compression, Error, Measure, Model, Object, Outcome, Result};

/// Zeros are kept where they are at least one in this many of an array's values, or of a table's column.
const ZERO_SHARE: usize = 100;

/// Each run of symbols that has a grid of its own and so many zeros, with their level.
fn runs_with_zeros(x: &Object) -> impl Iterator<Item = (std::ops::Range<usize>, u32)> {
    let grids = x.array().map_or(0, |form| form.grids().len());
    (0..grids).filter_map(move |grid| {
        let (length, zero) = (x.symbols().len() / grids, x.array()?.zero_level(grid)?);
        let run = grid * length..(grid + 1) * length;
        let zeros = x.symbols()[run.clone()].iter().filter(|&&level| level == zero).count();
        (zeros * ZERO_SHARE >= length).then_some((run, zero))
    })
}

pub(super) fn has_zeros(x: &Object) -> bool {
    runs_with_zeros(x).next().is_some()
}

pub(super) fn keeps_zeros(x: &Object, y: &Object) -> bool {
    runs_with_zeros(x).all(|(mut run, zero)| run.all(|at| x.symbols()[at] != zero || y.symbols()[at] == zero))
}

struct Latest(Option<(Description, Object)>);

impl Harvest for Latest {
    fn wants(&self, _: TradeOff) -> bool {
        true
    }

    fn offer(&mut self, description: Description, y: &Object) {
        self.0 = Some((description, y.clone()));
    }

    fn is_interrupted(&self) -> bool {
        false
    }
}

impl Outcome {
    /// A model within `bound` that keeps every zero, and its file. The grid's own rounding is within the bound.
    pub(super) fn model_with_zeros(&self, bound: f64) -> Result<(Model, Vec<u8>)> {
        let (inputs, code) = (self.inputs()?, CodeIndex(0));
        let name = self.codes.find(ZEROS_CODE, None).map_err(ProblemError::from)?.info().into();
        let axes = Axes { measure: Measure::Euclidean, codes: vec![name], papers_sphere: false };
        let problem = Problem::new(inputs.x.clone(), inputs.side.clone(), axes, &self.codes)?;
        let missing = || Error::Missing("no model keeps the zeros".into());
        let part = |slot: Slot| {
            let (target, mut harvest) = (problem.target(slot), Latest(None));
            let goal = Goal::Within(target.array().ok_or_else(missing)?.grid(0).levels_within(bound));
            let task = Refinement { goal, ..Refinement::new(&target, Measure::Euclidean, Slope(1.0)) };
            let refined = problem.code(code).codec.refine(&task, &mut random::seeded(&[0]), &mut harvest);
            refined.map_err(ProblemError::from)?;
            let (description, y) = harvest.0.ok_or_else(missing)?;
            Ok(Arc::new(problem.part(code, slot, description, &target, &y).map_err(ProblemError::from)?))
        };
        let candidate =
            Candidate::new(problem.slots_of(code).into_par_iter().map(part).collect::<Result<_>>()?);
        let blocks = problem.layout().blocks().ok_or_else(missing)?;
        let model = Model {
            id: candidate.id().to_string(),
            code: ZEROS_CODE.into(),
            rate_bits: candidate.trade_off().rate.bits(),
            distortion: blocks.distortion_of(&candidate),
            codelength_bits: blocks.codelength_of(&candidate).bits(),
            reference_distortion: None,
            max_error: Some(blocks.max_error_of(&candidate)),
        };
        Ok((model, problem.file(&candidate)))
    }

    /// An archive of the input's own bits, and its figures. None if the input's levels already give those.
    pub(super) fn model_with_every_bit(&self) -> Result<Option<(Model, Vec<u8>)>> {
        let inputs = self.inputs()?;
        let as_npy = |template: &Template| {
            let file = template.export(&inputs.x, Path::new("input.npy"), Fidelity::Nearest)?.file;
            Reader::from_bytes("the input", file)
        };
        let values = |reader: &Reader| reader.read(0, &Slab::whole(&reader.dataset().variables[0].shape));
        let own = as_npy(&inputs.template)?;
        if values(&own)? == values(&as_npy(&Template::Plain)?)? {
            return Ok(None);
        }
        let file = Compression::of(Arc::new(own)).start(|_| ()).wait()?;
        let bits = Rate::from_bytes(file.len()).bits();
        let model = Model {
            id: "exact".into(),
            code: "archive".into(),
            rate_bits: bits,
            distortion: 0.0,
            codelength_bits: bits,
            reference_distortion: None,
            max_error: Some(0.0),
        };
        Ok(Some((model, file)))
    }
}
