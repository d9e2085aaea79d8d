//! Describes an HDF5 file, and reads its variables.

use std::collections::HashMap;

use anyhow::{Context, Result, bail, ensure};
use hdf5_reader::filters::{FILTER_DEFLATE, FILTER_FLETCHER32, FILTER_SHUFFLE};
use hdf5_reader::group::Group as StoredGroup;
use hdf5_reader::messages::HdfMessage;
use hdf5_reader::messages::dataspace::DataspaceType;
use hdf5_reader::messages::link::LinkTarget;
use hdf5_reader::storage::DynStorage;
use hdf5_reader::{Dataset as StoredVariable, H5Type, Hdf5File, OpenOptions, SliceInfo, SliceInfoElem};

use super::elements::{Element, Targets};
use super::{attributes, filters, members, messages, netcdf, types};
use crate::dataset::model::joined;
use crate::dataset::{Dataset, Format, Group, Link, Slab, Storage, Variable};
use crate::printable;

/// The level that stands in for a compressor that is not written.
const USUAL_DEFLATE: u8 = 4;

/// The variables of an open file.
pub(crate) struct Values {
    variables: Vec<(StoredVariable, Element)>,
    targets: Targets,
}

/// The objects of a file, before their attributes are read: those may refer to any other object.
struct Walk {
    dataset: Dataset,
    groups: Vec<StoredGroup>,
    /// Each with the index of its group.
    variables: Vec<(usize, StoredVariable)>,
    paths: HashMap<u64, String>,
}

impl Walk {
    fn visit(&mut self, file: &Hdf5File, group: usize) -> Result<()> {
        let links;
        (links, self.dataset.groups[group].is_sorted) = members::links(file, self.groups[group].address())?;
        for link in links {
            let other_name = match link.target {
                LinkTarget::Soft { path } => Link::Soft(path),
                LinkTarget::External { filename, path } => Link::External { file: filename, path },
                LinkTarget::Hard { address } => match self.paths.get(&address) {
                    Some(path) => Link::Hard(path.clone()),
                    None => {
                        let path = joined(&self.dataset.groups[group].path, &link.name);
                        self.add(file, group, &link.name, address).with_context(|| printable(&path))?;
                        self.paths.insert(address, path);
                        continue;
                    }
                },
            };
            self.dataset.groups[group].links.push((link.name, other_name));
        }
        Ok(())
    }

    fn add(&mut self, file: &Hdf5File, group: usize, name: &str, address: u64) -> Result<()> {
        ensure!(!name.is_empty() && !name.contains('/'), "its name is damaged");
        let header = file.get_or_parse_header(address)?;
        let has = |is_it: fn(&HdfMessage) -> bool| header.messages.iter().any(is_it);
        if has(|message| matches!(message, HdfMessage::DataLayout(_))) {
            ensure!(!has(|it| matches!(it, HdfMessage::ExternalFiles(_))), "its values lie in other files");
            self.variables.push((group, self.groups[group].dataset(name)?));
        } else if has(|message| matches!(message, HdfMessage::Datatype(_))) {
            ensure!(
                !has(|it| matches!(it, HdfMessage::Attribute(_))),
                "a named type's attributes are not supported"
            );
            let message = messages::read(file, address)?.into_iter().find(|it| it.kind == messages::DATATYPE);
            let datatype = crate::dataset::Datatype::Hdf5(message.context("it is damaged")?.body);
            self.dataset.groups[group].types.push((name.into(), datatype));
        } else {
            self.groups.push(self.groups[group].group(name)?);
            let path = joined(&self.dataset.groups[group].path, name);
            self.dataset.groups.push(Group { path, ..Group::default() });
        }
        Ok(())
    }
}

pub(crate) fn describe(storage: DynStorage) -> Result<(Dataset, Values)> {
    let options = OpenOptions::default()
        .with_filter_registry(filters::registry())
        .with_max_chunk_bytes(filters::MAX_CHUNK_BYTES);
    let file = Hdf5File::from_storage_with_options(storage.clone(), options).context("it is damaged")?;
    ensure!(file.superblock().eof_address <= storage.len(), "it is cut short");
    let (root, dataset) = (file.root_group()?, Dataset::new(Format::Hdf5));
    let paths = HashMap::from([(root.address(), String::new())]);
    let (mut walk, mut next) =
        (Walk { dataset, groups: vec![root.clone()], variables: Vec::new(), paths }, 0);
    while next < walk.groups.len() {
        walk.visit(&file, next)?;
        next += 1;
    }
    let Walk { mut dataset, groups, variables, paths } = walk;
    let targets = Targets { root, paths };
    dataset.user_block = storage.read_range(0, file.superblock().base_address as usize)?.to_vec();
    for (group, stored) in dataset.groups.iter_mut().zip(&groups) {
        let read = || attributes::read(&file, stored.address(), stored.raw_attributes()?, &targets);
        group.attributes = read().with_context(|| format!("group /{}", printable(&group.path)))?;
    }
    for (group, stored) in &variables {
        let label = || format!("variable {}", printable(&targets.paths[&stored.address()]));
        dataset
            .variables
            .push(Variable { group: *group, ..variable(&file, stored, &targets).with_context(label)? });
    }
    dataset.check()?;
    let (dataset, origins) = netcdf::from_hdf5(&dataset).unwrap_or((dataset, (0..variables.len()).collect()));
    let open = |(variable, origin): (&Variable, usize)| {
        let mut stored = variables[origin].1.clone();
        if !variable.dimensions.is_empty() {
            // A variable may be shorter than its unlimited dimension, and the rest of it is then its fill value.
            stored =
                stored.with_padded_shape(&variable.shape.iter().map(|&it| it as u64).collect::<Vec<_>>())?;
        }
        Ok((stored, variable.datatype.element()?))
    };
    let variables = dataset.variables.iter().zip(origins).map(open).collect::<Result<_>>()?;
    Ok((dataset, Values { variables, targets }))
}

