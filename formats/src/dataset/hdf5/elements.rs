//! Elements that point elsewhere in their file. They travel with each pointer replaced by what it points to: a string's
//! bytes, a sequence's elements, or an object's path.

use std::collections::HashMap;

use anyhow::{Context, Result, bail, ensure};
use hdf5_reader::io::Cursor;
use hdf5_reader::{Datatype as Parsed, ReferenceType, StringSize, VarLenKind, dtype_element_size};

use super::long;
use crate::dataset::output::Output;
use crate::dataset::{push_counted, take_counted};

const HEAP_POINTER_BYTES: usize = 16;
const REFERENCE_BYTES: usize = 8;
/// A limit on the pointers in one element, which a damaged type could make countless.
const MOST_POINTERS: usize = 1 << 20;
const UNFILLED: &str = "its values do not fill its shape";

/// The layout of an element in the file.
#[derive(Clone)]
pub(crate) struct Element {
    pub size: usize,
    /// By their offsets.
    pointers: Vec<(usize, Pointer)>,
}

#[derive(Clone)]
enum Pointer {
    Sequence(Element),
    Object,
}

impl Pointer {
    fn bytes(&self) -> usize {
        if let Pointer::Object = self { REFERENCE_BYTES } else { HEAP_POINTER_BYTES }
    }
}

/// What the pointers of a file that is being read lead to.
pub(super) struct Targets {
    pub root: hdf5_reader::group::Group,
    /// Of each object, by its address.
    pub paths: HashMap<u64, String>,
}

impl Element {
    pub fn plain(size: usize) -> Element {
        Element { size, pointers: Vec::new() }
    }

    pub fn string() -> Element {
        Element { size: HEAP_POINTER_BYTES, pointers: vec![(0, Pointer::Sequence(Element::plain(1)))] }
    }

    /// Of the type in a datatype message.
    pub fn described(message: &[u8]) -> Result<Element> {
        Element::parsed(
            &hdf5_reader::messages::datatype::parse(&mut Cursor::new(message), message.len())?.datatype,
        )
    }

    fn parsed(datatype: &Parsed) -> Result<Element> {
        let (size, mut pointers) = (dtype_element_size(datatype)?, Vec::new());
        match datatype {
            Parsed::String { size: StringSize::Variable, .. }
            | Parsed::VarLen { kind: VarLenKind::String, .. } => {
                return Ok(Element::string());
            }
            Parsed::VarLen { base, .. } => pointers.push((0, Pointer::Sequence(Element::parsed(base)?))),
            Parsed::Reference { ref_type: ReferenceType::Object, .. } => pointers.push((0, Pointer::Object)),
            Parsed::Reference { .. } => bail!("it holds references to regions, which are not supported"),
            Parsed::Compound { fields, .. } => {
                for field in fields {
                    pointers
                        .extend(Element::parsed(&field.datatype)?.pointers_from(field.byte_offset as usize));
                }
            }
            Parsed::Array { base, .. } => {
                let base = Element::parsed(base)?;
                let count = if base.is_plain() { 0 } else { size / base.size };
                ensure!(count.saturating_mul(base.pointers.len()) <= MOST_POINTERS, "its type is too large");
                pointers.extend((0..count).flat_map(|index| base.pointers_from(index * base.size)));
            }
            _ => {}
        }
        pointers.sort_by_key(|&(offset, _)| offset);
        let end = pointers
            .iter()
            .try_fold(0, |end, (offset, pointer)| (end <= *offset).then(|| offset + pointer.bytes()));
        ensure!(size > 0 && end.is_some_and(|end| end <= size), "its type is damaged");
        Ok(Element { size, pointers })
    }

    fn pointers_from(&self, start: usize) -> Vec<(usize, Pointer)> {
        self.pointers.iter().map(|(offset, pointer)| (start + offset, pointer.clone())).collect()
    }

    /// Whether it has no pointers.
    pub fn is_plain(&self) -> bool {
        self.pointers.is_empty()
    }

