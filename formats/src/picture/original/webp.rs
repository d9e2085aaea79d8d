//! A WebP's chunks. Its samples are always written losslessly.

use anyhow::{Context, Result};
use image::ExtendedColorType;
use image::codecs::webp::WebPEncoder;
use img_parts::Bytes;
use img_parts::riff::{RiffChunk, RiffContent};
use img_parts::webp::{CHUNK_ALPH, CHUNK_VP8, CHUNK_VP8L, CHUNK_VP8X, CHUNK_XMP, WebP};

use crate::pixels::Pixels;

pub(super) fn rewrite(file: &[u8], pixels: &Pixels) -> Result<Vec<u8>> {
    let (colour, channels) =
        if pixels.has_alpha { (ExtendedColorType::Rgba8, 0..4) } else { (ExtendedColorType::Rgb8, 0..3) };
    let mut coded = Vec::new();
    WebPEncoder::new_lossless(&mut coded).encode(
        &pixels.narrow_channels(channels),
        pixels.width,
        pixels.height,
        colour,
    )?;
    let samples =
        WebP::from_bytes(coded.into())?.chunk_by_id(CHUNK_VP8L).cloned().context("it has no samples")?;
    let mut webp = WebP::from_bytes(Bytes::copy_from_slice(file))?;
    webp.remove_chunks_by_id(CHUNK_ALPH);
    let own = webp.chunks_mut().iter_mut().find(|chunk| [CHUNK_VP8, CHUNK_VP8L].contains(&chunk.id()));
    *own.context("it has no samples")? = samples;
    Ok(webp.encoder().bytes().into())
}

/// XMP needs the extended header, with a flag for it.
pub(in crate::picture) fn with_xmp(file: Vec<u8>, pixels: &Pixels, xmp: &[u8]) -> Result<Vec<u8>> {
    const HAS_XMP: u8 = 0x04;
    const HAS_ALPHA: u8 = 0x10;
    let mut webp = WebP::from_bytes(file.into())?;
    let flags = webp.chunk_by_id(CHUNK_VP8X).and_then(|header| header.content().data()?.first().copied());
    let mut header = vec![flags.unwrap_or(if pixels.has_alpha { HAS_ALPHA } else { 0 }) | HAS_XMP, 0, 0, 0];
    header.extend(
        [pixels.width, pixels.height].into_iter().flat_map(|it| (it - 1).to_le_bytes().into_iter().take(3)),
    );
    webp.remove_chunks_by_id(CHUNK_VP8X);
    webp.chunks_mut().insert(0, RiffChunk::new(CHUNK_VP8X, RiffContent::Data(header.into())));
    webp.chunks_mut().push(RiffChunk::new(CHUNK_XMP, RiffContent::Data(Bytes::copy_from_slice(xmp))));
    Ok(webp.encoder().bytes().into())
}
