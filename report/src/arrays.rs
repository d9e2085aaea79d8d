//! An array as a picture: the middle slice of a field, or a plot of a series' channels, one under the other.

use ratefront_common::array::Form;
use ratefront_common::object::{Depth, ImageShape, Object, ObjectError, Shape, Symbol};

const PLOT_WIDTH: usize = 720;
const LANE_HEIGHT: usize = 120;
const MOST_LANES: usize = 6;
/// A field with a shorter side than this is plotted as a series.
const LEAST_SIDE: usize = 8;
/// A slice is shown with this share of its values at black and as many at white, so that stars do not darken it.
const SATURATED_SHARE: f64 = 0.002;
const WHITE: Symbol = 255;
const INK: Symbol = 40;

/// How to draw arrays of one form so that they can be compared.
pub struct ArrayPainter {
    extent: [usize; 3],
    /// For each channel that is shown, the levels at the two ends of the scale.
    scales: Vec<[Symbol; 2]>,
    /// The highest level of each. Holes lie above.
    peaks: Vec<Symbol>,
}

impl ArrayPainter {
    /// The scales are those of `x`.
    pub fn of(x: &Object, form: &Form) -> ArrayPainter {
        let mut painter =
            ArrayPainter { extent: form.outline().extent(), scales: Vec::new(), peaks: Vec::new() };
        let (lanes, share) = if painter.is_field() { (1, SATURATED_SHARE) } else { (MOST_LANES, 0.0) };
        for channel in 0..form.outline().channels().min(lanes) {
            let peak = form.grid(channel).peak();
            let mut levels: Vec<Symbol> =
                painter.shown(x.symbols(), channel).iter().copied().filter(|&level| level <= peak).collect();
            levels.sort_unstable();
            let cut = (share * levels.len() as f64) as usize;
            let [low, high] =
                [levels.get(cut), levels.iter().nth_back(cut)].map(|level| level.copied().unwrap_or(0));
            painter.scales.push([low, high.max(low + 1)]);
            painter.peaks.push(peak);
        }
        painter
    }

    pub fn is_field(&self) -> bool {
        self.extent[1].min(self.extent[2]) >= LEAST_SIDE
    }

    pub fn note(&self) -> String {
        match (self.is_field(), self.extent[0]) {
            (true, 1) => "Greys span the input's values.".into(),
            (true, slices) => {
                format!("Shown is slice {} of {slices}. Greys span the input's values there.", slices / 2 + 1)
            }
            (false, _) => "Each channel is plotted from its least value to its greatest.".into(),
        }
    }

    fn shown<'a>(&self, array: &'a [Symbol], channel: usize) -> &'a [Symbol] {
        let [depth, height, width] = self.extent;
        let own = &array[channel * depth * height * width..][..depth * height * width];
        if self.is_field() { &own[depth / 2 * height * width..][..height * width] } else { own }
    }

    /// From 0 to `top`.
    fn scaled(&self, channel: usize, level: Symbol, top: usize) -> usize {
        let [low, high] = self.scales[channel];
        (u64::from(level.clamp(low, high) - low) * top as u64 / u64::from(high - low)) as usize
    }

    /// A drawing of `model` less `x`, on a scale that reaches this `share` of the range to either side of zero.
    pub fn draw_error(&self, x: &Object, model: &Object, share: f64) -> Result<Object, ObjectError> {
        let (middle, reach) = (f64::from(WHITE) / 2.0, share * f64::from(self.peaks[0].max(1)));
        let grey = |(&own, &other): (&Symbol, &Symbol)| {
            ((middle + middle * (f64::from(other) - f64::from(own)) / reach).round() as Symbol).min(WHITE)
        };
        let greys: Vec<Symbol> = x.symbols().iter().zip(model.symbols()).map(grey).collect();
        let lanes = self.scales.len();
        ArrayPainter { extent: self.extent, scales: vec![[0, WHITE]; lanes], peaks: vec![WHITE; lanes] }
            .draw_levels(&greys)
    }

    pub fn draw(&self, array: &Object) -> Result<Object, ObjectError> {
        self.draw_levels(array.symbols())
    }

    fn draw_levels(&self, array: &[Symbol]) -> Result<Object, ObjectError> {
        let (width, greys) = if self.is_field() {
            let grey = |&level: &Symbol| {
                if level > self.peaks[0] { 0 } else { self.scaled(0, level, WHITE as usize) as Symbol }
            };
            (self.extent[2], self.shown(array, 0).iter().map(grey).collect())
        } else {
            (
                PLOT_WIDTH,
                (0..self.scales.len()).flat_map(|channel| self.lane(array, channel)).collect::<Vec<_>>(),
            )
        };
        let (width, height) = (width as u32, (greys.len() / width) as u32);
        Object::new(Shape::Image(ImageShape { width, height, colour: false, depth: Depth::Eight }), greys)
    }

    /// Each column of pixels spans the values that fall in it, and the next one.
    fn lane(&self, array: &[Symbol], channel: usize) -> Vec<Symbol> {
        const MARGIN: usize = 4;
        let (levels, mut greys) = (self.shown(array, channel), vec![WHITE; PLOT_WIDTH * LANE_HEIGHT]);
        let place = |column: usize| column * (levels.len() - 1) / PLOT_WIDTH;
        for column in 0..PLOT_WIDTH {
            let own = levels[place(column)..=place(column + 1)]
                .iter()
                .filter(|&&level| level <= self.peaks[channel]);
            let heights = own.map(|&level| self.scaled(channel, level, LANE_HEIGHT - 1 - 2 * MARGIN));
            for height in heights.clone().min().unwrap_or(1)..=heights.max().unwrap_or(0) {
                greys[(LANE_HEIGHT - 1 - MARGIN - height) * PLOT_WIDTH + column] = INK;
            }
        }
        greys
    }
}
