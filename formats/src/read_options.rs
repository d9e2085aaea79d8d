//! How a file is to be read.

use anyhow::Result;
use encoding_rs::Encoding;
use serde::{Deserialize, Serialize};

use crate::{Kind, text};

/// How to read the files. A results folder records this, since it reads its copies again.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ReadOptions {
    /// None reads the input by its content.
    #[serde(rename = "as")]
    pub kind: Option<Kind>,
    /// The input's text encoding, and that of other texts that are not Unicode. None detects it.
    pub encoding: Option<String>,
    /// The columns of a table that are the array, by name or by number. With none, those of measurements.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub columns: Vec<String>,
    /// The variables of a NetCDF or HDF5 file. With none, its data variables. One object is one variable.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub variables: Vec<String>,
    /// Of a table's numbers. None tells it from the cells.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub decimal_point: Option<char>,
    /// The one page of a TIFF that is the object, from 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub page: Option<usize>,
}

impl ReadOptions {
    pub(crate) fn encoding(&self) -> Result<Option<&'static Encoding>> {
        self.encoding.as_deref().map(text::encoding_named).transpose()
    }
}
