//! The encoders that `compare` knows, each set for the least error.

use super::encoders::{Encoder, InputKind};

const PERCENTS: &[f64] =
    &[1.0, 3.0, 6.0, 10.0, 15.0, 22.0, 30.0, 40.0, 50.0, 60.0, 70.0, 78.0, 85.0, 90.0, 94.0, 97.0, 99.0];

/// On the error, as shares of the range.
const BOUNDS: &[f64] = &[0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5];

/// It has a program for each number of axes.
const SPERR: Encoder = Encoder {
    name: "SPERR",
    takes: InputKind::Arrays(3..=3),
    programs: ["sperr3d", "sperr3d"],
    variants: &["IN -c --ftype 64 --dims LENGTHS --pwe Q --bitstream OUT"],
    decode: "IN -d --decomp_d OUT",
    qualities: BOUNDS,
    extensions: ["raw", "coded", "raw"],
    container_bytes: |_| Some(0),
};

pub(super) const ENCODERS: [Encoder; 11] = [
    Encoder {
        name: "JPEG",
        takes: InputKind::Photographs,
        programs: ["cjpeg", "djpeg"],
        variants: &[
            "-optimize -quality Q -sample 1x1 -outfile OUT IN",
            "-optimize -quality Q -sample 1x1 -qtables FLAT -outfile OUT IN",
            "-optimize -quality Q -sample 2x2 -outfile OUT IN",
            "-optimize -quality Q -sample 2x2 -qtables FLAT -outfile OUT IN",
        ],
        decode: "-outfile OUT IN",
        qualities: PERCENTS,
        extensions: ["pnm", "jpg", "pnm"],
        container_bytes: |file| segment_bytes(file, 0xe0),
    },
    Encoder {
        name: "JPEG 2000",
        takes: InputKind::Photographs,
        programs: ["opj_compress", "opj_decompress"],
        variants: &[
            "-I -n 3 -q Q -i IN -o OUT",
            "-I -n 4 -q Q -i IN -o OUT",
            "-I -n 5 -q Q -i IN -o OUT",
            "-I -n 6 -q Q -i IN -o OUT",
        ],
        decode: "-i IN -o OUT",
        qualities: &[
            20.0, 22.0, 24.0, 26.0, 28.0, 30.0, 32.0, 34.0, 36.0, 38.0, 40.0, 42.0, 44.0, 46.0, 48.0, 51.0,
        ],
        extensions: ["pnm", "j2k", "pnm"],
        container_bytes: |file| segment_bytes(file, 0x64),
    },
    Encoder {
        name: "WebP",
        takes: InputKind::Photographs,
        programs: ["cwebp", "dwebp"],
        variants: &["-m 6 -sns 0 -sharp_yuv -q Q IN -o OUT"],
        decode: "IN -o OUT",
        qualities: PERCENTS,
        extensions: ["png", "webp", "png"],
        container_bytes: |file| file.get(12..16).filter(|chunk| chunk == b"VP8 ").map(|_| 20),
    },
    Encoder {
        name: "AVIF",
        takes: InputKind::Photographs,
        programs: ["avifenc", "avifdec"],
        variants: &["-j 1 -s SPEED -y YUV -a tune=psnr --min Q --max Q IN OUT"],
        decode: "IN OUT",
        qualities: &[63.0, 60.0, 56.0, 52.0, 47.0, 42.0, 36.0, 30.0, 24.0, 18.0, 12.0, 8.0, 4.0, 2.0],
        extensions: ["png", "avif", "png"],
        container_bytes: |file| file.windows(4).position(|name| name == b"mdat").map(|at| at + 4),
    },
    Encoder {
        name: "JPEG XL",
        takes: InputKind::Photographs,
        programs: ["cjxl", "djxl"],
        variants: &["IN OUT -e 9 --container=0 -d Q"],
        decode: "IN OUT",
        qualities: &[24.0, 17.0, 12.0, 8.0, 6.0, 4.5, 3.2, 2.3, 1.6, 1.1, 0.7, 0.45, 0.25, 0.1],
        extensions: ["png", "jxl", "pnm"],
        container_bytes: |_| Some(0),
    },
    Encoder {
        name: "DjVu",
        takes: InputKind::Pages,
        programs: ["cjb2", "ddjvu"],
        variants: &["-losslevel Q IN OUT"],
        decode: "-format=pbm IN OUT",
        qualities: &[200.0, 150.0, 100.0, 70.0, 40.0, 20.0, 1.0, 0.0],
        extensions: ["pnm", "djvu", "pnm"],
        container_bytes: |file| file.windows(4).position(|name| name == b"Sjbz").map(|at| at + 8),
    },
    Encoder {
        name: "JBIG",
        takes: InputKind::Pages,
        programs: ["pbmtojbg", "jbgtopbm"],
        variants: &["-q IN OUT"],
        decode: "IN OUT",
        qualities: &[0.0],
        extensions: ["pnm", "jbg", "pnm"],
        container_bytes: |_| Some(0),
    },
    Encoder {
        name: "SZ3",
        takes: InputKind::Arrays(1..=3),
        programs: ["sz3", "sz3"],
        variants: &["-d -i IN -z OUT RANK LENGTHS -M ABS Q"],
        decode: "-d -z IN -o OUT RANK LENGTHS",
        qualities: BOUNDS,
        extensions: ["raw", "coded", "raw"],
        container_bytes: |_| Some(0),
    },
    Encoder { takes: InputKind::Arrays(2..=2), programs: ["sperr2d", "sperr2d"], ..SPERR },
    SPERR,
    Encoder {
        name: "ZFP",
        takes: InputKind::Arrays(1..=3),
        programs: ["zfp", "zfp"],
        variants: &["-h -d RANK LENGTHS -a Q -i IN -z OUT"],
        decode: "-h -z IN -o OUT",
        qualities: BOUNDS,
        extensions: ["raw", "coded", "raw"],
        container_bytes: |_| Some(0),
    },
];

/// The size of the first segment with this marker in a JPEG or JPEG 2000 header.
fn segment_bytes(file: &[u8], marker: u8) -> Option<usize> {
    let mut at = 2;
    while let &[0xff, kind, high, low] = file.get(at..at + 4)? {
        let size = 2 + usize::from(u16::from_be_bytes([high, low]));
        if kind == marker {
            return Some(size);
        }
        at += size;
    }
    None
}
