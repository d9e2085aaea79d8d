//! What a variable's stored numbers mean, by the CF conventions and the NetCDF User Guide.

use std::collections::HashSet;

use ratefront_common::array::{Calibration, Number};

use super::model::parted;
use super::{Attribute, Dataset, Variable, floats_of};
use crate::array::Cell;

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Meaning {
    /// The stored type, or its unsigned twin if `_Unsigned` says so. The values below are of this type.
    pub number: Number,
    /// From `scale_factor` and `add_offset`.
    pub calibration: Option<Calibration>,
    /// Stored values that mean "none": `_FillValue` or else NetCDF's default, and `missing_value`. NaN is not listed.
    pub missing: Vec<f64>,
    /// The least and the greatest stored value that readers do not mask. Either may be infinite.
    pub valid: (f64, f64),
    pub units: Option<String>,
}

impl Meaning {
    /// Whether a reader would give no value for it.
    pub fn is_missing(&self, stored: f64) -> bool {
        !(self.valid.0..=self.valid.1).contains(&stored) || self.missing.contains(&stored)
    }
}

/// What NetCDF leaves where nothing was written. Readers do not all mask it in bytes, but none is harmed if it is kept.
fn default_fill(number: Number) -> Option<f64> {
    Some(match number {
        Number::I8 => -127.0,
        Number::U8 => 255.0,
        Number::I16 => -32767.0,
        Number::U16 => 65535.0,
        Number::I32 => -2147483647.0,
        Number::U32 => 4294967295.0,
        Number::I64 => (i64::MIN + 2) as f64,
        Number::U64 => (u64::MAX - 1) as f64,
        Number::F32 | Number::F64 => 9.969209968386869e36,
        _ => return None,
    })
}

impl Dataset {
    /// None if the variable's elements are no numbers.
    pub fn meaning(&self, variable: usize) -> Option<Meaning> {
        let variable = &self.variables[variable];
        let (stored, text) = (variable.number()?, |name| variable.attribute(name).map(Attribute::text));
        let is_unsigned =
            stored.letter() == 'i' && text("_Unsigned").is_some_and(|it| it.eq_ignore_ascii_case("true"));
        let number = Number::of('u', stored.bytes()).filter(|_| is_unsigned).unwrap_or(stored);
        let numbers = |name| match variable.attribute(name) {
            Some(own) if own.datatype == variable.datatype => floats_of(number, &own.values).collect(),
            // A double that marks missing floats stands for the nearest float.
            Some(other) if number.is_float() => {
                let cell = Cell::new(number, false);
                other.numbers().into_iter().map(|value| cell.value(cell.word_of(value))).collect()
            }
            Some(other) => other.numbers(),
            None => Vec::new(),
        };
        let mut missing: Vec<f64> = numbers("_FillValue");
        if missing.is_empty() && self.format.is_netcdf() {
            missing.extend(default_fill(stored));
        }
        missing.extend(numbers("missing_value"));
        missing.retain(|value| !value.is_nan());
        missing.dedup();
        let limit =
            |name, otherwise| numbers(name).first().copied().filter(|it| !it.is_nan()).unwrap_or(otherwise);
        let valid = match numbers("valid_range")[..] {
            [least, greatest] if least <= greatest => (least, greatest),
            _ => (limit("valid_min", f64::NEG_INFINITY), limit("valid_max", f64::INFINITY)),
        };
        let units = text("units").filter(|units| !units.trim().is_empty());
        Some(Meaning { number, calibration: calibration(variable), missing, valid, units })
    }

    /// For each variable, whether it says where others lie: it is named like a dimension, it is a dimension scale, or
    /// a `coordinates`, `bounds` or `climatology` attribute names it.
    pub fn coordinates(&self) -> Vec<bool> {
        let attributes =
            self.groups.iter().map(|it| &it.attributes).chain(self.variables.iter().map(|it| &it.attributes));
        let mut named: HashSet<String> =
            attributes.flat_map(|attributes| named_coordinates(attributes)).collect();
        named.extend(self.dimensions.iter().map(|dimension| dimension.name.clone()));
        let is_scale = |variable: &Variable| {
            variable.attribute("CLASS").is_some_and(|it| it.text() == "DIMENSION_SCALE")
        };
        self.variables.iter().map(|variable| named.contains(&variable.name) || is_scale(variable)).collect()
    }
}

/// The names, without their groups' paths, that these attributes give as coordinates.
pub(super) fn named_coordinates(attributes: &[Attribute]) -> Vec<String> {
    let lists =
        attributes.iter().filter(|it| ["coordinates", "bounds", "climatology"].contains(&&it.name[..]));
    let names = |list: String| {
        list.split([' ', ',', '\t', '\n']).map(|path| parted(path).1.into()).collect::<Vec<_>>()
    };
    lists.map(Attribute::text).flat_map(names).collect()
}

fn calibration(variable: &Variable) -> Option<Calibration> {
    let number = |name| variable.attribute(name)?.numbers().first().copied();
    let (scale, zero) = (number("scale_factor"), number("add_offset"));
    scale.or(zero)?;
    Some(Calibration { scale: scale.unwrap_or(1.0), zero: zero.unwrap_or(0.0) })
        .filter(|it| it.scale.is_normal() && it.zero.is_finite())
}
