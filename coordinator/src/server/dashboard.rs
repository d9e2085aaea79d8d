//! The live dashboard: one page, drawn here, that fetches itself again every second.

use askama::Template;
use axum::extract::{Query, State};
use axum::http::{StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use ratefront_proto::{convert, v1};

use crate::experiment::{Find, Snapshot};
use crate::hub::{Hub, Overview};
use crate::report::{Figures, RateUnit};
use crate::verify::AnyError;

#[derive(serde::Deserialize)]
pub(super) struct Choice {
    experiment: Option<String>,
}

/// The experiment that is shown in full.
struct Focus {
    experiment: v1::Experiment,
    /// Each plot's title and drawing.
    plots: Vec<(String, String)>,
    /// Of the models whose finder is known.
    finds: Vec<Find>,
}

#[derive(Template)]
#[template(path = "dashboard.html")]
struct Page {
    focus: Option<Focus>,
    experiments: Vec<v1::Experiment>,
    workers: Vec<v1::Worker>,
}

impl Focus {
    fn found_by(&self, island: &v1::Island) -> usize {
        self.finds.iter().filter(|find| find.island == island.index).count()
    }

    fn following_others(&self) -> usize {
        self.finds.iter().filter(|find| find.follows_other).count()
    }

    fn migrants(&self) -> u64 {
        self.experiment.islands.iter().map(|island| island.migrants).sum()
    }
}

impl Page {
    /// The command line lists any number; a page of thousands helps nobody.
    const MOST_ROWS: usize = 200;
}

fn focus_on(Snapshot { status, history, models, finds, .. }: Snapshot) -> Result<Focus, AnyError> {
    let definition = status.definition();
    let shape = convert::shape(definition.shape)?;
    let figures = Figures {
        shape,
        measure: definition.settings().measure(shape),
        codes: definition.codes.iter().map(|code| &code.name[..]).collect(),
        models: &models,
        mss: status.mss.as_ref(),
        history: &history,
        rivals: &[],
    };
    let form = convert::array(&definition.array)?;
    let unit = form.map_or(RateUnit::of(shape), |form| RateUnit::of_array(shape.symbols(), form.range()));
    let finders: Vec<_> = finds.iter().map(|find| find.map(|find| find.island)).collect();
    let plots = figures
        .all(unit)
        .into_iter()
        .chain([figures.by_island(unit, &finders)])
        .map(|plot| Ok((plot.title.clone(), plot.svg()?)))
        .collect::<Result<_, AnyError>>()?;
    Ok(Focus { experiment: status, plots, finds: finds.into_iter().flatten().collect() })
}

async fn page(hub: Hub, chosen: Option<String>) -> Result<String, AnyError> {
    let Overview { focus, experiments, workers } =
        hub.ask(move |core| core.overview(chosen.as_ref())).await?;
    Ok(Page { focus: focus.map(focus_on).transpose()?, experiments, workers }.render()?)
}

pub(super) async fn dashboard(State(hub): State<Hub>, Query(choice): Query<Choice>) -> Response {
    match page(hub, choice.experiment).await {
        Ok(page) => ([(header::CACHE_CONTROL, "no-store"), (header::X_FRAME_OPTIONS, "DENY")], Html(page))
            .into_response(),
        Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()).into_response(),
    }
}
