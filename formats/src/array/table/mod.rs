//! The numeric columns of a CSV or TSV file, as people save it. A result changes those cells and nothing else.

mod fields;
mod notation;
mod order;
mod roles;
mod sampling;
mod totals;

use std::collections::BTreeMap;
use std::ops::Range;

use anyhow::{Context, Result, ensure};
use ratefront_common::array::{MAX_CHANNELS, Nature, Number, Outline};
use ratefront_common::hints::Hints;

use crate::text::{self, TextTemplate};
use crate::{ReadOptions, printable};
use fields::Rows;
use notation::{Notation, Point, is_missing};

/// A column is numeric if this share of its cells that are not missing are numbers.
const NUMERIC_SHARE: f64 = 0.9;
/// Rows from the end that show which columns have numbers, and so where the data begin.
const SAMPLED_ROWS: usize = 200;
/// A message lists at most this many columns.
const LISTED_COLUMNS: usize = 12;

struct Column {
    place: usize,
    /// From the header, or else its number from 1.
    name: String,
    notation: Notation,
    /// NaN where a cell has no number.
    values: Vec<f64>,
    /// Where each number stands in the text.
    spans: Vec<Range<u32>>,
}

pub(super) struct Table {
    text: String,
    template: TextTemplate,
    delimiter: u8,
    /// As the reader was told it.
    pub decimal_point: Option<char>,
    columns: Vec<Column>,
    /// For each row, whether it is a sample and not a total.
    is_sample: Vec<bool>,
    /// Why the columns at these places are not to be denoised.
    exemptions: BTreeMap<usize, String>,
    /// The share of the text that is in columns of numbers, dates or times.
    numeric_share: f64,
}

impl Table {
    pub fn parse(file: &[u8], reading: &ReadOptions, remarks: &mut Vec<String>) -> Result<Table> {
        let (text, template) = text::decode(file, reading.encoding()?, remarks)?;
        ensure!(u32::try_from(text.len()).is_ok(), "it is past the limit of 4 GiB for a table");
        let delimiter = fields::delimiter_of(&text);
        let rows = Rows::split(&text, delimiter);
        let width = rows.usual_width();
        ensure!(
            width <= 2 * MAX_CHANNELS,
            "it has {width} columns, which is past the limit of {MAX_CHANNELS}"
        );
        let first = first_data_row(&rows, width).context("it has no column of numbers")?;
        // A row of another width that has no number is a note.
        let has_number = |row: usize| (0..width).any(|place| Notation::is_number(rows.cell(row, place)));
        let data: Vec<usize> =
            (first..rows.len()).filter(|&row| rows.width(row) == width || has_number(row)).collect();
        let header = header_row(&rows, first);
        let name = |place: usize| header.map_or((place + 1).to_string(), |row| rows.cell(row, place).into());
        let cells = data.iter().flat_map(|&row| (0..width).map(move |place| (row, place)));
        let guess = || Notation::point_of(cells.map(|(row, place)| rows.cell(row, place)), delimiter);
        let point = reading.decimal_point.map_or_else(guess, Point::Stated);
        let numeric: Vec<Column> =
            (0..width).filter_map(|place| Column::read(&rows, &data, place, name(place), point)).collect();
        let is_sample = totals::samples(&rows, &data, width);
        let (exemptions, columns) = match &reading.columns[..] {
            [] => {
                let is_text = |&place: &usize| {
                    numeric.iter().all(|it| it.place != place)
                        && data.iter().any(|&row| !rows.cell(row, place).is_empty())
                };
                let places: Vec<usize> = (0..width).filter(is_text).collect();
                let cells = |&place: &usize| data.iter().map(|&row| rows.cell(row, place)).collect();
                let texts = sampling::Texts {
                    names: places.iter().copied().map(name).collect(),
                    cells: places.iter().map(cells).collect(),
                    places,
                };
                let samples: Vec<usize> = (0..data.len()).filter(|&at| is_sample[at]).collect();
                (sampling::exemptions(&numeric, &texts, &samples), roles::measurements(numeric))
            }
            named => (BTreeMap::new(), choose(numeric, named)?),
        };
        ensure!(!columns.is_empty(), "it has no column of numbers");
        let left: Vec<String> =
            (0..width).filter(|&place| columns.iter().all(|it| it.place != place)).map(name).collect();
        remarks.push(format!("its columns are {}", listed(columns.iter().map(|column| &column.name))));
        if left.iter().any(|name| !name.is_empty()) {
            remarks.push(format!("it leaves {} alone (--columns chooses others)", listed(left.iter())));
        }
        if reading.decimal_point.is_none()
            && columns.iter().any(|column| column.notation.groups_with_commas())
        {
            remarks.push("its commas part thousands (--decimal-point , if they do not)".into());
        }
        let body = &text[rows.span(first, 0).start as usize..];
        let letters = body.chars().filter(|symbol| symbol.is_alphabetic()).count();
        let numeric_share = 1.0 - letters as f64 / body.len() as f64;
        Ok(Table {
            text,
            template,
            delimiter,
            decimal_point: reading.decimal_point,
            columns,
            is_sample,
            exemptions,
            numeric_share,
        })
    }

