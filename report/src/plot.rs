//! A plot as SVG. The report, its plot files and the dashboard all draw with this.

use askama::Template;

const WIDTH: f64 = 460.0;
const HEIGHT: f64 = 320.0;
/// Left, top, right and bottom of the frame, with one row of legend above it.
const FRAME: [f64; 4] = [66.0, 30.0, 440.0, 272.0];
const LEGEND_ROW_HEIGHT: f64 = 17.0;
const LEGEND_CHARACTER_WIDTH: f64 = 7.2;
/// What a legend's entry takes beside its characters.
const LEGEND_SWATCH_WIDTH: f64 = 38.0;
const LONGEST_LABEL: usize = 28;
/// The colours of Okabe and Ito, which colour-blind readers can tell apart, are in the template.
pub(super) const COLOURS: usize = 7;
/// A logarithmic axis spans at most this ratio, since the flat end of a curve would stretch it without use.
const WIDEST_RATIO: f64 = 1e4;

pub(super) type Point = (f64, f64);

#[derive(Clone)]
pub(super) struct Axis {
    pub label: String,
    low: f64,
    high: f64,
    /// The value that its ticks call 1.
    unit: f64,
    is_logarithmic: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Style {
    Line,
    /// A thick line in the colour of the text.
    Bold,
    /// A line in the colour of the text, with no entry in the legend.
    Guide,
    Dashed(usize),
    Dots,
    Ring,
    Diamond,
}

#[derive(Clone)]
pub(super) struct Series {
    pub label: String,
    pub style: Style,
    pub colour: usize,
    pub points: Vec<Point>,
}

#[derive(Clone)]
pub(crate) struct Plot {
    /// Names its file.
    pub(crate) name: &'static str,
    pub(crate) title: String,
    pub(super) across: Axis,
    pub(super) up: Axis,
    pub(super) series: Vec<Series>,
}

impl Axis {
    /// An axis that holds `values`, with a little room.
    pub fn around(label: impl Into<String>, values: impl Iterator<Item = f64>) -> Axis {
        let (low, high) = values
            .filter(|value| value.is_finite())
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)));
        let (low, high) = if low <= high { (low, high) } else { (0.0, 1.0) };
        let room = if high > low { 0.04 * (high - low) } else { 0.05 * high.abs().max(1.0) };
        let low = if low == 0.0 { 0.0 } else { low - room };
        Axis { label: label.into(), low, high: high + room, unit: 1.0, is_logarithmic: false }
    }

    pub fn from_zero(label: impl Into<String>, values: impl Iterator<Item = f64>) -> Axis {
        Axis::around(label, values.chain([0.0]))
    }

    pub fn in_units_of(self, unit: f64) -> Axis {
        Axis { unit, ..self }
    }

    fn share(&self, value: f64) -> f64 {
        match self.is_logarithmic {
            true => (value / self.low).ln() / (self.high / self.low).ln(),
            false => (value - self.low) / (self.high - self.low),
        }
    }

    /// Round values, with their labels.
    fn ticks(&self) -> Vec<(f64, String)> {
        let shown = Axis { low: self.low / self.unit, high: self.high / self.unit, ..self.clone() };
        let ticks = if self.is_logarithmic { shown.logarithmic_ticks() } else { shown.even_ticks() };
        ticks.into_iter().map(|(value, label)| (value * self.unit, label)).collect()
    }

    fn logarithmic_ticks(&self) -> Vec<(f64, String)> {
        let factors: &[f64] = if self.high / self.low > 200.0 { &[1.0] } else { &[1.0, 2.0, 5.0] };
        let decades = self.low.log10().floor() as i32..=self.high.log10().ceil() as i32;
        let tick = |decade: i32, factor: f64| {
            let (value, decimals) = (factor * 10f64.powi(decade), (-decade).max(0) as usize);
            (value, format!("{value:.decimals$}"))
        };
        (decades.flat_map(|decade| factors.iter().map(move |&factor| tick(decade, factor))))
            .filter(|(value, _)| (self.low..=self.high).contains(value))
            .collect()
    }

    /// Up to six.
    fn even_ticks(&self) -> Vec<(f64, String)> {
        let least = (self.high - self.low) / 6.0;
        let decade = 10f64.powf(least.log10().floor());
        let step = [1.0, 2.0, 5.0]
            .into_iter()
            .map(|factor| factor * decade)
            .find(|&step| step >= least)
            .unwrap_or(10.0 * decade);
        let (unit, suffix) = [(1e6, "M"), (1e3, "k")]
            .into_iter()
            .find(|(unit, _)| self.high >= 10.0 * unit && step >= unit / 10.0)
            .unwrap_or((1.0, ""));
        let decimals = (-(step / unit).log10() - 1e-9).ceil().max(0.0) as usize;
        let values = (0..7)
            .map(|index| ((self.low / step).ceil() + f64::from(index)) * step + 0.0)
            .filter(|&value| value <= self.high);
        values
            .map(|value| {
                (
                    value,
                    if value == 0.0 { "0".into() } else { format!("{:.decimals$}{suffix}", value / unit) },
                )
            })
            .collect()
    }
}

