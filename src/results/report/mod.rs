//! Gathers what a results folder's report shows, within a budget of time and of bytes.

mod excerpt;
mod pictures;
mod variable;

use ratefront_common::object::Object;
use ratefront_formats::Template;
use ratefront_proto::v1;
use ratefront_report::{ArrayPainter, Exhibit, Figures, Opening, Report, Stop, by_word};
use rayon::prelude::*;

use super::{Draft, Milestone, Stored};
use crate::outcome::{Estimates, Inputs};
use crate::{Comparison, Error, Model, Outcome, Result};
use excerpt::Excerpt;

/// The slider's models have this many symbols in all.
const DECODED_SYMBOLS: f64 = 300_000.0;
/// They have this many more for each second of search.
const DECODED_SYMBOLS_A_SECOND: f64 = 100_000.0;
/// How many models are decoded for it.
const FEWEST_STOPS: usize = 4;
const MOST_STOPS: usize = 48;
const MOST_STOPS_IN_A_HURRY: usize = 12;
/// What the pictures may add to the page.
const PICTURE_BYTES: usize = 3_000_000;
/// The page lists this many changed words.
const MOST_WORDS: usize = 1000;

/// About `count` of the models, evenly spread along the curve as it is plotted.
fn spread(models: &[Model], count: usize) -> Vec<&Model> {
    let (Some(first), Some(last)) = (models.first(), models.last()) else { return Vec::new() };
    let along = |model: &Model| {
        model.rate_bits / last.rate_bits.max(1.0) - model.distortion / first.distortion.max(f64::MIN_POSITIVE)
    };
    let nearest = |step: usize| {
        let wanted = along(first) + (along(last) - along(first)) * step as f64 / count as f64;
        &models[models.partition_point(|model| along(model) < wanted).min(models.len() - 1)]
    };
    (0..count).map(nearest).chain([last]).collect()
}

fn drawings(painter: &ArrayPainter, inputs: &Inputs, estimates: &Estimates) -> Result<(Inputs, Estimates)> {
    let x = painter.draw(&inputs.x)?.into();
    let estimates =
        Estimates { mss: painter.draw(&estimates.mss)?, denoised: painter.draw(&estimates.denoised)? };
    Ok((Inputs { x, side: inputs.side.clone(), template: Template::Plain, clean: None }, estimates))
}

impl Outcome {
    pub(crate) fn write_report(&self, draft: &mut Draft, comparison: &Comparison) -> Result<()> {
        let (inputs, estimates) = (self.inputs()?, self.estimates()?);
        let summary = &self.summary;
        let painter = inputs.x.array().map(|form| ArrayPainter::of(&inputs.x, form));
        // An array is shown as its drawings.
        let drawn = painter.as_ref().map(|painter| drawings(painter, inputs, estimates)).transpose()?;
        let (inputs, estimates) =
            drawn.as_ref().map_or((inputs, estimates), |(inputs, estimates)| (inputs, estimates));
        let excerpt = Excerpt::of(inputs);
        let mut opening = self.opening(inputs, estimates, draft)?;
        if painter.as_ref().is_some_and(|painter| !painter.is_field()) {
            opening.pictures = None;
        }
        let exhibits: Vec<Exhibit> = [("Before", &*inputs.x), ("After", &estimates.denoised)]
            .par_iter()
            .map(|(caption, whole)| excerpt.exhibit(caption, &excerpt.piece_of(whole)?))
            .collect::<Result<_>>()?;
        let mut stops = self.stops(&excerpt, painter.as_ref(), inputs, estimates)?;
        let bytes = |exhibits: &[Exhibit]| exhibits.iter().map(Exhibit::bytes).sum::<usize>();
        // The stop that lies closest to the one before it goes first.
        while bytes(&exhibits) + stops.iter().map(|stop| bytes(&stop.exhibits)).sum::<usize>() > PICTURE_BYTES
        {
            let gap = |at: usize| {
                stops.get(at + 1).map_or(f64::INFINITY, |next| next.point.0 / stops[at - 1].point.0.max(1.0))
            };
            let Some(crowded) = (1..stops.len())
                .filter(|&at| !stops[at].is_mss)
                .min_by(|&left, &right| gap(left).total_cmp(&gap(right)))
            else {
                break;
            };
            stops.remove(crowded);
        }

        let models: Vec<v1::Model> = self.models.iter().map(Into::into).collect();
        let mss = summary.mss.as_ref().map(|mss| v1::Model::from(&mss.model));
        let milestone = |&Milestone { seconds, evaluations, models, hypervolume }: &Milestone| {
            v1::Milestone { seconds, evaluations, models, hypervolume }
        };
        let figures = Figures {
            shape: summary.shape,
            measure: summary.settings.distortion,
            codes: summary.settings.codes.iter().map(|code| &code.name[..]).collect(),
            models: &models,
            mss: mss.as_ref(),
            history: &self.history.iter().map(milestone).collect::<Vec<_>>(),
            rivals: &comparison.curves(),
        };
        // A search's results are written even if this part of its page cannot be.
        let variable = self
            .variable_section()
            .inspect_err(|error| tracing::warn!("the report has no map of errors: {error}"));
        let (findings, rivals) = (summary.findings(), comparison.tables(summary));
        let report = Report {
            name: &summary.name,
            findings,
            exhibits,
            excerpt: painter
                .map(|painter| painter.note())
                .into_iter()
                .chain(excerpt.note())
                .reduce(|one, other| format!("{one} {other}")),
            marks: excerpt.marks(),
            figures,
            rate_unit: summary.rate_unit(),
            stops,
            rivals,
            variable: variable.ok().flatten(),
        };
        report
            .files(&opening)
            .map_err(Error::system)?
            .iter()
            .try_for_each(|(name, text)| draft.write(name, text.as_bytes()))
    }

