//! Puts a page's samples together from its strips or tiles.

use std::borrow::Cow;

use anyhow::{Context, Result};

use super::decompress;
use super::page::{Compression, Page, Photometric, Predictor};

/// Every channel of every pixel, in rows from the top.
pub(super) fn samples(page: &Page, file: &[u8]) -> Result<Vec<u16>> {
    assemble(page, file, missing(page) as u16, |stored, rows| decode(page, stored, rows))
}

/// The same for long or floating-point samples, as their bits.
pub(super) fn wide_samples(page: &Page, file: &[u8]) -> Result<Vec<u64>> {
    assemble(page, file, missing(page), |stored, rows| decode_wide(page, stored, rows))
}

/// What GDAL reads where a sparse file has no strip or tile.
fn missing(page: &Page) -> u64 {
    page.fill.map_or(0, |fill| page.cell().word_of(fill))
}

/// `decode` makes the samples of a strip or a tile from its bytes and its number of rows.
fn assemble<T: Copy>(
    page: &Page,
    file: &[u8],
    missing: T,
    decode: impl Fn(&[u8], usize) -> Result<Vec<T>>,
) -> Result<Vec<T>> {
    let (mut all, mut places) = (vec![missing; page.samples()], page.chunks.iter());
    let own_channels = page.chunk_channels();
    for [first_channel, top, left] in page.chunk_corners() {
        let place = places.next().context("it is cut short")?;
        if place.end == 0 {
            continue;
        }
        let chunk = decode(file.get(place.clone()).context("it is cut short")?, page.chunk_rows(top))?;
        let (columns, rows) =
            (page.chunk_width.min(page.width - left), page.chunk_height.min(page.height - top));
        for (row, own) in chunk.chunks_exact(page.chunk_width * own_channels).take(rows).enumerate() {
            let start = ((top + row) * page.width + left) * page.channels;
            let pixels = all[start..].chunks_exact_mut(page.channels).take(columns);
            for (pixel, own) in pixels.zip(own.chunks_exact(own_channels)) {
                pixel[first_channel..][..own_channels].copy_from_slice(own);
            }
        }
    }
    Ok(all)
}

fn in_usual_bit_order<'a>(page: &Page, stored: &'a [u8]) -> Cow<'a, [u8]> {
    match page.is_lowest_bit_first {
        true => stored.iter().map(|byte| byte.reverse_bits()).collect(),
        false => stored.into(),
    }
}

fn decode_wide(page: &Page, stored: &[u8], rows: usize) -> Result<Vec<u64>> {
    let (cell, channels, stored) = (page.cell(), page.chunk_channels(), in_usual_bit_order(page, stored));
    let row_samples = page.chunk_width * channels;
    let mut bytes = decompress::bytes(page.compression, &stored, cell.bytes * row_samples * rows)?;
    let mut words = Vec::with_capacity(row_samples * rows);
    for row in bytes.chunks_exact_mut(cell.bytes * row_samples) {
        let start = words.len();
        if page.predictor == Predictor::Float {
            (channels..row.len()).for_each(|at| row[at] = row[at].wrapping_add(row[at - channels]));
            let planes = |sample: usize| row[sample..].iter().step_by(row_samples);
            words.extend(
                (0..row_samples).map(|at| planes(at).fold(0, |word, &byte| word << 8 | u64::from(byte))),
            );
        } else {
            words.extend(row.chunks_exact(cell.bytes).map(|stored| cell.word(stored)));
        }
        if page.predictor == Predictor::Horizontal {
            for at in start + channels..words.len() {
                words[at] = words[at].wrapping_add(words[at - channels]) & u64::MAX >> (64 - page.bits);
            }
        }
    }
    Ok(words)
}

fn decode(page: &Page, stored: &[u8], rows: usize) -> Result<Vec<u16>> {
    if page.compression == Compression::Jpeg {
        return decompress::jpeg(page, stored, rows);
    }
    let stored = &*in_usual_bit_order(page, stored);
    if let Some(samples) = decompress::fax(page, stored, rows) {
        return samples;
    }
    if page.photometric == Photometric::YCbCr && page.ycbcr.subsampling != [1, 1] {
        return upsample(page, stored, rows);
    }
    let row_samples = page.chunk_width * page.chunk_channels();
    let row_bytes = (row_samples * page.bits).div_ceil(8);
    let mut samples = Vec::with_capacity(row_samples * rows);
    for row in decompress::bytes(page.compression, stored, row_bytes * rows)?.chunks_exact(row_bytes) {
        samples.extend((0..row_samples).map(|index| unpack(page, row, index)));
    }
    if page.predictor == Predictor::Horizontal {
        for row in samples.chunks_exact_mut(row_samples) {
            for at in page.chunk_channels()..row_samples {
                row[at] = row[at].wrapping_add(row[at - page.chunk_channels()]) & page.peak();
            }
        }
    }
    Ok(samples)
}

/// Only whole pairs of bytes follow the file's byte order. Any other depth is packed from the highest bit.
fn unpack(page: &Page, row: &[u8], index: usize) -> u16 {
    let (first, skipped_bits) = (index * page.bits / 8, index * page.bits % 8);
    let byte = |after: usize| row.get(first + after).copied().unwrap_or(0);
    match page.bits {
        8 => byte(0).into(),
        16 if page.is_little_endian => u16::from_le_bytes([byte(0), byte(1)]),
        bits => (u32::from_be_bytes([byte(0), byte(1), byte(2), 0]) << skipped_bits >> (32 - bits)) as u16,
    }
}

/// Subsampled YCbCr comes in units: the lumas of a small block, and then the two chromas that they share.
fn upsample(page: &Page, stored: &[u8], rows: usize) -> Result<Vec<u16>> {
    let [across, down] = page.ycbcr.subsampling;
    let (unit_bytes, units_a_row) = (across * down + 2, page.chunk_width.div_ceil(across));
    let bytes = decompress::bytes(page.compression, stored, unit_bytes * units_a_row * rows.div_ceil(down))?;
    let pixel = |column: usize, row: usize| {
        let unit = &bytes[(row / down * units_a_row + column / across) * unit_bytes..][..unit_bytes];
        [unit[row % down * across + column % across], unit[unit_bytes - 2], unit[unit_bytes - 1]]
            .map(u16::from)
    };
    Ok((0..rows).flat_map(|row| (0..page.chunk_width).flat_map(move |column| pixel(column, row))).collect())
}
