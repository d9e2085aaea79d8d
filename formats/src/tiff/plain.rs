//! Writes a stack as a plain TIFF: all its samples in one stretch, as ImageJ needs them, and then its directories.

use anyhow::{Context, Result};
use tiff::decoder::ifd::Value;

use super::page::{Directory, Photometric};
use super::stack::Stack;

/// The tags that describe the picture, not how it was stored: names and dates, orientation, resolution, the colour
/// map, extra samples, the ICC profile, and those of GeoTIFF, GDAL and ImageJ.
const KEPT_TAGS: [u16; 28] = [
    269, 270, 271, 272, 274, 282, 283, 285, 296, 305, 306, 315, 320, 338, 700, 33432, 33550, 33922, 34264,
    34675, 34735, 34736, 34737, 42112, 42113, 50838, 50839, 50844,
];
const HEADER_BYTES: usize = 8;

/// TIFF's numbers for the types of a tag's values.
const BYTE: u16 = 1;
const ASCII: u16 = 2;
const SHORT: u16 = 3;
const LONG: u16 = 4;
const RATIONAL: u16 = 5;
const DOUBLE: u16 = 12;

#[derive(Clone)]
pub(super) struct Entry {
    tag: u16,
    kind: u16,
    /// A rational takes two.
    words: Vec<u64>,
}

impl Entry {
    fn new(tag: u16, kind: u16, words: impl IntoIterator<Item = usize>) -> Entry {
        Entry { tag, kind, words: words.into_iter().map(|word| word as u64).collect() }
    }

    fn of(tag: u16, value: Value) -> Option<Entry> {
        let (kind, words) = match value {
            Value::List(values) => {
                let entries: Vec<Entry> =
                    values.into_iter().map(|value| Entry::of(tag, value)).collect::<Option<_>>()?;
                (entries.first()?.kind, entries.into_iter().flat_map(|entry| entry.words).collect())
            }
            Value::Byte(byte) => (BYTE, vec![byte.into()]),
            Value::Ascii(text) => (ASCII, text.bytes().chain([0]).map(u64::from).collect()),
            Value::Short(word) => (SHORT, vec![word.into()]),
            Value::Unsigned(word) => (LONG, vec![word.into()]),
            Value::Rational(numerator, denominator) => (RATIONAL, vec![numerator.into(), denominator.into()]),
            Value::Double(value) => (DOUBLE, vec![value.to_bits()]),
            _ => return None,
        };
        Some(Entry { tag, kind, words })
    }

    fn word_bytes(&self) -> usize {
        match self.kind {
            BYTE | ASCII => 1,
            SHORT => 2,
            DOUBLE => 8,
            _ => 4,
        }
    }
}

pub(super) fn kept_tags(directory: &mut Directory) -> Vec<Entry> {
    let entry = |tag| Entry::of(tag, directory.0.find_tag(tiff::tags::Tag::from_u16_exhaustive(tag)).ok()??);
    KEPT_TAGS.into_iter().filter_map(entry).collect()
}

struct Writer {
    file: Vec<u8>,
    is_big_endian: bool,
    /// Where the offset of the next directory goes.
    link: usize,
}

impl Writer {
    fn bytes(&self, word: u64, count: usize) -> Vec<u8> {
        if self.is_big_endian {
            word.to_be_bytes()[8 - count..].into()
        } else {
            word.to_le_bytes()[..count].into()
        }
    }

    /// Where the next thing will lie, which must be on an even byte.
    fn here(&mut self) -> u64 {
        self.file.resize(self.file.len().next_multiple_of(2), 0);
        self.file.len() as u64
    }

    fn directory(&mut self, mut entries: Vec<Entry>) {
        entries.sort_by_key(|entry| entry.tag);
        let mut directory = self.bytes(entries.len() as u64, 2);
        for entry in &entries {
            let mut value: Vec<u8> =
                entry.words.iter().flat_map(|&word| self.bytes(word, entry.word_bytes())).collect();
            if value.len() > 4 {
                let offset = self.here();
                self.file.extend(value);
                value = self.bytes(offset, 4);
            }
            value.resize(4, 0);
            let count = entry.words.len() / if entry.kind == RATIONAL { 2 } else { 1 };
            directory.extend(
                [
                    self.bytes(entry.tag.into(), 2),
                    self.bytes(entry.kind.into(), 2),
                    self.bytes(count as u64, 4),
                    value,
                ]
                .concat(),
            );
        }
        let offset = self.here();
        let offset = self.bytes(offset, 4);
        self.file[self.link..][..4].copy_from_slice(&offset);
        self.file.extend(directory);
        self.link = self.file.len();
        self.file.extend([0; 4]);
    }
}

