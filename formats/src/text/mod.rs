//! Text files: their encoding, byte-order mark and line ends, none of which belongs to the object.

mod encoding;

use std::borrow::Cow;
use std::sync::Arc;

use anyhow::{Context, Result};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

pub(super) use encoding::{encoding_named, is_text, possible_encodings};
use encoding::{guess_legacy, is_utf8};

/// A stray byte in UTF-8 is read as this private-use character plus its value, and written back as it was.
const STRAY_BASE: u32 = 0x10_fe00;

#[derive(Clone, Debug)]
pub struct TextTemplate {
    encoding: &'static Encoding,
    has_mark: bool,
    has_strays: bool,
    line_end: &'static str,
    /// If the line ends are mixed, that of each line.
    line_ends: Arc<[&'static str]>,
    /// The input's text and its bytes, if the encoding has several ways to write a character of it.
    original: Option<Arc<(String, Vec<u8>)>>,
}

/// The text with plain line feeds. `named` overrules detection, but a byte-order mark overrules both.
pub(super) fn decode(
    bytes: &[u8],
    named: Option<&'static Encoding>,
    remarks: &mut Vec<String>,
) -> Result<(String, TextTemplate)> {
    anyhow::ensure!(
        !bytes.starts_with(b"\xff\xfe\0\0") && !bytes.starts_with(b"\0\0\xfe\xff"),
        "UTF-32 is not supported; convert it to UTF-8"
    );
    let mark = Encoding::for_bom(bytes);
    let known = mark.map(|(encoding, _)| encoding).or(named).or_else(|| is_utf8(bytes).then_some(UTF_8));
    let encoding = known.unwrap_or_else(|| {
        let guess = guess_legacy(bytes);
        remarks.push(format!("its encoding is guessed to be {} (--encoding overrules that)", guess.name()));
        guess
    });
    let body = &bytes[mark.map_or(0, |(_, length)| length)..];
    let mut text = encoding.decode_without_bom_handling_and_without_replacement(body);
    let has_strays = text.is_none() && encoding == UTF_8;
    if has_strays {
        text = Some(Cow::Owned(keeping_strays(body, remarks)));
    }
    let text = text.with_context(|| {
        format!("it is not valid {}; name its encoding with --encoding, or give --as bytes", encoding.name())
    })?;
    let (pairs, feeds) = (text.matches("\r\n").count(), text.matches('\n').count());
    let line_end = match feeds {
        0 if text.contains('\r') => "\r",
        _ if 2 * pairs > feeds => "\r\n",
        _ => "\n",
    };
    let own_end = |(at, _)| if text[..at].ends_with('\r') { "\r\n" } else { "\n" };
    let is_mixed = line_end == "\r\n" && pairs < feeds;
    let line_ends = if is_mixed { text.match_indices('\n').map(own_end).collect() } else { Arc::default() };
    let template =
        TextTemplate { encoding, has_mark: mark.is_some(), has_strays, line_end, line_ends, original: None };
    Ok((text.replace(line_end, "\n"), template))
}

fn keeping_strays(bytes: &[u8], remarks: &mut Vec<String>) -> String {
    let (mut text, mut strays, mut first_line) = (String::new(), 0, None);
    for chunk in bytes.utf8_chunks() {
        text += chunk.valid();
        first_line.get_or_insert_with(|| text.matches('\n').count() + 1);
        text.extend(chunk.invalid().iter().filter_map(|&byte| char::from_u32(STRAY_BASE + u32::from(byte))));
        strays += chunk.invalid().len();
    }
    let count = if strays == 1 { "a stray byte".into() } else { format!("{strays} stray bytes, the first") };
    remarks.push(format!("it is UTF-8 with {count} on line {}", first_line.unwrap_or(1)));
    text
}

fn with_strays_restored(text: &str) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(text.len());
    for symbol in text.chars() {
        match u32::from(symbol).checked_sub(STRAY_BASE) {
            Some(stray @ 0x80..=0xff) => bytes.push(stray as u8),
            _ => bytes.extend(symbol.encode_utf8(&mut [0; 4]).as_bytes()),
        }
    }
    bytes
}

