//! The frame of a sound, a sky image, a TIFF or a table, and the samples that go in it.

use anyhow::{Context, Result, bail, ensure};
use ratefront_common::array::{Calibration, Number};

use super::cells::{Raw, is_same};
use super::table::Table;
use super::{Frame, RawFormat, fits};
use crate::separated::{Samples, Separated};
use crate::tiff::{Editor, Stack};
use crate::{Fidelity, FileBytes, ReadOptions};

/// A 64-bit float holds every whole number below this.
const LARGEST_WHOLE: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
/// A column with at most this many decimals is stored as whole numbers of its last digit.
const MOST_DECIMALS: i32 = 12;
const OTHER_SHAPE: &str = "its frame is of another shape";

pub(crate) fn separate(saved: &FileBytes, reading: &ReadOptions) -> Result<Option<Separated>> {
    let (file, mut reading) = (&saved.bytes[..], reading.clone());
    let parsed = Frame::parse(file, &reading, &mut Vec::new())?;
    let (bytes, arrays) = match &parsed {
        Frame::Raw(_, raw) if !raw.is_fortran => separate_raw(file, raw)?,
        Frame::Tiff(stack) => {
            let (number, values) = (stack.outline.number, stack.values(file)?);
            if !number.is_float() && values.iter().any(|value| value.abs() >= LARGEST_WHOLE) {
                return Ok(None);
            }
            let words = values.iter().map(|&value| number.word_of(value));
            let samples = Samples::new("values", number, stack.outline.axes.clone(), words);
            // A frame of zeros would be taken to hold the negative zeros already.
            (
                with_pages(file, stack, &vec![1.0; values.len()])?,
                vec![Samples { fill: stack.outline.fill, ..samples }],
            )
        }
        Frame::Table(table) => {
            reading.columns = table.chosen_names();
            return Ok(separate_table(saved, table, reading));
        }
        Frame::Raw(..) | Frame::Picture(..) | Frame::Variable(_) => return Ok(None),
    };
    let frame = FileBytes { label: saved.label.clone(), extension: saved.extension.clone(), bytes };
    Ok(Some(Separated { frame, reading, arrays, is_exact: true }))
}

/// The file, and the usual extension of its format.
pub(crate) fn reunite(separated: Separated, is_changed: bool) -> Result<(Vec<u8>, &'static str)> {
    let Separated { frame: FileBytes { bytes: frame, .. }, reading, arrays, .. } = separated;
    let parsed = Frame::parse(&frame, &reading, &mut Vec::new())?;
    let file = match (&parsed, &arrays[..]) {
        (Frame::Raw(RawFormat::Fits, raw), [samples]) if is_changed => {
            fits::with_history(reunite_raw(frame, raw, samples)?)?
        }
        (Frame::Raw(_, raw), [samples]) => reunite_raw(frame, raw, samples)?,
        (Frame::Tiff(stack), [samples]) => {
            ensure!(samples.axes == stack.outline.axes, OTHER_SHAPE);
            with_pages(&frame, stack, &samples.values().collect::<Vec<_>>())?
        }
        (Frame::Table(table), columns) => with_columns(table, columns)?,
        _ => bail!(OTHER_SHAPE),
    };
    Ok((file, parsed.extension()))
}

fn separate_raw(file: &[u8], raw: &Raw) -> Result<(Vec<u8>, Vec<Samples>)> {
    let (cell, stored) = (raw.cell, file.get(raw.start..raw.end()).context("it is cut short")?);
    let (flip, unused) = (u64::from(cell.flips_top_bit) << (8 * cell.bytes - 1), 64 - 8 * cell.bytes);
    // Only signed numbers have cells that are narrower than their type.
    let widened = |stored| (((cell.word(stored) ^ flip) << unused) as i64 >> unused) as u64;
    let words = stored.chunks_exact(cell.bytes).map(widened);
    let samples = Samples {
        calibration: raw.outline.calibration,
        fill: raw.blank.or(raw.outline.fill),
        ..Samples::new("values", cell.number, raw.outline.axes.clone(), words)
    };
    let mut frame = file.to_vec();
    frame[raw.start..raw.end()].fill(0);
    Ok((frame, vec![samples]))
}

