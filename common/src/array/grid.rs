//! The evenly spaced values on which an array is searched.
//!
//! Values that already lie on a grid keep it: integers, multiples of a power of two, and short decimals. Any
//! others are rounded to the power of two that cuts their range into 2²⁰ to 2²¹ steps.

use super::{Nature, Number, Outline};
use crate::object::Symbol;

/// The most steps of any grid. The codes' magnitudes must hold a difference of levels.
pub(super) const MOST_STEPS: Symbol = 1 << 26;
/// A grid that floats are rounded to has at least 2 to this power of steps.
const FLOAT_BITS: i32 = 20;
/// The same for integers, whose range is too wide to keep them exactly.
const WIDE_INTEGER_BITS: i32 = 25;
/// Floats keep a grid of their own up to this many steps, which holds any 24-bit sound.
const MOST_FLOAT_STEPS: Symbol = 1 << 24;
pub(super) const MOST_DECIMALS: i32 = 15;
/// The powers of two that a 64-bit float has.
pub(super) const EXPONENTS: std::ops::RangeInclusive<i32> = -1074..=1023;
/// Whole numbers below this are exact as floats, with room to add to them.
const LARGEST_WHOLE: f64 = (1u64 << 53) as f64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Unit {
    /// 2 to this power.
    Binary(i32),
    /// 10 to minus this power.
    Decimal(i32),
}

impl Unit {
    fn times(self, count: f64) -> f64 {
        match self {
            Unit::Binary(exponent) => libm::scalbn(count, exponent).clamp(f64::MIN, f64::MAX),
            Unit::Decimal(decimals) => count / 10i64.pow(decimals as u32) as f64,
        }
    }

    fn count(self, value: f64) -> f64 {
        match self {
            Unit::Binary(exponent) => libm::scalbn(value, -exponent),
            Unit::Decimal(decimals) => value * 10i64.pow(decimals as u32) as f64,
        }
    }
}

/// Level k stands for `first` + k·`stride` units, for k from 0 to `peak`.
#[derive(Clone, Debug, PartialEq)]
pub struct Grid {
    pub(super) unit: Unit,
    pub(super) first: i64,
    pub(super) stride: u64,
    pub(super) peak: Symbol,
    pub(super) is_exact: bool,
    /// What follows from the form; see [`Grid::settle`].
    step: f64,
    rounding: f64,
    gain: f64,
}

impl Grid {
    pub(super) fn new(unit: Unit, first: i64, stride: u64, peak: Symbol, is_exact: bool) -> Grid {
        Grid { unit, first, stride, peak, is_exact, step: 0.0, rounding: 0.0, gain: 1.0 }
    }

    /// The grid for these finite values.
    pub(super) fn fit(values: impl Iterator<Item = f64> + Clone, outline: &Outline) -> Grid {
        let extremes = values.clone().map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        let (least, greatest) = extremes.unwrap_or_default();
        let is_whole = !outline.number.is_float() || outline.nature == Nature::Table;
        let most_steps = if is_whole { MOST_STEPS } else { MOST_FLOAT_STEPS };
        let lowest_bit = values.clone().filter(|&value| value != 0.0).map(lowest_bit).min().unwrap_or(0);
        let decimals = (1..=MOST_DECIMALS).filter(|_| lowest_bit < 0).map(Unit::Decimal);
        let exact = decimals
            .chain([Unit::Binary(lowest_bit)])
            .filter_map(|unit| Grid::exactly(values.clone(), unit, (least, greatest), outline.number))
            .find(|grid| grid.peak <= most_steps);
        let is_wide_64 = outline.number.bytes() == 8
            && !outline.number.is_float()
            && greatest.max(-least) >= LARGEST_WHOLE;
        match exact {
            Some(grid) => Grid { is_exact: !is_wide_64, ..grid },
            None => {
                let bits = if outline.number.is_float() { FLOAT_BITS } else { WIDE_INTEGER_BITS };
                // Halved first, so that the widest range does not overflow.
                let exponent = libm::ilogb(greatest / 2.0 - least / 2.0) + 1 - bits;
                let unit = Unit::Binary(exponent.max(lowest_bit));
                let (first, last) = (unit.count(least).round(), unit.count(greatest).round());
                Grid::new(unit, first as i64, 1, (last - first) as Symbol, false)
            }
        }
    }

