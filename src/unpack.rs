//! Decoding an `.rf` file.

use std::path::PathBuf;
use std::sync::Arc;

use ratefront_common::code_list::CodeList;
use ratefront_common::container::Container;
use ratefront_formats::{ReadOptions, read_side, side_for};

use crate::{Error, Object, Result};

/// The object in a model's `file`. It needs the `side` files that it was made with, in the same order.
/// `encoding` is that of side texts that are not Unicode.
pub fn unpack(file: &[u8], side: &[PathBuf], encoding: Option<&str>, codes: &CodeList) -> Result<Object> {
    let container = Container::parse(file, codes).map_err(Error::unpacking("the model".into()))?;
    let side_files = read_side(if container.needs_side() { side } else { &[] }, container.shape())?;
    let mut reading = ReadOptions::default();
    reading.encoding = encoding.map(Into::into);
    let side = Arc::new(side_for(&container, &side_files, &reading)?);
    container.decode(&side, codes).map_err(Error::unpacking("the model".into()))
}
