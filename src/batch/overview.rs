//! A batch's `summary.csv`, and its page with every curve and their mean.

use std::collections::BTreeMap;
use std::path::Path;

use ratefront_formats::{Audience, write_atomically};
use ratefront_report::{Curves, NamedCurve, Overview, RateUnit, Table, VariableSection};
use serde::Serialize;

use super::{BatchItem, ItemState, variables};
use crate::results::{Stored, csv_of, inert};
use crate::wording::rounded;
use crate::{Error, Measure, Model, Outcome, Result, Summary, Verdict};

pub(super) const TABLE: &str = "summary.csv";
pub(super) const PAGE: &str = "index.html";
const HEADER: &str = "input,results,state,error,models,hypervolume,lossless_bits,mss_rate_bits,mss_distortion,\
                      verdict,sigma,share,search_seconds";
/// The mean curve has this many points, and each other at most this many.
const POINTS: usize = 80;

/// The page maps the errors of this many variables. Each of the others has its own in its report.
const MOST_SECTIONS: usize = 24;

type Point = (f64, f64);

#[derive(Serialize)]
struct Row {
    input: String,
    results: String,
    state: ItemState,
    error: Option<String>,
    models: Option<u64>,
    hypervolume: Option<f64>,
    lossless_bits: Option<f64>,
    mss_rate_bits: Option<f64>,
    mss_distortion: Option<f64>,
    verdict: Option<Verdict>,
    sigma: Option<f64>,
    share: Option<f64>,
    search_seconds: Option<f64>,
}

impl Row {
    fn of(item: &BatchItem, summary: Option<&Summary>) -> Row {
        let (mss, noise) = summary.map_or((None, None), |it| (it.mss.as_ref(), it.noise.as_ref()));
        Row {
            input: inert(item.input.to_string_lossy().into()),
            results: inert(if summary.is_some() { item.results.clone() } else { String::new() }),
            // The table describes the folder, whichever batch filled it.
            state: if item.state == ItemState::Kept { ItemState::Finished } else { item.state },
            error: item.error.clone().map(inert),
            models: summary.map(|summary| summary.models),
            hypervolume: summary.map(|summary| summary.hypervolume),
            lossless_bits: summary.and_then(|summary| Some(summary.lossless.as_ref()?.model.rate_bits)),
            mss_rate_bits: mss.map(|mss| mss.model.rate_bits),
            mss_distortion: mss.map(|mss| mss.model.distortion),
            verdict: noise.map(|noise| noise.verdict),
            sigma: noise.and_then(|noise| noise.sigma),
            share: noise.and_then(|noise| noise.share),
            search_seconds: summary.map(|summary| summary.search_seconds),
        }
    }
}

fn cells(item: &BatchItem, summary: Option<&Summary>) -> Vec<String> {
    let input = item.label();
    let Some(summary) = summary else {
        return vec![input, item.error.clone().unwrap_or_else(|| "It has not been searched yet.".into())];
    };
    let density = |model: &Model| rounded(model.rate_bits / summary.rate_unit().count);
    let [mss, lossless] = [&summary.mss, &summary.lossless]
        .map(|notable| notable.as_ref().map(|notable| density(&notable.model)).unwrap_or_default());
    let noise = item.error.clone().or(summary.noise.as_ref().map(|noise| noise.found())).unwrap_or_default();
    vec![input, noise, summary.models.to_string(), mss, lossless]
}

/// What a curve's height is, so that inputs of different sizes can share a plot.
fn height_label(summary: &Summary) -> &'static str {
    if summary.settings.distortion == Measure::Euclidean { "PSNR (dB)" } else { "symbols that differ (%)" }
}

fn curve(summary: &Summary, front: &[Model]) -> Vec<Point> {
    let RateUnit { count, .. } = summary.rate_unit();
    let height = |model: &Model| match summary.settings.distortion {
        Measure::Euclidean => summary.decibels(model.distortion),
        _ => Some(100.0 * model.distortion / summary.shape.symbols() as f64),
    };
    let place = |model: &Model| Some((model.rate_bits / count, height(model)?));
    front.iter().filter(|model| model.rate_bits > 0.0).filter_map(place).collect()
}

/// By linear interpolation. Past its end a curve stays level.
fn height_at(curve: &[Point], rate: f64) -> f64 {
    let after = curve.partition_point(|point| point.0 < rate);
    let [(left, from), (right, to)] = [curve[after.saturating_sub(1)], curve[after.min(curve.len() - 1)]];
    if right > left { from + (to - from) * (rate - left) / (right - left) } else { to }
}

