//! Lists a group's links. `hdf5-reader`'s own list follows soft links, and passes over named types and broken links.

use anyhow::Result;
use hdf5_reader::btree_v2::{BTreeV2Header, BTreeV2Record, collect_btree_v2_records_storage};
use hdf5_reader::fractal_heap::{FractalHeap, FractalHeapDirectBlockCache};
use hdf5_reader::io::Cursor;
use hdf5_reader::local_heap::LocalHeap;
use hdf5_reader::messages::HdfMessage;
use hdf5_reader::messages::link::{self, LinkMessage, LinkTarget};
use hdf5_reader::messages::link_info::LinkInfoMessage;
use hdf5_reader::messages::symbol_table_msg::SymbolTableMessage;
use hdf5_reader::symbol_table::SymbolTableNode;
use hdf5_reader::{Hdf5File, btree_v1};

/// In the order of their creation if the group tracks that, and otherwise by name. Also gives whether it is by name.
pub(super) fn links(file: &Hdf5File, group: u64) -> Result<(Vec<LinkMessage>, bool)> {
    let (mut links, mut is_sorted) = (Vec::new(), true);
    for message in &file.get_or_parse_header(group)?.messages {
        match message {
            HdfMessage::Link(link) => links.push(link.clone()),
            HdfMessage::SymbolTable(table) => links.extend(in_symbol_table(file, table)?),
            HdfMessage::LinkInfo(info) => {
                is_sorted = !info.creation_order_tracked;
                links.extend(in_fractal_heap(file, info)?);
            }
            _ => {}
        }
    }
    links.sort_by(|one, other| (one.creation_order, &one.name).cmp(&(other.creation_order, &other.name)));
    Ok((links, is_sorted))
}

fn in_fractal_heap(file: &Hdf5File, info: &LinkInfoMessage) -> Result<Vec<LinkMessage>> {
    let (storage, offsets, lengths) =
        (file.storage(), file.superblock().offset_size, file.superblock().length_size);
    if Cursor::is_undefined_offset(info.fractal_heap_address, offsets) {
        return Ok(Vec::new());
    }
    let heap = FractalHeap::parse_at_storage(storage, info.fractal_heap_address, offsets, lengths)?;
    let index = BTreeV2Header::parse_at_storage(storage, info.btree_name_index_address, offsets, lengths)?;
    let (mut links, mut cache) = (Vec::new(), FractalHeapDirectBlockCache::default());
    for record in collect_btree_v2_records_storage(storage, &index, offsets, lengths, None, &[], None)? {
        if let BTreeV2Record::LinkNameHash { heap_id, .. } = record {
            let message = heap.get_object_storage_cached(&heap_id, storage, offsets, lengths, &mut cache)?;
            links.push(link::parse(&mut Cursor::new(&message), offsets, lengths, message.len())?);
        }
    }
    Ok(links)
}

fn in_symbol_table(file: &Hdf5File, table: &SymbolTableMessage) -> Result<Vec<LinkMessage>> {
    /// The kind of entry whose scratch space says where a soft link's path lies.
    const SOFT_LINK: u32 = 2;
    let (storage, offsets, lengths) =
        (file.storage(), file.superblock().offset_size, file.superblock().length_size);
    let names = LocalHeap::parse_at_storage(storage, table.heap_address, offsets, lengths)?;
    let nodes = btree_v1::collect_btree_v1_leaves_storage(
        storage,
        table.btree_address,
        offsets,
        lengths,
        None,
        &[],
        None,
    )?;
    let mut links = Vec::new();
    for (_, address) in nodes {
        let count =
            usize::from(Cursor::new(&storage.read_range(address.saturating_add(6), 2)?).read_u16_le()?);
        let node = storage.read_range(address, 8 + count * (2 * usize::from(offsets) + 24))?;
        for entry in SymbolTableNode::parse(&mut Cursor::new(&node), offsets, lengths)?.entries {
            let target = match entry.cache_type {
                SOFT_LINK => {
                    let offset = Cursor::new(&entry.scratch).read_u32_le()?;
                    LinkTarget::Soft { path: names.get_string_storage(offset.into(), storage)? }
                }
                _ => LinkTarget::Hard { address: entry.object_header_address },
            };
            let name = names.get_string_storage(entry.link_name_offset, storage)?;
            links.push(LinkMessage { name, target, creation_order: None });
        }
    }
    Ok(links)
}
