//! A GIF with other indices into its own palette, and its other blocks as they were.

use crate::pixels::Pixels;
use crate::samples::Palette;

const EXTENSION: u8 = 0x21;
const GRAPHIC_CONTROL: u8 = 0xf9;
const COMMENT: u8 = 0xfe;
const IMAGE: u8 = 0x2c;
const INTERLACED: u8 = 0x40;
const HEADER_BYTES: usize = 13;
const DESCRIPTOR_BYTES: usize = 10;

/// The palette at `start`, which is empty unless these `flags` announce one.
fn palette(file: &[u8], start: usize, flags: u8) -> Option<&[u8]> {
    file.get(start..)?.get(..if flags & 0x80 == 0 { 0 } else { 6 << (flags & 7) })
}

/// Where the run of counted blocks that begins `at` ends.
fn after_blocks(file: &[u8], mut at: usize) -> Option<usize> {
    while *file.get(at)? > 0 {
        at += 1 + usize::from(file[at]);
    }
    Some(at + 1)
}

/// The extensions before the first image, each from its label on, and where that image's descriptor lies.
fn extensions(file: &[u8]) -> Option<(Vec<&[u8]>, usize)> {
    let (mut extensions, mut at) =
        (Vec::new(), HEADER_BYTES + palette(file, HEADER_BYTES, *file.get(10)?)?.len());
    while *file.get(at)? == EXTENSION {
        let end = after_blocks(file, at + 2)?;
        extensions.push(&file[at + 1..end]);
        at = end;
    }
    (file[at] == IMAGE).then_some((extensions, at))
}

pub(super) fn has_comments(file: &[u8]) -> bool {
    extensions(file).is_some_and(|(extensions, _)| extensions.iter().any(|it| it[0] == COMMENT))
}

pub(super) fn rewrite(file: &[u8], pixels: &Pixels) -> Option<Vec<u8>> {
    let (extensions, start) = extensions(file)?;
    let transparent = extensions.iter().rev().find_map(|extension| match **extension {
        [GRAPHIC_CONTROL, _, flags, _, _, index, ..] if flags & 1 == 1 => Some(usize::from(index)),
        _ => None,
    });
    let descriptor: &[u8; DESCRIPTOR_BYTES] = file[start..].first_chunk()?;
    let [left, top, width, height] =
        [1, 3, 5, 7].map(|at| usize::from(u16::from_le_bytes([descriptor[at], descriptor[at + 1]])));
    let own = palette(file, start + DESCRIPTOR_BYTES, descriptor[9])?;
    let coded = start + DESCRIPTOR_BYTES + own.len();
    let code_bits = file.get(coded).copied().filter(|bits| (2..=8).contains(bits))?;
    let colours = if own.is_empty() { palette(file, HEADER_BYTES, file[10])? } else { own };
    let entry = |(index, &[red, green, blue]): (usize, &[u8; 3])| {
        [red, green, blue, if Some(index) == transparent { 0 } else { u8::MAX }]
    };
    let mut palette = Palette::new(colours.as_chunks().0.iter().take(1 << code_bits).enumerate().map(entry));
    let screen: Vec<u8> = pixels.colours().map(|colour| palette.nearest(colour) as u8).collect();
    let rows =
        screen.chunks(pixels.width as usize).skip(top).take(height).map(|row| row.get(left..left + width));
    let indices = Some(rows.collect::<Option<Vec<_>>>()?.concat()).filter(|it| it.len() == width * height)?;
    let mut written = file[..=coded].to_vec();
    written[start + DESCRIPTOR_BYTES - 1] &= !INTERLACED;
    for block in
        weezl::encode::Encoder::new(weezl::BitOrder::Lsb, code_bits).encode(&indices).ok()?.chunks(255)
    {
        written.push(block.len() as u8);
        written.extend_from_slice(block);
    }
    written.push(0);
    written.extend_from_slice(&file[after_blocks(file, coded + 1)?..]);
    Some(written)
}
