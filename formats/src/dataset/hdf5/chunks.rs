//! Writes a variable as filtered chunks, and the B-tree that finds them.

use std::io::Write;

use anyhow::{Context, Result};
use flate2::Compression;
use flate2::write::ZlibEncoder;
use rayon::prelude::*;

use super::{UNDEFINED, long};
use crate::dataset::output::Output;
use crate::dataset::slab::Placement;
use crate::dataset::{Slab, Storage, Variable};

/// The children of a node, as a superblock of version 2 implies.
const FAN_OUT: usize = 64;
/// Chunks of about this many bytes in all are compressed side by side.
const BATCH_BYTES: usize = 32 << 20;

/// A chunk or a node, after the key of the first chunk in it.
type Child = (Vec<u8>, usize);

fn key(bytes: u32, start: &[usize]) -> Vec<u8> {
    let offsets = start.iter().chain([&0]).flat_map(|&offset| long(offset));
    [bytes, 0].into_iter().flat_map(u32::to_le_bytes).chain(offsets).collect()
}

/// Moves a variable that lies at `placement` in `spool` to `output`. Gives the address of its index, if it has values.
pub(super) fn write(
    variable: &Variable,
    chunk: &[usize],
    (spool, placement): (&mut Output, &Placement),
    output: &mut Output,
    count_moved: &mut dyn FnMut(usize),
) -> Result<Option<usize>> {
    let batch = (BATCH_BYTES / (placement.size * chunk.iter().product::<usize>())).max(1);
    let (mut slabs, mut children) = (Slab::tiles(&variable.shape, chunk).peekable(), Vec::new());
    while slabs.peek().is_some() {
        let read = |slab| Ok((spool.gather(placement, &slab)?, slab));
        let plain: Vec<(Vec<u8>, Slab)> = slabs.by_ref().take(batch).map(read).collect::<Result<_>>()?;
        let pack = |(values, slab): (Vec<u8>, Slab)| {
            let whole = padded(values, &slab.count, chunk, &variable.storage, placement.size);
            Ok((filtered(whole, &variable.storage, placement.size)?, slab))
        };
        for (bytes, slab) in plain.into_par_iter().map(pack).collect::<Result<Vec<_>>>()? {
            let length = u32::try_from(bytes.len()).context("a chunk is past HDF5's limit of 4 GiB")?;
            children.push((key(length, &slab.start), output.append(&bytes)?));
            count_moved(slab.elements() * placement.size);
        }
    }
    let beyond: Vec<usize> =
        variable.shape.iter().zip(chunk).map(|(length, &step)| length.next_multiple_of(step)).collect();
    for level in 0.. {
        children = write_nodes(&children, level, &key(0, &beyond), output)?;
        if children.len() <= 1 {
            break;
        }
    }
    Ok(children.first().map(|&(_, root)| root))
}

/// A chunk at an edge is stored whole. What lies beyond the edge shows if the variable grows.
fn padded(values: Vec<u8>, count: &[usize], chunk: &[usize], storage: &Storage, size: usize) -> Vec<u8> {
    if count == chunk {
        return values;
    }
    let mut whole = storage.fill.clone().unwrap_or(vec![0; size]).repeat(chunk.iter().product());
    let mut done = 0;
    for run in Placement::contiguous(0, chunk, size).runs(&Slab::whole(count)) {
        whole[run.clone()].copy_from_slice(&values[done..][..run.len()]);
        done += run.len();
    }
    whole
}

fn filtered(mut bytes: Vec<u8>, storage: &Storage, size: usize) -> Result<Vec<u8>> {
    if storage.shuffle {
        let mut planes = Vec::with_capacity(bytes.len());
        (0..size).for_each(|plane| planes.extend(bytes.chunks_exact(size).map(|element| element[plane])));
        bytes = planes;
    }
    if let Some(level) = storage.deflate {
        let mut encoder = ZlibEncoder::new(Vec::new(), Compression::new(level.min(9).into()));
        encoder.write_all(&bytes)?;
        bytes = encoder.finish()?;
    }
    if storage.fletcher32 {
        bytes.extend(hdf5_reader::checksum::fletcher32(&bytes).to_le_bytes());
    }
    Ok(bytes)
}

/// Writes one level of a B-tree of version 1, and gives its nodes. `last_key` is past every chunk.
fn write_nodes(children: &[Child], level: u8, last_key: &[u8], output: &mut Output) -> Result<Vec<Child>> {
    let node_bytes = 24 + FAN_OUT * (last_key.len() + 8) + last_key.len();
    let (first, count) = (output.end(), children.len().div_ceil(FAN_OUT));
    let address = |node: usize| if node < count { first + node * node_bytes } else { UNDEFINED as usize };
    let write = |(index, own): (usize, &[Child])| {
        let siblings = [address(index.wrapping_sub(1)), address(index + 1)].map(long);
        let mut node = [&b"TREE\x01"[..], &[level, own.len() as u8, 0], siblings.as_flattened()].concat();
        own.iter().for_each(|(key, child)| node.extend(key.iter().chain(&long(*child))));
        node.extend(children.get((index + 1) * FAN_OUT).map_or(last_key, |(next, _)| next));
        node.resize(node_bytes, 0);
        Ok((own[0].0.clone(), output.append(&node)?))
    };
    children.chunks(FAN_OUT).enumerate().map(write).collect()
}
