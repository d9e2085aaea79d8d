//! The types of elements, and attributes.
//!
//! Elements travel as bytes, one after another. Numbers are little-endian. A string, and each sequence or reference
//! within an HDF5 type, is a little-endian `u32` and then that many bytes.

use std::fmt;

use anyhow::{Context, Result, ensure};
use ratefront_common::array::Number;
use serde::{Deserialize, Serialize};

use super::counted::{push_counted, take_counted};
use super::hdf5::classes::class_name;
use super::hdf5::elements::Element;
use crate::array::Cell;
use crate::printable;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Datatype {
    Number(#[serde(with = "number_tag")] Number),
    /// One byte of text.
    Char,
    /// Text of any length.
    String,
    /// Any other type of HDF5 or NetCDF 4, as HDF5's datatype message: a compound, an enum, a sequence and so on.
    Hdf5(Vec<u8>),
    /// Any other type of numpy, as the Python expression in a `.npy` header.
    Npy {
        descr: String,
        size: usize,
    },
}

mod number_tag {
    use ratefront_common::array::Number;
    use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

    pub fn serialize<S: Serializer>(number: &Number, out: S) -> Result<S::Ok, S::Error> {
        Number::ALL.iter().take_while(|other| *other != number).count().serialize(out)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Number, D::Error> {
        Number::ALL.get(usize::deserialize(from)?).copied().ok_or_else(|| Error::custom("no such number"))
    }
}

impl Datatype {
    pub fn number(&self) -> Option<Number> {
        if let Datatype::Number(number) = self { Some(*number) } else { None }
    }

    /// The bytes of an element. None if elements differ in length.
    pub fn size(&self) -> Option<usize> {
        self.element().ok().filter(Element::is_plain).map(|element| element.size)
    }

    /// As it lies in its file, where a string is a pointer to a heap.
    pub(super) fn element(&self) -> Result<Element> {
        match self {
            Datatype::Number(number) => Ok(Element::plain(number.bytes())),
            Datatype::Char => Ok(Element::plain(1)),
            Datatype::Npy { size, .. } => Ok(Element::plain(*size)),
            Datatype::String => Ok(Element::string()),
            Datatype::Hdf5(message) => Element::described(message),
        }
    }

    /// Whether it is text of a fixed length or of any, and not single characters.
    pub(super) fn is_string(&self) -> bool {
        match self {
            Datatype::Hdf5(message) => class_name(message) == "string",
            other => *other == Datatype::String,
        }
    }
}

impl fmt::Display for Datatype {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Datatype::Number(number) => number.fmt(out),
            Datatype::Char => out.write_str("char"),
            Datatype::String => out.write_str("string"),
            Datatype::Hdf5(message) => out.write_str(class_name(message)),
            Datatype::Npy { descr, .. } => out.write_str(&printable(descr)),
        }
    }
}

/// Little-endian numbers as floats.
pub fn floats_of(number: Number, values: &[u8]) -> impl Iterator<Item = f64> {
    let cell = Cell::new(number, false);
    values.chunks_exact(cell.bytes).map(move |stored| cell.value(cell.word(stored)))
}

/// Turns numbers from one byte order to the other.
pub(super) fn swap_bytes(datatype: &Datatype, values: &mut [u8]) {
    fn swap<const N: usize>(values: &mut [u8]) {
        values.as_chunks_mut::<N>().0.iter_mut().for_each(|number| number.reverse());
    }
    match datatype.number().map(Number::bytes) {
        Some(2) => swap::<2>(values),
        Some(4) => swap::<4>(values),
        Some(8) => swap::<8>(values),
        _ => {}
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Attribute {
    pub name: String,
    pub datatype: Datatype,
    /// NetCDF's attributes have one axis. None is HDF5's attribute with no shape and no value.
    pub shape: Option<Vec<usize>>,
    pub values: Vec<u8>,
}

impl Attribute {
    pub fn from_text(name: &str, text: &str) -> Attribute {
        Attribute::from_elements(name, Datatype::Char, text.len(), text.into())
    }

    /// `values` are little-endian.
    pub fn from_numbers(name: &str, number: Number, values: Vec<u8>) -> Attribute {
        Attribute::from_elements(name, Datatype::Number(number), values.len() / number.bytes(), values)
    }

    pub fn from_strings(name: &str, strings: &[impl AsRef<str>]) -> Attribute {
        let mut values = Vec::new();
        strings.iter().for_each(|string| push_counted(string.as_ref().as_bytes(), &mut values));
        Attribute::from_elements(name, Datatype::String, strings.len(), values)
    }

    pub(super) fn from_elements(name: &str, datatype: Datatype, count: usize, values: Vec<u8>) -> Attribute {
        Attribute { name: name.into(), datatype, shape: Some(vec![count]), values }
    }

    pub fn elements(&self) -> usize {
        self.shape
            .as_ref()
            .map_or(0, |shape| shape.iter().fold(1, |count, &length| length.saturating_mul(count)))
    }

    /// Empty unless it holds numbers.
    pub fn numbers(&self) -> Vec<f64> {
        self.datatype.number().map_or(Vec::new(), |number| floats_of(number, &self.values).collect())
    }

    /// Empty unless it holds text. Characters are one string.
    pub fn strings(&self) -> Vec<String> {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).trim_end_matches('\0').to_string();
        let is_text = self.datatype.is_string();
        match (&self.datatype, self.datatype.size()) {
            (Datatype::Char, _) => vec![text(&self.values)],
            (_, Some(size)) if is_text => self.values.chunks(size.max(1)).map(text).collect(),
            (_, None) if is_text => {
                let mut rest = &self.values[..];
                std::iter::from_fn(|| take_counted(&mut rest)).map(text).collect()
            }
            _ => Vec::new(),
        }
    }

    /// Its strings, with a space between them.
    pub fn text(&self) -> String {
        self.strings().join(" ")
    }

    pub(super) fn check(&self) -> Result<()> {
        let check = || {
            self.datatype.element()?;
            let expected = self.datatype.size().map(|size| size.saturating_mul(self.elements()));
            ensure!(
                expected.is_none_or(|bytes| bytes == self.values.len()),
                "its values do not fill its shape"
            );
            Ok(())
        };
        check().with_context(|| format!("attribute {}", printable(&self.name)))
    }
}
