//! Text files: their encoding, byte-order mark and line ends, none of which belongs to the object.

use anyhow::{Context, Result};
use encoding_rs::{Encoding, REPLACEMENT, UTF_8, UTF_16BE, UTF_16LE};

/// A file is text if at most this share of it is control characters: in UTF-8, where corruption may have
/// put some in, and in a guessed encoding, which any bytes would fit.
const CONTROL_SHARES: (f64, f64) = (0.05, 0.005);
/// Detection reads this much of a file.
const SAMPLE_BYTES: usize = 1 << 20;

#[derive(Clone, Debug)]
pub struct TextLook {
    encoding: &'static Encoding,
    has_mark: bool,
    line_end: &'static str,
}

pub(super) fn encoding_named(name: &str) -> Result<&'static Encoding> {
    let spellings = [name.to_owned(), name.replace(['-', '_'], ""), name.replace("cp", "windows-")];
    let known = spellings.iter().find_map(|label| Encoding::for_label(label.as_bytes()));
    known
        .filter(|&encoding| encoding != REPLACEMENT)
        .with_context(|| format!("{name:?} is no known encoding; try windows-1252, shift_jis or utf-16le"))
}

fn control_share(text: &str) -> f64 {
    let is_control =
        |symbol: &char| symbol.is_ascii_control() && !symbol.is_ascii_whitespace() && *symbol != '\x1b';
    text.chars().filter(is_control).count() as f64 / text.chars().count().max(1) as f64
}

/// The encoding of a file that is surely Unicode.
fn unicode_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    Encoding::for_bom(bytes)
        .map(|(encoding, _)| encoding)
        .or_else(|| unmarked_utf16(bytes))
        .or_else(|| str::from_utf8(bytes).is_ok().then_some(UTF_8))
}

/// Without a mark, UTF-16 shows in the zero half of each space and line end, and no zero on the other side.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let (units, []) = bytes.as_chunks::<2>() else { return None };
    let zeros = [0, 1].map(|half| units.iter().filter(|unit| unit[half] == 0).count());
    let (encoding, many, few) =
        if zeros[0] > zeros[1] { (UTF_16BE, zeros[0], zeros[1]) } else { (UTF_16LE, zeros[1], zeros[0]) };
    let reads_well = || {
        encoding
            .decode_without_bom_handling_and_without_replacement(bytes)
            .is_some_and(|text| control_share(&text) <= CONTROL_SHARES.1)
    };
    (10 * many >= units.len().max(10) && 10 * few <= many && reads_well()).then_some(encoding)
}

fn guess(bytes: &[u8]) -> &'static Encoding {
    let mut detector = chardetng::EncodingDetector::new();
    // The sample starts near the first byte that is not ASCII, since only those tell.
    let sample = &bytes[Encoding::ascii_valid_up_to(bytes).saturating_sub(64)..];
    detector.feed(&sample[..sample.len().min(SAMPLE_BYTES)], sample.len() <= SAMPLE_BYTES);
    detector.guess(None, false)
}

pub(super) fn looks_like_text(bytes: &[u8]) -> bool {
    match unicode_encoding(bytes) {
        Some(encoding) => {
            Encoding::for_bom(bytes).is_some() || control_share(&encoding.decode(bytes).0) <= CONTROL_SHARES.0
        }
        None => {
            !bytes.contains(&0) && control_share(&encoding_rs::mem::decode_latin1(bytes)) <= CONTROL_SHARES.1
        }
    }
}

/// The text with plain line feeds. `named` overrules detection, but a byte-order mark overrules both.
pub(super) fn decode(
    bytes: &[u8],
    named: Option<&'static Encoding>,
    remarks: &mut Vec<String>,
) -> Result<(String, TextLook)> {
    anyhow::ensure!(
        !bytes.starts_with(b"\xff\xfe\0\0") && !bytes.starts_with(b"\0\0\xfe\xff"),
        "UTF-32 is not supported; convert it to UTF-8"
    );
    let mark = Encoding::for_bom(bytes);
    let encoding =
        mark.map(|(encoding, _)| encoding).or(named).or_else(|| unicode_encoding(bytes)).unwrap_or_else(
            || {
                let guessed = guess(bytes);
                remarks.push(format!(
                    "its encoding is guessed to be {} (--encoding overrules that)",
                    guessed.name()
                ));
                guessed
            },
        );
    let text = encoding
        .decode_without_bom_handling_and_without_replacement(&bytes[mark.map_or(0, |(_, length)| length)..]);
    let text = text.with_context(|| {
        format!("it is not valid {}; name its encoding with --encoding, or give --as bytes", encoding.name())
    })?;
    let (pairs, feeds) = (text.matches("\r\n").count(), text.matches('\n').count());
    let line_end = match feeds {
        0 if text.contains('\r') => "\r",
        _ if 2 * pairs > feeds => "\r\n",
        _ => "\n",
    };
    Ok((text.replace(line_end, "\n"), TextLook { encoding, has_mark: mark.is_some(), line_end }))
}

/// A text other than the input. `legacy` is its encoding if it is not Unicode.
pub(super) fn decode_other(bytes: &[u8], legacy: Option<&'static Encoding>) -> Result<String> {
    anyhow::ensure!(legacy.is_some() || looks_like_text(bytes), "it is no text, as the input is");
    Ok(decode(bytes, unicode_encoding(bytes).or(legacy), &mut Vec::new())?.0)
}

impl TextLook {
    pub(super) fn legacy_encoding(&self) -> Option<&'static Encoding> {
        Some(self.encoding).filter(|encoding| encoding.output_encoding() != UTF_8)
    }

    /// Falls back to UTF-8 if the side text has brought in a character that the encoding lacks.
    pub(super) fn render(&self, text: &str) -> Vec<u8> {
        let text =
            format!("{}{}", if self.has_mark { "\u{feff}" } else { "" }, text.replace('\n', self.line_end));
        if self.encoding == UTF_16LE || self.encoding == UTF_16BE {
            return text
                .encode_utf16()
                .flat_map(if self.encoding == UTF_16LE { u16::to_le_bytes } else { u16::to_be_bytes })
                .collect();
        }
        match self.encoding.encode(&text) {
            (bytes, _, false) => bytes.into_owned(),
            _ => {
                tracing::warn!(
                    "a result has a character that {} lacks, so it is written as UTF-8",
                    self.encoding.name()
                );
                text.into_bytes()
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 128, rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]
        #[test]
        fn a_text_is_written_back_as_it_was_saved(text in "[a-zé文 ]{1,30}\n[a-z\n]{0,30}", way in 0..3usize, has_mark: bool, is_windows: bool) {
            let encoding = [UTF_8, UTF_16LE, UTF_16BE][way];
            let look = TextLook { encoding, has_mark: has_mark || way > 0, line_end: if is_windows { "\r\n" } else { "\n" } };
            let saved = look.render(&text);
            let (read, read_look) = decode(&saved, None, &mut Vec::new()).unwrap();
            prop_assert_eq!((&read, read_look.render(&read)), (&text, saved));
        }
    }
}
