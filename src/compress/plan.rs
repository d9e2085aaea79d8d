//! From the user's bounds to each variable's tolerance, in its stored units.

use ratefront_common::array::{Calibration, Number};
use ratefront_common::block::Tolerance;

use super::survey::Survey;
use crate::archive::{BLOCK_VALUES, Coding, Cut, joined};
use crate::dataset::{Dataset, Meaning, Slab, Variable, refusal};
use crate::wording::printable;
use crate::{Bound, Error, Result};

/// The most values in one variable.
const MOST_VALUES: u64 = 1 << 38;
/// A dataset's variable with fewer values than this is too small to matter, and stays exact.
const FEWEST_VALUES: usize = 1000;
/// A block of strings has at most this many.
const BLOCK_STRINGS: usize = 1 << 14;

/// What the user asked for.
#[derive(Clone, Default)]
pub(super) struct Request {
    /// Each with the variable that it names.
    pub bounds: Vec<(Option<String>, Bound)>,
    pub variables: Vec<String>,
}

/// What holds the variables, which decides those that stay exact.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Holder {
    Dataset,
    Table,
    /// One array, picture or sound, which counts as named.
    Lone,
}

impl Request {
    pub fn check(&self) -> Result<()> {
        self.bounds.iter().try_for_each(|(_, bound)| bound.checked().map(drop))
    }

    /// The bounds of each variable. `notes` tells of named ones that stay exact all the same.
    pub fn bounds_of(
        &self,
        dataset: &Dataset,
        holder: Holder,
        notes: &mut Vec<String>,
    ) -> Result<Vec<Vec<Bound>>> {
        let mut own = vec![Vec::new(); dataset.variables.len()];
        for (name, bound) in self.bounds.iter().filter_map(|(name, bound)| Some((name.as_ref()?, *bound))) {
            own[dataset.find(&[name]).map_err(refusal)?[0]].push(bound);
        }
        let unnamed = || self.bounds.iter().filter(|(name, _)| name.is_none()).map(|(_, bound)| *bound);
        for ((index, own), is_coordinate) in own.iter_mut().enumerate().zip(dataset.coordinates()) {
            let (meaning, is_named) = (dataset.meaning(index), !own.is_empty());
            let exemption = match (&meaning, holder) {
                (None, _) => Some("holds no numbers"),
                (_, Holder::Dataset) if is_coordinate => Some("is a coordinate"),
                (_, Holder::Dataset) if dataset.variables[index].elements() < FEWEST_VALUES => {
                    Some("is small")
                }
                _ => None,
            };
            let is_measured = meaning.is_some_and(|it| it.number.is_float() || it.calibration.is_some());
            match exemption {
                Some(reason)
                    if is_named || holder == Holder::Lone && index == 0 && !self.bounds.is_empty() =>
                {
                    notes.push(format!("{} {reason}, and stays exact.", printable(&dataset.path(index))));
                    own.clear();
                }
                None if !is_named && (is_measured || holder == Holder::Lone) => own.extend(unnamed()),
                _ => {}
            }
        }
        Ok(own)
    }

    pub fn history(&self) -> String {
        let describe = |(name, bound): &(Option<String>, Bound)| match name {
            Some(name) => format!("{name} {bound}"),
            None => bound.to_string(),
        };
        let bounds = joined(&self.bounds.iter().map(describe).collect::<Vec<_>>(), ", ");
        format!(
            "ratefront {} compress: {}",
            env!("CARGO_PKG_VERSION"),
            if bounds.is_empty() { "exact" } else { &bounds }
        )
    }
}

/// How one variable is to be encoded.
pub(super) struct Plan {
    /// Its index in the source.
    pub variable: usize,
    pub coding: Coding,
    pub cut: Cut,
    pub element_bytes: Option<usize>,
    /// None if it holds no numbers.
    pub meaning: Option<Meaning>,
    pub bounds: Vec<Bound>,
    pub tolerance: Tolerance,
    /// The relative rounding of the arithmetic in which a reader unpacks it.
    epsilon: f64,
}

impl Plan {
    /// Exact, until it is [settled](Plan::settle).
    pub fn new(dataset: &Dataset, variable: usize, bounds: Vec<Bound>) -> Result<Plan> {
        let own @ Variable { shape, datatype, dimensions, .. } = &dataset.variables[variable];
        if own.elements() as u64 > MOST_VALUES {
            let name = printable(&dataset.path(variable));
            return Err(Error::Setting(format!("the variable {name} is past the limit of 2^38 values")));
        }
        let (meaning, element_bytes) = (dataset.meaning(variable), datatype.size());
        let first_axis = dimensions.first().map(|&axis| &dataset.dimensions[axis]);
        let is_time =
            first_axis.is_some_and(|axis| axis.is_unlimited || axis.name.to_lowercase().contains("time"));
        let (coding, cut) = match meaning {
            Some(_) => (Coding::for_numbers(shape), Cut::of(shape, is_time)),
            None => {
                let most = element_bytes.map_or(BLOCK_STRINGS, |bytes| BLOCK_VALUES / bytes.max(1));
                (Coding::Bytes, Cut { shape: shape.clone(), block: Slab::block_shape(shape, most) })
            }
        };
        // Readers differ in the type that they unpack to. Many choose that of the attributes, or of short integers.
        let is_double = |name| own.attribute(name).is_none_or(|it| it.datatype.number() == Some(Number::F64));
        let is_wide = is_double("scale_factor") && is_double("add_offset");
        let epsilon =
            if is_wide && own.number() != Some(Number::F32) { f64::EPSILON } else { f32::EPSILON.into() };
        let tolerance = meaning.as_ref().map(|meaning| exact(meaning, epsilon)).unwrap_or_default();
        Ok(Plan { variable, coding, cut, element_bytes, meaning, bounds, tolerance, epsilon })
    }

