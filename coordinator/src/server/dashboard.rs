//! The live dashboard: one page that fetches itself again every second.

use axum::extract::{Query, State};
use axum::http::{StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use ratefront_proto::convert;
use ratefront_report::{Dashboard, Figures, Focus, RateUnit};

use crate::experiment::Snapshot;
use crate::hub::{Hub, Overview};
use crate::verify::AnyError;

#[derive(serde::Deserialize)]
pub(super) struct Choice {
    experiment: Option<String>,
}

fn focus_on(Snapshot { status, history, models, finds, .. }: Snapshot) -> Result<Focus, AnyError> {
    let definition = status.definition();
    let shape = definition.input_shape()?;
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
    let plots = figures.for_dashboard(unit, &finders)?;
    let following_others = finds.iter().flatten().filter(|find| find.follows_other).count();
    Ok(Focus {
        experiment: status,
        plots,
        finders: finders.into_iter().flatten().collect(),
        following_others,
    })
}

async fn page(hub: Hub, chosen: Option<String>) -> Result<String, AnyError> {
    let Overview { focus, experiments, workers } =
        hub.ask(move |core| core.overview(chosen.as_ref())).await?;
    Ok(Dashboard { focus: focus.map(focus_on).transpose()?, experiments, workers }.html()?)
}

pub(super) async fn dashboard(State(hub): State<Hub>, Query(choice): Query<Choice>) -> Response {
    match page(hub, choice.experiment).await {
        Ok(page) => ([(header::CACHE_CONTROL, "no-store"), (header::X_FRAME_OPTIONS, "DENY")], Html(page))
            .into_response(),
        Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()).into_response(),
    }
}
