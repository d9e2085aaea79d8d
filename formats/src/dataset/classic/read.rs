//! Parses the header of NetCDF 3.

use anyhow::{Context, Result, ensure};
use hdf5_reader::Storage;

use super::{
    ATTRIBUTE_LIST, DIMENSION_LIST, TYPES, VARIABLE_LIST, count_bytes, element_bytes, is_in_records,
    offset_bytes, placements, record_bytes,
};
use crate::dataset::datatype::swap_bytes;
use crate::dataset::slab::Placement;
use crate::dataset::{Attribute, Dataset, Datatype, Dimension, Format, Variable};

const DAMAGED: &str = "its header is damaged";

struct Parser<'a> {
    file: &'a dyn Storage,
    format: Format,
    position: usize,
}

impl Parser<'_> {
    /// Passes over their padding too.
    fn bytes(&mut self, length: usize) -> Result<Vec<u8>> {
        ensure!(
            self.position.saturating_add(length) as u64 <= self.file.len(),
            "its header is damaged or cut short"
        );
        let bytes = self.file.read_range(self.position as u64, length)?.to_vec();
        self.position += length.next_multiple_of(4);
        Ok(bytes)
    }

    fn word(&mut self, bytes: usize) -> Result<usize> {
        Ok(self.bytes(bytes)?.iter().fold(0, |word, &byte| word << 8 | usize::from(byte)))
    }

    fn count(&mut self) -> Result<usize> {
        self.word(count_bytes(self.format))
    }

    fn name(&mut self) -> Result<String> {
        let length = self.count()?;
        ensure!(length > 0, DAMAGED);
        String::from_utf8(self.bytes(length)?).context("a name in its header is not in UTF-8")
    }

    fn datatype(&mut self) -> Result<Datatype> {
        TYPES.get(self.word(4)?.wrapping_sub(1)).cloned().context(DAMAGED)
    }

    fn list<T>(&mut self, tag: usize, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let (found, count) = (self.word(4)?, self.count()?);
        ensure!(found == tag || (found, count) == (0, 0), DAMAGED);
        (0..count).map(|_| item(self)).collect()
    }

    fn attribute(&mut self) -> Result<Attribute> {
        let (name, datatype, count) = (self.name()?, self.datatype()?, self.count()?);
        let mut values = self.bytes(count.saturating_mul(element_bytes(&datatype)))?;
        swap_bytes(&datatype, &mut values);
        Ok(Attribute::from_elements(&name, datatype, count, values))
    }

    fn dimension(&mut self) -> Result<Dimension> {
        let (name, length) = (self.name()?, self.count()?);
        Ok(Dimension { group: 0, name, length, is_unlimited: length == 0 })
    }

    /// Also gives where its values begin.
    fn variable(&mut self, known: &[Dimension]) -> Result<(Variable, usize)> {
        let (name, rank) = (self.name()?, self.count()?);
        let dimension = |axis| {
            let index = self.count()?;
            ensure!(known.get(index).is_some_and(|it| axis == 0 || !it.is_unlimited), DAMAGED);
            Ok(index)
        };
        let dimensions: Vec<usize> = (0..rank).map(dimension).collect::<Result<_>>()?;
        let shape = dimensions.iter().map(|&index| known[index].length).collect();
        let (attributes, datatype) = (self.list(ATTRIBUTE_LIST, Parser::attribute)?, self.datatype()?);
        // Its stated size is redundant, and wrong in large variables.
        self.count()?;
        let start = self.word(offset_bytes(self.format))?;
        Ok((Variable { dimensions, attributes, ..Variable::new(&name, datatype, shape) }, start))
    }
}

pub(crate) fn describe(file: &dyn Storage, format: Format) -> Result<(Dataset, Vec<Placement>)> {
    let (mut parser, mut dataset) = (Parser { file, format, position: 4 }, Dataset::new(format));
    let mut records = parser.count()?;
    dataset.dimensions = parser.list(DIMENSION_LIST, Parser::dimension)?;
    dataset.groups[0].attributes = parser.list(ATTRIBUTE_LIST, Parser::attribute)?;
    let variables = parser.list(VARIABLE_LIST, |parser| parser.variable(&dataset.dimensions))?;
    let starts: Vec<usize>;
    (dataset.variables, starts) = variables.into_iter().unzip();
    dataset.check()?;
    let in_records: Vec<usize> =
        (0..starts.len()).filter(|&it| is_in_records(&dataset, &dataset.variables[it])).collect();
    // A program that wrote to a stream left the count open.
    if records == usize::MAX >> (64 - 8 * count_bytes(format)) {
        let first = in_records.iter().map(|&index| starts[index]).min().unwrap_or(usize::MAX);
        records = (file.len() as usize).saturating_sub(first) / record_bytes(&dataset).max(1);
    }
    dataset.dimensions.iter_mut().filter(|it| it.is_unlimited).for_each(|it| it.length = records);
    in_records.iter().for_each(|&index| dataset.variables[index].shape[0] = records);
    let placements = placements(&dataset, &starts);
    for (index, placement) in placements.iter().enumerate() {
        let end = placement.end(&dataset.variables[index].shape);
        ensure!(
            end.is_some_and(|end| end as u64 <= file.len()),
            "it is cut short, in {}",
            dataset.label(index)
        );
    }
    Ok((dataset, placements))
}
