//! Tells a text from bytes, and its encoding from its content.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::Reader;

/// A file is text if at most this share of it is control characters, which corruption may have put in.
const CONTROL_SHARE_OF_UNICODE: f64 = 0.05;
/// The same under a guessed encoding, which any bytes would fit.
const CONTROL_SHARE_OF_A_GUESS: f64 = 0.005;
/// Detection reads this much of a file.
const SAMPLE_BYTES: usize = 1 << 20;
/// Legacy encodings seldom form UTF-8 by chance, so this many sound characters for each stray byte show UTF-8.
const SOUND_CHARACTERS_A_STRAY: usize = 2;
/// With fewer bytes than this beyond ASCII, statistics may not tell the encodings apart.
const TELLING_BYTES: usize = 200;

fn control_share(text: &str) -> f64 {
    let is_control =
        |symbol: &char| symbol.is_ascii_control() && !symbol.is_ascii_whitespace() && *symbol != '\x1b';
    text.chars().filter(is_control).count() as f64 / text.chars().count().max(1) as f64
}

/// The encoding of a file that is surely Unicode.
pub(super) fn unicode_encoding(bytes: &[u8], reader: Reader) -> Option<&'static Encoding> {
    let is_later = reader > Reader::First;
    Encoding::for_bom(bytes)
        .map(|(encoding, _)| encoding)
        .or_else(|| unmarked_utf16(bytes))
        .or_else(|| is_later.then(|| east_asian_utf16(bytes)).flatten())
        .or_else(|| (str::from_utf8(bytes).is_ok() || is_later && is_mostly_utf8(bytes)).then_some(UTF_8))
}

fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let (mut sound, mut strays) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        sound += chunk.valid().chars().filter(|symbol| !symbol.is_ascii()).count();
        strays += usize::from(!chunk.invalid().is_empty());
    }
    sound >= SOUND_CHARACTERS_A_STRAY * strays || sound == 1 && strays == 1 && bytes.len() > TELLING_BYTES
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
            .is_some_and(|text| control_share(&text) <= CONTROL_SHARE_OF_A_GUESS)
    };
    (10 * many >= units.len().max(10) && 10 * few <= many && reads_well()).then_some(encoding)
}

/// Chinese, Japanese and Korean have too few spaces for that. Their UTF-16 shows in keeping to their scripts,
/// with punctuation that has a control byte in it, as no other encoding's has.
fn east_asian_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    const FEWEST_CHARACTERS: usize = 6;
    const LEAST_SCRIPT_SHARE: f64 = 0.97;
    const LEAST_PUNCTUATION_SHARE: f64 = 0.01;
    let (units, []) = bytes.as_chunks::<2>() else { return None };
    let is_in_script = |unit| matches!(unit, 0x09..=0x0d | 0x20..=0x7e | 0x2010..=0x2026 | 0x3000..=0x30ff | 0x4e00..=0x9fff | 0xac00..=0xd7a3 | 0xff01..=0xff9f);
    let is_punctuation = |unit| matches!(unit, 0x0a | 0x20 | 0x3001 | 0x3002 | 0xff0c);
    let reads_well = |unit_of: fn([u8; 2]) -> u16| {
        let share = |holds: fn(u16) -> bool| {
            units.iter().filter(|&&unit| holds(unit_of(unit))).count() as f64 / units.len() as f64
        };
        share(is_in_script) >= LEAST_SCRIPT_SHARE && share(is_punctuation) >= LEAST_PUNCTUATION_SHARE
    };
    match () {
        _ if units.len() < FEWEST_CHARACTERS => None,
        _ if reads_well(u16::from_le_bytes) => Some(UTF_16LE),
        _ => reads_well(u16::from_be_bytes).then_some(UTF_16BE),
    }
}

/// A legacy encoding, and the others that the bytes would suit about as well.
pub(super) fn guess(bytes: &[u8]) -> (&'static Encoding, Vec<&'static Encoding>) {
    let mut detector = chardetng::EncodingDetector::new();
    // The sample starts near the first byte that is not ASCII, since only those tell.
    let sample = &bytes[Encoding::ascii_valid_up_to(bytes).saturating_sub(64)..];
    detector.feed(&sample[..sample.len().min(SAMPLE_BYTES)], sample.len() <= SAMPLE_BYTES);
    let guessed = detector.guess(None, false);
    let read =
        |encoding: &'static Encoding| encoding.decode_without_bom_handling_and_without_replacement(bytes);
    let mut rivals = Vec::new();
    if bytes.iter().filter(|byte| !byte.is_ascii()).count() < TELLING_BYTES || guessed.is_single_byte() {
        // What the detector would say of a page from each of these countries.
        for country in [b"cn", b"tw", b"jp", b"kr", b"fr"] {
            let rival = detector.guess(Some(country), false);
            let is_new = rival != guessed
                && !rivals.contains(&rival)
                && !(rival.is_single_byte() && guessed.is_single_byte());
            rivals.extend((is_new && read(rival).is_some()).then_some(rival));
        }
    }
    (guessed, rivals)
}

pub(crate) fn looks_like_text(bytes: &[u8], reader: Reader) -> bool {
    match unicode_encoding(bytes, reader) {
        Some(encoding) => {
            Encoding::for_bom(bytes).is_some()
                || control_share(&encoding.decode(bytes).0) <= CONTROL_SHARE_OF_UNICODE
        }
        None => {
            !bytes.contains(&0)
                && control_share(&encoding_rs::mem::decode_latin1(bytes)) <= CONTROL_SHARE_OF_A_GUESS
        }
    }
}
