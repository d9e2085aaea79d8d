//! Lays out a file of NetCDF 3.

use anyhow::{Context, Result, ensure};

use super::{
    ATTRIBUTE_LIST, DIMENSION_LIST, TYPES, VARIABLE_LIST, VERSIONS, count_bytes, is_in_records, offset_bytes,
    placements, record_bytes, slice_bytes,
};
use crate::dataset::datatype::swap_bytes;
use crate::dataset::slab::Placement;
use crate::dataset::{Attribute, Dataset, Datatype, Format};

struct Header {
    format: Format,
    bytes: Vec<u8>,
}

impl Header {
    fn word(&mut self, word: usize, bytes: usize) -> Result<()> {
        ensure!(bytes == 8 || word <= u32::MAX as usize, "it is too large for its variant of NetCDF 3");
        self.bytes.extend(&(word as u64).to_be_bytes()[8 - bytes..]);
        Ok(())
    }

    fn count(&mut self, count: usize) -> Result<()> {
        self.word(count, count_bytes(self.format))
    }

    fn padded(&mut self, bytes: &[u8]) {
        self.bytes.extend(bytes);
        self.bytes.resize(self.bytes.len().next_multiple_of(4), 0);
    }

    fn name(&mut self, name: &str) -> Result<()> {
        self.count(name.len()).map(|()| self.padded(name.as_bytes()))
    }

    fn datatype(&mut self, datatype: &Datatype) -> Result<()> {
        let index = TYPES.iter().position(|own| own == datatype);
        self.word(index.with_context(|| format!("NetCDF 3 has no type {datatype}"))? + 1, 4)
    }

    fn list(&mut self, tag: usize, count: usize) -> Result<()> {
        self.word(if count == 0 { 0 } else { tag }, 4)?;
        self.count(count)
    }

    fn attributes(&mut self, attributes: &[Attribute]) -> Result<()> {
        self.list(ATTRIBUTE_LIST, attributes.len())?;
        for attribute in attributes {
            self.name(&attribute.name)?;
            self.datatype(&attribute.datatype)?;
            self.count(attribute.elements())?;
            let mut values = attribute.values.clone();
            swap_bytes(&attribute.datatype, &mut values);
            self.padded(&values);
        }
        Ok(())
    }
}

fn records(dataset: &Dataset) -> usize {
    dataset.dimensions.iter().find(|dimension| dimension.is_unlimited).map_or(0, |it| it.length)
}

fn header(dataset: &Dataset, starts: &[usize]) -> Result<Vec<u8>> {
    let format = dataset.format;
    let (version, _) = VERSIONS.into_iter().find(|&(_, own)| own == format).context("it is no NetCDF 3")?;
    let mut header = Header { format, bytes: vec![b'C', b'D', b'F', version] };
    header.count(records(dataset))?;
    header.list(DIMENSION_LIST, dataset.dimensions.len())?;
    for dimension in &dataset.dimensions {
        header.name(&dimension.name)?;
        header.count(if dimension.is_unlimited { 0 } else { dimension.length })?;
    }
    header.attributes(&dataset.groups[0].attributes)?;
    header.list(VARIABLE_LIST, dataset.variables.len())?;
    for (variable, &start) in dataset.variables.iter().zip(starts) {
        header.name(&variable.name)?;
        header.count(variable.dimensions.len())?;
        variable.dimensions.iter().try_for_each(|&index| header.count(index))?;
        header.attributes(&variable.attributes)?;
        header.datatype(&variable.datatype)?;
        let largest = usize::MAX >> (64 - 8 * count_bytes(format));
        header.count(slice_bytes(dataset, variable).next_multiple_of(4).min(largest))?;
        header.word(start, offset_bytes(format))?;
    }
    Ok(header.bytes)
}

/// The header, where each variable lies, and the file's length.
pub(crate) fn plan(dataset: &Dataset) -> Result<(Vec<u8>, Vec<Placement>, usize)> {
    let is_unlimited = |index: &usize| dataset.dimensions[*index].is_unlimited;
    ensure!(dataset.groups.len() == 1, "NetCDF 3 has no groups");
    ensure!(
        (0..dataset.dimensions.len()).filter(is_unlimited).count() <= 1
            && !dataset.variables.iter().any(|variable| variable.dimensions.iter().skip(1).any(is_unlimited)),
        "NetCDF 3 has one unlimited dimension, which comes first"
    );
    let mut starts = vec![0; dataset.variables.len()];
    let mut end = header(dataset, &starts)?.len();
    let mut first_record = end;
    for in_records in [false, true] {
        first_record = end;
        for (variable, start) in dataset.variables.iter().zip(&mut starts) {
            if is_in_records(dataset, variable) == in_records {
                *start = end;
                end += slice_bytes(dataset, variable).next_multiple_of(4);
            }
        }
    }
    let length = first_record + records(dataset) * record_bytes(dataset);
    Ok((header(dataset, &starts)?, placements(dataset, &starts), length))
}
