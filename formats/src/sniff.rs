//! Tells an image's format from its first bytes. Short signatures are checked further, since a text may
//! well begin with "BM" or "P1".

use std::io::Cursor;
use std::panic::catch_unwind;

use image::codecs::{gif::GifDecoder, png::PngDecoder, webp::WebPDecoder};
use image::{AnimationDecoder, ImageFormat};

const IMAGE_EXTENSIONS: [&str; 20] = [
    "png", "jpg", "jpeg", "gif", "bmp", "tif", "tiff", "webp", "pbm", "pgm", "ppm", "pnm", "tga", "pcx",
    "ico", "jp2", "jxl", "avif", "heic", "pfm",
];
/// The sizes of the headers that BMP has had.
const BMP_HEADER_SIZES: [u8; 7] = [12, 40, 52, 56, 64, 108, 124];

/// None if the file is in no format that is read.
pub(super) fn image_format(head: &[u8]) -> Option<ImageFormat> {
    let has = |at: usize, signature: &[u8]| head.get(at..).is_some_and(|rest| rest.starts_with(signature));
    Some(match head {
        [0x89, b'P', b'N', b'G', ..] => ImageFormat::Png,
        [0xff, 0xd8, 0xff, ..] => ImageFormat::Jpeg,
        _ if is_tiff(head) => ImageFormat::Tiff,
        [b'P', b'1'..=b'7', rest @ ..] if is_netpbm_header(rest) => ImageFormat::Pnm,
        _ if (has(0, b"GIF87a") || has(0, b"GIF89a")) && !super::text::is_text(head) => ImageFormat::Gif,
        _ if has(0, b"RIFF") && has(8, b"WEBP") => ImageFormat::WebP,
        _ if has(0, b"BM") && BMP_HEADER_SIZES.iter().any(|&size| has(14, &[size, 0, 0, 0])) => {
            ImageFormat::Bmp
        }
        _ => return None,
    })
}

pub(crate) fn is_tiff(head: &[u8]) -> bool {
    matches!(head, [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..])
}

/// A damaged file is left for its decoder to name.
pub(super) fn is_animated(bytes: &[u8], format: ImageFormat) -> bool {
    let has_frames = || match format {
        ImageFormat::Png => PngDecoder::new(Cursor::new(bytes))?.is_apng(),
        ImageFormat::WebP => Ok(WebPDecoder::new(Cursor::new(bytes))?.has_animation()),
        ImageFormat::Gif => {
            Ok(GifDecoder::new(Cursor::new(bytes))?.into_frames().nth(1).is_some_and(|frame| frame.is_ok()))
        }
        _ => Ok(false),
    };
    catch_unwind(has_frames).is_ok_and(|has_frames| has_frames.unwrap_or(false))
}

/// Whether a width and a height follow, or the keywords of a PAM.
fn is_netpbm_header(after_magic: &[u8]) -> bool {
    let lines = after_magic.split(|&byte| byte == b'\n' || byte == b'\r');
    let uncommented = lines.filter_map(|line| line.split(|&byte| byte == b'#').next());
    let words =
        uncommented.flat_map(|line| line.split(u8::is_ascii_whitespace)).filter(|word| !word.is_empty());
    let words: Vec<&[u8]> = words.take(2).collect();
    let is_field = |word: &&[u8]| {
        word.iter().all(u8::is_ascii_digit) || [&b"WIDTH"[..], b"HEIGHT", b"DEPTH"].contains(word)
    };
    after_magic.first().is_some_and(|&byte| byte.is_ascii_whitespace() || byte == b'#')
        && words.iter().all(is_field)
}

pub(super) fn is_image_extension(extension: &str) -> bool {
    IMAGE_EXTENSIONS.contains(&extension)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prose_is_no_image() {
        for text in ["BMW makes cars, and has for years.", "P1 is the first player.", "GIF89a was a format."]
        {
            assert_eq!(image_format(text.as_bytes()), None, "{text}");
        }
        assert_eq!(image_format(b"P5\r\n# a comment\r\n3 2\r\n255\n"), Some(ImageFormat::Pnm));
    }
}
