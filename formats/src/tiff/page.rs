//! What a TIFF's directory says of its page. The numbers are those of TIFF 6.0 and of libtiff.

use std::io::Cursor;
use std::ops::Range;

use anyhow::{Context, Result, ensure};
use ratefront_common::array::{ArrayError, Number};
use tiff::decoder::ifd::Value;
use tiff::decoder::{ChunkType, Decoder};
use tiff::tags::{ByteOrder, Tag};

use super::ifd::tag::{
    GDAL_NODATA, REFERENCE_BLACK_WHITE, T4_OPTIONS, YCBCR_COEFFICIENTS, YCBCR_SUBSAMPLING,
};
use super::unsupported;
use crate::array::Cell;
use crate::raster::Unsupported;

/// A strip or a tile is held whole, so this bounds what a small file can ask for.
const MOST_CHUNK_SAMPLES: usize = 1 << 28;
/// Room for any channel of a picture, alpha, and one channel beside.
const MOST_SAMPLES: usize = 5 * ratefront_common::object::MAX_PIXELS as usize;

pub(super) struct Directory<'a>(pub Decoder<Cursor<&'a [u8]>>);

impl Directory<'_> {
    /// Moves on to the directory at this place in the chain.
    pub fn page(&mut self, place: usize) -> Result<Page> {
        if place > 0 {
            self.0.seek_to_image(place).map_err(super::explained)?;
        }
        Page::read(self)
    }

    pub fn numbers<T: TryFrom<u64>>(&mut self, tag: Tag) -> Vec<T> {
        self.0.find_tag_unsigned_vec(tag).ok().flatten().unwrap_or_default()
    }

    pub fn number<T: TryFrom<u64>>(&mut self, tag: Tag) -> Option<T> {
        self.numbers(tag).into_iter().next()
    }

    pub fn fractions(&mut self, tag: Tag) -> Vec<f64> {
        let fraction = |value: Value| match value {
            Value::Rational(numerator, denominator) => Some(f64::from(numerator) / f64::from(denominator)),
            other => other.into_u32().ok().map(f64::from),
        };
        match self.0.find_tag(tag) {
            Ok(Some(Value::List(values))) => values.into_iter().filter_map(fraction).collect(),
            Ok(Some(value)) => fraction(value).into_iter().collect(),
            _ => Vec::new(),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Photometric {
    WhiteIsZero,
    BlackIsZero,
    Rgb,
    Palette,
    Cmyk,
    YCbCr,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Compression {
    None,
    ModifiedHuffman,
    Group3 { is_two_dimensional: bool },
    Group4,
    Lzw,
    Jpeg,
    Deflate,
    PackBits,
    Zstd,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Predictor {
    None,
    /// Each sample is the difference from the one to its left.
    Horizontal,
    /// Adobe's Technical Note 3: a row's highest bytes come first, and all its bytes are differenced.
    Float,
}

#[derive(Clone, Copy)]
pub(super) struct Alpha {
    pub channel: usize,
    pub is_premultiplied: bool,
}

#[derive(Clone)]
pub(super) struct YCbCr {
    /// The pixels across and down that share their chroma.
    pub subsampling: [usize; 2],
    /// The shares of red, green and blue in luma.
    pub luma: [f64; 3],
    /// For each channel, the values that stand for zero and for the most.
    pub reference: [f64; 6],
}

#[derive(Clone)]
pub(super) struct Page {
    /// Where its directory lies in the file.
    pub directory: usize,
    pub width: usize,
    pub height: usize,
    pub channels: usize,
    pub bits: usize,
    /// The type that holds its samples.
    pub number: Number,
    /// GDAL's nodata.
    pub fill: Option<f64>,
    pub photometric: Photometric,
    pub compression: Compression,
    pub alpha: Option<Alpha>,
    pub colour_map: Vec<u16>,
    pub ycbcr: YCbCr,
    pub jpeg_tables: Vec<u8>,
    pub is_little_endian: bool,
    pub is_lowest_bit_first: bool,
    pub predictor: Predictor,
    /// Whether each channel has strips or tiles of its own.
    pub is_planar: bool,
    pub is_tiled: bool,
    pub chunk_width: usize,
    pub chunk_height: usize,
    /// Where each strip or tile lies in the file. A sparse file leaves out those that have no data.
    pub chunks: Vec<Range<usize>>,
}

fn photometric(directory: &mut Directory) -> Result<Photometric> {
    Ok(match directory.number(Tag::PhotometricInterpretation).unwrap_or(1u16) {
        0 => Photometric::WhiteIsZero,
        1 | 4 => Photometric::BlackIsZero,
        2 => Photometric::Rgb,
        3 => Photometric::Palette,
        5 => Photometric::Cmyk,
        6 => Photometric::YCbCr,
        _ => return Err(unsupported("L*a*b* colour")),
    })
}

fn compression(directory: &mut Directory) -> Result<Compression> {
    let fax_options: u32 = directory.number(Tag::from_u16_exhaustive(T4_OPTIONS)).unwrap_or(0);
    let name = match directory.number(Tag::Compression).unwrap_or(1u16) {
        1 => return Ok(Compression::None),
        2 => return Ok(Compression::ModifiedHuffman),
        3 => return Ok(Compression::Group3 { is_two_dimensional: fax_options & 1 != 0 }),
        4 => return Ok(Compression::Group4),
        5 => return Ok(Compression::Lzw),
        7 => return Ok(Compression::Jpeg),
        8 | 32946 => return Ok(Compression::Deflate),
        32773 => return Ok(Compression::PackBits),
        50000 => return Ok(Compression::Zstd),
        6 => "old-style JPEG".into(),
        34661 => "JBIG".into(),
        33003 | 33005 | 34712 => "JPEG 2000".into(),
        34887 => "LERC".into(),
        34925 => "LZMA".into(),
        50001 => "WebP".into(),
        50002 | 52546 => "JPEG XL".into(),
        number => format!("an uncommon (number {number})"),
    };
    let recipe = "`tiffcp -c zip IN.tif OUT.tif`, or for a GeoTIFF `gdal_translate IN.tif OUT.tif`";
    Err(Unsupported(format!(
        "it is a TIFF with {name} compression, which is not supported; convert it, as with {recipe}"
    ))
    .into())
}

/// The type that holds the page's samples, and their bits.
fn number(directory: &mut Directory) -> Result<(Number, usize)> {
    let bits: usize = directory.number(Tag::BitsPerSample).unwrap_or(1);
    let number = match directory.number(Tag::SampleFormat).unwrap_or(1u16) {
        1 | 4 if bits == 1 => Some(Number::Bool),
        1 | 4 if (2..=16).contains(&bits) => Number::of('u', bits.div_ceil(8)),
        format @ 1..=4 if bits.is_multiple_of(8) => {
            Number::of(['u', 'i', 'f', 'u'][usize::from(format) - 1], bits / 8)
        }
        _ => None,
    };
    let refusal = || Unsupported(format!("its samples are complex, or of an unusual type of {bits} bits"));
    Ok((number.ok_or_else(refusal)?, bits))
}

/// libtiff applies a predictor only under the compressions that define one.
fn predictor(directory: &mut Directory, compression: Compression, number: Number) -> Predictor {
    match directory.number(Tag::Predictor) {
        _ if !matches!(compression, Compression::Lzw | Compression::Deflate | Compression::Zstd) => {
            Predictor::None
        }
        Some(2u16) => Predictor::Horizontal,
        Some(3) if number.is_float() || number.bytes() > 2 => Predictor::Float,
        _ => Predictor::None,
    }
}

fn fill(directory: &mut Directory, number: Number) -> Option<f64> {
    let words = directory.0.get_tag_ascii_string(Tag::from_u16_exhaustive(GDAL_NODATA)).ok()?;
    let fill: f64 = words.trim().parse().ok()?;
    Some(if number == Number::F32 { f64::from(fill as f32) } else { fill })
}

fn ycbcr(directory: &mut Directory) -> Result<YCbCr> {
    let subsampling =
        directory.numbers(Tag::from_u16_exhaustive(YCBCR_SUBSAMPLING)).try_into().unwrap_or([2, 2]);
    ensure!(
        subsampling.iter().all(|factor| [1, 2, 4].contains(factor)),
        "its chroma has an impossible spacing"
    );
    let mut fractions = |tag| directory.fractions(Tag::from_u16_exhaustive(tag));
    Ok(YCbCr {
        subsampling,
        luma: fractions(YCBCR_COEFFICIENTS).try_into().unwrap_or([0.299, 0.587, 0.114]),
        reference: fractions(REFERENCE_BLACK_WHITE)
            .try_into()
            .unwrap_or([0.0, 255.0, 128.0, 255.0, 128.0, 255.0]),
    })
}

impl Page {
    fn read(directory: &mut Directory) -> Result<Page> {
        let ((number, bits), compression) = (number(directory)?, compression(directory)?);
        let (width, height) = directory.0.dimensions()?;
        let is_tiled = directory.0.get_chunk_type() == ChunkType::Tile;
        let (chunk_width, chunk_height) = directory.0.chunk_dimensions();
        let [starts, lengths] = match is_tiled {
            true => [Tag::TileOffsets, Tag::TileByteCounts],
            false => [Tag::StripOffsets, Tag::StripByteCounts],
        }
        .map(|tag| directory.numbers::<usize>(tag));
        let mut page = Page {
            directory: directory.0.ifd_pointer().map_or(0, |pointer| pointer.0 as usize),
            width: width as usize,
            height: height as usize,
            channels: directory.number(Tag::SamplesPerPixel).unwrap_or(1),
            photometric: photometric(directory)?,
            bits,
            number,
            fill: fill(directory, number),
            compression,
            alpha: None,
            colour_map: directory.numbers(Tag::ColorMap),
            ycbcr: ycbcr(directory)?,
            jpeg_tables: directory.0.get_tag_u8_vec(Tag::JPEGTables).unwrap_or_default(),
            is_little_endian: directory.0.byte_order() == ByteOrder::LittleEndian,
            is_lowest_bit_first: directory.number(Tag::FillOrder) == Some(2u16),
            predictor: predictor(directory, compression, number),
            is_planar: directory.number(Tag::PlanarConfiguration) == Some(2u16),
            is_tiled,
            chunk_width: chunk_width as usize,
            chunk_height: if is_tiled { chunk_height } else { chunk_height.min(height) } as usize,
            chunks: starts
                .into_iter()
                .zip(lengths)
                .map(|(start, length)| start..start.saturating_add(length))
                .collect(),
        };
        page.alpha = page.find_alpha(&directory.numbers(Tag::ExtraSamples));
        page.check()?;
        Ok(page)
    }

    fn check(&self) -> Result<()> {
        ensure!(self.channels >= self.colour_channels(), "it has too few channels for its kind of colour");
        let chunk_samples = self
            .chunk_width
            .checked_mul(self.chunk_height)
            .and_then(|it| it.checked_mul(self.chunk_channels()));
        chunk_samples
            .filter(|samples| (1..=MOST_CHUNK_SAMPLES).contains(samples))
            .context("its tiles have an impossible size")?;
        ensure!(
            self.samples() <= MOST_SAMPLES,
            Unsupported(format!(
                "it is {}×{} in {} channels, and {}",
                self.width,
                self.height,
                self.channels,
                ArrayError::TooLarge
            ))
        );
        let is_plain_ycbcr =
            self.bits == 8 && self.channels == 3 && !(self.is_planar && self.ycbcr.subsampling != [1, 1]);
        ensure!(
            self.photometric != Photometric::YCbCr || is_plain_ycbcr,
            unsupported("an unusual form of YCbCr colour")
        );
        ensure!(
            self.compression != Compression::Jpeg || self.bits == 8,
            unsupported("JPEG of more than 8 bits")
        );
        Ok(())
    }

    /// `kinds` are those of the channels past the colour's own. An unspecified one is data, not opacity.
    fn find_alpha(&self, kinds: &[u16]) -> Option<Alpha> {
        let first = self.colour_channels();
        // Early writers of RGBA name no kind at all.
        if kinds.is_empty() && self.photometric == Photometric::Rgb && self.channels == 4 {
            return Some(Alpha { channel: first, is_premultiplied: false });
        }
        let place = kinds.iter().position(|kind| (1..=2).contains(kind))?;
        Some(Alpha { channel: first + place, is_premultiplied: kinds[place] == 1 })
            .filter(|it| it.channel < self.channels)
    }

    pub fn colour_channels(&self) -> usize {
        match self.photometric {
            Photometric::WhiteIsZero | Photometric::BlackIsZero | Photometric::Palette => 1,
            Photometric::Rgb | Photometric::YCbCr => 3,
            Photometric::Cmyk => 4,
        }
    }

    pub fn chunk_channels(&self) -> usize {
        if self.is_planar { 1 } else { self.channels }
    }

    /// The rows of a strip or a tile that begins on the row `top`.
    pub fn chunk_rows(&self, top: usize) -> usize {
        if self.is_tiled { self.chunk_height } else { self.chunk_height.min(self.height - top) }
    }

    /// The first channel, row and column of each strip or tile, in the file's order.
    pub fn chunk_corners(&self) -> impl Iterator<Item = [usize; 3]> {
        (0..self.channels).step_by(self.chunk_channels()).flat_map(move |channel| {
            (0..self.height).step_by(self.chunk_height).flat_map(move |top| {
                (0..self.width).step_by(self.chunk_width).map(move |left| [channel, top, left])
            })
        })
    }

    pub fn samples(&self) -> usize {
        (self.width * self.height).saturating_mul(self.channels)
    }

    pub fn cell(&self) -> Cell {
        Cell::new(self.number, !self.is_little_endian)
    }

    /// Whether the two could be slices of one array.
    pub fn is_like(&self, other: &Page) -> bool {
        let likeness = |it: &Page| (it.width, it.height, it.channels, it.number, it.bits, it.is_planar);
        likeness(self) == likeness(other)
    }

    /// The largest sample of up to 16 bits.
    pub fn peak(&self) -> u16 {
        u16::MAX >> (16 - self.bits)
    }
}