impl Stack {
    /// Samples of 2 to 15 bits are widened to whole bytes, and YCbCr has become RGB.
    pub fn write(&self, values: &[f64]) -> Result<Vec<u8>> {
        let (page, cell) = (self.pages.first().context("it has no pages")?, self.cell);
        let magic: &[u8] = if cell.is_big_endian { b"MM\0*\0\0\0\0" } else { b"II*\0\0\0\0\0" };
        let mut writer = Writer { file: magic.into(), is_big_endian: cell.is_big_endian, link: 4 };
        if page.bits == 1 {
            let byte = |bits: &[f64]| {
                bits.iter().enumerate().map(|(at, &bit)| u8::from(bit > 0.0) << (7 - at)).sum::<u8>()
            };
            writer.file.extend(
                values.chunks(page.width * page.chunk_channels()).flat_map(|row| row.chunks(8).map(byte)),
            );
        } else {
            values.iter().for_each(|&value| cell.write(value, &mut writer.file));
        }
        let (bits, strips) =
            (if page.bits == 1 { 1 } else { 8 * cell.bytes }, page.channels / page.chunk_channels());
        let strip_bytes = (writer.file.len() - HEADER_BYTES) / self.pages.len() / strips;
        let has_colour_map = page.photometric == Photometric::Palette && bits == page.bits;
        let photometric = match page.photometric {
            Photometric::WhiteIsZero => 0,
            Photometric::Rgb | Photometric::YCbCr => 2,
            Photometric::Palette if has_colour_map => 3,
            Photometric::BlackIsZero | Photometric::Palette => 1,
            Photometric::Cmyk => 5,
        };
        let sample_format = "uif".find(cell.number.letter()).unwrap_or(0) + 1;
        for index in 0..self.pages.len() {
            let mut entries = vec![
                Entry::new(tag::WIDTH, LONG, [page.width]),
                Entry::new(tag::HEIGHT, LONG, [page.height]),
                Entry::new(tag::BITS, SHORT, vec![bits; page.channels]),
                Entry::new(tag::COMPRESSION, SHORT, [1]),
                Entry::new(tag::PHOTOMETRIC, SHORT, [photometric]),
                Entry::new(
                    tag::STRIP_OFFSETS,
                    LONG,
                    (0..strips).map(|strip| HEADER_BYTES + (index * strips + strip) * strip_bytes),
                ),
                Entry::new(tag::CHANNELS, SHORT, [page.channels]),
                Entry::new(tag::ROWS_PER_STRIP, LONG, [page.height]),
                Entry::new(tag::STRIP_BYTES, LONG, vec![strip_bytes; strips]),
                Entry::new(tag::PLANAR, SHORT, [1 + usize::from(page.is_planar)]),
                Entry::new(tag::SAMPLE_FORMAT, SHORT, vec![sample_format; page.channels]),
            ];
            let holds = |entry: &&Entry| match entry.tag {
                tag::COLOUR_MAP => has_colour_map,
                tag::EXTRA_SAMPLES => true,
                _ => index == 0,
            };
            entries.extend(self.kept.iter().filter(holds).cloned());
            writer.directory(entries);
        }
        anyhow::ensure!(
            u32::try_from(writer.file.len()).is_ok(),
            "it is too large for a plain TIFF; write it as .npy"
        );
        Ok(writer.file)
    }
}

mod tag {
    pub const WIDTH: u16 = 256;
    pub const HEIGHT: u16 = 257;
    pub const BITS: u16 = 258;
    pub const COMPRESSION: u16 = 259;
    pub const PHOTOMETRIC: u16 = 262;
    pub const STRIP_OFFSETS: u16 = 273;
    pub const CHANNELS: u16 = 277;
    pub const ROWS_PER_STRIP: u16 = 278;
    pub const STRIP_BYTES: u16 = 279;
    pub const PLANAR: u16 = 284;
    pub const COLOUR_MAP: u16 = 320;
    pub const EXTRA_SAMPLES: u16 = 338;
    pub const SAMPLE_FORMAT: u16 = 339;
}
