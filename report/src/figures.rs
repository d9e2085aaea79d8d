//! The plots of an experiment.

use ratefront_common::distortion::{Measure, psnr};
use ratefront_common::object::Shape;
use ratefront_proto::v1;

use super::plot::{Axis, Plot, Point, Series, Style};

/// The codelength's plot shows up to this many times the least, so that its minimum can be seen.
const CODELENGTH_SPAN: f64 = 1.6;
/// The qualities that people compare codecs at, in dB.
const DECIBEL_RANGE: std::ops::Range<f64> = 18.0..55.0;

/// Another codec's trade-offs: bits, and distortion as users see it.
pub struct NamedCurve {
    pub name: String,
    pub points: Vec<(f64, f64)>,
}

/// What rates are divided by to be shown.
#[derive(Clone, Copy, Debug)]
pub struct RateUnit {
    /// As in "bits a pixel".
    pub name: &'static str,
    /// How many the input has.
    pub count: f64,
    /// An array's range, which is the peak of its PSNR.
    pub range: Option<f64>,
}

impl RateUnit {
    pub fn of(shape: Shape) -> RateUnit {
        let (name, count) = match shape {
            Shape::Image(image) => ("pixel", image.pixels()),
            Shape::Array(_) => ("value", shape.symbols()),
            Shape::Text { .. } => ("character", shape.symbols()),
            Shape::Bytes { .. } => ("byte", shape.symbols()),
        };
        RateUnit { name, count: count.max(1) as f64, range: None }
    }

    pub fn of_array(values: usize, range: f64) -> RateUnit {
        RateUnit { name: "value", count: values.max(1) as f64, range: Some(range) }
    }

    /// The PSNR at a Euclidean distance from an input of `shape`.
    pub fn decibels(self, shape: Shape, distortion: f64) -> f64 {
        match self.range {
            Some(range) => 20.0 * (range / distortion).log10() + 10.0 * self.count.log10(),
            None => psnr(shape, distortion * distortion),
        }
    }

    fn axis(self, rates: impl Iterator<Item = f64>) -> Axis {
        Axis::from_zero(format!("rate (bits a {})", self.name), rates).in_units_of(self.count)
    }
}

/// What the plots are drawn from.
pub struct Figures<'a> {
    pub shape: Shape,
    pub measure: Measure,
    /// The experiment's codes, whose order gives them their colours.
    pub codes: Vec<&'a str>,
    pub models: &'a [v1::Model],
    pub mss: Option<&'a v1::Model>,
    pub history: &'a [v1::Milestone],
    pub rivals: &'a [NamedCurve],
}