struct Stroke {
    class: String,
    path: String,
}

#[derive(Template)]
#[template(path = "plot.svg")]
struct Drawing<'a> {
    plot: &'a Plot,
    size: (f64, f64),
    frame: [f64; 4],
    ticks_across: Vec<(String, String)>,
    ticks_up: Vec<(String, String)>,
    strokes: Vec<Stroke>,
    /// Each entry's place and text.
    legend: Vec<(f64, f64, String)>,
}

impl Series {
    fn stroke(&self, mut places: Vec<Point>) -> Stroke {
        // Thousands of models fall on the same few pixels.
        places.dedup_by(|next, kept| (next.0 - kept.0).abs() + (next.1 - kept.1).abs() < 1.0);
        let (kind, mark) = match self.style {
            Style::Line => ("line".into(), None),
            Style::Bold => ("bold".into(), None),
            Style::Guide => ("guide".into(), None),
            Style::Dashed(pattern) => (format!("line dash{}", pattern % 3), None),
            Style::Dots => ("dots".into(), Some("h0")),
            Style::Ring => ("mark".into(), Some("m-6 0a6 6 0 1 0 12 0a6 6 0 1 0-12 0")),
            Style::Diamond => ("mark".into(), Some("m0-7l7 7l-7 7l-7-7z")),
        };
        let step = |(index, (x, y)): (usize, &Point)| {
            format!(
                "{}{x:.1} {y:.1}{}",
                if index == 0 || mark.is_some() { 'M' } else { 'L' },
                mark.unwrap_or_default()
            )
        };
        Stroke {
            class: format!("{kind} c{}", self.colour % COLOURS),
            path: places.iter().enumerate().map(step).collect(),
        }
    }
}

impl Plot {
    /// The same with a logarithmic rate axis. None if it has no rate axis, or nothing on it.
    pub(super) fn logarithmic(&self) -> Option<Plot> {
        let (place, high) = (self.placer(), self.across.high);
        let shown =
            self.series.iter().flat_map(|series| &series.points).filter(|&&point| place(point).is_some());
        let least = shown.map(|point| point.0).filter(|&rate| rate > 0.0).reduce(f64::min)?;
        let across =
            Axis { low: 0.9 * least.max(high / WIDEST_RATIO), is_logarithmic: true, ..self.across.clone() };
        (self.name != "progress").then(|| Plot { across, ..self.clone() })
    }

