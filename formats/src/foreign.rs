//! Formats that are known but not read. Each is refused by name, with a way to convert it that loses nothing.

use std::io::Read;

use anyhow::{Result, bail, ensure};
use infer::MatcherType;

use crate::{sniff, text};

#[derive(Clone, Copy)]
pub(crate) struct Foreign {
    name: &'static str,
    advice: &'static str,
}

impl Foreign {
    pub fn refusal(self) -> String {
        refusal(self.name, self.advice)
    }
}

fn refusal(name: &str, advice: &str) -> String {
    format!("its format, {name}, is not supported; {advice}; to search its bytes, give --as bytes")
}

const fn foreign(name: &'static str, advice: &'static str) -> Foreign {
    Foreign { name, advice }
}

const PICTURE: &str = "convert it to TIFF at its own depth, as with `magick IN OUT.tif`";
const LOSSLESS_SOUND: &str = "convert it to WAV at its own depth, as with `sox IN OUT.wav`";
const SOUND: &str = "decode it to floats, as with `ffmpeg -i IN -c:a pcm_f32le OUT.wav`";
const VIDEO: &str = "take out its frames, as with `ffmpeg -i IN -pix_fmt rgb48be %05d.png`, or its sound, as with `ffmpeg -i IN -c:a pcm_f32le OUT.wav`";
const DOCUMENT: &str = "save its text as plain text, or a sheet as CSV";

pub(crate) const CAMERA_RAW: Foreign =
    foreign("a camera's raw file", "develop it to a 16-bit TIFF, as with `dcraw_emu -6 -T IN`");
const NPZ: Foreign = foreign("numpy's .npz", "take out its .npy files, as with `unzip IN`");
const MP3: Foreign = foreign("MP3", SOUND);

/// Those that `infer` lacks, or that have advice of their own, each with its signature and where that lies.
const SIGNATURES: [(usize, &[u8], Foreign); 25] = [
    (
        0,
        b"\x0e\x03\x13\x01",
        foreign(
            "HDF4",
            "save a variable, as with `numpy.save('OUT.npy', pyhdf.SD.SD('IN').select('NAME').get())`",
        ),
    ),
    (
        0,
        b"MATLAB 5.0 MAT",
        foreign("MATLAB", "save a variable, as with `numpy.save('OUT.npy', scipy.io.loadmat('IN')['NAME'])`"),
    ),
    (
        0,
        b"PAR1\x15",
        foreign(
            "Parquet",
            "save it as CSV, as with `pandas.read_parquet('IN').to_csv('OUT.csv', index=False)`",
        ),
    ),
    (
        344,
        b"n+1\0",
        foreign("NIfTI", "save its values, as with `numpy.save('OUT.npy', nibabel.load('IN').dataobj)`"),
    ),
    (
        128,
        b"DICM",
        foreign(
            "DICOM",
            "save its values, as with `numpy.save('OUT.npy', pydicom.dcmread('IN').pixel_array)`",
        ),
    ),
    (
        0,
        b"%PDF-",
        foreign(
            "PDF",
            "take out its pictures, as with `pdfimages -all IN OUT`, or its text, as with `pdftotext IN`",
        ),
    ),
    (0, b"fLaC\0", foreign("FLAC", LOSSLESS_SOUND)),
    (0, b"caff\0\x01", foreign("CAF", SOUND)),
    (0, b".snd\0", foreign("AU", LOSSLESS_SOUND)),
    (0, b"riff\x2e\x91", foreign("Wave64", LOSSLESS_SOUND)),
    (0, b"IIRO\x08", CAMERA_RAW),
    (0, b"IIRS\x08", CAMERA_RAW),
    (0, b"IIU\0", CAMERA_RAW),
    (0, b"\0MRM", CAMERA_RAW),
    (0, b"FUJIFILMCCD-RAW", CAMERA_RAW),
    (4, b"ftypcrx ", CAMERA_RAW),
    (6, b"HEAPCCDR", CAMERA_RAW),
    (4, b"ftypavi", foreign("AVIF", PICTURE)),
    (4, b"ftyphei", foreign("HEIC", PICTURE)),
    (0, b"\xff\x4f\xff\x51", foreign("JPEG 2000", PICTURE)),
    (
        0,
        b"\x76\x2f\x31\x01",
        foreign("OpenEXR", "convert it to a TIFF of floats, as with `oiiotool IN -d float -o OUT.tif`"),
    ),
    (
        0,
        b"#?RADIANCE",
        foreign("Radiance HDR", "convert it to a TIFF of floats, as with `oiiotool IN -d float -o OUT.tif`"),
    ),
    (0, b"qoif\0", foreign("QOI", PICTURE)),
    (0, b"\x97JB2\r\n", foreign("JBIG2", "decode it, as with `jbig2dec -o OUT.pbm IN`")),
    (0, b"gimp xcf", foreign("GIMP", PICTURE)),
];

