//! Between an array's stored values and its levels.

use std::sync::Arc;

use super::{ArrayError, Form, Grid, Nature, Number, Outline, holes, mean_level};
use crate::object::{HOLE, Object, Symbol};

impl Object {
    /// The array of these stored `values`, which are in the order of the outline's axes.
    pub fn from_values(mut outline: Outline, values: Vec<f64>) -> Result<Object, ArrayError> {
        if outline.check()? != values.len() {
            return Err(ArrayError::Damaged("its values do not fill its shape"));
        }
        let (values, fill) = (outline.planar(values), outline.fill.take());
        let count = if outline.nature == Nature::Table { outline.channels() } else { 1 };
        let (mut specials, mut grids) = (holes::Specials::default(), Vec::new());
        let mut symbols = Vec::with_capacity(values.len());
        for own in values.chunks(values.len() / count) {
            let is_sound = matches!(outline.nature, Nature::Sound { .. });
            let bulk = holes::Bulk::of(own, fill, if is_sound { 0 } else { holes::Specials::ROOM / count });
            let grid = Grid::fit(own.iter().copied().filter(|&value| bulk.holds(value)), &outline);
            let symbol = |value| if bulk.holds(value) { grid.level(value) } else { specials.symbol(value) };
            symbols.extend(own.iter().copied().map(symbol));
            grids.push(grid);
        }
        let holes = symbols.iter().filter(|&&symbol| symbol >= HOLE).count();
        Ok(Object::trusted_array(Arc::new(Form::new(outline, grids, specials.into_bits(), holes)), symbols))
    }

    /// An array with one value on each of this one's grids, and the same holes.
    pub(crate) fn flattened(&self) -> Option<Object> {
        let form = self.array()?;
        let symbols = form.by_grid(self.symbols()).flat_map(|(_, own)| {
            let mean = mean_level(own);
            own.iter().map(move |&symbol| if symbol < HOLE { mean } else { symbol })
        });
        Some(Object::trusted_array(form.clone(), symbols.collect()))
    }

    /// Other stored values, put on this array's grid. Where either has no value, they take this array's.
    pub fn with_values(&self, outline: &Outline, values: Vec<f64>) -> Result<Object, ArrayError> {
        let form = self.array().ok_or(ArrayError::Damaged("the input is no array"))?;
        let long = |axes: &[usize]| axes.iter().copied().filter(|&length| length > 1).collect::<Vec<_>>();
        if long(&outline.axes) != long(&form.outline.axes) || values.len() != self.symbols().len() {
            let (found, expected) = (outline.shown_axes(), form.outline.shown_axes());
            return Err(ArrayError::OtherShape { found, expected });
        }
        let restored = |stored: f64| {
            let own = outline.calibration.map_or(stored, |it| stored * it.scale + it.zero);
            form.outline.calibration.map_or(own, |it| (own - it.zero) / it.scale)
        };
        let (values, length) = (form.outline.planar(values), self.symbols().len() / form.grids.len());
        let symbol = |(at, (&own, value)): (usize, (&Symbol, f64))| match own < HOLE && value.is_finite() {
            true if Some(value) != outline.fill => form.grids[at / length].level(restored(value)),
            _ => own,
        };
        Ok(Object::trusted_array(
            form.clone(),
            self.symbols().iter().zip(values).enumerate().map(symbol).collect(),
        ))
    }

    /// As [`Object::with_values`], but floats that are stored alike stay unrounded.
    pub fn with_unrounded_values(&self, outline: &Outline, values: Vec<f64>) -> Result<Object, ArrayError> {
        let is_alike = |form: &&Arc<Form>| {
            form.outline.is_unrounded() && form.outline.calibration == outline.calibration
        };
        let Some(form) = self.array().filter(is_alike) else { return self.with_values(outline, values) };
        let (rounded, grid) = (self.with_values(outline, values.clone())?, form.grid(0));
        let fraction = |(at, value): (usize, f64)| match rounded.symbols()[at] {
            level if level < HOLE && value.is_finite() => {
                grid.fraction(grid.place(value), level, self.symbols()[at])
            }
            _ => 0.0,
        };
        let fractions = form.outline.planar(values).into_iter().enumerate().map(fraction).collect();
        Ok(rounded.with_fractions(Some(fractions)))
    }

    /// An array's stored values, in the order of its axes. Any other object has none.
    pub fn values(&self) -> Vec<f64> {
        let Some(form) = self.array() else { return Vec::new() };
        let (starts, run) = form.outline.runs();
        let (mut values, length) = (vec![0.0; self.symbols().len()], self.symbols().len() / form.grids.len());
        for (index, (start, symbols)) in starts.zip(self.symbols().chunks(run)).enumerate() {
            let grid = &form.grids[index * run / length];
            for (at, (value, &symbol)) in values[start..].iter_mut().zip(symbols).enumerate() {
                let own = || grid.value_between(f64::from(symbol) + self.fraction(index * run + at));
                *value = match symbol.checked_sub(HOLE) {
                    Some(special) => f64::from_bits(form.specials[special as usize]),
                    None if form.outline.number == Number::F32 => {
                        f64::from((own() as f32).clamp(f32::MIN, f32::MAX))
                    }
                    None => own(),
                };
            }
        }
        values
    }
}
