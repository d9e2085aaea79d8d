//! Which columns are evidently sampled measurements. The scatter of a list of specimens can look just like noise, so
//! only the table's layout can tell.

use std::collections::{BTreeMap, HashMap};

use ratefront_common::hints::{ChannelHint, Hints};

use super::order::{self, Order};
use super::{Column, LISTED_COLUMNS, listed};
use crate::printable;

/// A column with at most this many values, each on this many rows in the mean, may name groups.
const MOST_GROUPS: usize = 64;
const LEAST_ROWS_A_GROUP: usize = 4;
/// The most such columns that are tried.
const MOST_GROUPINGS: usize = 32;
/// Groups explain a column if it varies this much less within them.
const EXPLAINED_SHARE: f64 = 0.7;
/// Values are mere scatter if half their squared step from row to row is this share of their variance. Where no
/// column gives the order, they must be smoother.
const SCATTER_SHARE: f64 = 0.6;
const SCATTER_SHARE_WITHOUT_CLOCK: f64 = 0.25;
/// Names that take turns in cycles of these lengths are days and months, and no groups.
const CALENDAR_CYCLES: [usize; 3] = [5, 7, 12];
/// Fewer different values are a code's.
const FEWEST_VALUES: usize = 12;
/// An amount has this share of zeros.
const LEAST_ZERO_SHARE: f64 = 0.04;
/// A step of this share of a full turn has wrapped round.
const WRAP_SHARE: f64 = 0.75;

/// For each row, the number of its group in one column.
struct Grouping {
    place: usize,
    name: String,
    groups: Vec<usize>,
    count: usize,
    is_text: bool,
    is_label: bool,
}

impl Grouping {
    fn numbered<T: Eq + std::hash::Hash>(
        keys: impl ExactSizeIterator<Item = T>,
    ) -> Option<(Vec<usize>, usize)> {
        let (most, mut numbers) = (MOST_GROUPS.min(keys.len() / LEAST_ROWS_A_GROUP), HashMap::new());
        let number = |key: T| {
            let next = numbers.len();
            Some(*numbers.entry(key).or_insert(next)).filter(|&number| number < most)
        };
        let groups: Vec<usize> = keys.map(number).collect::<Option<_>>()?;
        (numbers.len() > 1).then_some((groups, numbers.len()))
    }

    fn takes_turns(&self) -> bool {
        let is_cycle = self.groups.iter().enumerate().all(|(row, &group)| group == row % self.count);
        self.is_text && is_cycle && !CALENDAR_CYCLES.contains(&self.count)
    }
}

/// Half the mean squared step from one value of a group to its next, and the variance within the groups.
fn spreads(values: &[f64], group_of: impl Fn(usize) -> usize, count: usize) -> (f64, f64) {
    let mut members = vec![Vec::new(); count];
    for (row, &value) in values.iter().enumerate().filter(|(_, value)| value.is_finite()) {
        members[group_of(row)].push(value);
    }
    let (mut steps, mut squares, mut freedom) = (0.0, 0.0, 0.0);
    for own in members.iter().filter(|own| !own.is_empty()) {
        let mean = own.iter().sum::<f64>() / own.len() as f64;
        steps += own.windows(2).map(|pair| (pair[1] - pair[0]).powi(2) / 2.0).sum::<f64>();
        squares += own.iter().map(|value| (value - mean).powi(2)).sum::<f64>();
        freedom += own.len() as f64 - 1.0;
    }
    (steps / freedom, squares / freedom)
}

fn wraps_round(values: &[f64]) -> bool {
    [360.0, std::f64::consts::TAU].into_iter().any(|turn: f64| {
        let fits = |from: f64| {
            values.iter().all(|value| value.is_nan() || (from - 0.01..=from + turn + 0.01).contains(value))
        };
        (fits(0.0) || fits(-turn / 2.0))
            && values.windows(2).any(|pair| (pair[1] - pair[0]).abs() > WRAP_SHARE * turn)
    })
}

