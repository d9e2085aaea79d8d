//! The messages of an object's header as bytes, for what `hdf5-reader` drops: a named type's description, and the order
//! in which attributes were created.

use anyhow::{Result, ensure};
use hdf5_reader::Hdf5File;
use hdf5_reader::io::Cursor;

pub(super) const DATASPACE: u8 = 1;
pub(super) const LINK_INFO: u8 = 2;
pub(super) const DATATYPE: u8 = 3;
pub(super) const FILL_VALUE: u8 = 5;
pub(super) const LINK: u8 = 6;
pub(super) const LAYOUT: u8 = 8;
pub(super) const GROUP_INFO: u8 = 10;
pub(super) const FILTERS: u8 = 11;
pub(super) const ATTRIBUTE: u8 = 12;
pub(super) const CONTINUATION: u8 = 16;
pub(super) const ATTRIBUTE_INFO: u8 = 21;
pub(super) const REFERENCE_COUNT: u8 = 22;

pub(super) struct Message {
    pub kind: u8,
    /// Of an attribute among its object's.
    pub creation_order: u16,
    pub body: Vec<u8>,
}

impl Message {
    pub fn new(kind: u8, body: Vec<u8>) -> Message {
        Message { kind, creation_order: 0, body }
    }
}

/// Of a header that `hdf5-reader` has accepted, so its blocks form no circle.
pub(super) fn read(file: &Hdf5File, address: u64) -> Result<Vec<Message>> {
    let (storage, superblock) = (file.storage(), file.superblock());
    let prefix = storage.read_range(address, storage.len().saturating_sub(address).min(40) as usize)?;
    let (mut cursor, is_old) = (Cursor::new(&prefix), !prefix.starts_with(b"OHDR"));
    cursor.skip(5)?;
    let flags = cursor.read_u8()?;
    let mut blocks = if is_old {
        cursor.skip(2)?;
        vec![(address + 16, cursor.read_u32_le()?.into())]
    } else {
        // Times, and limits on the count of attributes.
        cursor.skip(usize::from(flags >> 5 & 1) * 16 + usize::from(flags >> 4 & 1) * 4)?;
        let length = cursor
            .read_bytes(1 << (flags & 3))?
            .iter()
            .rfold(0, |length, &byte| length << 8 | u64::from(byte));
        vec![(address + cursor.position(), length)]
    };
    let has_order = !is_old && flags & 4 != 0;
    let (prefix_bytes, mut messages) = (if is_old { 8 } else { 4 + 2 * u64::from(has_order) }, Vec::new());
    while let Some((start, length)) = blocks.pop() {
        let block = storage.read_range(start, length as usize)?;
        let mut cursor = Cursor::new(&block);
        while cursor.position() + prefix_bytes <= length {
            let kind = cursor.read_bytes(if is_old { 2 } else { 1 })?[0];
            let size = cursor.read_u16_le()?;
            cursor.skip(if is_old { 4 } else { 1 })?;
            let creation_order = if has_order { cursor.read_u16_le()? } else { 0 };
            let body = cursor.read_bytes(size.into())?.to_vec();
            if kind == CONTINUATION {
                let mut fields = Cursor::new(&body);
                let (start, length) = (
                    fields.read_offset(superblock.offset_size)?,
                    fields.read_length(superblock.length_size)?,
                );
                ensure!(length >= 8, "its header is damaged");
                // A newer block lies between a signature and a checksum.
                blocks.push(if is_old { (start, length) } else { (start + 4, length - 8) });
            }
            messages.push(Message { kind, creation_order, body });
        }
    }
    Ok(messages)
}

/// The name in an attribute's message.
pub(super) fn attribute_name(body: &[u8]) -> Option<&[u8]> {
    let start = if *body.first()? == 3 { 9 } else { 8 };
    body.get(start..)?.split(|&byte| byte == 0).next()
}
