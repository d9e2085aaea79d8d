//! A variable's numbers as an array to search or denoise, and other values in their place.

use anyhow::{Context, Result, bail, ensure};
use ratefront_common::array::{Number, Outline};
use ratefront_common::object::Object;

use super::{Dataset, DatasetError, Meaning, Reader, Slab, floats_of};
use crate::array::{Cell, beside, is_same};
use crate::{FileError, listed};

/// A variable of fewer values is a parameter or a short list, and has no curve worth drawing.
const FEWEST_VALUES: usize = 64;

impl Dataset {
    /// The variables that hold measurements: floats and packed integers that are no coordinates. A file with none of
    /// those has them in its integers, unless these are flags.
    pub fn data_variables(&self) -> Vec<usize> {
        let coordinates = self.coordinates();
        let is_data = |&index: &usize| {
            let own = &self.variables[index];
            let is_flag = own.attribute("flag_values").or(own.attribute("flag_masks")).is_some();
            own.number().is_some() && own.elements() >= FEWEST_VALUES && !coordinates[index] && !is_flag
        };
        let is_real = |&index: &usize| {
            self.meaning(index).is_some_and(|it| it.number.is_float() || it.calibration.is_some())
        };
        let (reals, integers): (Vec<usize>, Vec<usize>) =
            (0..self.variables.len()).filter(is_data).partition(is_real);
        if reals.is_empty() { integers } else { reals }
    }

    /// The variables with these names, or with no name the data variables. There is at least one, and each has numbers.
    pub fn chosen(&self, names: &[String]) -> Result<Vec<usize>, DatasetError> {
        let chosen = if names.is_empty() { self.data_variables() } else { self.find(names)? };
        let check = || {
            ensure!(
                !chosen.is_empty(),
                "none of its variables is evidently a measurement; name any with --variables: it has {}",
                listed((0..self.variables.len()).map(|index| self.path(index)))
            );
            match chosen.iter().find(|&&index| self.variables[index].number().is_none()) {
                Some(&index) => bail!(
                    "its {} is of type {}, and holds no numbers",
                    self.label(index),
                    self.variables[index].datatype
                ),
                None => Ok(()),
            }
        };
        check()?;
        Ok(chosen)
    }

    pub(crate) fn chosen_one(&self, names: &[String]) -> Result<usize> {
        match &self.chosen(names)?[..] {
            &[one] => Ok(one),
            several => bail!(
                "this takes one variable; choose from {} with --variables",
                listed(several.iter().map(|&it| self.path(it)))
            ),
        }
    }
}

/// A slab of a variable, as a reader sees it.
pub struct Field {
    /// With a calibration, missing values are NaN. Otherwise all are its fill value.
    pub outline: Outline,
    pub meaning: Meaning,
    stored: Vec<u8>,
}

impl Reader {
    /// Fails unless the slab is within the limits of an array.
    pub fn field(&self, variable: usize, slab: &Slab) -> Result<Field, FileError> {
        Field::read(self, variable, slab).map_err(FileError::reading(self.label()))
    }
}

impl Field {
    pub(crate) fn read(reader: &Reader, variable: usize, slab: &Slab) -> Result<Field> {
        let label = || reader.dataset().label(variable);
        let meaning =
            reader.dataset().meaning(variable).context("it holds no numbers").with_context(label)?;
        let mut outline = Outline::new(meaning.number, slab.count.clone());
        outline.check().with_context(label)?;
        let stored = reader.values(variable, slab)?;
        if meaning.calibration.is_some() {
            let is_narrow = meaning.number.bytes() <= 2 || meaning.number == Number::F32;
            (outline.number, outline.calibration) =
                (if is_narrow { Number::F32 } else { Number::F64 }, meaning.calibration);
        } else {
            outline.fill = floats_of(meaning.number, &stored)
                .find(|&value| value.is_finite() && meaning.is_missing(value));
        }
        Ok(Field { outline, meaning, stored })
    }

    /// Before the calibration.
    pub(crate) fn values(&self) -> Vec<f64> {
        let none = self.outline.fill.unwrap_or(f64::NAN);
        let masked =
            |value: f64| if value.is_finite() && self.meaning.is_missing(value) { none } else { value };
        floats_of(self.meaning.number, &self.stored).map(masked).collect()
    }

    pub fn object(&self) -> Object {
        Object::from_values(self.outline.clone(), self.values())
            .expect("the outline was checked, and the values fill it")
    }

    /// The stored elements with `values` in place of their own. A missing one stays, and no other becomes missing.
    pub(crate) fn with_values(&self, values: impl Iterator<Item = f64>) -> Vec<u8> {
        let (meaning, mut written) = (&self.meaning, Vec::with_capacity(self.stored.len()));
        let cell = Cell::new(meaning.number, false);
        for (stored, value) in self.stored.chunks_exact(cell.bytes).zip(values) {
            let (word, own) = (cell.word(stored), cell.value(cell.word(stored)));
            let mut new = cell.value(cell.word_of(value.max(meaning.valid.0).min(meaning.valid.1)));
            if meaning.is_missing(new) {
                new = cell.value(cell.word_of(beside(new, own, meaning.number)));
            }
            let stays =
                is_same(own, value) || value.is_nan() || meaning.is_missing(own) || meaning.is_missing(new);
            cell.write(if stays { word } else { cell.word_of(new) }, &mut written);
        }
        written
    }

    /// The stored elements with the changes that make `estimate` of `object`, which is this field's.
    pub fn with_estimate(&self, object: &Object, estimate: &Object) -> Vec<u8> {
        let pairs = object.values().into_iter().zip(estimate.values());
        // The object's values are rounded to its grid, so those that did not change are not written.
        self.with_values(pairs.map(|(before, after)| if before == after { f64::NAN } else { after }))
    }
}
