//! NetCDF 3, by Unidata's "File Format Specifications" and PnetCDF's of CDF-5: a header, the variables of a fixed size,
//! and then records with a slice of each variable that has the unlimited dimension.
//!
//! The header is parsed here so that text keeps its bytes: many files have attributes in Latin-1.

mod read;
mod write;

use ratefront_common::array::Number;

use super::slab::Placement;
use super::{Dataset, Datatype, Format, Variable};
pub(super) use read::describe;
pub(super) use write::plan;

const VERSIONS: [(u8, Format); 3] = [(1, Format::Classic), (2, Format::Offset64), (5, Format::Data64)];
const DIMENSION_LIST: usize = 10;
const VARIABLE_LIST: usize = 11;
const ATTRIBUTE_LIST: usize = 12;

/// In the order of their codes, from 1. Those after the sixth are CDF-5's.
const TYPES: [Datatype; 11] = {
    use {Datatype::Number as Of, Number::*};
    [Of(I8), Datatype::Char, Of(I16), Of(I32), Of(F32), Of(F64), Of(U8), Of(U16), Of(U32), Of(I64), Of(U64)]
};

pub(super) fn format_of(head: &[u8]) -> Option<Format> {
    let version = head.strip_prefix(b"CDF")?.first()?;
    VERSIONS.iter().find(|(own, _)| own == version).map(|&(_, format)| format)
}

/// Of a length or a count.
fn count_bytes(format: Format) -> usize {
    if format == Format::Data64 { 8 } else { 4 }
}

fn offset_bytes(format: Format) -> usize {
    if format == Format::Classic { 4 } else { 8 }
}

fn is_in_records(dataset: &Dataset, variable: &Variable) -> bool {
    variable.dimensions.first().is_some_and(|&first| dataset.dimensions[first].is_unlimited)
}

fn element_bytes(datatype: &Datatype) -> usize {
    datatype.number().map_or(1, Number::bytes)
}

/// Of the whole variable, or of its slice in one record, before padding.
fn slice_bytes(dataset: &Dataset, variable: &Variable) -> usize {
    let axes = &variable.shape[usize::from(is_in_records(dataset, variable))..];
    axes.iter().product::<usize>() * element_bytes(&variable.datatype)
}

fn record_bytes(dataset: &Dataset) -> usize {
    let variables = dataset.variables.iter().filter(|variable| is_in_records(dataset, variable));
    match &variables.map(|variable| slice_bytes(dataset, variable)).collect::<Vec<_>>()[..] {
        // A lone variable's records are not padded.
        &[lone] => lone,
        slices => slices.iter().fold(0, |sum, bytes| bytes.next_multiple_of(4).saturating_add(sum)),
    }
}

/// Of variables that begin at `starts`.
fn placements(dataset: &Dataset, starts: &[usize]) -> Vec<Placement> {
    let record = record_bytes(dataset);
    let place = |(variable, &start): (&Variable, &usize)| {
        let mut placement = Placement::contiguous(start, &variable.shape, element_bytes(&variable.datatype));
        if is_in_records(dataset, variable) {
            placement.strides[0] = record;
        }
        placement
    };
    dataset.variables.iter().zip(starts).map(place).collect()
}
