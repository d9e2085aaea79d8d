//! Which encoding a file is in, and whether it is text at all.

use anyhow::{Context, Result};
use encoding_rs::{Encoding, REPLACEMENT, UTF_8, UTF_16BE, UTF_16LE};

/// UTF-8 is text if at most this share of it is control characters, which corruption may have put in.
const CONTROL_SHARE_OF_UTF8: f64 = 0.05;
/// The same for a legacy encoding, which any bytes would fit.
const CONTROL_SHARE_OF_LEGACY: f64 = 0.005;
/// The detector is slow, and reads only this much of a file.
const SAMPLE_BYTES: usize = 1 << 20;

pub(crate) fn encoding_named(name: &str) -> Result<&'static Encoding> {
    let spellings = [name.to_owned(), name.replace(['-', '_'], ""), name.replace("cp", "windows-")];
    let known = spellings.iter().find_map(|label| Encoding::for_label(label.as_bytes()));
    known
        .filter(|&encoding| encoding != REPLACEMENT)
        .with_context(|| format!("{name:?} is no known encoding; try windows-1252, shift_jis or utf-16le"))
}

/// Whether it is UTF-8, perhaps damaged. Damaged text is what users bring, and one bad byte makes the detector
/// rule UTF-8 out. A legacy encoding forms far more bad sequences than good ones.
pub(super) fn is_utf8(bytes: &[u8]) -> bool {
    let (mut good, mut bad) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        good += chunk.valid().chars().filter(|symbol| !symbol.is_ascii()).count();
        bad += usize::from(!chunk.invalid().is_empty());
    }
    good >= 2 * bad || (good, bad) == (1, 1) && bytes.len() > 200
}

pub(super) fn guess_legacy(bytes: &[u8]) -> &'static Encoding {
    let mut detector = chardetng::EncodingDetector::new();
    // The sample starts near the first byte that is not ASCII, since only those tell.
    let sample = &bytes[Encoding::ascii_valid_up_to(bytes).saturating_sub(64)..];
    detector.feed(&sample[..sample.len().min(SAMPLE_BYTES)], sample.len() <= SAMPLE_BYTES);
    detector.guess(None, false)
}

/// UTF-16, and the guess for each file that is not valid UTF-8.
pub(crate) fn possible_encodings<'a>(
    files: impl Iterator<Item = &'a [u8]>,
) -> impl Iterator<Item = &'static Encoding> {
    let mut seen = std::collections::HashSet::new();
    let guesses = files.filter(|file| str::from_utf8(file).is_err()).map(guess_legacy);
    [UTF_16LE, UTF_16BE].into_iter().chain(guesses).filter(move |&encoding| seen.insert(encoding))
}

/// Whether it has a byte-order mark, or few control characters. UTF-16 without a mark has many.
pub(crate) fn is_text(bytes: &[u8]) -> bool {
    let is_control = |byte: &&u8| byte.is_ascii_control() && !byte.is_ascii_whitespace() && **byte != 0x1b;
    let controls = bytes.iter().filter(is_control).count() as f64;
    match Encoding::for_bom(bytes) {
        Some(_) => true,
        None if is_utf8(bytes) => {
            controls <= CONTROL_SHARE_OF_UTF8 * UTF_8.decode(bytes).0.chars().count() as f64
        }
        None => !bytes.contains(&0) && controls <= CONTROL_SHARE_OF_LEGACY * bytes.len() as f64,
    }
}