    /// Whether it is a record of measurements, rather than text with a few numbers.
    pub fn is_mostly_numbers(&self) -> bool {
        self.numeric_share > 0.5
    }

    pub fn extension(&self) -> &'static str {
        if self.delimiter == b'\t' { "tsv" } else { "csv" }
    }

    /// Each is a name that [`ReadOptions::columns`] would find it by.
    pub fn chosen_names(&self) -> Vec<String> {
        let is_unique = |name: &str| self.columns.iter().filter(|other| other.name == name).count() == 1;
        let name = |it: &Column| {
            if is_unique(&it.name) && !it.name.is_empty() {
                it.name.clone()
            } else {
                (it.place + 1).to_string()
            }
        };
        self.columns.iter().map(name).collect()
    }

    pub fn hints(&self) -> Hints {
        let visible = Some(self.is_sample.clone());
        Hints { visible, ..sampling::hints(&self.columns, &self.chosen_names(), &self.exemptions) }
    }

    fn rows(&self) -> usize {
        self.columns[0].values.len()
    }

    pub fn outline(&self) -> Outline {
        let mut outline = Outline::new(Number::F64, vec![self.rows(), self.columns.len()]);
        (outline.nature, outline.channel_axis) = (Nature::Table, Some(1));
        outline
    }

    /// Row after row.
    pub fn values(&self) -> Vec<f64> {
        (0..self.rows()).flat_map(|row| self.columns.iter().map(move |column| column.values[row])).collect()
    }

    /// A column that `is_kept` stays as it is. With `all_digits`, no value is rounded to its column's decimals.
    pub fn with_values(&self, values: &[f64], is_kept: &[bool], all_digits: bool) -> Vec<u8> {
        let (mut written, mut copied) = (String::with_capacity(self.text.len()), 0);
        for (row, values) in values.chunks(self.columns.len()).enumerate() {
            for ((column, &value), &is_kept) in self.columns.iter().zip(values).zip(is_kept) {
                let (own, span) = (column.values[row], &column.spans[row]);
                if !is_kept && own.is_finite() && value != own {
                    written += &self.text[copied..span.start as usize];
                    let (cell, is_quoted) = (
                        column.notation.write(value, all_digits),
                        written.trim_end_matches(' ').ends_with('"'),
                    );
                    written += &match cell.contains(char::from(self.delimiter)) && !is_quoted {
                        true => format!("\"{cell}\""),
                        false => cell,
                    };
                    copied = span.end as usize;
                }
            }
        }
        self.template.render(&(written + &self.text[copied..]))
    }
}

impl Column {
    fn read(rows: &Rows, data: &[usize], place: usize, name: String, point: Point) -> Option<Column> {
        let cells = || data.iter().map(|&row| rows.cell(row, place));
        let notation = Notation::of(cells(), point);
        let values: Vec<f64> = cells().map(|cell| notation.read(cell).unwrap_or(f64::NAN)).collect();
        let numbers = values.iter().filter(|value| !value.is_nan()).count();
        let present = cells().filter(|cell| !is_missing(cell)).count();
        let spans = || data.iter().map(|&row| rows.span(row, place)).collect();
        (numbers > 0 && numbers as f64 >= NUMERIC_SHARE * present as f64).then(|| Column {
            place,
            name,
            notation,
            values,
            spans: spans(),
        })
    }
}

