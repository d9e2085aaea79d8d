//! numpy's `.npy`, versions 1 to 3: a dictionary in Python's syntax, and then the values.

use anyhow::{Context, Result, bail};
use ratefront_common::array::{Number, Outline};
use ratefront_common::object::Object;

use super::cells::{Cell, Raw};
use crate::printable;

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";
/// The values begin on a multiple of this.
const ALIGNMENT: usize = 64;
const DAMAGED: &str = "its header is damaged";

pub(super) fn parse(file: &[u8]) -> Result<Raw> {
    let (length, start) = match file[MAGIC.len()..] {
        [1, _, a, b, ..] => (usize::from(u16::from_le_bytes([a, b])), MAGIC.len() + 4),
        [2 | 3, _, a, b, c, d, ..] => (u32::from_le_bytes([a, b, c, d]) as usize, MAGIC.len() + 6),
        _ => bail!("it is cut short, or of a version of .npy after 3"),
    };
    let header =
        String::from_utf8_lossy(file[start..].get(..length).context("it is cut short")?).replace('"', "'");
    let entry = |key: &str| {
        let after_key = header.rsplit_once(&format!("'{key}'")).context(DAMAGED)?.1;
        after_key.trim_start().strip_prefix(':').map(str::trim_start).context(DAMAGED)
    };
    let cell = cell(entry("descr")?)?;
    let (lengths, _) =
        entry("shape")?.strip_prefix('(').and_then(|rest| rest.split_once(')')).context(DAMAGED)?;
    // Python 2 ends a long integer with an L.
    let lengths =
        lengths.split(',').map(|length| length.trim().trim_end_matches('L')).filter(|it| !it.is_empty());
    let axes = lengths.map(str::parse).collect::<Result<_, _>>().ok().context(DAMAGED)?;
    let is_fortran = entry("fortran_order")?.starts_with("True");
    Ok(Raw { is_fortran, ..Raw::new(Outline::new(cell.number, axes), cell, start + length) })
}

fn cell(entry: &str) -> Result<Cell> {
    let Some((description, _)) = entry.strip_prefix('\'').and_then(|rest| rest.split_once('\'')) else {
        bail!(
            "its values are records; save one field of them, as with `numpy.save('OUT.npy', array['NAME'])`"
        );
    };
    let mut kind = description.trim_start_matches(['<', '>', '|', '=']).chars();
    let (letter, bytes) = (kind.next(), kind.as_str().parse().ok());
    match letter.zip(bytes).and_then(|(letter, bytes)| Number::of(letter, bytes)) {
        Some(number) => Ok(Cell::new(number, description.starts_with('>'))),
        None if letter == Some('c') => {
            bail!(
                "its values are complex; save their parts, as with `numpy.stack([array.real, array.imag], -1)`"
            )
        }
        None => bail!(
            "its values, of type '{}', are no integers or floats of up to 64 bits",
            printable(description)
        ),
    }
}

/// These stored `values` of the array, in the user's own units and number type.
pub(super) fn write(array: &Object, values: Vec<f64>) -> Result<Vec<u8>> {
    let Outline { number, axes, calibration, .. } = array.array().context("it is no array")?.outline();
    let lengths: String = axes.iter().map(|length| format!("{length}, ")).collect();
    let order = if number.bytes() == 1 { '|' } else { '<' };
    let (letter, bytes) = (number.letter(), number.bytes());
    let header =
        format!("{{'descr': '{order}{letter}{bytes}', 'fortran_order': False, 'shape': ({lengths}), }}");
    let before_header = MAGIC.len() + 4;
    let width = (before_header + header.len() + 1).next_multiple_of(ALIGNMENT) - before_header - 1;
    let mut file =
        [MAGIC, &[1, 0], &(width as u16 + 1).to_le_bytes(), format!("{header:width$}\n").as_bytes()].concat();
    file.reserve_exact(bytes * array.symbols().len());
    let cell = Cell::new(*number, false);
    for stored in values {
        cell.write(cell.word_of(calibration.map_or(stored, |it| stored * it.scale + it.zero)), &mut file);
    }
    Ok(file)
}
