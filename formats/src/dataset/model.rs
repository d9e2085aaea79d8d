//! All that a dataset's file holds beside the values of its variables.
//!
//! Archives store these types as [`Dataset::to_bytes`] writes them. So the order of fields and of variants is a file
//! format: a variant may be added at the end of an enum, and nothing else may change.

use anyhow::{Context, Result, ensure};
use ratefront_common::array::Number;
use serde::{Deserialize, Serialize};

use super::{Attribute, DatasetError, Datatype};
use crate::printable;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Format {
    Npy {
        is_fortran: bool,
    },
    /// NetCDF 3, as CDF-1.
    Classic,
    /// NetCDF 3 with 64-bit offsets, CDF-2.
    Offset64,
    /// NetCDF 3 with 64-bit lengths and more types, CDF-5.
    Data64,
    NetCdf4,
    /// NetCDF 4, kept to the data model of NetCDF 3.
    NetCdf4Classic,
    Hdf5,
}

impl Format {
    pub fn extension(self) -> &'static str {
        match self {
            Format::Npy { .. } => "npy",
            Format::Hdf5 => "h5",
            _ => "nc",
        }
    }

    pub fn is_netcdf(self) -> bool {
        self.extension() == "nc"
    }

    pub(super) fn is_netcdf3(self) -> bool {
        matches!(self, Format::Classic | Format::Offset64 | Format::Data64)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Dataset {
    pub format: Format,
    /// The root is first, and each group comes after its parent.
    pub groups: Vec<Group>,
    pub dimensions: Vec<Dimension>,
    pub variables: Vec<Variable>,
    /// The bytes before an HDF5 file's superblock, where MATLAB puts its header.
    pub user_block: Vec<u8>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Group {
    /// As `forecast/surface`. The root's is empty.
    pub path: String,
    pub attributes: Vec<Attribute>,
    /// Its user-defined types, by name.
    pub types: Vec<(String, Datatype)>,
    /// Its further names for things that lie elsewhere. Only plain HDF5 has any.
    pub links: Vec<(String, Link)>,
    /// Whether its members are listed by name, and not in the order of their creation.
    pub is_sorted: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Link {
    /// The path of a group, variable or type of this dataset.
    Hard(String),
    Soft(String),
    External {
        file: String,
        path: String,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Dimension {
    /// An index into [`Dataset::groups`].
    pub group: usize,
    pub name: String,
    pub length: usize,
    pub is_unlimited: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Variable {
    /// An index into [`Dataset::groups`].
    pub group: usize,
    pub name: String,
    pub datatype: Datatype,
    /// The last axis is the fastest. A scalar has none.
    pub shape: Vec<usize>,
    /// An index into [`Dataset::dimensions`] for each axis in NetCDF, and empty in other formats.
    pub dimensions: Vec<usize>,
    pub attributes: Vec<Attribute>,
    pub storage: Storage,
}

/// How a variable's values lie in the file. None of it changes what is read.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Storage {
    pub is_big_endian: bool,
    /// The shape of a chunk.
    pub chunks: Option<Vec<usize>>,
    /// The level of compression.
    pub deflate: Option<u8>,
    pub shuffle: bool,
    pub fletcher32: bool,
    /// What HDF5 gives for an element that was never written.
    pub fill: Option<Vec<u8>>,
    /// How long each axis may grow in plain HDF5. `u64::MAX` is without limit.
    pub largest_shape: Option<Vec<u64>>,
    /// HDF5's dataset with no shape at all. [`Variable::shape`] is then `[0]`.
    pub is_null: bool,
}

impl Variable {
    /// In the root group, with no dimensions and no attributes.
    pub fn new(name: &str, datatype: Datatype, shape: Vec<usize>) -> Variable {
        let (dimensions, attributes, storage) = Default::default();
        Variable { group: 0, name: name.into(), datatype, shape, dimensions, attributes, storage }
    }

    /// None if its elements are no plain numbers.
    pub fn number(&self) -> Option<Number> {
        self.datatype.number()
    }

    pub fn elements(&self) -> usize {
        self.shape.iter().product()
    }

    pub fn attribute(&self, name: &str) -> Option<&Attribute> {
        self.attributes.iter().find(|attribute| attribute.name == name)
    }
}

/// Of the one variable in a `.npy` file.
pub(super) const ARRAY_NAME: &str = "array";
/// So that no offset into a file can overflow.
const MAX_VARIABLE_BYTES: usize = 1 << 52;

pub(super) fn joined(group: &str, name: &str) -> String {
    if group.is_empty() { name.into() } else { format!("{group}/{name}") }
}

/// The path of the group that holds `path`, and its name there.
pub(super) fn parted(path: &str) -> (&str, &str) {
    path.rsplit_once('/').unwrap_or(("", path))
}

impl Dataset {
    /// With an empty root group.
    pub fn new(format: Format) -> Dataset {
        let (dimensions, variables, user_block) = Default::default();
        Dataset { format, groups: vec![Group::default()], dimensions, variables, user_block }
    }

    /// What a `.npy` file of these numbers holds: one variable, named `array`.
    pub fn of_array(number: Number, shape: Vec<usize>) -> Dataset {
        let variables = vec![Variable::new(ARRAY_NAME, Datatype::Number(number), shape)];
        Dataset { variables, ..Dataset::new(Format::Npy { is_fortran: false }) }
    }

    /// A variable's name with its group's path, as `forecast/tas`.
    pub fn path(&self, variable: usize) -> String {
        let Variable { group, name, .. } = &self.variables[variable];
        joined(&self.groups[*group].path, name)
    }

    /// What to call a variable in a message.
    pub(super) fn label(&self, variable: usize) -> String {
        format!("variable {}", printable(&self.path(variable)))
    }

    /// In postcard's wire format, version 1.
    pub fn to_bytes(&self) -> Vec<u8> {
        postcard::to_allocvec(self).expect("every sequence has a known length")
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Dataset, DatasetError> {
        let dataset: Dataset = postcard::from_bytes(bytes).context("its list of variables is damaged")?;
        dataset.check()?;
        Ok(dataset)
    }

    /// Whether its indices, shapes and lengths agree with each other.
    pub fn check(&self) -> Result<(), DatasetError> {
        let check = || {
            ensure!(self.groups.first().is_some_and(|root| root.path.is_empty()), "it has no root group");
            let groups =
                self.dimensions.iter().map(|it| it.group).chain(self.variables.iter().map(|it| it.group));
            ensure!(groups.max().unwrap_or(0) < self.groups.len(), "it refers to a group that it lacks");
            self.groups.iter().flat_map(|group| &group.attributes).try_for_each(Attribute::check)?;
            for (index, variable) in self.variables.iter().enumerate() {
                self.check_variable(variable).with_context(|| self.label(index))?;
            }
            Ok(())
        };
        Ok(check()?)
    }

    fn check_variable(&self, variable: &Variable) -> Result<()> {
        let Variable { shape, dimensions, storage, datatype, .. } = variable;
        let size = datatype.element()?.size;
        let is_countable = |shape: &[usize]| {
            let bytes = shape.iter().try_fold(size, |bytes, &length| bytes.checked_mul(length.max(1)));
            bytes.is_some_and(|bytes| bytes <= MAX_VARIABLE_BYTES)
        };
        ensure!(is_countable(shape), "its shape is past any file's size");
        let lengths = dimensions.iter().map(|&index| self.dimensions.get(index).map(|it| &it.length));
        ensure!(
            lengths.eq(shape.iter().map(Some)) || dimensions.is_empty() && !self.format.is_netcdf(),
            "its shape is not that of its dimensions"
        );
        let fits =
            |chunk: &Vec<usize>| chunk.len() == shape.len() && !chunk.contains(&0) && is_countable(chunk);
        ensure!(
            storage.chunks.as_ref().is_none_or(fits)
                && storage.largest_shape.as_ref().is_none_or(|largest| largest.len() == shape.len())
                && storage.fill.as_ref().is_none_or(|fill| fill.len() == size),
            "its storage does not fit its shape or its type"
        );
        variable.attributes.iter().try_for_each(Attribute::check)
    }
}