/// The first row that has numbers where the later ones do.
fn first_data_row(rows: &Rows, width: usize) -> Option<usize> {
    let later = (rows.len() / 2).max(rows.len().saturating_sub(SAMPLED_ROWS))..rows.len();
    let is_numeric = |&place: &usize| {
        let count =
            |holds: &dyn Fn(&str) -> bool| later.clone().filter(|&row| holds(rows.cell(row, place))).count();
        2 * count(&Notation::is_number) > count(&|cell| !is_missing(cell))
    };
    let numeric: Vec<usize> = (0..width).filter(is_numeric).collect();
    let is_data = |&row: &usize| {
        let cells = || numeric.iter().map(|&place| rows.cell(row, place));
        rows.width(row) + 1 >= width
            && cells().any(Notation::is_number)
            && cells().all(|cell| Notation::is_number(cell) || is_missing(cell))
    };
    // A line such as "Station,17" may stand above the header, so the data begin where several rows in a run are data.
    let is_start = |row: &usize| {
        is_data(row)
            && (*row..rows.len()).take(3).skip(1).all(|row| is_data(&row) || !has_words(rows, row, &numeric))
    };
    let first = (0..rows.len()).find(is_start)?;
    // pandas numbers the columns of a frame that has no names.
    let is_numbering = |row| {
        (0..width)
            .map(|place| rows.cell(row, place))
            .skip_while(|cell| cell.is_empty())
            .enumerate()
            .all(|(at, cell)| cell == at.to_string())
    };
    Some(if width > 1 && first == 0 && rows.len() > 1 && is_numbering(0) { 1 } else { first })
}

/// Whether most of the row's cells in the `numeric` columns are words, as a header's are.
fn has_words(rows: &Rows, row: usize, numeric: &[usize]) -> bool {
    let is_word =
        |&&place: &&usize| !Notation::is_number(rows.cell(row, place)) && !is_missing(rows.cell(row, place));
    2 * numeric.iter().filter(is_word).count() > numeric.len()
}

/// Of the rows just above the data, the first of those with the most cells filled. One below it has the units.
fn header_row(rows: &Rows, first: usize) -> Option<usize> {
    let filled =
        |&row: &usize| (0..rows.width(first)).filter(|&place| !rows.cell(row, place).is_empty()).count();
    let candidates = (first.saturating_sub(2)..first).rev();
    // Above a single column, a title cannot be told from a name.
    candidates.take(if rows.width(first) == 1 { 1 } else { 2 }).max_by_key(filled)
}

/// The columns that `named` gives by name or by number, in the table's order.
fn choose(mut numeric: Vec<Column>, named: &[String]) -> Result<Vec<Column>> {
    let find = |name: &String| {
        let name = name.trim();
        let by = |holds: &dyn Fn(&Column) -> bool| {
            numeric.iter().find(|column| holds(column)).map(|column| column.place)
        };
        (by(&|column| column.name == name))
            .or_else(|| by(&|column| column.name.eq_ignore_ascii_case(name)))
            .or_else(|| by(&|column| name.parse() == Ok(column.place + 1)))
            .with_context(|| {
                let known = listed(numeric.iter().map(|column| &column.name));
                format!(
                    "it has no column of numbers named \"{}\"; those that it has are {known}",
                    printable(name)
                )
            })
    };
    let places = named.iter().map(find).collect::<Result<Vec<_>>>()?;
    numeric.retain(|column| places.contains(&column.place));
    Ok(numeric)
}

fn listed<'a>(names: impl ExactSizeIterator<Item = &'a String>) -> String {
    let more = names.len().saturating_sub(LISTED_COLUMNS);
    let names: Vec<String> =
        names.take(LISTED_COLUMNS).map(|name| format!("\"{}\"", printable(name))).collect();
    names.join(", ") + &if more > 0 { format!(" and {more} more") } else { String::new() }
}
