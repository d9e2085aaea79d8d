//! HDF5's datatype messages.

use anyhow::{Result, bail};
use ratefront_common::array::Number;

use super::classes::{COMPOUND, ENUM, FLOAT, INTEGER, REFERENCE, SEQUENCE, TEXT};
use crate::dataset::Datatype;

fn start(class: u8, flags: [u8; 3], size: usize) -> Vec<u8> {
    [&[0x10 | class][..], &flags, &(size as u32).to_le_bytes()].concat()
}

fn number(number: Number, is_big_endian: bool) -> Vec<u8> {
    let (order, size) = (u8::from(is_big_endian), number.bytes());
    let bits = 8 * size as u8;
    let (exponent, bias): (u8, u32) = match number {
        Number::F16 => (5, 15),
        Number::F32 => (8, 127),
        Number::F64 => (11, 1023),
        // As h5py stores it.
        Number::Bool => {
            let base = self::number(Number::I8, false);
            return [&start(ENUM, [2, 0, 0], 1)[..], &base, b"FALSE\0\0\0TRUE\0\0\0\0\0\x01"].concat();
        }
        _ => {
            let flags = order | u8::from(number.letter() == 'i') << 3;
            return [start(INTEGER, [flags, 0, 0], size), vec![0, 0, bits, 0]].concat();
        }
    };
    let mantissa = bits - 1 - exponent;
    let fields = [0, 0, bits, 0, mantissa, exponent, 0, mantissa];
    [&start(FLOAT, [0x20 | order, bits - 1, 0], size)[..], &fields, &bias.to_le_bytes()].concat()
}

/// Text of a fixed length, as NetCDF stores characters.
pub(super) fn characters(length: usize) -> Vec<u8> {
    start(TEXT, [0; 3], length)
}

/// The type of `DIMENSION_LIST`: a sequence of references to objects.
pub(super) fn references() -> Datatype {
    Datatype::Hdf5([start(SEQUENCE, [0; 3], 16), start(REFERENCE, [0; 3], 8)].concat())
}

/// The type of `REFERENCE_LIST`: a reference to a variable, one of its axes, and four bytes of padding.
pub(super) fn axis_reference() -> Datatype {
    let field = |name: &str, offset: u32, datatype: Vec<u8>| {
        let mut field = name.as_bytes().to_vec();
        field.resize((name.len() + 1).next_multiple_of(8), 0);
        [&field[..], &offset.to_le_bytes(), &[0; 28], &datatype].concat()
    };
    let fields =
        [field("dataset", 0, start(REFERENCE, [0; 3], 8)), field("dimension", 8, number(Number::U32, false))];
    Datatype::Hdf5([start(COMPOUND, [2, 0, 0], 16), fields.concat()].concat())
}

pub(super) fn message(datatype: &Datatype, is_big_endian: bool) -> Result<Vec<u8>> {
    Ok(match datatype {
        Datatype::Number(own) => number(*own, is_big_endian),
        Datatype::Char => characters(1),
        Datatype::String => [start(SEQUENCE, [1, 1, 0], 16), number(Number::U8, false)].concat(),
        Datatype::Hdf5(message) => message.clone(),
        Datatype::Npy { .. } => bail!("its values, of numpy's type {datatype}, can be written only as .npy"),
    })
}

/// The type that `found` describes, and whether it is a big-endian number. A number with padding bits or an unusual
/// layout is not taken for a number, so that its bytes are kept.
pub(super) fn datatype(found: &[u8]) -> (Datatype, bool) {
    // The high bits of the first byte are the message's version.
    let is_it = |own: Vec<u8>| {
        found.len() >= own.len() && found[0] & 0xf == own[0] & 0xf && found[1..own.len()] == own[1..]
    };
    let plain = Number::ALL.map(Datatype::Number).into_iter().chain([Datatype::Char, Datatype::String]);
    let mut candidates = plain.flat_map(|datatype| [(datatype.clone(), false), (datatype, true)]);
    candidates
        .find(|(datatype, is_big_endian)| message(datatype, *is_big_endian).is_ok_and(is_it))
        .unwrap_or_else(|| (Datatype::Hdf5(found.into()), false))
}
