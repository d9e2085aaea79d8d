//! The head of an archive: what it holds, and where each block lies. `docs/formats.md` gives the layout.
//!
//! The types are stored in postcard's wire format, so the order of their fields and variants is part of the format.

use ratefront_common::array::Number;
use ratefront_common::block::Block;
use ratefront_common::code_list::CodeList;
use ratefront_formats::dataset::Dataset;
use ratefront_formats::{Cause, Kind, ReadOptions};
use serde::{Deserialize, Serialize};

use super::{Bound, Coding, Cut, bytes};

pub(crate) const MAGIC: &[u8] = b"RF\x02";
/// The magic and the longest number that can state the index's length.
pub(super) const OPENING_BYTES: usize = MAGIC.len() + 5;
const MOST_INDEX_BYTES: usize = 1 << 30;
const CHECKSUM_BYTES: usize = 4;
const IMPOSSIBLE: &str = "its index is impossible";

/// Where a block's body lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Part {
    /// In an archive, the bodies follow the index and each other without a gap.
    #[serde(skip)]
    pub offset: u64,
    pub length: u32,
    checksum: [u8; CHECKSUM_BYTES],
}

impl Part {
    pub fn of(body: &[u8], offset: u64) -> Part {
        Part { offset, length: body.len() as u32, checksum: crc32fast::hash(body).to_le_bytes() }
    }

    pub fn matches(self, body: &[u8]) -> bool {
        self == Part::of(body, self.offset)
    }
}

/// How one variable is kept.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Stored {
    pub coding: Coding,
    pub cut: Cut,
    /// With none it is exact.
    pub bounds: Vec<Bound>,
    pub parts: Vec<Part>,
}

/// An input that is no dataset.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Original {
    /// If so, the last variable is the file's frame, and the others are its samples. If not, the only variable is the
    /// file's bytes.
    pub is_separated: bool,
    pub extension: String,
    pub kind: Kind,
    encoding: Option<String>,
    columns: Vec<String>,
    decimal_point: Option<char>,
    page: Option<usize>,
}

impl Original {
    pub fn new(is_separated: bool, extension: &str, reading: &ReadOptions) -> Original {
        let ReadOptions { kind, encoding, columns, decimal_point, page, .. } = reading.clone();
        let (extension, kind) = (extension.into(), kind.unwrap_or(Kind::Bytes));
        Original { is_separated, extension, kind, encoding, columns, decimal_point, page }
    }