    /// From elements as they lie in the file to elements as they travel.
    pub(super) fn resolve(&self, stored: Vec<u8>, targets: &Targets) -> Result<Vec<u8>> {
        if self.is_plain() {
            return Ok(stored);
        }
        ensure!(targets.root.offset_size() == 8, "its pointers are of an unusual size");
        let mut values = Vec::new();
        for element in stored.chunks_exact(self.size) {
            let mut done = 0;
            for (offset, pointer) in &self.pointers {
                values.extend(&element[done..*offset]);
                done = offset + pointer.bytes();
                let bytes = &element[*offset..done];
                let content = match pointer {
                    Pointer::Sequence(base) => {
                        base.resolve(targets.root.resolve_vlen_reference_bytes(bytes, base.size)?, targets)?
                    }
                    Pointer::Object => {
                        let path = targets.paths.get(&u64::from_le_bytes(bytes.try_into()?));
                        path.map_or(Vec::new(), |path| format!("/{path}").into())
                    }
                };
                push_counted(&content, &mut values);
            }
            values.extend(&element[done..]);
        }
        Ok(values)
    }

    /// The reverse of [`Element::resolve`]. `addresses` are the objects', by their paths.
    pub(super) fn store(
        &self,
        mut values: &[u8],
        heap: &mut Heap,
        addresses: &HashMap<String, usize>,
    ) -> Result<Vec<u8>> {
        if self.is_plain() {
            return Ok(values.into());
        }
        let mut stored = Vec::new();
        while !values.is_empty() {
            let mut done = 0;
            for (offset, pointer) in &self.pointers {
                stored.extend(values.split_off(..offset - done).context(UNFILLED)?);
                done = offset + pointer.bytes();
                let content = take_counted(&mut values).context(UNFILLED)?;
                match pointer {
                    Pointer::Sequence(base) => {
                        let elements = base.store(content, heap, addresses)?;
                        stored.extend(((elements.len() / base.size) as u32).to_le_bytes());
                        stored.extend(heap.put(&elements)?);
                    }
                    Pointer::Object => {
                        let path = str::from_utf8(content).ok().and_then(|path| path.strip_prefix('/'));
                        stored.extend(long(path.and_then(|path| addresses.get(path)).copied().unwrap_or(0)));
                    }
                }
            }
            stored.extend(values.split_off(..self.size - done).context(UNFILLED)?);
        }
        Ok(stored)
    }
}

/// The least size of a collection in the global heap.
const COLLECTION_BYTES: usize = 4096;
/// Of a collection's header, and of each object's.
const HEAP_HEADER_BYTES: usize = 16;

/// A file, and the collection of its global heap that is being filled.
pub(super) struct Heap {
    pub output: Output,
    address: usize,
    size: usize,
    objects: Vec<u8>,
    count: u16,
}

impl Heap {
    pub fn new(output: Output) -> Heap {
        Heap { output, address: 0, size: 0, objects: Vec::new(), count: 0 }
    }

    /// Gives the collection's address and the object's index there.
    fn put(&mut self, content: &[u8]) -> Result<Vec<u8>> {
        // The collection's header, the object's, and that of the free space.
        let needed = 3 * HEAP_HEADER_BYTES + content.len().next_multiple_of(8);
        if self.objects.len() + needed > self.size {
            self.flush()?;
            self.size = needed.max(COLLECTION_BYTES);
            self.address = self.output.reserve(self.size)?;
        }
        self.count += 1;
        self.objects.extend([&long(self.count.into())[..], &long(content.len()), content].concat());
        self.objects.resize(self.objects.len().next_multiple_of(8), 0);
        Ok([&long(self.address)[..], &u32::from(self.count).to_le_bytes()].concat())
    }

    pub fn flush(&mut self) -> Result<()> {
        if self.count > 0 {
            let free = self.size - HEAP_HEADER_BYTES - self.objects.len();
            let parts = [b"GCOL\x01\0\0\0", &long(self.size)[..], &self.objects, &long(0), &long(free)];
            self.output.write_at(self.address, &parts.concat())?;
        }
        (self.objects, self.count, self.size) = (Vec::new(), 0, 0);
        Ok(())
    }
}