    /// Each labelled series with the place of its entry.
    fn legend(&self) -> Vec<(Point, &Series, String)> {
        let (mut left, mut row) = (12.0, 14.0);
        let entry = |series: &'_ Series| {
            let label: String =
                series.label.chars().filter(|symbol| !symbol.is_control()).take(LONGEST_LABEL).collect();
            let width = LEGEND_CHARACTER_WIDTH * label.chars().count() as f64 + LEGEND_SWATCH_WIDTH;
            if left + width > WIDTH {
                (left, row) = (12.0, row + LEGEND_ROW_HEIGHT);
            }
            left += width;
            ((left - width, row), label)
        };
        let shown =
            || self.series.iter().filter(|series| series.style != Style::Guide && !series.points.is_empty());
        shown().map(entry).zip(shown()).map(|((place, label), series)| (place, series, label)).collect()
    }

    fn frame(&self) -> [f64; 4] {
        let below_legend = self.legend().last().map_or(0.0, |((_, row), ..)| row + 16.0);
        [FRAME[0], FRAME[1].max(below_legend).min(FRAME[3] - 60.0), FRAME[2], FRAME[3]]
    }

    /// Where a point is drawn, if it is within the axes.
    pub(super) fn placer(&self) -> impl Fn(Point) -> Option<Point> {
        let [left, top, right, bottom] = self.frame();
        move |(x, y)| {
            let shares = [self.across.share(x), self.up.share(y)];
            shares
                .iter()
                .all(|share| (-1e-9..=1.0 + 1e-9).contains(share))
                .then(|| (left + shares[0] * (right - left), bottom + shares[1] * (top - bottom)))
        }
    }

    pub(crate) fn svg(&self) -> askama::Result<String> {
        let (frame, place, legend) = (self.frame(), self.placer(), self.legend());
        let mut strokes: Vec<Stroke> = self
            .series
            .iter()
            .map(|series| series.stroke(series.points.iter().copied().filter_map(&place).collect()))
            .collect();
        strokes.extend(legend.iter().map(|&((left, row), series, _)| match series.style {
            Style::Line | Style::Bold | Style::Dashed(_) => {
                series.stroke(vec![(left, row), (left + 17.0, row)])
            }
            _ => series.stroke(vec![(left + 9.0, row)]),
        }));
        let ticks = |axis: &Axis, from: f64, to: f64| {
            axis.ticks()
                .into_iter()
                .map(|(value, text)| (format!("{:.1}", from + axis.share(value) * (to - from)), text))
                .collect()
        };
        let drawing = Drawing {
            plot: self,
            size: (WIDTH, HEIGHT),
            frame,
            ticks_across: ticks(&self.across, frame[0], frame[2]),
            ticks_up: ticks(&self.up, frame[3], frame[1]),
            strokes,
            legend: legend
                .into_iter()
                .map(|((left, row), _, label)| ((left + 21.0).round(), row, label))
                .collect(),
        };
        drawing.render()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_and_distinct() {
        let labels = |low, high| {
            Axis { label: String::new(), low, high, unit: 1.0, is_logarithmic: false }
                .ticks()
                .into_iter()
                .map(|(_, label)| label)
                .collect::<Vec<_>>()
                .join(" ")
        };
        assert_eq!(labels(0.0, 104_000.0), "0 20k 40k 60k 80k 100k");
        assert_eq!(labels(0.9841, 0.9851), "0.9842 0.9844 0.9846 0.9848 0.9850");
        assert_eq!(labels(0.0, 0.55), "0 0.1 0.2 0.3 0.4 0.5");
    }

    #[test]
    fn a_logarithmic_axis_spaces_its_decades_evenly() {
        let axis =
            Axis { label: String::new(), low: 10.0, high: 10_000.0, unit: 1000.0, is_logarithmic: true };
        let places: Vec<_> = axis
            .ticks()
            .into_iter()
            .map(|(value, label)| ((3.0 * axis.share(value)).round(), label))
            .collect();
        assert_eq!(
            places,
            [(0.0, "0.01"), (1.0, "0.1"), (2.0, "1"), (3.0, "10")]
                .map(|(place, label)| (place, label.into()))
        );
    }
}