    pub fn reading(&self) -> ReadOptions {
        let mut reading = ReadOptions::default();
        (reading.kind, reading.encoding, reading.columns) =
            (Some(self.kind), self.encoding.clone(), self.columns.clone());
        (reading.decimal_point, reading.page) = (self.decimal_point, self.page);
        reading
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Index {
    pub dataset: Dataset,
    pub original: Option<Original>,
    /// One for each variable.
    pub stored: Vec<Stored>,
}

#[derive(Serialize, Deserialize)]
enum Contents {
    /// The short form of [`Dataset::of_array`].
    Array {
        number: usize,
        shape: Vec<usize>,
    },
    Dataset(Vec<u8>),
    File(Original, Vec<u8>),
}

/// As [`Stored`]. A variable of one block leaves the block's lengths out.
type Entry = (Coding, Vec<usize>, Vec<Bound>, Vec<Part>);

impl Index {
    fn contents(&self) -> Contents {
        let array =
            self.dataset.variables.first().and_then(|only| Some((only.number()?, only.shape.clone())));
        match (&self.original, array) {
            (Some(original), _) => Contents::File(original.clone(), self.dataset.to_bytes()),
            (None, Some((number, shape))) if self.dataset == Dataset::of_array(number, shape.clone()) => {
                Contents::Array {
                    number: Number::ALL.iter().take_while(|other| **other != number).count(),
                    shape,
                }
            }
            (None, _) => Contents::Dataset(self.dataset.to_bytes()),
        }
    }

    /// All of the archive that comes before the first body.
    pub fn head(&self, codes: &CodeList) -> Result<Vec<u8>, Cause> {
        let entry = |Stored { coding, cut, bounds, parts }: &Stored| -> Entry {
            let block = if *cut == Cut::whole(&cut.shape) { Vec::new() } else { cut.block.clone() };
            (*coding, block, bounds.clone(), parts.clone())
        };
        let plain =
            postcard::to_allocvec(&(self.contents(), self.stored.iter().map(entry).collect::<Vec<_>>()));
        let plain = plain
            .ok()
            .filter(|plain| plain.len() <= MOST_INDEX_BYTES)
            .ok_or("its index is past the limit of 1 GiB")?;
        let packed = bytes::pack(&plain, codes)?;
        let length = postcard::to_allocvec(&(packed.len() as u32)).map_err(|_| IMPOSSIBLE)?;
        let mut head = [MAGIC, &length, &packed].concat();
        head.extend(crc32fast::hash(&head).to_le_bytes());
        Ok(head)
    }

    /// Where the packed index lies in an archive that begins with `opening`. Its checksum follows it.
    pub(super) fn span(opening: &[u8]) -> Result<std::ops::Range<usize>, Cause> {
        let rest = opening.strip_prefix(MAGIC).ok_or("it is no archive of ratefront's")?;
        let (length, rest) = postcard::take_from_bytes::<u32>(rest).map_err(|_| "its index is damaged")?;
        let start = opening.len() - rest.len();
        Ok(start..start + length as usize)
    }

    pub(super) fn head_length(opening: &[u8]) -> Result<usize, Cause> {
        Ok(Index::span(opening)?.end + CHECKSUM_BYTES)
    }

    /// From what [`Index::head`] gave.
    pub(super) fn parse(head: &[u8], codes: &CodeList) -> Result<Index, Cause> {
        let span = Index::span(head)?;
        if head
            .get(span.end..)
            .is_none_or(|checksum| checksum != crc32fast::hash(&head[..span.end]).to_le_bytes())
        {
            return Err("its index is damaged: the checksum does not match".into());
        }
        let plain = bytes::unpack(&head[span], MOST_INDEX_BYTES, codes)?;
        let (contents, entries): (Contents, Vec<Entry>) = postcard::from_bytes(&plain)
            .map_err(|_| "its index has what this ratefront does not know; upgrade it")?;
        let (dataset, original) = match contents {
            Contents::Array { number, shape } => {
                (Dataset::of_array(*Number::ALL.get(number).ok_or(IMPOSSIBLE)?, shape), None)
            }
            Contents::Dataset(dataset) => (Dataset::from_bytes(&dataset)?, None),
            Contents::File(original, dataset) => (Dataset::from_bytes(&dataset)?, Some(original)),
        };
        dataset.check()?;
        if entries.len() != dataset.variables.len() || original.is_some() && entries.is_empty() {
            return Err(IMPOSSIBLE.into());
        }
        let (mut stored, mut offset) = (Vec::new(), head.len() as u64);
        for (variable, (coding, block, bounds, mut parts)) in dataset.variables.iter().zip(entries) {
            let whole = Cut::whole(&variable.shape);
            let fits = |(own, most): (&usize, &usize)| (1..=*most).contains(own);
            if !(block.is_empty()
                || block.len() == whole.block.len() && block.iter().zip(&whole.block).all(fits))
            {
                return Err(IMPOSSIBLE.into());
            }
            let cut = if block.is_empty() { whole } else { Cut { block, ..whole } };
            let is_too_large = matches!(coding, Coding::Numbers | Coding::Channels)
                && Block::count([1, 1, cut.block.iter().product()]).is_err();
            if parts.len() != cut.blocks() || is_too_large && !parts.is_empty() {
                return Err(IMPOSSIBLE.into());
            }
            for part in &mut parts {
                (part.offset, offset) = (offset, offset + u64::from(part.length));
            }
            stored.push(Stored { coding, cut, bounds, parts });
        }
        Ok(Index { dataset, original, stored })
    }
}
