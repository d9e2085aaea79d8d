//! One strip or tile from its samples, under the page's predictor and compression.

use std::io::Write;

use anyhow::{Context, Result};
use image::ExtendedColorType;
use image::codecs::jpeg::JpegEncoder;

use super::page::{Compression, Page, Photometric, Predictor};
use crate::jpeg_segments::JPEG_QUALITY;
use crate::samples::pack;

/// `words` are whole rows of the chunk. Under JPEG, a YCbCr page's are RGB.
pub(super) fn chunk(page: &Page, mut words: Vec<u64>) -> Result<Vec<u8>> {
    let mut stored = match page.compression {
        Compression::Jpeg => return jpeg(page, &words),
        Compression::ModifiedHuffman | Compression::Group3 { .. } | Compression::Group4 => {
            group4(page, &words)?
        }
        Compression::None => rows(page, &mut words).concat(),
        Compression::PackBits => rows(page, &mut words).iter().flat_map(|row| pack_bits(row)).collect(),
        Compression::Lzw => weezl::encode::Encoder::with_tiff_size_switch(weezl::BitOrder::Msb, 8)
            .encode(&rows(page, &mut words).concat())?,
        Compression::Zstd => zstd::bulk::compress(&rows(page, &mut words).concat(), 0)?,
        Compression::Deflate => deflate(&rows(page, &mut words).concat())?,
    };
    if page.is_lowest_bit_first {
        stored.iter_mut().for_each(|byte| *byte = byte.reverse_bits());
    }
    Ok(stored)
}

pub(super) fn deflate(plain: &[u8]) -> Result<Vec<u8>> {
    let mut deflater = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::default());
    deflater.write_all(plain)?;
    Ok(deflater.finish()?)
}

fn rows(page: &Page, words: &mut [u64]) -> Vec<Vec<u8>> {
    if page.photometric == Photometric::YCbCr && page.ycbcr.subsampling != [1, 1] {
        return subsampled(page, words);
    }
    let (channels, bytes) = (page.chunk_channels(), page.bits / 8);
    let row = |row: &mut [u64]| match page.predictor {
        Predictor::None => pack(row.iter().copied(), page.bits, page.is_little_endian),
        Predictor::Horizontal => {
            (channels..row.len()).rev().for_each(|at| row[at] = row[at].wrapping_sub(row[at - channels]));
            pack(row.iter().copied(), page.bits, page.is_little_endian)
        }
        Predictor::Float => {
            let plane = |byte: usize| row.iter().map(move |word| (word >> (8 * byte)) as u8);
            let mut planes: Vec<u8> = (0..bytes).rev().flat_map(plane).collect();
            (channels..planes.len())
                .rev()
                .for_each(|at| planes[at] = planes[at].wrapping_sub(planes[at - channels]));
            planes
        }
    };
    words.chunks_exact_mut(page.chunk_width * channels).map(row).collect()
}

/// Rows of units: the lumas of a small block, and then its mean chromas.
fn subsampled(page: &Page, words: &[u64]) -> Vec<Vec<u8>> {
    let ([across, down], width) = (page.ycbcr.subsampling, page.chunk_width);
    let unit = |band: &[u64], left: usize| {
        let last_row = band.len() / (3 * width) - 1;
        let pixel = |at: usize| (at / across).min(last_row) * width + (left + at % across).min(width - 1);
        let samples = |channel: usize| (0..across * down).map(move |at| band[3 * pixel(at) + channel]);
        let mean = |channel: usize| (2 * samples(channel).sum::<u64>() / (across * down) as u64).div_ceil(2);
        samples(0).chain([mean(1), mean(2)]).map(|sample| sample as u8).collect::<Vec<_>>()
    };
    let row = |band| (0..width).step_by(across).flat_map(|left| unit(band, left)).collect();
    words.chunks(3 * width * down).map(row).collect()
}

fn pack_bits(mut row: &[u8]) -> Vec<u8> {
    const LONGEST: usize = 128;
    let mut packed = Vec::new();
    while let Some(&first) = row.first() {
        let ahead = &row[..row.len().min(LONGEST)];
        let mut length = ahead.iter().take_while(|&&byte| byte == first).count();
        if length > 1 {
            packed.extend([(257 - length) as u8, first]);
        } else {
            length = ahead.windows(3).position(|run| run == [run[0]; 3]).unwrap_or(ahead.len());
            packed.push(length as u8 - 1);
            packed.extend(&row[..length]);
        }
        row = &row[length..];
    }
    packed
}

/// A fax's white runs are samples of 0.
fn group4(page: &Page, words: &[u64]) -> Result<Vec<u8>> {
    let width = u16::try_from(page.chunk_width).context("it is too wide for a fax")?;
    let mut encoder = fax::encoder::Encoder::new(fax::VecWriter::new());
    for row in words.chunks_exact(page.chunk_width) {
        let colours = row.iter().map(|&word| if word == 0 { fax::Color::White } else { fax::Color::Black });
        encoder.encode_line(colours, width)?;
    }
    Ok(encoder.finish()?.finish())
}

/// A whole JPEG file, with its own tables and no subsampling.
fn jpeg(page: &Page, words: &[u64]) -> Result<Vec<u8>> {
    let samples: Vec<u8> = words.iter().map(|&word| word as u8).collect();
    let colour = if page.channels == 1 { ExtendedColorType::L8 } else { ExtendedColorType::Rgb8 };
    let (mut file, rows) = (Vec::new(), words.len() / page.channels / page.chunk_width);
    JpegEncoder::new_with_quality(&mut file, JPEG_QUALITY).encode(
        &samples,
        page.chunk_width as u32,
        rows as u32,
        colour,
    )?;
    Ok(file)
}
