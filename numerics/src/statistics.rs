//! Means and quantiles. Each is 0 if there are no values.

use std::borrow::Borrow;

/// Sums in double precision.
#[inline(always)]
pub fn mean(values: impl IntoIterator<Item = impl Borrow<f32>>) -> f32 {
    let mut count = 0usize;
    let sum: f64 = values.into_iter().inspect(|_| count += 1).map(|value| f64::from(*value.borrow())).sum();
    if count == 0 { 0.0 } else { (sum / count as f64) as f32 }
}

/// The value that `share` of `values` lie below. Reorders them.
pub fn quantile(values: &mut [f32], share: f32) -> f32 {
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    *values.select_nth_unstable_by(((values.len() as f32 * share) as usize).min(last), f32::total_cmp).1
}

pub fn median(values: impl IntoIterator<Item = f32>) -> f32 {
    quantile(&mut values.into_iter().collect::<Vec<_>>(), 0.5)
}
