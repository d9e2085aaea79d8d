//! A batch's page: every curve, their mean, and a row for each input.

use askama::Template;

use super::plot::{Axis, COLOURS, Plot, Point, Series, Style};
use super::{Drawn, NamedCurve, Table, VariableSection};

/// Curves that share their axes. A point is bits for each `unit`, and a `height`.
pub struct Curves {
    pub unit: &'static str,
    pub height: &'static str,
    pub curves: Vec<NamedCurve>,
    pub mean: Vec<(f64, f64)>,
}

pub struct Overview {
    pub plots: Vec<Curves>,
    pub table: Table,
    /// For each row, the name of its results folder if it has one.
    pub folders: Vec<Option<String>>,
    /// A row for each variable of a dataset, and sections on the first of them.
    pub variables: Table,
    pub sections: Vec<VariableSection>,
}

#[derive(Template)]
#[template(path = "overview.html")]
struct Page<'a> {
    overview: &'a Overview,
    plots: Vec<Drawn>,
    sections: String,
}

impl Curves {
    fn plot(&self) -> Plot {
        let style = if self.curves.len() <= COLOURS { Style::Line } else { Style::Guide };
        let each = self.curves.iter().enumerate().map(|(colour, curve)| Series {
            label: curve.name.clone(),
            style,
            colour,
            points: curve.points.clone(),
        });
        let mean = Series { label: "mean".into(), style: Style::Bold, colour: 0, points: self.mean.clone() };
        let points = || self.curves.iter().flat_map(|curve| &curve.points);
        Plot {
            name: "curves",
            title: match self.curves.len() {
                1 => "One input".into(),
                count => format!("{count} inputs, and their mean"),
            },
            across: Axis::from_zero(
                format!("rate (bits a {})", self.unit),
                points().map(|point: &Point| point.0),
            ),
            up: Axis::around(self.height, points().map(|point| point.1)),
            series: each.chain((self.curves.len() > 1).then_some(mean)).collect(),
        }
    }
}

impl Overview {
    pub fn html(&self) -> Result<String, std::fmt::Error> {
        let plots = self.plots.iter().map(|curves| Drawn::of(&curves.plot())).collect::<Result<_, _>>()?;
        let sections = self.sections.iter().map(VariableSection::html).collect::<Result<_, _>>()?;
        Ok(Page { overview: self, plots, sections }.render()?)
    }
}
