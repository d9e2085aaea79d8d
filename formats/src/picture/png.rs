//! Writes PNG files, and copies metadata from one to another.

use std::borrow::Cow;

use anyhow::Result;
use ratefront_common::object::Depth;

use crate::metadata::{Description, Metadata};
use crate::pixels::Pixels;
use crate::png_chunks::{Chunk, SIGNATURE, XMP_PREFIX, chunks};

/// Past this many bytes, a picture is written for speed rather than size.
const SMALL_PICTURE: usize = 1 << 18;

pub(super) enum Effort {
    BySize,
    Smallest,
}

fn join<'a>(chunks: impl Iterator<Item = Chunk<'a>>) -> Vec<u8> {
    SIGNATURE.iter().chain(chunks.flat_map(|chunk| chunk.whole)).copied().collect()
}

/// A PNG file without the chunks that it can do without. None for any other file.
pub fn bare(file: &[u8]) -> Option<Vec<u8>> {
    file.starts_with(SIGNATURE).then(|| join(chunks(file).filter(Chunk::is_critical)))
}

/// Whether the file has a palette or three channels.
pub(super) fn has_colour(file: &[u8]) -> bool {
    chunks(file).next().and_then(|header| header.data.get(9)).is_some_and(|colour_type| colour_type & 2 != 0)
}

/// `bare` with the metadata of `other`, all of which goes straight after the header.
pub(super) fn with_metadata_of(bare: &[u8], other: &[u8]) -> Vec<u8> {
    let metadata = chunks(other).filter(|chunk| !chunk.is_critical());
    join(chunks(bare).take(1).chain(metadata).chain(chunks(bare).skip(1)))
}

pub(super) fn write(
    pixels: &Pixels,
    metadata: &Metadata,
    description: &Description,
    effort: Effort,
) -> Result<Vec<u8>> {
    let mut info = png::Info::with_size(pixels.width, pixels.height);
    info.icc_profile = pixels.profile.as_deref().map(Cow::Borrowed);
    info.source_gamma = metadata.gamma;
    info.source_chromaticities = metadata.chromaticities;
    info.srgb = metadata.srgb.filter(|_| pixels.profile.is_none());
    info.pixel_dims = metadata.resolution;
    info.color_type = match (pixels.has_colour, pixels.has_alpha) {
        (false, false) => png::ColorType::Grayscale,
        (false, true) => png::ColorType::GrayscaleAlpha,
        (true, false) => png::ColorType::Rgb,
        (true, true) => png::ColorType::Rgba,
    };
    let data: Cow<[u8]>;
    (info.bit_depth, data) = match pixels.depth {
        Depth::Bilevel => (png::BitDepth::One, pixels.packed_bits().into()),
        Depth::Eight => (png::BitDepth::Eight, pixels.bytes[..].into()),
        Depth::Sixteen => (png::BitDepth::Sixteen, pixels.bytes[..].into()),
    };
    info.exif_metadata = description.exif.as_deref().map(Cow::Borrowed);
    // Uncompressed, and in no language.
    let xmp = description.xmp.as_ref().map(|xmp| (*b"iTXt", [XMP_PREFIX, &[0; 4], xmp].concat()));
    let others: Vec<_> = metadata.colour_chunks.iter().chain(&xmp).chain(&description.png_chunks).collect();
    encode(info, &others, &data, effort)
}

/// `others` are chunks that `info` has no field for, each with its type.
pub(super) fn encode(
    info: png::Info,
    others: &[&([u8; 4], Vec<u8>)],
    data: &[u8],
    effort: Effort,
) -> Result<Vec<u8>> {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::with_info(&mut file, info)?;
    encoder.set_compression(match effort {
        Effort::Smallest => png::Compression::High,
        Effort::BySize if data.len() > SMALL_PICTURE => png::Compression::Fast,
        Effort::BySize => png::Compression::Balanced,
    });
    let mut writer = encoder.write_header()?;
    for (kind, data) in others {
        writer.write_chunk(png::chunk::ChunkType(*kind), data)?;
    }
    writer.write_image_data(data)?;
    writer.finish()?;
    Ok(file)
}