fn variable(file: &Hdf5File, stored: &StoredVariable, targets: &Targets) -> Result<Variable> {
    let (datatype, is_big_endian) = types::datatype(&stored.raw_datatype()?);
    let size = Some(datatype.element()?).filter(Element::is_plain).map(|element| element.size);
    let mut storage = Storage {
        is_big_endian,
        chunks: stored
            .chunks()
            .map(|chunk| chunk.iter().take(stored.ndim()).map(|&it| it as usize).collect()),
        fill: stored.fill_value().and_then(|fill| fill.value.clone()).filter(|fill| Some(fill.len()) == size),
        largest_shape: stored.max_dims().filter(|&largest| largest != stored.shape()).map(Vec::from),
        ..Storage::default()
    };
    for message in &file.get_or_parse_header(stored.address())?.messages {
        match message {
            HdfMessage::Dataspace(space) => storage.is_null = space.dataspace_type == DataspaceType::Null,
            HdfMessage::FilterPipeline(pipeline) => {
                for filter in &pipeline.filters {
                    match (filter.id, filter.client_data.first()) {
                        (FILTER_SHUFFLE, _) => storage.shuffle = true,
                        (FILTER_FLETCHER32, _) => storage.fletcher32 = true,
                        (FILTER_DEFLATE, Some(&level)) => storage.deflate = Some(level.min(9) as u8),
                        _ => storage.deflate = Some(USUAL_DEFLATE),
                    }
                }
            }
            _ => {}
        }
    }
    let shape =
        if storage.is_null { vec![0] } else { stored.shape().iter().map(|&it| it as usize).collect() };
    let attributes = attributes::read(file, stored.address(), stored.raw_attributes()?, targets)?;
    Ok(Variable { attributes, storage, ..Variable::new(stored.name(), datatype, shape) })
}

/// An element's bytes as they lie in the file, whatever its type: an array, or a vector if its size is unusual.
#[derive(Clone)]
struct Raw<T>(T);

impl<T: for<'a> TryFrom<&'a [u8]> + Clone + Send> H5Type for Raw<T> {
    fn hdf5_type() -> hdf5_reader::Datatype {
        hdf5_reader::Datatype::Opaque { size: size_of::<T>() as u32, tag: String::new() }
    }

    fn from_bytes(bytes: &[u8], _: &hdf5_reader::Datatype) -> hdf5_reader::error::Result<Self> {
        T::try_from(bytes)
            .map(Raw)
            .map_err(|_| hdf5_reader::error::Error::InvalidData("an element's size".into()))
    }

    fn element_size(datatype: &hdf5_reader::Datatype) -> usize {
        hdf5_reader::dtype_element_size(datatype).unwrap_or(0)
    }
}

fn raw<T>(stored: &StoredVariable, slab: &Slab) -> Result<Vec<u8>>
where
    T: for<'a> TryFrom<&'a [u8]> + AsRef<[u8]> + Clone + Send,
{
    let range = |(&start, &count): (&usize, &usize)| SliceInfoElem::Slice {
        start: start as u64,
        end: (start + count) as u64,
        step: 1,
    };
    let elements = stored.read_slice::<Raw<T>>(&SliceInfo {
        selections: slab.start.iter().zip(&slab.count).map(range).collect(),
    })?;
    let Some(elements) = elements.as_slice().filter(|it| it.len() == slab.elements()) else {
        bail!("it is damaged")
    };
    let mut bytes = Vec::with_capacity(size_of_val(elements));
    elements.iter().for_each(|element| bytes.extend_from_slice(element.0.as_ref()));
    Ok(bytes)
}

impl Values {
    /// Numbers keep the file's byte order.
    pub fn read(&self, variable: usize, slab: &Slab) -> Result<Vec<u8>> {
        let (stored, element) = &self.variables[variable];
        let bytes = match element.size {
            _ if slab.count.is_empty() => stored.read_raw_bytes()?,
            1 => raw::<[u8; 1]>(stored, slab)?,
            2 => raw::<[u8; 2]>(stored, slab)?,
            4 => raw::<[u8; 4]>(stored, slab)?,
            8 => raw::<[u8; 8]>(stored, slab)?,
            _ => raw::<Vec<u8>>(stored, slab)?,
        };
        ensure!(bytes.len() == slab.elements() * element.size, "it is damaged");
        element.resolve(bytes, &self.targets)
    }
}
