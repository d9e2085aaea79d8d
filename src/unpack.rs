//! Decoding an `.rf` file.

use std::path::PathBuf;
use std::sync::Arc;

use ratefront_common::codes::CodeList;
use ratefront_common::container::Container;
use ratefront_common::object::Side;
use ratefront_formats::{Reader, Reading, read_side, side_symbols};

use crate::Object;
use crate::error::{Error, Result};

/// The object in a model's `file`. It needs the `side` files that it was made with, in the same order.
/// `encoding` is that of side texts that are not Unicode.
pub fn unpack(file: &[u8], side: &[PathBuf], encoding: Option<&str>, codes: &CodeList) -> Result<Object> {
    let container = Container::parse(file, codes).map_err(Error::unpacking("the model".into()))?;
    let side_files = read_side(if container.needs_side() { side } else { &[] }, container.shape())?;
    let mut reading = Reading::default();
    reading.encoding = encoding.map(Into::into);
    let mut side = side_symbols(&side_files, container.shape(), &reading).map(Side::new);
    if !side.as_ref().is_ok_and(|side| container.check_side(side).is_ok()) {
        // A model does not record its reader, but its hash shows whether the first one made it.
        reading.reader = Reader::First;
        side = side_symbols(&side_files, container.shape(), &reading).map(Side::new).or(side);
    }
    let side = Arc::new(side?);
    container.decode(&side, codes).map_err(Error::unpacking("the model".into()))
}
