//! The report: one page that works offline, and its plots as files.

mod figures;
mod plot;

use askama::Template;
use base64::Engine;

pub use figures::{Figures, RivalCurve};

/// A stretch of text, and what became of it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Span {
    pub mark: Mark,
    /// What the input has here, if that differs.
    pub was: String,
    pub text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Plain,
    /// Without a reference, nothing more is known of an edit.
    Edited,
    Mended,
    Introduced,
    Left,
    StillWrong,
}

impl Mark {
    fn words(self) -> &'static str {
        match self {
            Mark::Plain => "",
            Mark::Edited => "edited",
            Mark::Mended => "mended",
            Mark::Introduced => "introduced",
            Mark::Left => "left",
            Mark::StillWrong => "changed but still wrong",
        }
    }
}

pub enum View {
    Png(Vec<u8>),
    Text(Vec<Span>),
}

#[derive(Template)]
#[template(path = "exhibit.html")]
pub struct Exhibit {
    pub caption: String,
    pub view: View,
}

impl Exhibit {
    fn encoded(png: &[u8]) -> String {
        base64::engine::general_purpose::STANDARD.encode(png)
    }

    /// About what it adds to the page.
    pub fn bytes(&self) -> usize {
        match &self.view {
            View::Png(png) => png.len() * 4 / 3,
            View::Text(spans) => spans.iter().map(|span| 60 + 2 * (span.was.len() + span.text.len())).sum(),
        }
    }
}

/// One stop of the slider.
pub struct Stop {
    /// The model's rate and distortion.
    pub point: (f64, f64),
    pub is_mss: bool,
    pub caption: String,
    pub exhibits: Vec<Exhibit>,
}

pub struct Table {
    pub heads: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

pub struct Report<'a> {
    pub name: &'a str,
    pub findings: Vec<String>,
    /// The input, the MSS and the denoised object.
    pub exhibits: Vec<Exhibit>,
    /// Says which piece of a large input is shown.
    pub excerpt: Option<String>,
    /// The marks that the texts may have.
    pub marks: &'a [Mark],
    pub figures: Figures<'a>,
    pub stops: Vec<Stop>,
    pub rivals: Vec<Table>,
}

#[derive(Template)]
#[template(path = "report.html")]
struct Page<'a> {
    report: &'a Report<'a>,
    /// Each plot's title and drawing.
    plots: Vec<(&'a str, &'a str)>,
    /// Where each stop lies on the first plot.
    places: Vec<(f64, f64)>,
    first_stop: usize,
}

impl Report<'_> {
    /// Each file's name and content.
    pub fn files(&self) -> Result<Vec<(String, String)>, std::fmt::Error> {
        let plots = self.figures.all();
        let drawings = plots.iter().map(plot::Plot::svg).collect::<Result<Vec<_>, _>>()?;
        let place = plots[0].placer();
        let page = Page {
            report: self,
            plots: plots.iter().zip(&drawings).map(|(plot, svg)| (&plot.title[..], &svg[..])).collect(),
            places: self.stops.iter().map(|stop| place(stop.point).unwrap_or((-9.0, -9.0))).collect(),
            first_stop: self.stops.iter().position(|stop| stop.is_mss).unwrap_or(0),
        };
        let page = ("report.html".into(), page.render()?);
        Ok(plots.iter().map(|plot| format!("{}.svg", plot.name)).zip(drawings).chain([page]).collect())
    }
}
