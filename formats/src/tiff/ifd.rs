//! A TIFF's directories as they lie in the file, to be changed where they stand. The `tiff` crate writes only
//! new files, and a tag that moved would break whatever points at it, such as a maker's note.

use std::collections::HashSet;
use std::ops::Range;

use anyhow::{Context, Result, ensure};

pub(super) mod tag {
    pub const SUBFILE_KIND: u16 = 254;
    pub const WIDTH: u16 = 256;
    pub const HEIGHT: u16 = 257;
    pub const BITS: u16 = 258;
    pub const COMPRESSION: u16 = 259;
    pub const PHOTOMETRIC: u16 = 262;
    pub const DESCRIPTION: u16 = 270;
    pub const STRIP_OFFSETS: u16 = 273;
    pub const CHANNELS: u16 = 277;
    pub const ROWS_PER_STRIP: u16 = 278;
    pub const STRIP_BYTES: u16 = 279;
    pub const X_RESOLUTION: u16 = 282;
    pub const Y_RESOLUTION: u16 = 283;
    pub const PLANAR: u16 = 284;
    pub const T4_OPTIONS: u16 = 292;
    pub const RESOLUTION_UNIT: u16 = 296;
    pub const PAGE_NUMBER: u16 = 297;
    pub const PREDICTOR: u16 = 317;
    pub const TILE_OFFSETS: u16 = 324;
    pub const TILE_BYTES: u16 = 325;
    pub const SUB_DIRECTORIES: u16 = 330;
    pub const EXTRA_SAMPLES: u16 = 338;
    pub const SAMPLE_FORMAT: u16 = 339;
    pub const JPEG_TABLES: u16 = 347;
    pub const YCBCR_COEFFICIENTS: u16 = 529;
    pub const YCBCR_SUBSAMPLING: u16 = 530;
    pub const YCBCR_POSITIONING: u16 = 531;
    pub const REFERENCE_BLACK_WHITE: u16 = 532;
    pub const XMP: u16 = 700;
    pub const ICC_PROFILE: u16 = 34675;
    pub const GDAL_NODATA: u16 = 42113;
    pub const DNG_VERSION: u16 = 50706;
    /// GeoTIFF's pixel scale, tie points, transformation and keys.
    pub const GEOGRAPHY: [u16; 4] = [33550, 33922, 34264, 34735];
}

/// The types of a tag's values.
#[derive(Clone, Copy)]
pub(super) enum Type {
    Byte = 1,
    Short = 3,
    Long = 4,
    Rational = 5,
    Undefined = 7,
    Long8 = 16,
}