fn reunite_raw(mut frame: Vec<u8>, raw: &Raw, samples: &Samples) -> Result<Vec<u8>> {
    let (cell, stored) = (raw.cell, frame.get_mut(raw.start..raw.end()).context("it is cut short")?);
    ensure!((samples.number, &samples.axes) == (cell.number, &raw.outline.axes), OTHER_SHAPE);
    for (stored, sample) in stored.chunks_exact_mut(cell.bytes).zip(samples.bytes.chunks(cell.number.bytes()))
    {
        stored.copy_from_slice(&sample[..cell.bytes]);
        stored[cell.bytes - 1] ^= u8::from(cell.flips_top_bit) << 7;
        if cell.is_big_endian {
            stored.reverse();
        }
    }
    Ok(frame)
}

fn with_pages(file: &[u8], stack: &Stack, values: &[f64]) -> Result<Vec<u8>> {
    let mut editor = Editor::new(file.into());
    stack.write(file, values, Fidelity::Exact, &mut editor).map(|()| editor.file)
}

fn separate_table(saved: &FileBytes, table: &Table, reading: ReadOptions) -> Option<Separated> {
    let (values, width) = (table.values(), reading.columns.len());
    let column = |place: usize| values[place..].iter().step_by(width).copied();
    // The largest number shows the most of its column's notation.
    let largest = |place| {
        column(place).filter(|it| it.is_finite()).max_by(|one, other| one.abs().total_cmp(&other.abs()))
    };
    let row: Vec<f64> = (0..width).map(|place| largest(place).unwrap_or(0.0)).collect();
    let bytes = table.with_values(&row.repeat(values.len() / width), &vec![false; width], true);

    let flat = Table::parse(&bytes, &reading, &mut Vec::new()).ok()?;
    let flat_values = flat.values();
    let is_read_alike = |(at, (&own, &flat)): (usize, (&f64, &f64))| {
        is_same(flat, if own.is_finite() { row[at % width] } else { own })
    };
    if flat_values.len() != values.len() || !values.iter().zip(&flat_values).enumerate().all(is_read_alike) {
        return None;
    }
    let samples = |(place, name): (usize, &String)| samples_of(name, &column(place).collect::<Vec<_>>());
    let arrays: Vec<Samples> = reading.columns.iter().enumerate().map(samples).collect();
    let is_exact = with_columns(&flat, &arrays).ok()? == saved.bytes;
    let frame = FileBytes { label: saved.label.clone(), extension: saved.extension.clone(), bytes };
    Some(Separated { frame, reading, arrays, is_exact })
}

/// Whole numbers of the last digit keep a column's decimals under any bound.
fn samples_of(name: &str, column: &[f64]) -> Samples {
    let is_whole = |power: &f64| {
        let fits =
            |value: f64| (value * power).round() / power == value && (value * power).abs() < LARGEST_WHOLE;
        column.iter().all(|&value| !value.is_finite() || fits(value))
    };
    let axes = vec![column.len()];
    let Some(power) = (0..=MOST_DECIMALS).map(|decimals| 10u64.pow(decimals as u32) as f64).find(is_whole)
    else {
        return Samples::new(name, Number::F64, axes, column.iter().map(|value| value.to_bits()));
    };
    let fill = i64::MIN as f64;
    let word = |value: &f64| Number::I64.word_of(if value.is_finite() { value * power } else { fill });
    Samples {
        calibration: (power > 1.0).then(|| Calibration { scale: power.recip(), zero: 0.0 }),
        fill: column.iter().any(|value| !value.is_finite()).then_some(fill),
        ..Samples::new(name, Number::I64, axes, column.iter().map(word))
    }
}

fn with_columns(table: &Table, columns: &[Samples]) -> Result<Vec<u8>> {
    let (axes, width) = (table.outline().axes, columns.len());
    ensure!(axes[1] == width && columns.iter().all(|column| column.axes == axes[..1]), OTHER_SHAPE);
    let mut values = vec![0.0; axes[0] * width];
    for (place, column) in columns.iter().enumerate() {
        // Dividing by the power of ten gives the float that is nearest to the decimal.
        let power = column.calibration.map_or(1.0, |it| it.scale.recip().round());
        values[place..]
            .iter_mut()
            .step_by(width)
            .zip(column.values())
            .for_each(|(own, value)| *own = value / power);
    }
    Ok(table.with_values(&values, &vec![false; width], true))
}
