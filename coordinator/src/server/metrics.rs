//! `/metrics`, in Prometheus's text format. Labels hold only ids and states, never a user's text.

use std::fmt::Write;

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use ratefront_proto::v1;

use crate::hub::Hub;

fn family(
    text: &mut String,
    (name, kind, help): (&str, &str, &str),
    samples: impl IntoIterator<Item = (String, f64)>,
) {
    writeln!(text, "# HELP ratefront_{name} {help}\n# TYPE ratefront_{name} {kind}").ok();
    for (labels, value) in samples {
        writeln!(text, "ratefront_{name}{labels} {value}").ok();
    }
}

fn render(experiments: &[v1::Experiment], workers: &[v1::Worker]) -> String {
    let mut text = String::new();
    let by_state = |state: &str, count: usize| (format!("{{state=\"{state}\"}}"), count as f64);
    let states = (1..).map_while(|number| v1::State::try_from(number).ok());
    let counts = states
        .map(|state| by_state(&state.word(), experiments.iter().filter(|it| it.state() == state).count()));
    family(&mut text, ("experiments", "gauge", "Experiments, by state."), counts);
    let states = (1..).map_while(|number| v1::WorkerState::try_from(number).ok());
    let counts =
        states.map(|state| by_state(&state.word(), workers.iter().filter(|it| it.state() == state).count()));
    family(&mut text, ("workers", "gauge", "Workers, by state."), counts);

    let total = |count: fn(&v1::Worker) -> u32| {
        [(String::new(), workers.iter().map(|it| f64::from(count(it))).sum())]
    };
    family(&mut text, ("islands", "gauge", "Islands that the workers can run."), total(|it| it.islands));
    family(&mut text, ("leases", "gauge", "Islands that the workers run now."), total(|it| it.leases));

    let each = |value: fn(&v1::Experiment) -> f64| {
        experiments.iter().map(move |it| (format!("{{experiment=\"{}\"}}", it.definition().id), value(it)))
    };
    family(
        &mut text,
        ("evaluations_total", "counter", "An experiment's evaluations."),
        each(|it| it.evaluations as f64),
    );
    family(
        &mut text,
        ("search_seconds_total", "counter", "The time for which it has held an island."),
        each(|it| it.seconds),
    );
    family(&mut text, ("models", "gauge", "The size of its front."), each(|it| it.models as f64));
    family(
        &mut text,
        ("hypervolume", "gauge", "Its front's hypervolume, from 0 to 1."),
        each(|it| it.hypervolume),
    );
    text
}

pub(super) async fn metrics(State(hub): State<Hub>) -> impl IntoResponse {
    match hub.ask(|core| Ok((core.list()?, core.state.workers()))).await {
        Ok((experiments, workers)) => {
            Ok(([(header::CONTENT_TYPE, "text/plain; version=0.0.4")], render(&experiments, &workers)))
        }
        Err(status) => Err((StatusCode::SERVICE_UNAVAILABLE, status.message().to_owned())),
    }
}
