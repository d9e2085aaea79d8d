//! A PNG with other samples, of its own colour type, depth and palette.

use std::io::Cursor;

use anyhow::Result;
use png::ColorType;

use crate::picture::png::{Effort, encode};
use crate::pixels::Pixels;
use crate::png_chunks::{SIGNATURE, chunks};
use crate::raster::rescaled;
use crate::samples::{Palette, pack};

pub(super) fn rewrite(file: &[u8], pixels: &Pixels) -> Result<Vec<u8>> {
    let reader = png::Decoder::new(Cursor::new(file)).read_info()?;
    let own = reader.info();
    let mut info = png::Info::with_size(own.width, own.height);
    (info.color_type, info.bit_depth, info.palette) = (own.color_type, own.bit_depth, own.palette.clone());
    let transparency = chunks(file).find(|chunk| &chunk.kind == b"tRNS").map_or(&[][..], |chunk| chunk.data);
    let rows = rows(pixels, &info, transparency);
    let fresh = encode(info, &[], &rows, Effort::BySize)?;
    let of_kind = |kind: [u8; 4]| chunks(&fresh).filter(move |chunk| chunk.kind == kind);
    let (mut written, mut read, mut samples) = (SIGNATURE.to_vec(), SIGNATURE.len(), of_kind(*b"IDAT"));
    for chunk in chunks(file) {
        match &chunk.kind {
            // The new one says that the rows are not interlaced.
            b"IHDR" => written.extend(of_kind(chunk.kind).flat_map(|header| header.whole)),
            b"IDAT" => samples.by_ref().for_each(|chunk| written.extend_from_slice(chunk.whole)),
            // Apple's offsets into the old samples.
            b"iDOT" => {}
            _ => written.extend_from_slice(chunk.whole),
        }
        read += chunk.whole.len();
    }
    written.extend_from_slice(&file[read..]);
    Ok(written)
}

/// `transparency` is each palette entry's opacity, or else the one colour that stands for a transparent pixel.
fn rows(pixels: &Pixels, info: &png::Info, transparency: &[u8]) -> Vec<u8> {
    let entries = info.palette.as_deref().unwrap_or_default().as_chunks().0.iter().take(256);
    let opacities = transparency.iter().copied().chain(std::iter::repeat(u8::MAX));
    let bits = info.bit_depth as usize;
    let mut palette = Palette::new(
        entries
            .zip(opacities)
            .take(1 << bits)
            .map(|(&[red, green, blue], opacity)| [red, green, blue, opacity]),
    );
    let peak = u16::MAX >> (16 - bits);
    let key: Vec<u16> =
        transparency.as_chunks().0.iter().map(|&pair| u16::from_be_bytes(pair) & peak).collect();
    let (mut colours, mut rows, mut row) = (pixels.colours(), Vec::new(), Vec::new());
    for _ in 0..pixels.height {
        for colour in colours.by_ref().take(pixels.width as usize) {
            let ([red, green, blue, opacity], start) =
                (colour.map(|it| rescaled(it, u16::MAX, peak)), row.len());
            match info.color_type {
                ColorType::Indexed => row.push(palette.nearest(colour)),
                ColorType::GrayscaleAlpha => row.extend([green, opacity]),
                ColorType::Rgba => row.extend([red, green, blue, opacity]),
                _ if opacity == 0 && key.len() == info.color_type.samples() => row.extend(&key),
                ColorType::Grayscale => row.push(green),
                ColorType::Rgb => row.extend([red, green, blue]),
            }
            let has_key = matches!(info.color_type, ColorType::Grayscale | ColorType::Rgb);
            if has_key && opacity > 0 && row[start..] == key {
                row[start] ^= 1;
            }
        }
        rows.extend(pack(row.drain(..).map(u64::from), bits, false));
    }
    rows
}
