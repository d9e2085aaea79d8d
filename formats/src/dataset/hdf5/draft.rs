//! An HDF5 file that is being written. Values come first, and all that describes them last.

use std::collections::HashMap;
use std::fs::File;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::elements::{Element, Heap};
use super::headers::{self, FIRST_BLOCK_BYTES, SUPERBLOCK_BYTES, Target};
use super::messages::{DATATYPE, Message, REFERENCE_COUNT};
use super::{attributes, chunks, netcdf, types};
use crate::dataset::model::{joined, parted};
use crate::dataset::output::Output;
use crate::dataset::slab::Placement;
use crate::dataset::{Attribute, Dataset, Group, Link, Slab, Variable};

/// Of a variable that needs chunks, and was given none.
const CHUNK_ELEMENTS: usize = 1 << 18;
const MAX_AXES: usize = 32;

pub(crate) struct Draft {
    /// As plain HDF5. The variables that are given values come first.
    dataset: Dataset,
    heap: Heap,
    /// Where chunked variables wait.
    spool: Output,
    /// For each variable that is given values, in the file or in the spool.
    placements: Vec<(Placement, Element)>,
    /// Of each object's header, by its path.
    addresses: HashMap<String, usize>,
}

/// Only a variable with chunks can grow or be filtered.
fn settle_chunks(Variable { storage, shape, .. }: &mut Variable) {
    if shape.is_empty() || storage.is_null {
        (storage.chunks, storage.deflate, storage.shuffle, storage.fletcher32) = Default::default();
    }
    if storage.largest_shape.is_some() || storage.deflate.is_some() || storage.shuffle || storage.fletcher32 {
        storage.chunks.get_or_insert_with(|| Slab::block_shape(shape, CHUNK_ELEMENTS));
    }
}

/// Of its types, then its variables, then its groups: the order in which NetCDF's library needs to meet them.
fn object_paths(dataset: &Dataset) -> Vec<String> {
    let types =
        dataset.groups.iter().flat_map(|group| group.types.iter().map(|(name, _)| joined(&group.path, name)));
    let variables = (0..dataset.variables.len()).map(|index| dataset.path(index));
    types.chain(variables).chain(dataset.groups.iter().map(|group| group.path.clone())).collect()
}

impl Draft {
    pub fn new(given: &Dataset, file: File, scratch: &Path) -> Result<Draft> {
        let mut dataset = if given.format.is_netcdf() { netcdf::to_hdf5(given) } else { given.clone() };
        dataset.variables.iter_mut().for_each(settle_chunks);
        let mut output = Output::new(file, &dataset.user_block)?;
        let mut spool = Output::new(tempfile::tempfile_in(scratch)?, &[])?;
        let paths = object_paths(&dataset);
        output.reserve(SUPERBLOCK_BYTES + paths.len() * FIRST_BLOCK_BYTES)?;
        let count = paths.len();
        let addresses: HashMap<_, _> =
            paths.into_iter().zip((SUPERBLOCK_BYTES..).step_by(FIRST_BLOCK_BYTES)).collect();
        ensure!(addresses.len() == count, "two things in one group have the same name");
        let mut place = |variable: &Variable| {
            ensure!(variable.shape.len() <= MAX_AXES, "it is past HDF5's limit of {MAX_AXES} axes");
            // A type that HDF5 lacks is refused before any value is written.
            types::message(&variable.datatype, false)?;
            let element = variable.datatype.element()?;
            let home = if variable.storage.chunks.is_some() { &mut spool } else { &mut output };
            let start = home.reserve(variable.elements() * element.size)?;
            Ok((Placement::contiguous(start, &variable.shape, element.size), element))
        };
        let placements = (0..given.variables.len())
            .map(|index| place(&dataset.variables[index]).with_context(|| given.label(index)))
            .collect::<Result<_>>()?;
        Ok(Draft { dataset, heap: Heap::new(output), spool, placements, addresses })
    }

    pub fn write(&mut self, variable: usize, slab: &Slab, values: &[u8]) -> Result<()> {
        let (placement, element) = &self.placements[variable];
        let stored = element.store(values, &mut self.heap, &self.addresses)?;
        ensure!(stored.len() == slab.elements() * element.size, "the values do not fill the slab");
        let is_chunked = self.dataset.variables[variable].storage.chunks.is_some();
        (if is_chunked { &mut self.spool } else { &mut self.heap.output }).scatter(placement, slab, &stored)
    }

    pub fn finish(mut self, tell: &dyn Fn(f64)) -> Result<()> {
        let (dataset, waiting, mut moved) = (self.dataset.clone(), self.spool.end() as f64, 0);
        let mut count_moved = |bytes: usize| {
            moved += bytes;
            tell(moved as f64 / waiting);
        };
        for (index, variable) in dataset.variables.iter().enumerate() {
            let mut write = || {
                let address = self.store_values(index, variable, &mut count_moved)?;
                let messages = headers::variable(variable, variable.datatype.element()?.size, address)?;
                self.write_object(&dataset.path(index), messages, &variable.attributes)
            };
            write().with_context(|| dataset.label(index))?;
        }
        let paths = object_paths(&dataset);
        for group in &dataset.groups {
            for (name, datatype) in &group.types {
                let message = Message::new(DATATYPE, types::message(datatype, false)?);
                self.write_object(&joined(&group.path, name), vec![message], &[])?;
            }
            let messages = headers::group(&self.members(group, &paths), group.is_sorted);
            self.write_object(&group.path, messages, &group.attributes)?;
        }
        self.heap.flush()?;
        let superblock =
            headers::superblock(dataset.user_block.len(), self.heap.output.end(), self.addresses[""]);
        Ok(self.heap.output.write_at(0, &superblock)?)
    }

    /// Gives the address for its layout.
    fn store_values(
        &mut self,
        index: usize,
        variable: &Variable,
        count_moved: &mut dyn FnMut(usize),
    ) -> Result<Option<usize>> {
        match (self.placements.get(index).filter(|_| variable.elements() > 0), &variable.storage.chunks) {
            (None, _) => Ok(None),
            (Some((placement, _)), None) => Ok(Some(placement.start)),
            (Some((placement, _)), Some(chunk)) => chunks::write(
                variable,
                chunk,
                (&mut self.spool, placement),
                &mut self.heap.output,
                count_moved,
            ),
        }
    }

    fn members<'a>(&self, group: &'a Group, paths: &'a [String]) -> Vec<(&'a str, Target<'a>)> {
        let own = paths.iter().filter(|path| !path.is_empty() && parted(path).0 == group.path);
        let links = group.links.iter().filter_map(|(name, link)| {
            let target = match link {
                Link::Hard(path) => Target::Object(*self.addresses.get(path)?),
                Link::Soft(path) => Target::Soft(path),
                Link::External { file, path } => Target::External { file, path },
            };
            Some((&name[..], target))
        });
        own.map(|path| (parted(path).1, Target::Object(self.addresses[path]))).chain(links).collect()
    }

    fn write_object(
        &mut self,
        path: &str,
        mut messages: Vec<Message>,
        attributes: &[Attribute],
    ) -> Result<()> {
        let links = self.dataset.groups.iter().flat_map(|group| &group.links);
        let other_names =
            links.filter(|(_, link)| matches!(link, Link::Hard(target) if target == path)).count() as u32;
        if other_names > 0 {
            messages
                .push(Message::new(REFERENCE_COUNT, [&[0][..], &(other_names + 1).to_le_bytes()].concat()));
        }
        messages.extend(attributes::write(attributes, &mut self.heap, &self.addresses)?);
        headers::write(self.addresses[path], &messages, &mut self.heap.output)
    }
}
