//! Tells an image's format from its first bytes. Short signatures are checked further, since a text may
//! well begin with "BM" or "P1".

use anyhow::{Result, bail};
use image::ImageFormat;

/// Where the signature lies, the signature, and the format's name.
const UNSUPPORTED: [(usize, &[u8], &str); 18] = [
    (4, b"ftypavi", "AVIF"),
    (4, b"ftyphei", "HEIC"),
    (4, b"ftypmif1", "HEIF"),
    (4, b"ftypmsf1", "HEIF"),
    (0, b"\xff\x0a", "JPEG XL"),
    (0, b"\0\0\0\x0cJXL ", "JPEG XL"),
    (0, b"\0\0\0\x0cjP  ", "JPEG 2000"),
    (0, b"\xff\x4f\xff\x51", "JPEG 2000"),
    (0, b"%PDF-", "PDF"),
    (0, b"8BPS\0", "Photoshop"),
    (0, b"\x76\x2f\x31\x01", "OpenEXR"),
    (0, b"#?RADIANCE", "Radiance HDR"),
    (0, b"qoif\0", "QOI"),
    (0, b"\0\0\x01\0\x01\0", "ICO"),
    (0, b"DDS \x7c\0", "DDS"),
    (0, b"\x97JB2\r\n", "JBIG2"),
    (0, b"gimp xcf", "GIMP"),
    (128, b"DICM", "DICOM"),
];
const IMAGE_EXTENSIONS: [&str; 20] = [
    "png", "jpg", "jpeg", "gif", "bmp", "tif", "tiff", "webp", "pbm", "pgm", "ppm", "pnm", "tga", "pcx",
    "ico", "jp2", "jxl", "avif", "heic", "pfm",
];
/// The sizes of the headers that BMP has had.
const BMP_HEADER_SIZES: [u8; 7] = [12, 40, 52, 56, 64, 108, 124];

/// None if the file is no image. An image that cannot be read is an error.
pub(super) fn image_format(head: &[u8]) -> Result<Option<ImageFormat>> {
    let has = |at: usize, signature: &[u8]| head.get(at..).is_some_and(|rest| rest.starts_with(signature));
    Ok(Some(match head {
        [0x89, b'P', b'N', b'G', ..] => ImageFormat::Png,
        [0xff, 0xd8, 0xff, ..] => ImageFormat::Jpeg,
        _ if super::tiff::is_tiff(head) => ImageFormat::Tiff,
        [b'P', b'1'..=b'7', rest @ ..] if is_netpbm_header(rest) => ImageFormat::Pnm,
        _ if (has(0, b"GIF87a") || has(0, b"GIF89a"))
            && !super::text::looks_like_text(head, super::Reader::default()) =>
        {
            ImageFormat::Gif
        }
        _ if has(0, b"RIFF") && has(8, b"WEBP") => ImageFormat::WebP,
        _ if has(0, b"BM") && BMP_HEADER_SIZES.iter().any(|&size| has(14, &[size, 0, 0, 0])) => {
            ImageFormat::Bmp
        }
        _ => match UNSUPPORTED.iter().find(|(at, signature, _)| has(*at, signature)) {
            Some((_, _, name)) => {
                bail!("its format, {name}, is not supported; convert it to PNG, or give --as bytes")
            }
            None => return Ok(None),
        },
    }))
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
            assert_eq!(image_format(text.as_bytes()).unwrap(), None, "{text}");
        }
        assert_eq!(image_format(b"P5\r\n# a comment\r\n3 2\r\n255\n").unwrap(), Some(ImageFormat::Pnm));
        assert!(image_format(b"\0\0\0\x1cftypavif").unwrap_err().to_string().contains("AVIF"));
    }
}
