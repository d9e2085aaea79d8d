//! `score`: where a file lies on the axes of the input's front.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use ratefront_common::layout::Slot;
use ratefront_common::object::Object;
use ratefront_common::problem::Problem;
use serde::Serialize;

use crate::compressors;
use crate::flags::AxesFlags;
use crate::terminal::{Output, rounded, table, tell};

#[derive(clap::Args)]
pub struct Score {
    #[command(flatten)]
    axes: AxesFlags,
    /// Objects to score against the input
    #[arg(value_name = "CANDIDATE")]
    candidates: Vec<PathBuf>,
    #[command(flatten)]
    output: Output,
}

#[derive(Serialize)]
struct Scored {
    file: String,
    code: String,
    rate_bits: f64,
    distortion: f64,
    codelength_bits: f64,
}

impl Score {
    pub fn run(self) -> Result<()> {
        let (subject, _) = self.axes.load()?;
        let load =
            |path: &PathBuf| Ok(subject.input.load_alike(path, &self.axes.reading, subject.measure)?.1);
        let candidates: Vec<Object> = self.candidates.iter().map(load).collect::<Result<_>>()?;
        let problem = subject.problem(&compressors::all_codes()?)?;
        let all = [(&self.axes.input, &subject.input.object)]
            .into_iter()
            .chain(self.candidates.iter().zip(&candidates));
        let scored: Vec<Scored> = all.map(|(path, y)| score(&problem, path, y)).collect::<Result<_>>()?;
        tell(subject.input.understood(subject.measure));
        let row = |it: &Scored| {
            [
                it.file.clone(),
                it.code.clone(),
                rounded(it.rate_bits),
                rounded(it.distortion),
                rounded(it.codelength_bits),
            ]
        };
        self.output.show(
            &scored,
            table(["FILE", "CODE", "RATE (BITS)", "DISTORTION", "CODELENGTH (BITS)"], scored.iter().map(row)),
        )
    }
}

/// Under whichever of the codes describes exactly `y` in the fewest bits.
fn score(problem: &Problem, path: &Path, y: &Object) -> Result<Scored> {
    let described = problem.code_indices().filter_map(|code| problem.describe(code, y).transpose());
    let best =
        described.collect::<Result<Vec<_>, _>>()?.into_iter().min_by_key(|candidate| candidate.trade_off());
    let best = best.with_context(|| format!("none of the codes can describe {} exactly", path.display()))?;
    Ok(Scored {
        file: path.to_string_lossy().into(),
        code: problem.code(best.main_code()).info.name.to_string(),
        rate_bits: best.trade_off().rate.bits(),
        distortion: problem.measure().shown(best.trade_off().distortion),
        codelength_bits: problem.codelength(Slot::Whole, best.trade_off(), best.length()).bits(),
    })
}