impl Figures<'_> {
    fn distortion_unit(&self) -> &'static str {
        match (self.measure, self.shape) {
            (Measure::Euclidean, _) => "Euclidean distance",
            (Measure::Edit, _) => "edits",
            (Measure::Hamming, Shape::Image(image)) if !image.colour => "pixels",
            (Measure::Hamming, _) => "symbols",
        }
    }

    /// The models where `place` puts them, as dots by code, with the MSS marked.
    fn by_code(&self, place: impl Fn(&v1::Model) -> Option<Point>) -> Vec<Series> {
        let guide = Series {
            label: String::new(),
            style: Style::Guide,
            colour: 0,
            points: self.models.iter().filter_map(&place).collect(),
        };
        // Two versions of a code share a name.
        let named = self.codes.iter().enumerate().filter(|&(at, code)| !self.codes[..at].contains(code));
        let dots = named.map(|(colour, &code)| Series {
            label: code.into(),
            style: Style::Dots,
            colour,
            points: self.models.iter().filter(|model| model.code == code).filter_map(&place).collect(),
        });
        let mss = Series {
            label: "MSS".into(),
            style: Style::Ring,
            colour: 0,
            points: self.mss.and_then(&place).into_iter().collect(),
        };
        [guide].into_iter().chain(dots).chain([mss]).collect()
    }

    fn rival_series(&self, place: impl Fn(Point) -> Point) -> impl Iterator<Item = Series> {
        self.rivals.iter().enumerate().map(move |(index, rival)| Series {
            label: rival.name.clone(),
            style: if rival.points.len() > 1 { Style::Dashed(index) } else { Style::Diamond },
            colour: 6 - index % 7,
            points: rival.points.iter().copied().map(&place).collect(),
        })
    }

    fn rate_axis(&self, unit: RateUnit) -> Axis {
        unit.axis(self.models.iter().map(|model| model.rate_bits))
    }

    fn curve(&self, unit: RateUnit) -> Plot {
        let mut series = self.by_code(|model| Some((model.rate_bits, model.distortion)));
        series.extend(self.rival_series(|point| point));
        let up = Axis::from_zero(
            format!("distortion ({})", self.distortion_unit()),
            self.models.iter().map(|model| model.distortion),
        );
        Plot {
            name: "curve",
            title: "Distortion against rate".into(),
            across: self.rate_axis(unit),
            up,
            series,
        }
    }

    /// The curve, with each model in the colour of the island that `finders` names for it.
    pub(crate) fn by_island(&self, unit: RateUnit, finders: &[Option<u32>]) -> Plot {
        const COLOURS: u32 = 7;
        let last = finders.iter().flatten().copied().max().unwrap_or(0);
        let dots = |colour: u32| {
            let is_own = |(_, finder): &(&v1::Model, &Option<u32>)| {
                finder.is_some_and(|island| island % COLOURS == colour)
            };
            Series {
                label: if colour + COLOURS <= last {
                    format!("{colour}, {}, …", colour + COLOURS)
                } else {
                    format!("island {colour}")
                },
                style: Style::Dots,
                colour: colour as usize,
                points: self
                    .models
                    .iter()
                    .zip(finders)
                    .filter(is_own)
                    .map(|(model, _)| (model.rate_bits, model.distortion))
                    .collect(),
            }
        };
        let series = (0..COLOURS.min(last + 1)).map(dots).collect();
        Plot { name: "islands", title: "Which island found each model".into(), series, ..self.curve(unit) }
    }

    fn quality(&self, unit: RateUnit) -> Option<Plot> {
        if self.measure != Measure::Euclidean || self.shape.image().is_none() && unit.range.is_none() {
            return None;
        }
        let place = |(bits, distortion): Point| (bits, unit.decibels(self.shape, distortion));
        let mut series = self.by_code(|model| Some(place((model.rate_bits, model.distortion))));
        let shown: Vec<Point> = series[0]
            .points
            .iter()
            .copied()
            .filter(|(_, decibels)| {
                unit.range.map_or(DECIBEL_RANGE.contains(decibels), |_| decibels.is_finite())
            })
            .collect();
        series.extend(self.rival_series(place));
        (shown.len() > 1).then(|| Plot {
            name: "quality",
            title: "Quality against rate".into(),
            across: unit.axis(shown.iter().map(|point| point.0)),
            up: Axis::around("PSNR (dB)", shown.iter().map(|point| point.1)),
            series,
        })
    }

    fn codelength(&self, unit: RateUnit) -> Plot {
        let lengths = || self.models.iter().chain(self.mss).map(|model| model.codelength_bits);
        let least = lengths().fold(f64::INFINITY, f64::min);
        Plot {
            name: "codelength",
            title: "Three-part codelength".into(),
            across: self.rate_axis(unit),
            up: Axis::around(
                "codelength (bits)",
                lengths().map(|length| length.min(CODELENGTH_SPAN * least)),
            ),
            series: self.by_code(|model| Some((model.rate_bits, model.codelength_bits))),
        }
    }

    fn reference(&self, unit: RateUnit) -> Option<Plot> {
        let place = |model: &v1::Model| Some((model.rate_bits, model.reference_distortion?));
        let best = self
            .models
            .iter()
            .chain(self.mss)
            .filter_map(place)
            .min_by(|left, right| left.1.total_cmp(&right.1))?;
        let mut series = self.by_code(place);
        // The flat end lies far off, and would squeeze all that matters into the bottom of the plot.
        let farthest = series[0].points.iter().map(|point| point.1).fold(0.0, f64::max);
        let top = series[0]
            .points
            .last()
            .map(|input| 2.0 * input.1)
            .filter(|&top| top > 0.0)
            .unwrap_or(farthest)
            .min(farthest);
        series.push(Series {
            label: "best model".into(),
            style: Style::Diamond,
            colour: 0,
            points: vec![best],
        });
        let up = Axis::from_zero(
            format!("from reference ({})", self.distortion_unit()),
            [top, best.1].into_iter(),
        );
        Some(Plot {
            name: "reference",
            title: "Distance to the clean object".into(),
            across: self.rate_axis(unit),
            up,
            series,
        })
    }

    fn progress(&self) -> Plot {
        let points: Vec<Point> =
            self.history.iter().map(|milestone| (milestone.seconds, 100.0 * milestone.hypervolume)).collect();
        // The first moments rise from nothing, and would hide all later progress.
        let settled =
            points.iter().filter(|point| points.last().is_some_and(|last| point.0 >= 0.05 * last.0));
        Plot {
            name: "progress",
            title: "Progress".into(),
            across: Axis::from_zero("search time (s)", points.iter().map(|point| point.0)),
            up: Axis::around("hypervolume (%)", settled.map(|point| point.1)),
            series: vec![Series { label: "hypervolume".into(), style: Style::Line, colour: 0, points }],
        }
    }

    /// The curve first.
    pub(crate) fn all(&self, unit: RateUnit) -> Vec<Plot> {
        [
            Some(self.curve(unit)),
            self.quality(unit),
            Some(self.codelength(unit)),
            self.reference(unit),
            Some(self.progress()),
        ]
        .into_iter()
        .flatten()
        .collect()
    }
}
