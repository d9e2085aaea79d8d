//! Attributes, from and to an object's header.

use std::collections::HashMap;

use anyhow::{Context, Result, ensure};
use hdf5_reader::checksum::jenkins_lookup3;
use hdf5_reader::messages::HdfMessage;
use hdf5_reader::messages::dataspace::DataspaceType;
use hdf5_reader::{Hdf5File, RawAttribute};

use super::elements::{Heap, Targets};
use super::messages::{self, ATTRIBUTE, ATTRIBUTE_INFO, Message};
use super::{UNDEFINED, headers, long, types, with_checksum};
use crate::dataset::datatype::swap_bytes;
use crate::dataset::output::Output;
use crate::dataset::{Attribute, Datatype};
use crate::printable;

/// Those of the object at `address`, in the order in which HDF5's library lists them.
pub(super) fn read(
    file: &Hdf5File,
    address: u64,
    stored: Vec<RawAttribute>,
    targets: &Targets,
) -> Result<Vec<Attribute>> {
    let convert = |stored: RawAttribute| {
        let name = printable(stored.name());
        attribute(stored, targets).with_context(|| format!("attribute {name}"))
    };
    let mut attributes: Vec<Attribute> = stored.into_iter().map(convert).collect::<Result<_>>()?;
    let tracks_order = |message: &HdfMessage| matches!(message, HdfMessage::AttributeInfo(info) if info.creation_order_tracked);
    if file.get_or_parse_header(address)?.messages.iter().any(tracks_order) {
        // Those that lie outside the header have come in order already.
        let mut inside = messages::read(file, address)?;
        inside.retain(|message| message.kind == ATTRIBUTE);
        let message_of =
            |name: &str| inside.iter().find(|it| messages::attribute_name(&it.body) == Some(name.as_bytes()));
        attributes.sort_by_cached_key(|attribute| message_of(&attribute.name).map(|it| it.creation_order));
    } else {
        attributes.sort_by(|one, other| one.name.cmp(&other.name));
    }
    Ok(attributes)
}

fn attribute(stored: RawAttribute, targets: &Targets) -> Result<Attribute> {
    let (mut message, described) = stored.into_parts();
    let (datatype, is_big_endian) = types::datatype(&described);
    let (element, space) = (datatype.element()?, &message.dataspace);
    let shape = (space.dataspace_type != DataspaceType::Null)
        .then(|| space.dims.iter().map(|&it| it as usize).collect());
    let mut attribute = Attribute { name: message.name, datatype, shape, values: Vec::new() };
    message.raw_data.truncate(attribute.elements().saturating_mul(element.size));
    attribute.values = element.resolve(message.raw_data, targets)?;
    if is_big_endian {
        swap_bytes(&attribute.datatype, &mut attribute.values);
    }
    Ok(attribute)
}

fn message(attribute: &Attribute, heap: &mut Heap, addresses: &HashMap<String, usize>) -> Result<Vec<u8>> {
    let element = attribute.datatype.element()?;
    let values = element.store(&attribute.values, heap, addresses)?;
    ensure!(
        values.len() == attribute.elements().saturating_mul(element.size),
        "its values do not fill its shape"
    );
    let (datatype, space) =
        (types::message(&attribute.datatype, false)?, headers::dataspace(attribute.shape.as_deref(), None));
    let name = [attribute.name.as_bytes(), b"\0"].concat();
    let mut body = vec![3, 0];
    for part in [&name, &datatype, &space] {
        body.extend(u16::try_from(part.len())?.to_le_bytes());
    }
    body.push(u8::from(!attribute.name.is_ascii()));
    Ok([body, name, datatype, space, values].concat())
}