    pub fn values(&self) -> usize {
        self.cut.shape.iter().product()
    }

    pub fn needs_noise(&self) -> bool {
        self.bounds.iter().any(|bound| matches!(bound, Bound::Sigmas(_) | Bound::Mss))
    }

    /// Gives it the tolerance that keeps its bounds. `sigma` is the noise, and `white` a picture's peak.
    pub fn settle(&mut self, survey: &Survey, sigma: f64, white: Option<f64>) {
        let (Some(meaning), Some(([least, greatest], fills))) = (&self.meaning, survey.range()) else {
            return self.bounds.clear();
        };
        let Calibration { scale, zero: offset } =
            meaning.calibration.unwrap_or(Calibration { scale: 1.0, zero: 0.0 });
        let (number, scale, largest) = (meaning.number, scale.abs(), least.abs().max(greatest.abs()));
        // What rounding may add to a difference between two values, in stored units.
        let slack = match (scale, offset) != (1.0, 0.0) {
            true => 2.0 * self.epsilon * (largest + offset.abs() / scale),
            false if !number.is_float() && largest > 2f64.powi(53) => f64::EPSILON * largest,
            false => 0.0,
        };
        // Halved, so that the widest range does not overflow.
        let half_range = (greatest / 2.0 - least / 2.0 - slack).max(0.0);
        let tolerance = &mut self.tolerance;
        let tighten = |limit: &mut Option<f64>, value: f64| {
            *limit = Some(limit.unwrap_or(f64::MAX).min(value.max(0.0)));
        };
        for bound in &mut self.bounds {
            *bound = match *bound {
                Bound::ShareOfRange(share) => {
                    Bound::MaxError((share * half_range * 2.0 * scale).min(f64::MAX))
                }
                Bound::Sigmas(sigmas) => Bound::MaxError((sigmas * sigma).min(f64::MAX)),
                other => other,
            };
            let deviation = match *bound {
                Bound::Psnr(decibels) => {
                    white.map_or(half_range, |white| white / 2.0) / 10f64.powf(decibels / 20.0) * 2.0
                }
                _ => sigma / scale,
            };
            match (*bound, (deviation - slack).max(0.0)) {
                (Bound::MaxError(error), _) => tighten(&mut tolerance.absolute, error / scale - slack),
                (Bound::RelativeError(share), _) if slack > 0.0 && number.is_float() => {
                    tighten(&mut tolerance.relative, share - 4.0 * self.epsilon);
                }
                // A whole number that changes at all changes by 1 or more.
                (Bound::RelativeError(share), _) => {
                    tighten(&mut tolerance.relative, share * (1.0 - 2.0 * slack))
                }
                (_, deviation) if deviation.powi(2).is_normal() => {
                    tighten(&mut tolerance.mean_square, deviation.powi(2))
                }
                (_, deviation) => tighten(&mut tolerance.absolute, deviation),
            }
        }
        tolerance.keeps_zeros = survey.has_many_zeros();
        tolerance.missing.extend(fills.into_iter().map(|fill| number.word_of(fill)));
        let finest = if number.is_float() { f64::from_bits(1) } else { 1.0 };
        if tolerance.absolute.is_some_and(|error| error < finest) || tolerance.relative == Some(0.0) {
            (tolerance.absolute, tolerance.relative, tolerance.mean_square) = (None, None, None);
            self.bounds.clear();
        }
    }
}

/// A tolerance that knows which values are missing, and which one is zero.
fn exact(meaning: &Meaning, epsilon: f64) -> Tolerance {
    let Meaning { number, calibration, missing, valid, .. } = meaning;
    let is_storable = |&&value: &&f64| number.value_of(number.word_of(value)) == value;
    let mut missing: Vec<u64> =
        missing.iter().filter(is_storable).map(|&value| number.word_of(value)).collect();
    // NetCDF's default fill values of 64 bits lie just inside the ends, to which a float rounds them.
    for (number_of_end, end, fill) in
        [(Number::I64, 1 << 63, (1 << 63) + 2), (Number::U64, u64::MAX, u64::MAX - 1)]
    {
        if *number == number_of_end && missing.contains(&end) {
            missing.extend([fill, (fill & !3) + 1]);
        }
    }
    let zero = calibration.map_or(0.0, |it| -it.zero / it.scale).clamp(f64::MIN, f64::MAX);
    let nearest = number.value_of(number.word_of(zero));
    Tolerance {
        range: (valid.0.is_finite() || valid.1.is_finite())
            .then(|| [valid.0.max(f64::MIN), valid.1.min(f64::MAX)]),
        zero: if (nearest - zero).abs() <= 2.0 * epsilon * zero.abs() { nearest } else { zero },
        missing,
        ..Tolerance::default()
    }
}