/// Why these values of the column at `place` are not evidently a sampled measurement.
fn exemption(values: &[f64], place: usize, order: &Order, groupings: &[Grouping]) -> Option<String> {
    let mut present: Vec<f64> = values.iter().copied().filter(|value| value.is_finite()).collect();
    let zero_share = present.iter().filter(|&&value| value == 0.0).count() as f64 / present.len() as f64;
    present.sort_by(f64::total_cmp);
    present.dedup();
    let (step, variance) = spreads(values, |_| 0, 1);
    let explains = |grouping: &&Grouping| {
        let (own_step, own_variance) = spreads(values, |row| grouping.groups[row], grouping.count);
        let is_scatter = own_variance < EXPLAINED_SHARE * variance && step > SCATTER_SHARE * own_variance;
        grouping.takes_turns() || own_step < EXPLAINED_SHARE * step || is_scatter && !grouping.is_label
    };
    let is_unordered = match order {
        Order::Clock => false,
        Order::Unstated => step > SCATTER_SHARE_WITHOUT_CLOCK * variance,
        Order::Other => true,
    };
    Some(if is_unordered {
        "the rows are not evidently in the order of a time or an index".into()
    } else if present.len() < FEWEST_VALUES || present.iter().all(|value| value.fract() == 0.0) {
        "whole numbers or a few values may be identifiers, codes, flags or counts".into()
    } else if zero_share >= LEAST_ZERO_SHARE && (present[0] == 0.0 || zero_share >= 4.0 * LEAST_ZERO_SHARE) {
        "amounts with many zeros jump by nature".into()
    } else if wraps_round(values) {
        "angles wrap round".into()
    } else {
        let grouping = groupings.iter().filter(|grouping| grouping.place != place).find(explains)?;
        format!("the rows fall into groups by \"{}\"", printable(&grouping.name))
    })
}

/// The columns of a table that are not numeric.
pub(super) struct Texts<'a> {
    pub places: Vec<usize>,
    pub names: Vec<String>,
    pub cells: Vec<Vec<&'a str>>,
}

/// Why each of the `numeric` columns, by its place, is left when none are named. `rows` are those that are data.
pub(super) fn exemptions(numeric: &[Column], texts: &Texts, rows: &[usize]) -> BTreeMap<usize, String> {
    if rows.len() < 2 {
        return BTreeMap::new();
    }
    let order = order::of(numeric, &texts.cells, rows);
    let of_texts = (0..texts.cells.len()).filter_map(|at| {
        let (groups, count) = Grouping::numbered(rows.iter().map(|&row| texts.cells[at][row]))?;
        let is_label = super::roles::is_label_name(&texts.names[at]);
        Some(Grouping {
            place: texts.places[at],
            name: texts.names[at].clone(),
            groups,
            count,
            is_text: true,
            is_label,
        })
    });
    let is_whole =
        |column: &&Column| column.values.iter().all(|value| value.is_nan() || value.fract() == 0.0);
    let of_numbers = numeric.iter().filter(is_whole).filter_map(|column| {
        let (groups, count) = Grouping::numbered(rows.iter().map(|&row| column.values[row].to_bits()))?;
        let is_label = super::roles::has_label_name(column);
        Some(Grouping {
            place: column.place,
            name: column.name.clone(),
            groups,
            count,
            is_text: false,
            is_label,
        })
    });
    let groupings: Vec<Grouping> = of_texts.chain(of_numbers).take(MOST_GROUPINGS).collect();
    let of_column = |column: &Column| {
        let values: Vec<f64> = rows.iter().map(|&row| column.values[row]).collect();
        Some((column.place, exemption(&values, column.place, &order, &groupings)?))
    };
    numeric.iter().filter_map(of_column).collect()
}

/// What the denoiser must know of `columns`, each with the name that would choose it.
pub(super) fn hints(columns: &[Column], names: &[String], exemptions: &BTreeMap<usize, String>) -> Hints {
    let channel = |(column, name): (&Column, &String)| ChannelHint {
        name: printable(name),
        is_exempt: exemptions.contains_key(&column.place),
    };
    let (mut by_reason, mut choices) = (BTreeMap::<&String, Vec<&String>>::new(), Vec::new());
    for (column, name) in columns.iter().zip(names) {
        let Some(reason) = exemptions.get(&column.place) else { continue };
        by_reason.entry(reason).or_default().push(name);
        // A name that a shell or the flag would split is given by its number.
        let is_plain = name.chars().all(|it| it.is_alphanumeric() || "_.".contains(it));
        choices.push(if is_plain { name.clone() } else { (column.place + 1).to_string() });
    }
    let left = |(reason, names): (&String, Vec<&String>)| {
        format!("Left, since {reason}: {}.", listed(names.into_iter()))
    };
    let mut notes: Vec<String> = by_reason.into_iter().map(left).collect();
    if !choices.is_empty() {
        choices.truncate(LISTED_COLUMNS);
        notes.push(format!("To filter any of those all the same, name it: --columns {}", choices.join(",")));
    }
    Hints { channels: columns.iter().zip(names).map(channel).collect(), notes, ..Hints::default() }
}
