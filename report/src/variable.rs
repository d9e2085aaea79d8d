//! A variable of a dataset on a page: its curve of largest errors, a bound, and a map of the error within that bound.

use askama::Template;

use super::Exhibit;
use super::plot::{Axis, Plot, Point, Series, Style};

pub struct VariableSection {
    pub name: String,
    pub summary: String,
    /// Bits a value and the largest error, by rising rate. Errors are shares of the variable's range.
    pub points: Vec<Point>,
    /// The rate that `compress` reaches within a bound, and that bound.
    pub compressed: Point,
    pub exhibits: Vec<Exhibit>,
}

#[derive(Template)]
#[template(path = "variable.html")]
struct Section<'a> {
    variable: &'a VariableSection,
    plot: String,
}

impl VariableSection {
    fn plot(&self) -> Plot {
        let mut curve: Vec<Point> = Vec::new();
        for &(rate, error) in self.points.iter().filter(|point| point.1 > 0.0) {
            if curve.last().is_none_or(|last| error.log10() < last.1) {
                curve.push((rate, error.log10()));
            }
        }
        let (farthest, bound) = (
            self.points.last().map_or(0.0, |point| point.0).max(self.compressed.0),
            self.compressed.1.log10(),
        );
        let series =
            |label: &str, style, colour, points| Series { label: label.into(), style, colour, points };
        Plot {
            name: "bounds",
            title: self.name.clone(),
            across: Axis::from_zero("rate (bits a value)", [farthest].into_iter()),
            up: Axis::around(
                "log₁₀ of largest error over range",
                curve.iter().map(|point| point.1).chain([bound]),
            ),
            series: vec![
                series("", Style::Guide, 0, curve.clone()),
                series("models", Style::Dots, 0, curve),
                series("bound", Style::Dashed(0), 1, vec![(0.0, bound), (farthest, bound)]),
                series("compress", Style::Diamond, 2, vec![(self.compressed.0, bound)]),
            ],
        }
    }

    pub(super) fn html(&self) -> askama::Result<String> {
        Section { variable: self, plot: self.plot().svg()? }.render()
    }
}