    /// The widest grid of whole `unit`s that has all the values, if they are whole in it.
    fn exactly(
        values: impl Iterator<Item = f64>,
        unit: Unit,
        ends: (f64, f64),
        number: Number,
    ) -> Option<Grid> {
        let (first, last) = (unit.count(ends.0).round(), unit.count(ends.1).round());
        if last.max(-first) >= LARGEST_WHOLE {
            return None;
        }
        let narrowed = |value: f64| if number == Number::F32 { f64::from(value as f32) } else { value };
        let (span, mut stride) = ((last - first) as u64, 0);
        for value in values {
            let count = unit.count(value).round();
            if narrowed(unit.times(count)) != value && unit.times(count) != value {
                return None;
            }
            if stride != 1 {
                stride = greatest_common_divisor(stride, (count - first) as u64);
            }
            if stride > 0 && span > stride.saturating_mul(MOST_STEPS.into()) {
                return None;
            }
        }
        Some(Grid::new(unit, first as i64, stride.max(1), (span / stride.max(1)) as Symbol, true))
    }

    /// Works out the step in the user's units, and takes `gain` for what a squared level adds to the distortion.
    pub(super) fn settle(&mut self, outline: &Outline, gain: f64) {
        let (scale, zero) = outline.calibration.map_or((1.0, 0.0), |it| (it.scale.abs(), it.zero.abs()));
        let largest = self.value(0).abs().max(self.value(self.peak).abs());
        let digits = outline.number.digits();
        let is_whole =
            matches!(self.unit, Unit::Binary(_)) && self.unit.count(largest) < libm::scalbn(1.0, digits);
        let fits = is_whole && (outline.calibration.is_none() || !outline.number.is_float());
        self.rounding =
            if fits { 0.0 } else { libm::scalbn((largest * scale + zero).min(f64::MAX), 1 - digits) };
        (self.step, self.gain) = ((self.unit.times(self.stride as f64) * scale).min(f64::MAX), gain);
    }

    /// The highest level.
    pub fn peak(&self) -> Symbol {
        self.peak
    }

    /// In the user's units.
    pub fn step(&self) -> f64 {
        self.step
    }

    pub fn range(&self) -> f64 {
        (self.step * f64::from(self.peak)).min(f64::MAX)
    }

    /// Whether the input's values lie on it as they are.
    pub fn is_exact(&self) -> bool {
        self.is_exact
    }

    /// What a squared level adds to a [`Distortion`](crate::units::Distortion).
    pub fn gain(&self) -> f64 {
        self.gain
    }

    /// The stored value at `level`.
    pub fn value(&self, level: Symbol) -> f64 {
        self.value_between(level.into())
    }

    /// The same for a level that need not be whole.
    pub(crate) fn value_between(&self, level: f64) -> f64 {
        self.unit.times(self.first as f64 + level * self.stride as f64)
    }

    /// The level nearest to a stored value.
    pub fn level(&self, value: f64) -> Symbol {
        (self.place(value).round() as Symbol).min(self.peak)
    }

    /// Where a stored value lies, in levels.
    pub(super) fn place(&self, value: f64) -> f64 {
        (self.unit.count(value) - self.first as f64) / self.stride as f64
    }

    /// How far `place` lies from its `level`. Where that is the `inputs` level and the grid dropped digits, a file gets
    /// those back instead.
    pub fn fraction(&self, place: f64, level: Symbol, inputs: Symbol) -> f32 {
        if level == inputs && !self.is_exact {
            0.0
        } else {
            (place - f64::from(level)).clamp(-0.5, 0.5) as f32
        }
    }

    /// The most that a value may differ from the input's own, if it is this many levels from the input's.
    pub fn error(&self, levels: Symbol) -> f64 {
        match levels {
            0 if self.is_exact => 0.0,
            _ => (self.step * (f64::from(levels) + self.slack()) + self.rounding).min(f64::MAX),
        }
    }

    /// The most levels that keep the error within `bound`, or 0.
    pub fn levels_within(&self, bound: f64) -> Symbol {
        let levels = (((bound - self.rounding) / self.step - self.slack()) as Symbol).min(self.peak);
        levels - Symbol::from(levels > 0 && self.error(levels) > bound)
    }

    fn slack(&self) -> f64 {
        if self.is_exact { 0.0 } else { 0.5 }
    }
}

/// The power of two of a finite, non-zero value's lowest set bit.
fn lowest_bit(value: f64) -> i32 {
    const FRACTION_BITS: u32 = 52;
    let (exponent, fraction) =
        ((value.abs().to_bits() >> FRACTION_BITS) as i32, value.to_bits() | 1 << FRACTION_BITS);
    exponent.max(1) - 1 + EXPONENTS.start() + fraction.trailing_zeros() as i32
}

pub fn greatest_common_divisor(mut left: u64, mut right: u64) -> u64 {
    while left != 0 {
        (left, right) = (right % left, left);
    }
    right
}
