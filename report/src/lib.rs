//! ratefront's plots and pages: a results folder's report, which works offline, a batch's overview, and the
//! coordinator's dashboard. Nothing here reads or writes a file.

mod arrays;
mod dashboard;
mod figures;
mod marks;
mod opening;
mod overview;
mod plot;
mod variable;
mod words;

use askama::Template;
use base64::Engine;

pub use arrays::ArrayPainter;
pub use dashboard::{Dashboard, Focus};
pub use figures::{Figures, NamedCurve, RateUnit};
pub use marks::{Mark, Marker, Span, spell_bytes, spell_text};
pub use opening::{BeforeAndAfter, Opening, Picture, WordEdit};
pub use overview::{Curves, Overview};
use plot::Plot;
pub use variable::VariableSection;
pub use words::{Change, by_word};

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
    pub rate_unit: RateUnit,
    pub stops: Vec<Stop>,
    pub rivals: Vec<Table>,
    pub variable: Option<VariableSection>,
}

/// A plot as SVG, on each of its rate axes.
struct Drawn {
    title: String,
    linear: String,
    logarithmic: Option<String>,
}

impl Drawn {
    fn of(plot: &Plot) -> askama::Result<Drawn> {
        let logarithmic = plot.logarithmic().as_ref().map(Plot::svg).transpose()?;
        Ok(Drawn { title: plot.title.clone(), linear: plot.svg()?, logarithmic })
    }
}

#[derive(Template)]
#[template(path = "report.html")]
struct Page<'a> {
    report: &'a Report<'a>,
    opening: &'a Opening,
    plots: &'a [Drawn],
    /// Where each stop lies on the first plot.
    places: Vec<(f64, f64)>,
    first_stop: usize,
    variable: String,
}

impl Report<'_> {
    /// Each file's name and content.
    pub fn files(&self, opening: &Opening) -> Result<Vec<(String, String)>, std::fmt::Error> {
        let plots = self.figures.all(self.rate_unit);
        let drawings = plots.iter().map(Drawn::of).collect::<Result<Vec<_>, _>>()?;
        let place = plots[0].placer();
        let page = Page {
            report: self,
            opening,
            variable: self.variable.iter().map(VariableSection::html).collect::<Result<_, _>>()?,
            plots: &drawings,
            places: self.stops.iter().map(|stop| place(stop.point).unwrap_or((-9.0, -9.0))).collect(),
            first_stop: self.stops.iter().position(|stop| stop.is_mss).unwrap_or(0),
        };
        let page = ("report.html".into(), page.render()?);
        let file = |(plot, drawn): (&Plot, Drawn)| (format!("{}.svg", plot.name), drawn.linear);
        Ok(plots.iter().zip(drawings).map(file).chain([page]).collect())
    }
}