/// The mean height at each rate that all the curves reach. A curve that ends without error reaches every higher one.
fn mean(curves: &[NamedCurve]) -> Vec<Point> {
    let ends = || curves.iter().filter_map(|curve| curve.points.last());
    let low = curves.iter().map(|curve| curve.points[0].0).fold(0.0, f64::max);
    let farthest = ends().map(|end| end.0).fold(0.0, f64::max);
    let high = ends().filter(|end| end.1 != 0.0).map(|end| end.0).fold(farthest, f64::min);
    let rates = (0..POINTS).map(|step| low * (high / low).powf(step as f64 / (POINTS - 1) as f64));
    let mean_at = |rate| {
        (rate, curves.iter().map(|curve| height_at(&curve.points, rate)).sum::<f64>() / curves.len() as f64)
    };
    rates.filter(|_| low < high).map(mean_at).collect()
}

fn thinned(NamedCurve { name, points }: NamedCurve) -> NamedCurve {
    let kept = points.iter().step_by(points.len().div_ceil(POINTS)).chain(points.last());
    NamedCurve { name, points: kept.copied().collect() }
}

pub(super) fn write(out: &Path, items: &[BatchItem], mut audience: Audience) -> Result<()> {
    let heads = ["Input", "Noise", "Models", "MSS (bits a symbol)", "Lossless (bits a symbol)"];
    let mut table = Table { heads: heads.map(String::from).into(), rows: Vec::new() };
    let (mut rows, mut folders, mut sections) = (Vec::new(), Vec::new(), Vec::new());
    let mut groups: BTreeMap<(&str, &str), Vec<NamedCurve>> = BTreeMap::new();
    for item in items {
        let stored = Stored::at(&out.join(&item.results));
        let summary = stored.summary().ok().filter(|_| !item.results.is_empty());
        rows.push(Row::of(item, summary.as_ref()));
        table.rows.push(cells(item, summary.as_ref()));
        folders.push(summary.as_ref().map(|_| item.results.clone()));
        let Some(summary) = summary else { continue };
        audience = audience.and(Audience::of(stored.files().first()));
        if item.sizes.is_some() && sections.len() < MOST_SECTIONS {
            // The page is written even if a folder has lost a file.
            let section =
                Outcome::open(&stored.path).and_then(|outcome| outcome.variable_section()).ok().flatten();
            let name = |variable| format!("{}: {variable}", item.input.to_string_lossy());
            sections.extend(section.map(|it| VariableSection { name: name(it.name), ..it }));
        }
        let points = curve(&summary, &stored.front().unwrap_or_default());
        if !points.is_empty() {
            let group = groups.entry((summary.rate_unit().name, height_label(&summary))).or_default();
            group.push(NamedCurve { name: item.results.clone(), points });
        }
    }
    let plot = |((unit, height), curves): ((_, _), Vec<NamedCurve>)| Curves {
        unit,
        height,
        mean: mean(&curves),
        curves: curves.into_iter().map(thinned).collect(),
    };
    let page = Overview {
        plots: groups.into_iter().map(plot).collect(),
        table,
        folders,
        variables: variables::table(items),
        sections,
    };
    if !page.variables.rows.is_empty() {
        write_atomically(&out.join(variables::TABLE), &variables::csv(items)?, audience)?;
    }
    write_atomically(&out.join(TABLE), &csv_of(HEADER, &rows)?, audience)?;
    Ok(write_atomically(&out.join(PAGE), page.html().map_err(Error::system)?.as_bytes(), audience)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mean_of(curves: [&[Point]; 2]) -> Vec<Point> {
        mean(&curves.map(|points| NamedCurve { name: String::new(), points: points.into() }))
    }

    #[test]
    fn the_mean_spans_the_rates_that_all_curves_reach() {
        let mean = mean_of([&[(1.0, 20.0), (5.0, 40.0)], &[(2.0, 31.0), (4.0, 33.0)]]);
        assert_eq!([mean[0], mean[POINTS - 1]], [(2.0, 28.0), (4.0, 34.0)]);
        let mean = mean_of([&[(1.0, 10.0), (2.0, 0.0)], &[(1.0, 30.0), (4.0, 0.0)]]);
        assert_eq!([mean[0], mean[POINTS - 1]], [(1.0, 20.0), (4.0, 0.0)]);
    }
}
