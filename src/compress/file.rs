//! A file that is no dataset. It is kept as its samples and its frame, or as its own bytes where those are smaller.

use ratefront_denoise::noise_level;
use ratefront_formats::{FileBytes, Input, ReadOptions, Separated};

use super::picture;
use super::plan::{Holder, Plan, Request};
use super::run::{Draft, Run};
use crate::archive::{FRAME, Original, bytes};
use crate::dataset::Variables;
use crate::{Bound, Error, InMemory, Kind, Result};

/// The strong methods for bytes are tried only if the quick one is within this factor of the samples' size.
const STRONG_GAIN: u64 = 2;

pub(super) fn compress(
    run: &Run,
    saved: FileBytes,
    reading: &ReadOptions,
    request: &Request,
) -> Result<Draft> {
    let mut reading = reading.clone();
    if request.bounds.is_empty() && reading.pages(&saved) > 1 {
        reading.kind = Some(Kind::Bytes);
    }
    reading = reading.settled(&saved)?;
    if !request.variables.is_empty() {
        return Err(Error::Setting("--variables is for NetCDF and HDF5 files".into()));
    }
    if matches!(reading.kind, Some(Kind::Text | Kind::Bytes)) && !request.bounds.is_empty() {
        return Err(Error::Setting(
            "a bound is for numbers, and the input is text or bytes; give none".into(),
        ));
    }
    let Some(separated) = Separated::of(&saved, &reading)? else {
        let note = "Its values cannot be told apart from the rest of the file, so it is exact.";
        let notes = request.bounds.iter().take(1).map(|_| note.into()).collect();
        return Ok(Draft { notes, ..as_bytes(run, saved, &reading)? });
    };
    let (is_exact, own) = (separated.is_exact, std::mem::replace(&mut reading, separated.reading.clone()));
    if request.bounds.is_empty() && !is_exact {
        return as_bytes(run, saved, &reading);
    }
    let samples = as_samples(run, separated, (&saved, &own), request)?;
    let size = run.size_of(&samples)?;
    let bounds = || samples.index.stored.iter().flat_map(|stored| &stored.bounds);
    let is_faithful = is_exact || bounds().next().is_some();
    // The MSS is asked for to be rid of the noise, whatever its size.
    if bounds().any(|bound| *bound == Bound::Mss)
        || is_faithful && bytes::quick_size(&saved.bytes) as u64 > STRONG_GAIN * size
    {
        return Ok(samples);
    }
    let whole = Draft { notes: samples.notes.clone(), ..as_bytes(run, saved, &reading)? };
    Ok(if is_faithful && size < run.size_of(&whole)? { samples } else { whole })
}

fn as_bytes(run: &Run, saved: FileBytes, reading: &ReadOptions) -> Result<Draft> {
    let source = InMemory::of_file(Vec::new(), ("file", saved.bytes))?;
    let mut index =
        run.encode(&source, &[Plan::new(source.dataset(), 0, Vec::new())?], source.dataset().clone())?;
    index.original = Some(Original::new(false, &saved.extension, reading));
    Ok(Draft { index, notes: Vec::new() })
}

fn as_samples(
    run: &Run,
    separated: Separated,
    input: (&FileBytes, &ReadOptions),
    request: &Request,
) -> Result<Draft> {
    let picture = separated.picture();
    let Separated { frame, reading, arrays, .. } = separated;
    let (source, mut notes) = (InMemory::of_file(arrays, (FRAME, frame.bytes))?, Vec::new());
    let holder = if reading.columns.is_empty() { Holder::Lone } else { Holder::Table };
    let bounds = request.bounds_of(source.dataset(), holder, &mut notes)?;
    let plans = bounds
        .into_iter()
        .enumerate()
        .map(|(variable, bounds)| Plan::new(source.dataset(), variable, bounds));
    let mut plans = plans.collect::<Result<Vec<_>>>()?;

    // A picture's MSS comes from its own codes, as in `run`.
    let mss = picture
        .as_ref()
        .filter(|_| plans[0].bounds == [Bound::Mss])
        .map(|picture| picture::mss(run, picture));
    let mss = mss.transpose()?;
    let is_bilevel = picture.as_ref().is_some_and(|picture| picture.shape().peak() == 1);
    if is_bilevel && mss.is_none() && !plans[0].bounds.is_empty() {
        notes.push(
            "A picture of two colours has no small errors, and stays exact; --mss takes out its specks."
                .into(),
        );
    }
    if is_bilevel || mss.is_some() {
        plans[0].bounds.clear();
    }
    let white = picture.as_ref().map(|picture| picture.shape().peak().into());
    run.settle(&source, &mut plans, white, &|plan| noise_of(input, &reading.columns, plan))?;
    let model =
        picture.as_ref().filter(|_| mss.is_none()).map(|picture| picture::model(run, picture, &plans[0]));
    let model = model.transpose()?.flatten();
    let mut index = run.encode(&source, &plans, source.dataset().clone())?;
    let in_blocks = index.stored[0].parts.iter().map(|part| part.length).sum::<u32>();
    if let Some(model) = mss.or(model.filter(|model| model.parts[0].length < in_blocks)) {
        index.stored[0] = model;
    }
    index.original = Some(Original::new(true, &frame.extension, &reading));
    Ok(Draft { index, notes })
}

/// What `denoise` finds in the file, or in one of a table's `columns`.
fn noise_of(
    (saved, reading): (&FileBytes, &ReadOptions),
    columns: &[String],
    plan: &Plan,
) -> Result<Option<f64>> {
    let mut reading = reading.clone();
    reading.kind = Some(Kind::Array);
    let mut input = Input::load(saved, &reading)?;
    if let Some(column) = columns.get(plan.variable) {
        if input.template.hints().channels.get(plan.variable).is_some_and(|channel| channel.is_exempt) {
            return Ok(None);
        }
        reading.columns = vec![column.clone()];
        input = Input::load(saved, &reading)?;
    }
    Ok(noise_level(&input.object))
}
