//! Whether a table's rows are in the order of a time or an index.

use std::cmp::Ordering;

use super::Column;

const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
/// Where the year, the month and the day may stand in a date.
const DATE_ORDERS: [[usize; 3]; 3] = [[0, 1, 2], [2, 1, 0], [2, 0, 1]];
/// The share of the steps that must go one way. A clock is set back now and then.
const LEAST_FORWARD_SHARE: f64 = 0.98;
/// Steps are regular if this share of them are within this share of the median.
const REGULAR_SHARE: f64 = 0.8;
const STEP_TOLERANCE: f64 = 0.25;
/// Irregular times still stay within this share of their range from a line. A sorted sample bends at its ends.
const MOST_BEND: f64 = 0.1;
/// A column that never falls and has this many values is what the rows were sorted by.
const SORTED_VALUES: usize = 20;

pub(super) enum Order {
    Clock,
    /// No column says, and none speaks against it: the table is plain numbers.
    Unstated,
    Other,
}

/// The numbers in a date or a time of day, with a month's name as its number. None for any other text.
fn stamp(cell: &str) -> Option<Vec<f64>> {
    let cell = cell.to_ascii_lowercase();
    let class = |byte: &u8| (byte.is_ascii_digit(), byte.is_ascii_alphabetic());
    let (mut numbers, mut after_point) = (Vec::new(), false);
    for run in cell.as_bytes().chunk_by(|one, other| class(one) == class(other)) {
        let run = std::str::from_utf8(run).ok()?;
        let month = MONTHS.iter().position(|month| run.starts_with(month));
        match run.parse::<u64>() {
            Ok(_) if after_point && cell.contains(':') && numbers.len() > 2 && cell.ends_with(run) => {
                numbers.push(format!("0.{run}").parse().ok()?)
            }
            Ok(number) => numbers.push(number as f64),
            Err(_) if run.len() > 4 && month.is_none() => return None,
            Err(_) => numbers.extend(month.map(|month| month as f64 + 1.0)),
        }
        after_point = run == ".";
    }
    (numbers.len() > 1).then_some(numbers)
}

fn advances<T: PartialOrd>(keys: &[T]) -> bool {
    [Ordering::Less, Ordering::Greater].into_iter().any(|way| {
        let steps = keys.windows(2).filter(|pair| pair[0].partial_cmp(&pair[1]) == Some(way)).count();
        steps as f64 >= LEAST_FORWARD_SHARE * (keys.len() - 1) as f64
    })
}

fn stamps_advance(stamps: &[Vec<f64>]) -> bool {
    DATE_ORDERS.into_iter().any(|order| {
        let reordered = |stamp: &Vec<f64>| match stamp.split_at_checked(3) {
            Some((date, time)) => [&order.map(|at| date[at]), time].concat(),
            None if order[0] > 0 => stamp.iter().rev().copied().collect(),
            None => stamp.clone(),
        };
        advances(&stamps.iter().map(reordered).collect::<Vec<_>>())
    })
}

fn is_clock(values: &[f64]) -> bool {
    let mut steps: Vec<f64> = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let (count, span) = (steps.len(), values[values.len() - 1] - values[0]);
    let median = *steps.select_nth_unstable_by(count / 2, f64::total_cmp).1;
    let regular = steps.iter().filter(|step| (*step / median - 1.0).abs() <= STEP_TOLERANCE).count();
    let is_on_line = |(at, value): (usize, &f64)| {
        ((value - values[0]) / span - at as f64 / count as f64).abs() <= MOST_BEND
    };
    advances(values)
        && (regular as f64 >= REGULAR_SHARE * count as f64 || values.iter().enumerate().all(is_on_line))
}

fn is_sorted_sample(values: &[f64]) -> bool {
    let is_sorted = values.is_sorted() || values.iter().rev().is_sorted();
    is_sorted && !is_clock(values) && values.chunk_by(|one, other| one == other).count() >= SORTED_VALUES
}

/// `texts` are the cells of the columns that are not numeric, and `rows` those that are data. There are at least two.
pub(super) fn of(numeric: &[Column], texts: &[Vec<&str>], rows: &[usize]) -> Order {
    let values = |column: &Column| rows.iter().map(|&row| column.values[row]).collect::<Vec<f64>>();
    let stamps: Vec<Vec<Vec<f64>>> =
        texts.iter().filter_map(|cells| rows.iter().map(|&row| stamp(cells[row])).collect()).collect();
    // A date and a time may be spread over several columns.
    let labels: Vec<&Column> = numeric.iter().filter(|column| super::roles::has_label_name(column)).collect();
    let joined = |at: usize| -> Vec<f64> {
        let parts = stamps.iter().flat_map(|column| column[at].iter().copied());
        parts.chain(labels.iter().map(|column| column.values[rows[at]])).collect()
    };
    let is_spread = stamps.len() + labels.len() > 1;
    if stamps.iter().any(|own| stamps_advance(own))
        || is_spread && stamps_advance(&(0..rows.len()).map(joined).collect::<Vec<_>>())
    {
        return Order::Clock;
    }
    let is_unlabelled = |column: &&Column| !super::roles::has_label_name(column);
    if numeric.iter().filter(is_unlabelled).any(|column| is_sorted_sample(&values(column))) {
        Order::Other
    } else if numeric.iter().any(|it| is_clock(&values(it))) || labels.iter().any(|it| advances(&values(it)))
    {
        Order::Clock
    } else if texts.is_empty() && labels.is_empty() {
        Order::Unstated
    } else {
        Order::Other
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_advance_however_they_are_written_and_names_are_none() {
        for cells in [
            ["2019-12-31T23:00Z", "2020-01-01T00:00Z", "2020-01-01T01:00Z"],
            ["31.12.2019 10:00", "1.1.2020 10:00", "2.1.2020 10:00"],
            ["12/31/2019", "1/1/2020", "2/1/2020"],
            ["Dec 2019", "Jan 2020", "February 2020"],
            ["10:00:01.25", "10:00:01.5", "10:00:01.75"],
        ] {
            assert!(stamps_advance(&cells.map(|cell| stamp(cell).unwrap())), "{cells:?}");
        }
        assert!(stamp("Sa12").is_none() && stamp("sensor 1-2").is_none());
    }
}