/// Extensions of binary formats that nothing is written in, beside those of pictures.
const EXTENSIONS: [&str; 28] = [
    "aac", "aif", "aiff", "bz2", "cr2", "dcm", "dng", "doc", "docx", "exr", "flac", "gz", "h5", "hdf5",
    "m4a", "mat", "mp3", "nc", "nef", "npz", "ogg", "parquet", "pdf", "xls", "xlsx", "xz", "zip", "zst",
];

/// Whether a file with this extension is expected to be in some binary format.
pub(crate) fn names_binary_format(extension: &str) -> bool {
    EXTENSIONS.contains(&extension)
        || sniff::is_image_extension(extension)
        || ["npy", "wav", "fits", "fit", "fts"].contains(&extension)
}

/// `head` is the beginning of a file that is in none of the formats that are read.
pub(crate) fn refuse(head: &[u8]) -> Result<()> {
    let has = |at: usize, signature: &[u8]| head.get(at..).is_some_and(|rest| rest.starts_with(signature));
    if let Some((.., format)) = SIGNATURES.iter().find(|(at, signature, _)| has(*at, signature)) {
        bail!(format.refusal());
    }
    // The other signatures are so short that a text may begin with one.
    if text::is_text(head) {
        return Ok(());
    }
    match head {
        [b'F', b'O', b'R', b'M', _, _, _, _, b'A', b'I', b'F', ..] => bail!(refusal("AIFF", LOSSLESS_SOUND)),
        // Layer III of any version, with no tag before it.
        [0xff, 0xe2 | 0xe3 | 0xf2 | 0xf3 | 0xfa | 0xfb, 0x10..0xf0, ..] => bail!(MP3.refusal()),
        _ if first_name_in_zip(head).is_some_and(|name| name.ends_with(b".npy")) => bail!(NPZ.refusal()),
        _ => {}
    }
    let Some(kind) = infer::get(head) else {
        ensure!(!has(4, b"ftyp"), refusal("MP4 or M4A", VIDEO));
        return Ok(());
    };
    let name = kind.extension().to_uppercase();
    bail!(match (kind.matcher_type(), kind.extension()) {
        (_, "gz") => refusal(gzipped(head), "unpack it, as with `gunzip -k IN`"),
        (_, "bz2" | "xz" | "zst") => refusal(&name, "unpack it first"),
        // BMP is read, so this only begins like one.
        (_, "bmp") => return Ok(()),
        (MatcherType::Image, _) => refusal(&name, PICTURE),
        (MatcherType::Audio, _) => refusal(&name, SOUND),
        (MatcherType::Video, "mp4") => refusal("MP4 or M4A", VIDEO),
        (MatcherType::Video, _) => refusal(&name, VIDEO),
        (MatcherType::Doc, _) => refusal(&name, DOCUMENT),
        _ => return Ok(()),
    })
}

fn first_name_in_zip(head: &[u8]) -> Option<&[u8]> {
    let length = u16::from_le_bytes(*head.strip_prefix(b"PK\x03\x04")?.get(22..)?.first_chunk()?);
    head.get(30..)?.get(..length.into())
}

fn gzipped(head: &[u8]) -> &'static str {
    let mut inside = [0; 6];
    let is_fits = flate2::read::GzDecoder::new(head).read_exact(&mut inside).is_ok() && &inside == b"SIMPLE";
    if is_fits { "FITS in gzip (.fits.gz)" } else { "gzip" }
}