/// The messages that give an object these attributes, in this order.
pub(super) fn write(
    attributes: &[Attribute],
    heap: &mut Heap,
    addresses: &HashMap<String, usize>,
) -> Result<Vec<Message>> {
    let count = u16::try_from(attributes.len()).context("it has too many attributes")?;
    let body = |it: &Attribute| {
        message(it, heap, addresses).with_context(|| format!("attribute {}", printable(&it.name)))
    };
    let bodies: Vec<Vec<u8>> = attributes.iter().map(body).collect::<Result<_>>()?;
    // Creation order is tracked and indexed.
    let info =
        |places: &[u8]| Message::new(ATTRIBUTE_INFO, [&[0, 3][..], &count.to_le_bytes(), places].concat());
    if bodies.iter().any(|body| body.len() > u16::MAX.into()) {
        return Ok(vec![info(&write_dense(attributes, &bodies, &mut heap.output)?)]);
    }
    let compact = bodies.into_iter().zip(0..).map(|(body, creation_order)| Message {
        kind: ATTRIBUTE,
        creation_order,
        body,
    });
    Ok([info(&[0xff; 24])].into_iter().chain(compact).collect())
}

/// A header's message has at most 64 KiB. Beyond that, each attribute is a "huge" object of a fractal heap.
/// Gives the addresses of the heap, and of its indices by name and by creation order.
fn write_dense(attributes: &[Attribute], bodies: &[Vec<u8>], output: &mut Output) -> Result<Vec<u8>> {
    const HUGE: usize = 0x10;
    let (mut objects, mut by_name, mut by_order) = (Vec::new(), Vec::new(), Vec::new());
    for (index, (attribute, body)) in attributes.iter().zip(bodies).enumerate() {
        objects.push([long(output.append(body)?), long(body.len()), long(index + 1)].concat());
        let record = [&long((index + 1) << 8 | HUGE)[..], &[0], &(index as u32).to_le_bytes()].concat();
        let hash = jenkins_lookup3(attribute.name.as_bytes());
        by_name.push(((hash, &attribute.name), [&record[..], &hash.to_le_bytes()].concat()));
        by_order.push(record);
    }
    by_name.sort();
    let by_name: Vec<Vec<u8>> = by_name.into_iter().map(|(_, record)| record).collect();
    let (none, total) = (UNDEFINED as usize, bodies.iter().map(Vec::len).sum());
    let counts =
        [bodies.len(), write_index(1, &objects, output)?, 0, none, 0, 0, 0, 0, total, bodies.len(), 0, 0];
    // The parameters are those that HDF5's library gives a heap of attributes.
    let header = [
        &b"FRHP\0\x08\0\0\0\x02"[..],
        &4096_u32.to_le_bytes(),
        &counts.map(long).concat(),
        &[4, 0],
        &long(1024),
        &long(65536),
        &[40, 0, 1, 0],
        &long(none),
        &[0, 0],
    ];
    let heap = output.append(&with_checksum(header.concat()))?;
    Ok([heap, write_index(8, &by_name, output)?, write_index(9, &by_order, output)?].map(long).concat())
}

/// A B-tree of version 2 whose one node has all the records.
fn write_index(kind: u8, records: &[Vec<u8>], output: &mut Output) -> Result<usize> {
    let mut leaf = with_checksum([&b"BTLF\0"[..], &[kind], &records.concat()].concat());
    leaf.resize(leaf.len().next_power_of_two().max(512), 0);
    let header = [
        &b"BTHD\0"[..],
        &[kind],
        &(leaf.len() as u32).to_le_bytes(),
        &(records[0].len() as u16).to_le_bytes(),
        // Its depth, and the percentages at which nodes split and merge.
        &[0, 0, 100, 40],
        &long(output.append(&leaf)?),
        &(records.len() as u16).to_le_bytes(),
        &long(records.len()),
    ];
    Ok(output.append(&with_checksum(header.concat()))?)
}

/// NetCDF stores an attribute of characters as one string of their length.
pub(super) fn as_one_string(attribute: &Attribute) -> Attribute {
    let length = attribute.values.len();
    let datatype = Datatype::Hdf5(types::characters(length.max(1)));
    Attribute { datatype, shape: (length > 0).then(Vec::new), ..attribute.clone() }
}
