//! Tells the columns that say when or which from those that were measured.

use super::Column;

/// In lower case. A column of such a name, perhaps with a unit after it, is no measurement.
const LABELS: [&str; 36] = [
    "",
    "#",
    "t",
    "time",
    "times",
    "timestamp",
    "datetime",
    "date",
    "epoch",
    "elapsed",
    "year",
    "yr",
    "quarter",
    "month",
    "week",
    "weekday",
    "day",
    "doy",
    "hour",
    "minute",
    "second",
    "seconds",
    "jd",
    "mjd",
    "index",
    "idx",
    "id",
    "no",
    "nr",
    "row",
    "sample",
    "frame",
    "step",
    "unnamed: 0",
    "zeit",
    "datum",
];
/// A step of a count or a clock may differ from the mean step by this share, since its digits were rounded.
const STEP_TOLERANCE: f64 = 0.01;

/// If every column looks like a label, they are all taken for measurements but the first.
pub(super) fn measurements(mut numeric: Vec<Column>) -> Vec<Column> {
    if numeric.iter().all(is_label) {
        numeric.drain(..usize::from(numeric.len() > 1));
    } else {
        numeric.retain(|column| !is_label(column));
    }
    numeric
}

/// In lower case, and without its unit.
fn bare(name: &str) -> String {
    name.to_lowercase().split(['(', '[']).next().unwrap_or_default().trim_start_matches("# ").trim().into()
}

pub(super) fn is_label_name(name: &str) -> bool {
    LABELS.contains(&&bare(name)[..])
}

pub(super) fn has_label_name(column: &Column) -> bool {
    is_label_name(&column.name) && is_label(column)
}

fn is_label(column: &Column) -> bool {
    let bare = &bare(&column.name)[..];
    let steps = || column.values.windows(2).map(|pair| pair[1] - pair[0]);
    let mean_step = steps().sum::<f64>() / steps().len() as f64;
    let is_regular = steps().len() > 1
        && mean_step != 0.0
        && steps().all(|step| (step / mean_step - 1.0).abs() <= STEP_TOLERANCE);
    let is_rising = steps().len() > 1 && steps().all(|step| step >= 0.0) && mean_step > 0.0;
    let has_label_word = bare
        .split(|symbol: char| !symbol.is_alphabetic())
        .any(|word| word.len() > 1 && LABELS.contains(&word));
    // "T" is as often a temperature as a time.
    LABELS.contains(&bare) && (bare != "t" || is_rising)
        || is_regular
        || is_rising && (column.place == 0 || has_label_word)
}
