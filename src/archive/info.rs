//! What an `.rf` file holds, for people and as JSON.

use std::fmt;

use ratefront_common::container::Container;
use serde::Serialize;
use thousands::Separable;

use super::{Archive, Bound, Damage, Index, Stored};
use crate::dataset::{Format, Variable};
use crate::wording::{printable, rounded, table};
use crate::{Kind, Shape};

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Info {
    /// 1 for a model of a search, and 2 for an archive.
    pub format_version: u8,
    /// `dataset`, `array`, `table`, `image`, `text` or `bytes`.
    pub kind: &'static str,
    /// Of the format that it was made from.
    pub extension: String,
    pub bytes: u64,
    pub variables: Vec<VariableInfo>,
    /// The codes of a model.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub codes: Vec<String>,
    pub needs_side: bool,
    /// Empty unless the blocks were [checked](Archive::damage).
    pub damage: Vec<Damage>,
}

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct VariableInfo {
    /// With its group's path.
    pub name: String,
    #[serde(rename = "type")]
    pub datatype: String,
    pub shape: Vec<usize>,
    pub dimensions: Vec<String>,
    /// Those that it keeps, with a share of the range or of the noise in the values' own units. With none it is exact. A
    /// model does not record any.
    pub bounds: Option<Vec<Bound>>,
    pub blocks: usize,
    /// An archive's.
    pub block_shape: Option<Vec<usize>>,
    pub bytes: u64,
}

fn name_of(kind: Kind) -> &'static str {
    match kind {
        Kind::Image => "image",
        Kind::Text => "text",
        Kind::Array => "array",
        _ => "bytes",
    }
}

impl Archive {
    pub fn info(&self) -> Info {
        Info::of_index(&self.index, self.length)
    }
}

impl Info {
    pub(crate) fn of_index(Index { dataset, original, stored }: &Index, bytes: u64) -> Info {
        let describe = |(index, (own, stored)): (usize, (&Variable, &Stored))| VariableInfo {
            name: dataset.path(index),
            datatype: own.datatype.to_string(),
            shape: own.shape.clone(),
            dimensions: own.dimensions.iter().map(|&axis| dataset.dimensions[axis].name.clone()).collect(),
            bounds: Some(stored.bounds.clone()),
            blocks: stored.parts.len(),
            block_shape: Some(stored.cut.block.clone()),
            bytes: stored.parts.iter().map(|part| u64::from(part.length)).sum(),
        };
        let (kind, extension) = match (original, dataset.format) {
            (Some(original), _) if !original.reading().columns.is_empty() => {
                ("table", &original.extension[..])
            }
            (Some(original), _) => (name_of(original.kind), &original.extension[..]),
            (None, format @ Format::Npy { .. }) => ("array", format.extension()),
            (None, format) => ("dataset", format.extension()),
        };
        let variables = dataset.variables.iter().zip(stored).enumerate().map(describe).collect();
        let (extension, codes, damage) = (extension.into(), Vec::new(), Vec::new());
        Info { format_version: 2, kind, extension, bytes, variables, codes, needs_side: false, damage }
    }

    pub(crate) fn of_model(model: &Container, bytes: u64) -> Info {
        let (datatype, shape) = match (model.array(), model.shape()) {
            (Some(form), _) => (form.outline().number.to_string(), form.outline().axes.clone()),
            (None, Shape::Image(image)) => {
                let shape = [image.height as usize, image.width as usize]
                    .into_iter()
                    .chain(image.colour.then_some(3));
                (format!("uint{}", image.depth.bits()), shape.collect())
            }
            (None, sequence) => ("char".into(), vec![sequence.symbols()]),
        };
        let mut codes: Vec<String> = model.parts().map(|(_, code, _)| code.name.to_string()).collect();
        let (kind, blocks) = (Kind::of(model.shape()), codes.len());
        codes.sort();
        codes.dedup();
        let only = VariableInfo {
            name: name_of(kind).into(),
            datatype,
            shape,
            dimensions: Vec::new(),
            bounds: None,
            blocks,
            block_shape: None,
            bytes: model.parts().map(|(_, _, body)| body.len() as u64).sum(),
        };
        Info {
            format_version: 1,
            kind: name_of(kind),
            extension: kind.extension().into(),
            bytes,
            variables: vec![only],
            codes,
            needs_side: model.needs_side(),
            damage: Vec::new(),
        }
    }
}

pub(crate) fn joined(items: &[impl ToString], separator: &str) -> String {
    items.iter().map(ToString::to_string).collect::<Vec<_>>().join(separator)
}

impl VariableInfo {
    fn row(&self) -> [String; 7] {
        let values = self.shape.iter().product::<usize>();
        [
            self.name.clone(),
            self.datatype.clone(),
            if self.shape.is_empty() { "1".into() } else { joined(&self.shape, "×") },
            match self.bounds.as_deref() {
                None => "not recorded".into(),
                Some([]) => "exact".into(),
                Some(bounds) => joined(bounds, " and "),
            },
            self.blocks.to_string(),
            self.bytes.separate_with_commas(),
            if values == 0 { String::new() } else { rounded(8.0 * self.bytes as f64 / values as f64) },
        ]
    }
}

impl fmt::Display for Info {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let heads = ["VARIABLE", "TYPE", "SHAPE", "BOUND", "BLOCKS", "BYTES", "BITS A VALUE"];
        writeln!(out, "{}", table(heads, self.variables.iter().map(VariableInfo::row)))?;
        let bytes = self.bytes.separate_with_commas();
        match (self.format_version, printable(&self.extension)) {
            (1, _) => write!(out, "A model of {bytes} bytes, under {}.", printable(&self.codes.join(", ")))?,
            (_, extension) if extension.is_empty() => write!(out, "An archive of {bytes} bytes.")?,
            (_, extension) => write!(out, "An archive of {bytes} bytes, which unpacks as .{extension}.")?,
        }
        if self.needs_side {
            write!(out, " It needs its side information.")?;
        }
        self.damage.iter().try_for_each(|damage| write!(out, "\n{damage}"))
    }
}