/// A text other than the input. `encoding` is for one that has no byte-order mark and is not valid UTF-8.
pub(super) fn decode_other(bytes: &[u8], encoding: Option<&'static Encoding>) -> Result<String> {
    let is_text = is_text(bytes);
    anyhow::ensure!(
        is_text || encoding.is_some(),
        "it is no text, as the input is; if it is UTF-16, save it with a byte-order mark"
    );
    let is_utf16 = encoding.is_some_and(|encoding| encoding.output_encoding() != encoding);
    let is_valid_utf8 = str::from_utf8(bytes).is_ok() && (is_text || !is_utf16);
    Ok(decode(bytes, if is_valid_utf8 { Some(UTF_8) } else { encoding }, &mut Vec::new())?.0)
}

impl TextTemplate {
    /// The encoding, if a file that was saved in the same way would not show it.
    pub(super) fn unmarked_encoding(&self) -> Option<&'static Encoding> {
        Some(self.encoding).filter(|&encoding| !self.has_mark && encoding != UTF_8)
    }

    /// Makes sure that `text`, which was read from `file`, is written as that.
    pub(super) fn remembering(self, text: &str, file: &[u8]) -> TextTemplate {
        let differs = self.unmarked_encoding().is_some() && self.render(text) != file;
        TextTemplate { original: differs.then(|| Arc::new((text.into(), file.into()))), ..self }
    }

    /// Each line has its own end, unless their number has changed.
    fn with_line_ends(&self, text: &str) -> String {
        if self.line_ends.is_empty() || self.line_ends.len() != text.matches('\n').count() {
            return text.replace('\n', self.line_end);
        }
        text.split('\n').zip(self.line_ends.iter().chain(&[""])).flat_map(|(line, end)| [line, end]).collect()
    }

    /// Falls back to UTF-8 if the side text has brought in a character that the encoding lacks.
    pub(super) fn render(&self, text: &str) -> Vec<u8> {
        if let Some((_, file)) = self.original.as_deref().filter(|(own, _)| own == text) {
            return file.clone();
        }
        let text = format!("{}{}", if self.has_mark { "\u{feff}" } else { "" }, self.with_line_ends(text));
        if self.has_strays {
            return with_strays_restored(&text);
        }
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
        #![proptest_config(ratefront_common::testing::cases(128))]
        #[test]
        fn a_text_is_written_back_as_it_was_saved(text in "[a-zé文 ]{1,30}\n[a-z\n]{0,30}", way in 0..3usize, has_mark: bool, is_windows: bool) {
            let encoding = [UTF_8, UTF_16LE, UTF_16BE][way];
            let template = TextTemplate { encoding, has_mark: has_mark || way > 0, has_strays: false, line_end: if is_windows { "\r\n" } else { "\n" }, line_ends: Arc::default(), original: None };
            let saved = template.render(&text);
            let (read, read_template) = decode(&saved, None, &mut Vec::new()).unwrap();
            prop_assert_eq!((&read, read_template.render(&read)), (&text, saved));
        }

        #[test]
        fn mixed_line_ends_stay_where_they_were(saved in "([a-z]{0,4}(\r\n|\r\n|\n)){1,9}[a-z]?") {
            let (text, template) = decode(saved.as_bytes(), None, &mut Vec::new()).unwrap();
            prop_assert_eq!(template.render(&text.to_uppercase()), saved.to_uppercase().into_bytes());
        }

        #[test]
        fn stray_bytes_in_utf8_are_kept(before in "[a-z ]{5,20}é[a-z ]{5}文", stray in 0x80..=0xffu8, after in "[a-z \n]{0,20}") {
            let saved = [before.as_bytes(), &[stray], after.as_bytes()].concat();
            let (text, template) = decode(&saved, None, &mut Vec::new()).unwrap();
            prop_assert!(text.starts_with(&before) && text.ends_with(&after));
            prop_assert_eq!(template.render(&text), saved);
        }
    }

    #[test]
    fn a_legacy_encoding_is_guessed_and_named() {
        for (encoding, text) in [
            (encoding_rs::WINDOWS_1252, "Le café était fermé, à côté de l'école."),
            (encoding_rs::GBK, "今天天气很好，我们去公园散步。"),
        ] {
            let mut remarks = Vec::new();
            assert_eq!(decode(&encoding.encode(text).0, None, &mut remarks).unwrap().0, text);
            assert!(remarks[0].contains(&format!("guessed to be {}", encoding.name())), "{remarks:?}");
        }
    }
}