/// The bytes of one value, by the number of its type.
fn value_bytes(kind: u16) -> usize {
    match kind {
        3 | 8 => 2,
        4 | 9 | 11 | 13 => 4,
        5 | 10 | 12 | 16..=18 => 8,
        _ => 1,
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Dialect {
    pub is_big_endian: bool,
    is_bigtiff: bool,
}

impl Dialect {
    pub fn of(file: &[u8]) -> Result<Dialect> {
        ensure!(crate::sniff::is_tiff(file), "it is no TIFF");
        Ok(Dialect { is_big_endian: file[0] == b'M', is_bigtiff: file[2..4].contains(&43) })
    }

    /// The bytes of an offset, which is also where the header has its own.
    fn offset_bytes(self) -> usize {
        if self.is_bigtiff { 8 } else { 4 }
    }

    fn count_bytes(self) -> usize {
        if self.is_bigtiff { 8 } else { 2 }
    }

    fn entry_bytes(self) -> usize {
        4 + 2 * self.offset_bytes()
    }

    pub fn number(self, bytes: &[u8]) -> usize {
        let append = |number: usize, &byte: &u8| number << 8 | usize::from(byte);
        if self.is_big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rev().fold(0, append) }
    }

    pub fn bytes(self, number: usize, count: usize) -> Vec<u8> {
        match self.is_big_endian {
            true => (number as u64).to_be_bytes()[8 - count..].into(),
            false => (number as u64).to_le_bytes()[..count].into(),
        }
    }
}

struct Entry {
    tag: u16,
    kind: u16,
    count: usize,
    /// The values if they fit, or else their offset.
    field: Vec<u8>,
}

pub(crate) struct Ifd {
    pub dialect: Dialect,
    /// Where it lay when it was read.
    pub(super) place: Range<usize>,
    entries: Vec<Entry>,
    next: usize,
}

fn part(file: &[u8], start: usize, length: usize) -> Result<&[u8]> {
    file.get(start..).and_then(|rest| rest.get(..length)).context("it is cut short")
}

/// Adds `bytes` to the file on an even offset, which it gives.
fn append(file: &mut Vec<u8>, bytes: &[u8]) -> usize {
    file.resize(file.len().next_multiple_of(2), 0);
    file.extend_from_slice(bytes);
    file.len() - bytes.len()
}

impl Ifd {
    pub(super) fn at(file: &[u8], start: usize) -> Result<Ifd> {
        let dialect = Dialect::of(file)?;
        let (width, first) = (dialect.offset_bytes(), start.saturating_add(dialect.count_bytes()));
        let count = dialect.number(part(file, start, dialect.count_bytes())?);
        let table = part(file, first, count.saturating_mul(dialect.entry_bytes()))?;
        let entry = |bytes: &[u8]| Entry {
            tag: dialect.number(&bytes[..2]) as u16,
            kind: dialect.number(&bytes[2..4]) as u16,
            count: dialect.number(&bytes[4..][..width]),
            field: bytes[4 + width..].into(),
        };
        Ok(Ifd {
            dialect,
            place: start..first + table.len() + width,
            entries: table.chunks_exact(dialect.entry_bytes()).map(entry).collect(),
            next: dialect.number(part(file, first + table.len(), width)?),
        })
    }

    pub fn first(file: &[u8]) -> Result<Ifd> {
        let dialect = Dialect::of(file)?;
        Ifd::at(file, dialect.number(part(file, dialect.offset_bytes(), dialect.offset_bytes())?))
    }

    /// The file's main chain of directories.
    pub(super) fn chain(file: &[u8]) -> Result<Vec<Ifd>> {
        let (mut chain, mut seen, mut room) = (vec![Ifd::first(file)?], HashSet::new(), file.len());
        while let Some(next) = chain.last().map(|ifd| ifd.next).filter(|&next| next != 0) {
            let ifd = Ifd::at(file, next).context("one of its pages is damaged")?;
            room = room.saturating_sub(ifd.place.len());
            ensure!(seen.insert(next) && room > 0, "its pages form a loop");
            chain.push(ifd);
        }
        Ok(chain)
    }

    fn entry(&self, tag: u16) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.tag == tag)
    }

    pub(super) fn has(&self, tag: u16) -> bool {
        self.entry(tag).is_some()
    }

    /// Where the values lie, unless they are in the entry.
    fn outside(&self, entry: &Entry) -> Option<Range<usize>> {
        let (start, length) =
            (self.dialect.number(&entry.field), entry.count.saturating_mul(value_bytes(entry.kind)));
        (length > entry.field.len()).then(|| start..start.saturating_add(length))
    }

    pub fn place_of(&self, tag: u16) -> Option<Range<usize>> {
        self.outside(self.entry(tag)?)
    }

    pub(super) fn bytes<'a>(&'a self, file: &'a [u8], tag: u16) -> Option<&'a [u8]> {
        let entry = self.entry(tag)?;
        match self.outside(entry) {
            Some(place) => file.get(place),
            None => entry.field.get(..entry.count * value_bytes(entry.kind)),
        }
    }

    pub(super) fn text(&self, file: &[u8], tag: u16) -> String {
        String::from_utf8_lossy(self.bytes(file, tag).unwrap_or_default()).trim_end_matches('\0').into()
    }

    pub(super) fn numbers(&self, file: &[u8], tag: u16) -> Vec<usize> {
        let width = self.entry(tag).map_or(1, |entry| value_bytes(entry.kind));
        let values = self.bytes(file, tag).unwrap_or_default().chunks_exact(width);
        values.map(|bytes| self.dialect.number(bytes)).collect()
    }

    pub(super) fn number(&self, file: &[u8], tag: u16) -> Option<usize> {
        self.numbers(file, tag).first().copied()
    }

    /// Where its strips or tiles lie.
    pub(super) fn chunk_places(&self, file: &[u8]) -> impl Iterator<Item = Range<usize>> {
        [(tag::STRIP_OFFSETS, tag::STRIP_BYTES), (tag::TILE_OFFSETS, tag::TILE_BYTES)]
            .into_iter()
            .flat_map(|(starts, lengths)| {
                self.numbers(file, starts).into_iter().zip(self.numbers(file, lengths))
            })
            .map(|(start, length)| start..start.saturating_add(length))
    }

    /// Where it and its tags' values lie.
    pub(super) fn own_places(&self) -> impl Iterator<Item = Range<usize>> {
        self.entries.iter().filter_map(|entry| self.outside(entry)).chain([self.place.clone()])
    }

    pub(super) fn remove(&mut self, tags: &[u16]) {
        self.entries.retain(|entry| !tags.contains(&entry.tag));
    }

    /// Values that do not fit in the entry go to the end of the file.
    pub(super) fn set(&mut self, file: &mut Vec<u8>, tag: u16, kind: Type, values: &[u8]) {
        let width = self.dialect.offset_bytes();
        let mut field = if values.len() > width {
            self.dialect.bytes(append(file, values), width)
        } else {
            values.into()
        };
        field.resize(width, 0);
        self.remove(&[tag]);
        let place = self.entries.partition_point(|entry| entry.tag < tag);
        let (kind, count) = (kind as u16, values.len() / value_bytes(kind as u16));
        self.entries.insert(place, Entry { tag, kind, count, field });
    }

    /// A rational takes two numbers.
    pub(super) fn set_numbers(&mut self, file: &mut Vec<u8>, tag: u16, kind: Type, numbers: &[usize]) {
        let width = if matches!(kind, Type::Rational) { 4 } else { value_bytes(kind as u16) };
        let values: Vec<u8> = numbers.iter().flat_map(|&number| self.dialect.bytes(number, width)).collect();
        self.set(file, tag, kind, &values);
    }

    pub(super) fn offset_type(&self) -> Type {
        if self.dialect.is_bigtiff { Type::Long8 } else { Type::Long }
    }

    fn encoded(&self) -> Vec<u8> {
        let (dialect, width) = (self.dialect, self.dialect.offset_bytes());
        let mut bytes = dialect.bytes(self.entries.len(), dialect.count_bytes());
        for Entry { tag, kind, count, field } in &self.entries {
            bytes.extend([*tag, *kind].into_iter().flat_map(|number| dialect.bytes(number.into(), 2)));
            bytes.extend(dialect.bytes(*count, width));
            bytes.extend(field);
        }
        bytes.extend(dialect.bytes(self.next, width));
        bytes
    }

    fn check_length(&self, file: &[u8]) -> Result<()> {
        ensure!(self.dialect.is_bigtiff || u32::try_from(file.len()).is_ok(), "it is past a TIFF's 4 GiB");
        Ok(())
    }

    /// Writes it back where it lay, so it must not have gained entries.
    pub(super) fn store(&self, file: &mut [u8]) -> Result<()> {
        let bytes = self.encoded();
        let room = file.get_mut(self.place.clone()).and_then(|place| place.get_mut(..bytes.len()));
        room.context("its directory lacks a tag that it needs")?.copy_from_slice(&bytes);
        self.check_length(file)
    }

    /// Adds it to the file as its only page.
    pub(super) fn store_alone(mut self, file: &mut Vec<u8>) -> Result<()> {
        self.next = 0;
        let (start, width) = (append(file, &self.encoded()), self.dialect.offset_bytes());
        file[width..][..width].copy_from_slice(&self.dialect.bytes(start, width));
        self.check_length(file)
    }
}
