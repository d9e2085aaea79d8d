//! WAV with integer or float samples, also as RIFX, RF64 or `WAVE_FORMAT_EXTENSIBLE`. Its other chunks are kept.

use anyhow::{Context, Result, bail, ensure};
use ratefront_common::array::{Nature, Number, Outline};

use super::cells::{Cell, Raw};

const PCM: u64 = 1;
const FLOAT: u64 = 3;
/// The real format is then at [`SUBFORMAT`] in the chunk.
const EXTENSIBLE: u64 = 0xfffe;
const SUBFORMAT: usize = 24;
/// A program that writes to a pipe does not know the length of the samples yet. It states 0, or at least this.
const UNKNOWN_LENGTH: usize = 0x7f00_0000;
pub(super) const FIRST_CHUNK: usize = 12;

pub(super) fn is_wav(head: &[u8]) -> bool {
    [b"RIFF", b"RIFX", b"RF64"].iter().any(|magic| head.starts_with(*magic))
        && head.get(8..FIRST_CHUNK) == Some(b"WAVE")
}

pub(super) fn parse(file: &[u8]) -> Result<Raw> {
    parse_head(file, file.len())
}

/// `file` may be only the beginning of a file of `file_length`.
pub(super) fn parse_head(file: &[u8], file_length: usize) -> Result<Raw> {
    let is_big_endian = file.starts_with(b"RIFX");
    let field = |at: usize, bytes: usize| {
        let stored = file.get(at..at.saturating_add(bytes)).context("it is cut short")?;
        anyhow::Ok(Cell::new(Number::U64, is_big_endian).word(stored))
    };
    let (mut chunk, mut format_chunk, mut long_length) = (FIRST_CHUNK, None, None);
    let (start, stated_length) = loop {
        let (length, content) = (field(chunk + 4, 4)? as usize, chunk + 8);
        match &file[chunk..chunk + 4] {
            b"fmt " => format_chunk = Some(content),
            b"ds64" => long_length = Some(field(content + 8, 8)? as usize),
            b"data" => break (content, long_length.unwrap_or(length)),
            _ => {}
        }
        chunk = content + length.next_multiple_of(2);
    };
    let format = format_chunk.context("it does not say what its samples are")?;
    let (channels, rate, frame_bytes) =
        (field(format + 2, 2)? as usize, field(format + 4, 4)? as u32, field(format + 12, 2)? as usize);
    let encoding = match field(format, 2)? {
        EXTENSIBLE => field(format + SUBFORMAT, 4)?,
        encoding => encoding,
    };
    ensure!(channels > 0 && rate > 0, "its header is damaged");
    let bytes = frame_bytes / channels;
    let number = match (encoding, bytes) {
        (PCM | FLOAT, _) if bytes * channels != frame_bytes => bail!("its header is damaged"),
        (PCM, 1) => Number::U8,
        (PCM, 2) => Number::I16,
        (PCM, 3 | 4) => Number::I32,
        (FLOAT, 4) => Number::F32,
        (FLOAT, 8) => Number::F64,
        _ => bail!(
            "its samples are compressed, or of an unusual size; convert it, as with `ffmpeg -i IN.wav -c:a pcm_f32le OUT.wav`"
        ),
    };
    // A long recording states as much too, and then also the whole file's true length.
    let whole_length = if long_length.is_some() { field(FIRST_CHUNK + 8, 8)? } else { field(4, 4)? };
    let is_true = whole_length == file_length as u64 - 8 && stated_length <= file_length - start;
    let is_unknown = stated_length == 0 || stated_length >= UNKNOWN_LENGTH && !is_true;
    let length = if is_unknown { file_length - start } else { stated_length };
    let mut outline = Outline::new(
        number,
        [length / frame_bytes].into_iter().chain((channels > 1).then_some(channels)).collect(),
    );
    (outline.nature, outline.channel_axis) = (Nature::Sound { rate }, (channels > 1).then_some(1));
    Ok(Raw::new(outline, Cell { bytes, ..Cell::new(number, is_big_endian) }, start))
}
