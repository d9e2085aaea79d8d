//! Encodes the superblock, and the headers of groups and variables.

use anyhow::{Context, Result};
use hdf5_reader::filters::{FILTER_DEFLATE, FILTER_FLETCHER32, FILTER_SHUFFLE};

use super::messages::{
    CONTINUATION, DATASPACE, DATATYPE, FILL_VALUE, FILTERS, GROUP_INFO, LAYOUT, LINK, LINK_INFO, Message,
};
use super::{SIGNATURE, UNDEFINED, long, types, with_checksum};
use crate::dataset::output::Output;
use crate::dataset::{Storage, Variable};

pub(super) const SUPERBLOCK_BYTES: usize = 48;
/// Each header starts with a block of this size, which only says where the rest is. So every object's address is
/// known before any is written.
pub(super) const FIRST_BLOCK_BYTES: usize = 33;

/// `end` counts from `base`, as other addresses do.
pub(super) fn superblock(base: usize, end: usize, root: usize) -> Vec<u8> {
    let addresses = [base, UNDEFINED as usize, base + end, root].map(long);
    with_checksum([SIGNATURE, &[2, 8, 8, 0], addresses.as_flattened()].concat())
}

fn block(start: &[u8], messages: &[Message]) -> Result<Vec<u8>> {
    let mut bytes = start.to_vec();
    for Message { kind, creation_order, body } in messages {
        let size = u16::try_from(body.len()).context("its type or a name in it is too long for HDF5")?;
        bytes.extend([&[*kind][..], &size.to_le_bytes(), &[0], &creation_order.to_le_bytes(), body].concat());
    }
    Ok(with_checksum(bytes))
}

pub(super) fn write(address: usize, messages: &[Message], output: &mut Output) -> Result<()> {
    let rest = block(b"OCHK", messages)?;
    let continuation = Message::new(CONTINUATION, [long(output.append(&rest)?), long(rest.len())].concat());
    // Version 2, with the attributes' order tracked and indexed, and 22 bytes of messages.
    Ok(output.write_at(address, &block(b"OHDR\x02\x0c\x16", &[continuation])?)?)
}

pub(super) fn dataspace(shape: Option<&[usize]>, largest: Option<&[u64]>) -> Vec<u8> {
    let Some(shape) = shape else { return vec![2, 0, 0, 2] };
    let mut body = vec![2, shape.len() as u8, u8::from(largest.is_some()), u8::from(!shape.is_empty())];
    body.extend(shape.iter().flat_map(|&length| long(length)));
    body.extend(largest.into_iter().flatten().flat_map(|length| length.to_le_bytes()));
    body
}

/// What a name in a group stands for.
pub(super) enum Target<'a> {
    Object(usize),
    Soft(&'a str),
    External { file: &'a str, path: &'a str },
}

pub(super) fn group(members: &[(&str, Target)], is_sorted: bool) -> Vec<Message> {
    let info = match is_sorted {
        true => [&[0, 0][..], &[0xff; 16]].concat(),
        false => [&[0, 3][..], &long(members.len()), &[0xff; 24]].concat(),
    };
    let mut messages = vec![Message::new(LINK_INFO, info), Message::new(GROUP_INFO, vec![0, 0])];
    for (index, (name, target)) in members.iter().enumerate() {
        let counted = |text: String| [&(text.len() as u16).to_le_bytes(), text.as_bytes()].concat();
        let (kind, value) = match target {
            Target::Object(address) => (0, long(*address).into()),
            Target::Soft(path) => (1, counted(path.to_string())),
            Target::External { file, path } => (64, counted(format!("\0{file}\0{path}\0"))),
        };
        // The flags say that its kind, its encoding and a length of two bytes follow, and perhaps its order.
        let (flags, order) = if is_sorted { (0x19, &[][..]) } else { (0x1d, &long(index)[..]) };
        let parts =
            [&[1, flags, kind], order, &[u8::from(!name.is_ascii())], &counted(name.to_string()), &value];
        messages.push(Message::new(LINK, parts.concat()));
    }
    messages
}

/// `address` is that of its values, or of the index of its chunks. It has none if nothing was written.
pub(super) fn variable(variable: &Variable, size: usize, address: Option<usize>) -> Result<Vec<Message>> {
    let (Variable { shape, storage, .. }, address) = (variable, long(address.unwrap_or(UNDEFINED as usize)));
    let layout = match &storage.chunks {
        Some(chunk) => {
            let lengths: Vec<u8> =
                chunk.iter().chain([&size]).flat_map(|&it| (it as u32).to_le_bytes()).collect();
            [&[3, 2, chunk.len() as u8 + 1][..], &address, &lengths].concat()
        }
        None => [&[3, 1][..], &address, &long(variable.elements() * size)].concat(),
    };
    // Space is allocated chunk by chunk or at the first write, and filled if a value is set.
    let flags = if storage.chunks.is_some() { 0x0b } else { 0x0a };
    let fill = match &storage.fill {
        Some(value) => [&[3, flags | 0x20][..], &(value.len() as u32).to_le_bytes(), value].concat(),
        None => vec![3, flags],
    };
    let mut messages = vec![
        Message::new(
            DATASPACE,
            dataspace((!storage.is_null).then_some(shape), storage.largest_shape.as_deref()),
        ),
        Message::new(DATATYPE, types::message(&variable.datatype, storage.is_big_endian)?),
        Message::new(FILL_VALUE, fill),
        Message::new(LAYOUT, layout),
    ];
    messages.extend(filters(storage, size));
    Ok(messages)
}

fn filters(storage: &Storage, size: usize) -> Option<Message> {
    // Each has its number, whether it is optional, and its parameters.
    let with_parameter =
        |id: u16, value: u32| [&id.to_le_bytes()[..], &[1, 0, 1, 0], &value.to_le_bytes()].concat();
    let filters = [
        storage.shuffle.then(|| with_parameter(FILTER_SHUFFLE, size as u32)),
        storage.deflate.map(|level| with_parameter(FILTER_DEFLATE, level.min(9).into())),
        storage.fletcher32.then(|| [&FILTER_FLETCHER32.to_le_bytes()[..], &[0; 4]].concat()),
    ];
    let filters: Vec<Vec<u8>> = filters.into_iter().flatten().collect();
    (!filters.is_empty())
        .then(|| Message::new(FILTERS, [vec![2, filters.len() as u8], filters.concat()].concat()))
}
