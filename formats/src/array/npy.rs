//! A `.npy` file as one array.

use anyhow::{Context, Result, bail};
use ratefront_common::array::Outline;
use ratefront_common::object::Object;

use super::cells::{Cell, Raw};
use crate::dataset::npy::Header;
pub(super) use crate::dataset::npy::MAGIC;
use crate::printable;

pub(super) fn parse(file: &[u8]) -> Result<Raw> {
    let (header, start) = Header::parse(file)?;
    let cell = match (header.number(), header.kind()) {
        (Some(number), _) => Cell::new(number, header.is_big_endian()),
        (None, None) => bail!(
            "its values are records; save one field of them, as with `numpy.save('OUT.npy', array['NAME'])`"
        ),
        (None, Some(('c', _))) => bail!(
            "its values are complex; save their parts, as with `numpy.stack([array.real, array.imag], -1)`"
        ),
        _ => bail!(
            "its values, of type {}, are no integers or floats of up to 64 bits",
            printable(&header.descr)
        ),
    };
    Ok(Raw {
        is_fortran: header.is_fortran,
        ..Raw::new(Outline::new(cell.number, header.shape), cell, start)
    })
}

/// These stored `values` of the array, in the user's own units and number type.
pub(super) fn write(array: &Object, values: Vec<f64>) -> Result<Vec<u8>> {
    let Outline { number, axes, calibration, .. } = array.array().context("it is no array")?.outline();
    let mut file =
        Header { descr: Header::descr_of(*number, false), shape: axes.clone(), is_fortran: false }.to_bytes();
    file.reserve_exact(number.bytes() * array.symbols().len());
    let cell = Cell::new(*number, false);
    for stored in values {
        cell.write(cell.word_of(calibration.map_or(stored, |it| stored * it.scale + it.zero)), &mut file);
    }
    Ok(file)
}