    fn opening(&self, inputs: &Inputs, estimates: &Estimates, draft: &mut Draft) -> Result<Opening> {
        let (summary, mut opening) = (&self.summary, Opening::default());
        let copy = summary.files.as_ref().map(|copies| &copies.input[..]);
        if let Some(input) = copy.filter(|_| {
            summary.extension() == "wav" && summary.array.as_ref().is_some_and(|it| it.is_sound())
        }) {
            opening.sounds = vec![
                ("Before", input.into()),
                ("After", "denoised.wav".into()),
                ("The MSS", "mss.wav".into()),
            ];
        }
        opening.verdict = summary.verdict();
        opening.advice = summary.advice();
        opening.pictures = pictures::before_and_after(
            inputs,
            &estimates.denoised,
            copy.filter(|_| summary.array.is_none()),
            draft,
        )?;
        let changes = Stored::at(&draft.home_of(super::edits::FILE)).changes(&inputs.x);
        opening.words = by_word(inputs.x.symbols(), &changes);
        opening.words_left_out = opening.words.len().saturating_sub(MOST_WORDS);
        opening.words.truncate(MOST_WORDS);
        Ok(opening)
    }

    /// None if decoding it would take too much of the `budget`, which is in symbols.
    fn piece_of_model(
        &self,
        model: &Model,
        excerpt: &Excerpt,
        painter: Option<&ArrayPainter>,
        budget: usize,
    ) -> Result<Option<Object>> {
        let file = self.model_file(model)?;
        match painter {
            None => excerpt.decode(&file, &self.codes, budget / MOST_STOPS),
            Some(_) if self.summary.shape.symbols() > budget / FEWEST_STOPS => Ok(None),
            Some(painter) => Ok(Some(excerpt.piece_of(&painter.draw(&crate::unpack(
                &file,
                &[],
                None,
                &self.codes,
            )?)?)?)),
        }
    }

    fn stops(
        &self,
        excerpt: &Excerpt,
        painter: Option<&ArrayPainter>,
        inputs: &Inputs,
        estimates: &Estimates,
    ) -> Result<Vec<Stop>> {
        let budget = (DECODED_SYMBOLS + DECODED_SYMBOLS_A_SECOND * self.summary.search_seconds) as usize;
        // Aligning a text costs about as much as decoding this many pixels.
        let decoded = if painter.is_some() { self.summary.shape.symbols() } else { excerpt.symbols() };
        let cost = decoded + if excerpt.marks().is_empty() { 0 } else { 10_000 };
        let mss = self.summary.mss.as_ref().map(|mss| &mss.model);
        let most = if self.is_hurried { MOST_STOPS_IN_A_HURRY } else { MOST_STOPS };
        let mut models: Vec<&Model> =
            spread(&self.models, (budget / cost).clamp(FEWEST_STOPS, most)).into_iter().chain(mss).collect();
        models.sort_by(|left, right| left.rate_bits.total_cmp(&right.rate_bits));
        models.dedup();
        let stop = |model: &Model| {
            let is_mss = Some(model) == mss;
            let piece: Object = match (is_mss, model.distortion == 0.0) {
                (true, _) => excerpt.piece_of(&estimates.mss)?,
                (_, true) => excerpt.piece_of(&inputs.x)?,
                _ => match self.piece_of_model(model, excerpt, painter, budget)? {
                    Some(piece) => piece,
                    None => return Ok(None),
                },
            };
            let exhibits = [excerpt.exhibit(if is_mss { "The MSS" } else { "Model" }, &piece)?]
                .into_iter()
                .chain(excerpt.residual(&piece)?)
                .collect();
            Ok(Some(Stop {
                point: (model.rate_bits, model.distortion),
                is_mss,
                caption: self.summary.described(model),
                exhibits,
            }))
        };
        models.into_par_iter().filter_map(|model| stop(model).transpose()).collect()
    }
}
