//! What a batch writes of datasets: a table of their variables, and a file with every variable's estimate.

use std::path::Path;

use ratefront_formats::dataset::{Reader, Writer};
use ratefront_formats::{FileError, PendingFile};
use ratefront_report::Table;

use super::{BatchItem, ItemState, VariableSizes};
use crate::results::{csv_of, inert};
use crate::wording::columns;
use crate::{Error, Result};

pub(super) const TABLE: &str = "variables.csv";
const HEADER: &str = "input,variable,results,values,range,units,bytes_within_1_percent,bytes_within_0_1_percent,\
                      bytes_within_0_01_percent,bytes_exact,sigma";
const HEADS: [&str; 7] = ["Variable", "Values", "Bytes within 1%", "0.1%", "0.01%", "Exact", "Noise"];
/// A terminal is shown this many rows.
const PRINTED_ROWS: usize = 24;

fn with_sizes(items: &[BatchItem]) -> impl Iterator<Item = (&BatchItem, &VariableSizes)> {
    items.iter().filter_map(|item| Some((item, item.sizes.as_ref()?)))
}

/// Its rows name their inputs if there are several.
pub(super) fn table(items: &[BatchItem]) -> Table {
    let is_one_input = with_sizes(items).all(|(item, _)| item.input == items[0].input);
    let row = |(item, sizes): (&BatchItem, &VariableSizes)| {
        let input = if is_one_input { String::new() } else { format!("{}: ", item.input.to_string_lossy()) };
        sizes.cells(input + &sizes.variable)
    };
    Table { heads: HEADS.map(String::from).into(), rows: with_sizes(items).map(row).collect() }
}

/// A batch's variables as a table for a terminal. None if it had no dataset.
pub fn table_of_variables(items: &[BatchItem]) -> Option<String> {
    let Table { heads, rows } = Some(table(items)).filter(|table| !table.rows.is_empty())?;
    let ending = match rows.len().saturating_sub(PRINTED_ROWS) {
        0 => String::new(),
        more => format!("\n{TABLE} has {more} more."),
    };
    Some(columns([heads].into_iter().chain(rows.into_iter().take(PRINTED_ROWS))) + &ending)
}

pub(super) fn csv(items: &[BatchItem]) -> Result<Vec<u8>> {
    let row = |(item, sizes): (&BatchItem, &VariableSizes)| {
        let VariableSizes { variable, values, range, units, bytes, sigma } = sizes.clone();
        let names = [item.input.to_string_lossy().into(), variable, item.results.clone()].map(inert);
        (names, values, range, units.map(inert), bytes, sigma)
    };
    csv_of(HEADER, &with_sizes(items).map(row).collect::<Vec<_>>())
}

pub(super) fn denoised_name(extension: &str) -> String {
    format!("denoised.{extension}")
}

/// If the items are the variables of one file, and all have results, writes that file with each one's estimate.
pub(super) fn gather(out: &Path, items: &[BatchItem]) -> Result<()> {
    let is_done = |item: &BatchItem| matches!(item.state, ItemState::Finished | ItemState::Kept);
    if !items.iter().all(|item| item.variable.is_some() && item.input == items[0].input && is_done(item)) {
        return Ok(());
    }
    let (input, reader) = (&items[0].input, Reader::open(&items[0].input)?);
    let (mut dataset, name) = (reader.dataset().clone(), denoised_name(reader.dataset().format.extension()));
    let index_in = |reader: &Reader, item: &BatchItem| {
        Ok(reader.dataset().find(item.variable.as_slice()).map_err(Error::system)?[0])
    };
    let noisy: Vec<&BatchItem> =
        with_sizes(items).filter(|(_, sizes)| sizes.sigma.is_some()).map(|(item, _)| item).collect();
    let changed: Vec<usize> = noisy.iter().map(|item| index_in(&reader, item)).collect::<Result<_>>()?;
    let path = out.join(&name);
    let pending = PendingFile::create(&path, &[input])?;
    if changed.is_empty() {
        let copied =
            std::fs::File::open(input).and_then(|mut file| std::io::copy(&mut file, &mut pending.file()));
        copied.map_err(FileError::writing(&path))?;
        return Ok(pending.finish()?);
    }
    dataset.note_changes(&changed);
    let writer =
        Writer::create(&dataset, pending.file().try_clone().map_err(FileError::writing(&path))?, &path)?;
    for index in 0..dataset.variables.len() {
        match changed.iter().position(|&own| own == index).map(|place| noisy[place]) {
            Some(item) => {
                let estimate = Reader::open(&out.join(&item.results).join(&name))?;
                writer.copy(index, &estimate, index_in(&estimate, item)?)?;
            }
            None => writer.copy(index, &reader, index)?,
        }
    }
    writer.finish()?;
    Ok(pending.finish()?)
}
