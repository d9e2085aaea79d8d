//! How far one array is from another: the squared error, and the largest.

use super::{Form, Grid, HOLE};
use crate::object::Symbol;

/// The bounds that the search aims at, in each decade: as shares of the range, and as round numbers.
const SHARES: [f64; 6] = [1.0, 1.5, 2.0, 3.0, 5.0, 7.0];
const ROUND_BOUNDS: [f64; 3] = [1.0, 2.0, 5.0];
/// Past this many values an array has fewer, since each takes much memory.
const LARGE_ARRAY: usize = 1 << 22;
const SHARES_OF_LARGE: [f64; 2] = [1.0, 3.0];
/// Shares are of a range this much narrower, so that they hold however the user rounds the range.
const RANGE_MARGIN: f64 = 1.0 - 4e-6;
/// The ladder of bounds reaches this many decades below the range.
const DECADES: i32 = 7;

/// In a [`Distortion`](crate::units::Distortion)'s units, rounded up. A hole in either array adds nothing.
pub fn squared_error(form: &Form, x: &[Symbol], y: &[Symbol]) -> u64 {
    /// So few that their squares fit 64 bits.
    const RUN: usize = 1 << 10;
    let square = |(&left, &right): (&Symbol, &Symbol)| match left | right {
        ..HOLE => u64::from(left.abs_diff(right)).pow(2),
        _ => 0,
    };
    let of_grid = |grid: &Grid, x: &[Symbol], y: &[Symbol]| {
        let runs = x.chunks(RUN).zip(y.chunks(RUN)).map(|(x, y)| x.iter().zip(y).map(square).sum::<u64>());
        (runs.map(u128::from).sum::<u128>() as f64 * grid.gain()).ceil() as u64
    };
    form.by_grid(x).zip(form.by_grid(y)).map(|((grid, x), (_, y))| of_grid(grid, x, y)).sum()
}

/// In levels. None unless the two have the same holes.
pub fn largest_error(x: &[Symbol], y: &[Symbol]) -> Option<Symbol> {
    let error = |(&left, &right): (&Symbol, &Symbol)| match left | right {
        HOLE.. if left != right => Symbol::MAX,
        _ => left.abs_diff(right),
    };
    x.iter().zip(y).map(error).max().filter(|&largest| largest < HOLE)
}

impl Form {
    /// The error bounds that the search aims at, in the user's units and rising, with 0 first.
    pub(crate) fn bounds(&self) -> Vec<f64> {
        let (range, is_large) = (self.range(), self.whole_values > LARGE_ARRAY);
        let (shares, round) = if is_large {
            (&SHARES_OF_LARGE[..], &ROUND_BOUNDS[..1])
        } else {
            (&SHARES[..], &ROUND_BOUNDS[..])
        };
        let top_decade = libm::log10(range.max(f64::MIN_POSITIVE)).ceil() as i32;
        let mut bounds = vec![0.0];
        for decade in 1..=DECADES {
            bounds.extend(shares.iter().map(|share| self.share_of_range(*share, decade)));
            bounds.extend(round.iter().map(|bound| bound * power_of_ten(top_decade - decade)));
        }
        bounds.retain(|&bound| bound <= range);
        bounds.sort_by(f64::total_cmp);
        bounds
    }

    /// `share` × 10^−`decade` of the range.
    pub(super) fn share_of_range(&self, share: f64, decade: i32) -> f64 {
        self.range() * RANGE_MARGIN * (share * power_of_ten(-decade))
    }
}

/// The float nearest to it, as a user would type it.
fn power_of_ten(exponent: i32) -> f64 {
    format!("1e{exponent}").parse().unwrap_or_default()
}
