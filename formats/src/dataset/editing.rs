//! A dataset with fewer variables, in another format, or with a longer history.

use anyhow::{Context, Result, bail, ensure};
use ratefront_common::array::Number;

use super::meaning::named_coordinates;
use super::{
    Attribute, Dataset, DatasetError, Datatype, Dimension, Format, Storage, Variable, push_counted,
    take_counted,
};
use crate::{listed, printable};

impl Dataset {
    /// The variables with these paths, each once. A name alone will do if only one group has it.
    pub fn find(&self, names: &[impl AsRef<str>]) -> Result<Vec<usize>, DatasetError> {
        let mut found = Vec::new();
        for name in names {
            let index = self.find_one(name.as_ref())?;
            if !found.contains(&index) {
                found.push(index);
            }
        }
        Ok(found)
    }

    fn find_one(&self, name: &str) -> Result<usize> {
        let all = 0..self.variables.len();
        let exact = all.clone().find(|&index| self.path(index) == name.trim_start_matches('/'));
        let alike: Vec<usize> = all.clone().filter(|&index| self.variables[index].name == name).collect();
        let (name, paths) =
            (printable(name), |indices: Vec<usize>| listed(indices.into_iter().map(|it| self.path(it))));
        match (exact, &alike[..]) {
            (Some(index), _) | (None, &[index]) => Ok(index),
            (None, []) => bail!("it has no variable {name}; it has {}", paths(all.collect())),
            (None, _) => bail!("several groups have a variable {name}; choose from {}", paths(alike)),
        }
    }

    /// These variables and those that say where they lie, in the file's order.
    pub fn with_coordinates(&self, variables: &[usize]) -> Vec<usize> {
        let (mut is_kept, mut waiting) = (vec![false; self.variables.len()], variables.to_vec());
        while let Some(index) = waiting.pop() {
            if std::mem::replace(&mut is_kept[index], true) {
                continue;
            }
            let own = &self.variables[index];
            let mut named = named_coordinates(&own.attributes);
            named.extend(own.attribute("grid_mapping").map(Attribute::text));
            let scales = super::hdf5::netcdf::scale_paths(own).unwrap_or_default();
            let is_needed = |&index: &usize| {
                let Variable { group, name, .. } = &self.variables[index];
                let is_it = |&axis: &usize| {
                    (self.dimensions[axis].group, &self.dimensions[axis].name) == (*group, name)
                };
                named.contains(name) || own.dimensions.iter().any(is_it) || scales.contains(&self.path(index))
            };
            waiting.extend((0..self.variables.len()).filter(is_needed));
        }
        (0..self.variables.len()).filter(|&index| is_kept[index]).collect()
    }

    /// With these variables alone, in this order.
    pub fn only(&self, variables: &[usize]) -> Dataset {
        let Dataset { format, groups, dimensions, user_block, .. } = self;
        Dataset {
            format: *format,
            groups: groups.clone(),
            dimensions: dimensions.clone(),
            variables: variables.iter().map(|&index| self.variables[index].clone()).collect(),
            user_block: user_block.clone(),
        }
    }

    /// Adds a line to the end of a NetCDF file's `history`. Other formats have no such custom, and stay as they are.
    pub fn add_history(&mut self, line: &str) {
        if !self.format.is_netcdf() {
            return;
        }
        let attributes = &mut self.groups[0].attributes;
        let Some(history) = attributes.iter_mut().find(|attribute| attribute.name == "history") else {
            return attributes.push(Attribute::from_text("history", line));
        };
        let extended = |earlier: &[u8]| {
            let end = earlier.iter().rposition(|byte| !b"\0\n".contains(byte));
            end.map_or(line.into(), |end| [&earlier[..=end], b"\n", line.as_bytes()].concat())
        };
        match (&history.datatype, history.elements()) {
            (Datatype::Char, _) => {
                history.values = extended(&history.values);
                history.shape = Some(vec![history.values.len()]);
            }
            (Datatype::String, 1) => {
                let text = extended(take_counted(&mut &history.values[..]).unwrap_or_default());
                history.values.clear();
                push_counted(&text, &mut history.values);
            }
            (Datatype::String, count) => {
                push_counted(line.as_bytes(), &mut history.values);
                history.shape = Some(vec![count + 1]);
            }
            _ => {}
        }
    }

    /// The same variables in the format that a file's `extension` asks for. One that asks for none keeps the format.
    pub fn converted(&self, extension: &str) -> Result<Dataset, DatasetError> {
        let format = match (Format::named(extension), self.format) {
            (Some("npy"), Format::Npy { .. }) => self.format,
            (Some("npy"), _) => return Ok(self.as_npy()?),
            (Some("nc"), Format::Npy { .. }) => return Ok(self.npy_as_netcdf()?),
            (Some("h5"), Format::Npy { .. }) => Format::Hdf5,
            // NetCDF 4 is HDF5, and NetCDF's library reads plain HDF5.
            (Some("h5"), own) if own.is_netcdf3() => Format::NetCdf4Classic,
            (_, own) => own,
        };
        let is_classic =
            |variable: &Variable| variable.number().is_none_or(|it| it.letter() != 'u' && it != Number::I64);
        let needs_more = format == Format::NetCdf4Classic && !self.variables.iter().all(is_classic);
        Ok(Dataset { format: if needs_more { Format::NetCdf4 } else { format }, ..self.clone() })
    }

    fn as_npy(&self) -> Result<Dataset> {
        let [variable] = &self.variables[..] else {
            let paths = listed((0..self.variables.len()).map(|index| self.path(index)));
            bail!("a .npy file holds one variable; choose one of {paths} with --variables");
        };
        let datatype = match (&variable.datatype, self.meaning(0)) {
            (_, Some(meaning)) => Datatype::Number(meaning.number),
            (Datatype::Char, _) => Datatype::Char,
            (other, _) => bail!("{} is of type {other}, which a .npy file cannot hold", self.label(0)),
        };
        let variables = vec![Variable::new(&variable.name, datatype, variable.shape.clone())];
        Ok(Dataset { variables, ..Dataset::new(Format::Npy { is_fortran: false }) })
    }

    fn npy_as_netcdf(&self) -> Result<Dataset> {
        let own = self.variables.first().context("it has no variable")?;
        ensure!(
            own.number().is_some_and(|number| ![Number::F16, Number::Bool].contains(&number)),
            "NetCDF has no type for values of {}",
            own.datatype
        );
        let dimension = |(axis, &length)| Dimension {
            group: 0,
            name: format!("dim_{axis}"),
            length,
            is_unlimited: length == 0,
        };
        let variable = Variable {
            dimensions: (0..own.shape.len()).collect(),
            storage: Storage::default(),
            ..own.clone()
        };
        let dimensions = own.shape.iter().enumerate().map(dimension).collect();
        Ok(Dataset { dimensions, variables: vec![variable], ..Dataset::new(Format::NetCdf4) })
    }
}

impl Format {
    /// The usual extension of the format that `extension` names: `npy`, `nc` or `h5`.
    pub fn named(extension: &str) -> Option<&'static str> {
        match extension {
            "npy" => Some("npy"),
            "nc" | "nc3" | "nc4" | "cdf" | "netcdf" => Some("nc"),
            "h5" | "hdf5" | "he5" => Some("h5"),
            _ => None,
        }
    }
}
