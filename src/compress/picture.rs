//! A picture under the codes of pictures, as one model.

use std::sync::Arc;
use std::time::{Duration, Instant};

use ratefront_common::array::Number;
use ratefront_common::block::Tolerance;
use ratefront_common::container::Container;
use ratefront_common::object::Side;
use ratefront_common::problem::{Axes, Problem};

use super::noise;
use super::plan::Plan;
use super::run::Run;
use crate::archive::{Coding, Cut, Stored};
use crate::{Bound, Error, Limit, Measure, Object, Outcome, Result, Search, Verdict};

/// With no time given, a search takes this many seconds times the square root of the number of samples.
const SECONDS_A_ROOT: f64 = 0.012;
/// It takes this share of a time that is given, and leaves the rest to the block code.
const SHARE_OF_TIME: f64 = 0.8;
const PATIENCE: Duration = Duration::from_millis(100);

fn search(run: &Run, picture: &Object) -> Result<Outcome> {
    let usual = Duration::from_secs_f64(SECONDS_A_ROOT * (picture.symbols().len() as f64).sqrt());
    let given = run.deadline.map(|end| end.saturating_duration_since(Instant::now()).mul_f64(SHARE_OF_TIME));
    let time = given.unwrap_or(usual).max(Duration::from_secs(1));
    let mut task = Search::of(picture.clone()).code_list(run.codes.clone()).time(time).start();
    loop {
        run.meter.check()?;
        if let Some(outcome) = task.wait_for(PATIENCE) {
            return outcome;
        }
    }
}

/// Its samples, within the picture's own range.
fn decoded(run: &Run, file: &[u8], picture: &Object) -> Result<(Coding, Vec<u32>)> {
    let (least, greatest) = picture
        .symbols()
        .iter()
        .fold((u32::MAX, 0), |(least, greatest), &sample| (least.min(sample), greatest.max(sample)));
    let model = Container::parse(file, &run.codes)
        .and_then(|model| model.decode(&Arc::new(Side::none()), &run.codes));
    let mut samples = model.map_err(Error::system)?.into_symbols();
    samples.iter_mut().for_each(|sample| *sample = (*sample).clamp(least, greatest));
    Ok((Coding::Picture { least: least as u16, greatest: greatest as u16 }, samples))
}

fn stored(run: &Run, file: &[u8], coding: Coding, picture: &Object, bounds: Vec<Bound>) -> Result<Stored> {
    let image = picture.shape().image().ok_or_else(|| Error::system("it is no picture"))?;
    let shape: Vec<usize> =
        [image.height as usize, image.width as usize].into_iter().chain(image.colour.then_some(3)).collect();
    Ok(Stored { coding, cut: Cut::whole(&shape), bounds, parts: vec![run.keep(file)?] })
}

pub(super) fn mss(run: &Run, picture: &Object) -> Result<Stored> {
    let outcome = search(run, picture)?;
    let model =
        outcome.mss().filter(|_| outcome.noise().is_some_and(|noise| noise.verdict == Verdict::Noisy));
    let file = outcome.model_file(model.ok_or_else(|| noise::none_found("the picture"))?)?;
    stored(run, &file, decoded(run, &file, picture)?.0, picture, vec![Bound::Mss])
}

/// The shortest model that keeps the plan's tolerance. Only a PSNR is searched for; any other bound gets an exact one.
pub(super) fn model(run: &Run, picture: &Object, plan: &Plan) -> Result<Option<Stored>> {
    let (file, bounds) = match plan.bounds[..] {
        [Bound::Psnr(decibels)] => (
            search(run, picture)?.pick(Limit::Psnr(decibels)).ok().map(|picked| picked.file),
            plan.bounds.clone(),
        ),
        _ => (exact(run, picture)?, Vec::new()),
    };
    let Some(file) = file else { return Ok(None) };
    let (coding, samples) = decoded(run, &file, picture)?;
    keeps(&plan.tolerance, picture.symbols(), &samples)
        .then(|| stored(run, &file, coding, picture, bounds))
        .transpose()
}

fn exact(run: &Run, picture: &Object) -> Result<Option<Vec<u8>>> {
    let (side, measure) = (Arc::new(Side::none()), Measure::usual_for(picture.shape()));
    let axes = Axes::choose(&[], false, (picture, &side), measure, &run.codes)?;
    let (problem, mut files) = (Problem::new(Arc::new(picture.clone()), side, axes, &run.codes)?, Vec::new());
    for code in problem.code_indices().filter(|&code| problem.code(code).is_exact) {
        run.meter.check()?;
        files.extend(problem.describe(code, picture)?.map(|candidate| problem.file(&candidate)));
    }
    Ok(files.into_iter().min_by_key(Vec::len))
}

fn keeps(tolerance: &Tolerance, given: &[u32], decoded: &[u32]) -> bool {
    let pairs = || given.iter().zip(decoded);
    let squares = || pairs().map(|(own, other)| f64::from(own.abs_diff(*other)).powi(2)).sum::<f64>();
    given.len() == decoded.len()
        && pairs().all(|(&own, &other)| tolerance.admits(Number::U16, own.into(), other.into()))
        && tolerance.mean_square.is_none_or(|most| squares() <= most * given.len() as f64)
}
