//! One strip or tile under each compression. None may give more than its size needs.

use std::io::Read;

use anyhow::{Context, Result, bail, ensure};
use hayro_ccitt::{DecodeSettings, DecoderContext, EncodingMode};
use zune_jpeg::JpegDecoder;
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::options::DecoderOptions;

use super::page::{Compression, Page};

/// Exactly `length` bytes.
pub(super) fn bytes(compression: Compression, stored: &[u8], length: usize) -> Result<Vec<u8>> {
    let mut plain = Vec::new();
    match compression {
        Compression::None => plain.extend(stored.iter().take(length)),
        Compression::Deflate => {
            _ = flate2::read::ZlibDecoder::new(stored).take(length as u64).read_to_end(&mut plain)?
        }
        Compression::Zstd => _ = zstd::Decoder::new(stored)?.take(length as u64).read_to_end(&mut plain)?,
        Compression::Lzw => plain = lzw(stored, length)?,
        Compression::PackBits => plain = pack_bits(stored, length),
        _ => bail!("its compression does not suit its samples"),
    }
    ensure!(plain.len() >= length, "it is cut short");
    plain.truncate(length);
    Ok(plain)
}

fn lzw(mut stored: &[u8], length: usize) -> Result<Vec<u8>> {
    // Before TIFF 5, the codes were written from the lowest bit, which shows in the first clear code.
    let mut decoder = match stored {
        [0, second, ..] if second & 1 == 1 => weezl::decode::Decoder::new(weezl::BitOrder::Lsb, 8),
        _ => weezl::decode::Decoder::with_tiff_size_switch(weezl::BitOrder::Msb, 8),
    };
    let (mut plain, mut filled) = (vec![0; length], 0);
    while filled < length {
        let step = decoder.decode_bytes(stored, &mut plain[filled..]);
        (stored, filled) = (&stored[step.consumed_in..], filled + step.consumed_out);
        if filled < length && !matches!(step.status?, weezl::LzwStatus::Ok) {
            break;
        }
    }
    plain.truncate(filled);
    Ok(plain)
}

fn pack_bits(stored: &[u8], length: usize) -> Vec<u8> {
    let (mut plain, mut bytes) = (Vec::new(), stored.iter().copied());
    while let Some(header) = bytes.next().filter(|_| plain.len() < length) {
        match header {
            0..128 => plain.extend(bytes.by_ref().take(usize::from(header) + 1)),
            128 => {}
            _ => plain.extend(
                bytes
                    .next()
                    .into_iter()
                    .flat_map(|byte| std::iter::repeat_n(byte, 257 - usize::from(header))),
            ),
        }
    }
    plain
}

/// A fax's white runs are samples of 0.
struct FaxSamples(Vec<u16>);

impl hayro_ccitt::Decoder for FaxSamples {
    fn push_pixel(&mut self, is_white: bool) {
        self.0.push((!is_white).into());
    }

    fn push_pixel_chunk(&mut self, is_white: bool, octets: u32) {
        self.0.extend(std::iter::repeat_n(u16::from(!is_white), 8 * octets as usize));
    }

    fn next_line(&mut self) {}
}

/// None under any other compression.
pub(super) fn fax(page: &Page, stored: &[u8], rows: usize) -> Option<Result<Vec<u16>>> {
    let encoding = match page.compression {
        Compression::ModifiedHuffman | Compression::Group3 { is_two_dimensional: false } => {
            EncodingMode::Group3_1D
        }
        // Each line says how it is coded, so k is not read.
        Compression::Group3 { is_two_dimensional: true } => EncodingMode::Group3_2D { k: 4 },
        Compression::Group4 => EncodingMode::Group4,
        _ => return None,
    };
    let settings = DecodeSettings {
        columns: page.chunk_width as u32,
        rows: rows as u32,
        end_of_block: true,
        end_of_line: matches!(page.compression, Compression::Group3 { .. }),
        rows_are_byte_aligned: page.compression == Compression::ModifiedHuffman,
        encoding,
        invert_black: false,
    };
    let decode = || {
        ensure!(page.bits == 1 && page.chunk_channels() == 1, "its compression does not suit its samples");
        let mut samples = FaxSamples(Vec::new());
        hayro_ccitt::decode(stored, &mut samples, &mut DecoderContext::new(settings)).with_context(|| {
            let line = samples.0.len() / page.chunk_width + 1;
            format!("line {line} of a strip has a transmission error, which `tiffcp -c g4 IN.tif OUT.tif` passes over")
        })?;
        ensure!(samples.0.len() >= page.chunk_width * rows, "it is cut short");
        Ok(samples.0)
    };
    Some(decode())
}

/// The samples as the JPEG holds them, whether those are RGB or YCbCr.
pub(super) fn jpeg(page: &Page, stored: &[u8], rows: usize) -> Result<Vec<u16>> {
    // The shared tables lose their end marker, and the chunk its start marker.
    let file = match page.jpeg_tables.split_last_chunk::<2>().zip(stored.split_first_chunk::<2>()) {
        Some(((tables, _), (_, rest))) => [tables, rest].concat(),
        None => stored.into(),
    };
    let limits = DecoderOptions::default().set_max_width(page.chunk_width).set_max_height(u16::MAX.into());
    let mut decoder = JpegDecoder::new_with_options(ZCursor::new(file), limits);
    decoder.decode_headers()?;
    let (space, (width, height)) =
        decoder.input_colorspace().zip(decoder.dimensions()).context("a tile has no JPEG header")?;
    // A last strip may be as tall as the others.
    let fits = width == page.chunk_width && (rows..=page.chunk_height.next_multiple_of(16)).contains(&height);
    ensure!(
        fits && space.num_components() == page.chunk_channels(),
        "a tile's JPEG has another size than the tile"
    );
    decoder.set_options(limits.jpeg_set_out_colorspace(space));
    Ok(decoder.decode()?.into_iter().map(u16::from).collect())
}
