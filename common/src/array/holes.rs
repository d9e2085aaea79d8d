//! The values that lie on no grid. They are masked, and come back exactly where they were.

use std::collections::HashMap;

use super::HOLE;
use crate::object::Symbol;

/// The most distinct special values in an array. Each takes eight bytes of every model.
pub(super) const MOST_SPECIALS: usize = 8192;
/// NaN, the infinities and a stated fill value.
const RESERVED_SPECIALS: usize = 4;
/// At each end, at most this many distinct values may be wild, and at most one in [`WILD_SHARE`] of them.
const MOST_WILD: usize = 128;
const WILD_SHARE: usize = 4;
/// A value is wild beyond a gap of this many times the range of the rest. Less would take stars for wild.
const WILD_GAP: f64 = 32.0;
/// An extreme that recurs is a fill value beyond a gap of this many times the range of the rest,
const FILL_GAP: f64 = 2.0;
/// if the rest has this many distinct values.
const LEAST_DISTINCT: usize = 16;

/// The values that the grid must hold.
pub(super) struct Bulk {
    least: f64,
    greatest: f64,
    fill: Option<f64>,
}

impl Bulk {
    /// It leaves out at most `room` distinct finite values, beside `fill`.
    pub fn of(values: &[f64], fill: Option<f64>, room: usize) -> Bulk {
        let all = Bulk { least: f64::MIN, greatest: f64::MAX, fill };
        let finite = || values.iter().copied().filter(|&value| all.holds(value));
        let lows = lowest(finite());
        let highs: Vec<f64> = lowest(finite().map(|value| -value)).into_iter().map(|value| -value).collect();
        let most = MOST_WILD.min(room / 2).min(lows.len() / WILD_SHARE);
        if most == 0 {
            return all;
        }
        // From the core outwards, as far as the first gap that is too wide. Halves cannot overflow.
        let distance = |from: f64, to: f64| (to / 2.0 - from / 2.0).abs();
        let (mut low, mut high) = (most, most);
        loop {
            let range = distance(lows[low], highs[high]);
            let admits = |ends: &[f64], at: usize| {
                let gap = distance(ends[at], ends[at.saturating_sub(1)]);
                let is_fill = || {
                    gap > FILL_GAP * range
                        && lows.len() > LEAST_DISTINCT
                        && values.iter().filter(|&&value| value == ends[at - 1]).nth(1).is_some()
                };
                at > 0 && gap <= WILD_GAP * range && !is_fill()
            };
            let steps = (admits(&lows, low), admits(&highs, high));
            if steps == (false, false) {
                return Bulk { least: lows[low], greatest: highs[high], fill };
            }
            (low, high) = (low - usize::from(steps.0), high - usize::from(steps.1));
        }
    }

    pub fn holds(&self, value: f64) -> bool {
        (self.least..=self.greatest).contains(&value) && Some(value) != self.fill
    }
}

/// The lowest distinct values, in order: as many as tell whether [`MOST_WILD`] are few enough.
fn lowest(values: impl Iterator<Item = f64>) -> Vec<f64> {
    const KEPT: usize = MOST_WILD * WILD_SHARE;
    let (mut kept, mut ceiling) = (Vec::new(), f64::INFINITY);
    let tidy = |kept: &mut Vec<f64>| {
        kept.sort_unstable_by(f64::total_cmp);
        kept.dedup();
        kept.truncate(KEPT);
    };
    for value in values {
        if value < ceiling && kept.last() != Some(&value) {
            kept.push(value);
        }
        if kept.len() == 4 * KEPT {
            tidy(&mut kept);
            ceiling = kept.get(KEPT - 1).copied().unwrap_or(ceiling);
        }
    }
    tidy(&mut kept);
    kept
}

/// The special values so far, in the order in which they were met.
#[derive(Default)]
pub(super) struct Specials {
    bits: Vec<u64>,
    places: HashMap<u64, Symbol>,
}

impl Specials {
    /// How many wild values an array may have in all.
    pub const ROOM: usize = MOST_SPECIALS - RESERVED_SPECIALS;

    /// Every NaN is the same one.
    pub fn symbol(&mut self, value: f64) -> Symbol {
        let bits = if value.is_nan() { f64::NAN.to_bits() } else { (value + 0.0).to_bits() };
        *self.places.entry(bits).or_insert_with(|| {
            self.bits.push(bits);
            HOLE + self.bits.len() as Symbol - 1
        })
    }

    pub fn into_bits(self) -> Vec<u64> {
        self.bits
    }
}
