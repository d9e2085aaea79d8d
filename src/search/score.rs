//! Where any object lies on the axes of an input's front.

use ratefront_common::layout::Slot;
use ratefront_common::problem::Problem;
use serde::Serialize;

use super::loaded::LoadedInput;
use super::{Search, Source};
use crate::{Error, Object, Result};

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Scored {
    /// Empty for an object that came from no file.
    pub file: String,
    /// The code that describes it in the fewest bits.
    pub code: String,
    pub rate_bits: f64,
    pub distortion: f64,
    pub codelength_bits: f64,
}

impl Search {
    /// Scores the input and then each candidate, without searching. Also says how the input was read.
    pub fn score(&self, candidates: &[Source]) -> Result<(Vec<Scored>, String)> {
        let (loaded, _) = LoadedInput::load(self, &self.read_input()?)?;
        let objects: Vec<Object> =
            candidates.iter().map(|it| Ok(loaded.alike(it)?.1)).collect::<Result<_>>()?;
        let problem = loaded.problem(&self.settings, &self.list_of_codes()?)?;
        let all = [(&self.input, &loaded.input.object)].into_iter().chain(candidates.iter().zip(&objects));
        let scored = all.map(|(source, y)| score(&problem, source, y)).collect::<Result<_>>()?;
        Ok((scored, loaded.understood()))
    }
}

fn score(problem: &Problem, source: &Source, y: &Object) -> Result<Scored> {
    let file = source.path().map(|path| path.to_string_lossy().into_owned()).unwrap_or_default();
    let described = problem.code_indices().filter_map(|code| problem.describe(code, y).transpose());
    let best =
        described.collect::<Result<Vec<_>, _>>()?.into_iter().min_by_key(|candidate| candidate.trade_off());
    let best =
        best.ok_or_else(|| Error::Missing(format!("none of the codes can describe {file} exactly")))?;
    let blocks = problem.layout().blocks();
    let codelength = blocks.map_or_else(
        || problem.codelength(Slot::Whole, best.trade_off(), best.length()),
        |blocks| blocks.codelength_of(&best),
    );
    Ok(Scored {
        file,
        code: problem.code(best.main_code()).info.name.to_string(),
        rate_bits: best.trade_off().rate.bits(),
        distortion: blocks.map_or_else(
            || problem.measure().shown(best.trade_off().distortion),
            |blocks| blocks.distortion_of(&best),
        ),
        codelength_bits: codelength.bits(),
    })
}
