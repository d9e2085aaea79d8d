//! gzip and zstd.

use std::io::{Read, Write};

use ratefront_common::code::CodeError;
use ratefront_common::units::Work;

use super::stream::Compressor;

/// zstd's strongest usual level.
const ZSTD_STRONGEST_LEVEL: i32 = 19;
/// The level for an input of more than this many bytes.
const ZSTD_QUICK_LEVEL: i32 = 9;
const ZSTD_LARGE_INPUT: usize = 1 << 20;
/// log2 of a window larger than any level uses. A file that asks for more is refused.
const ZSTD_LARGEST_WINDOW: u32 = 24;

pub(super) struct Gzip;
pub(super) struct Zstd;

fn read_at_most(decoder: impl Read, most: usize) -> Result<Vec<u8>, CodeError> {
    let mut plain = Vec::new();
    match decoder.take(most as u64 + 1).read_to_end(&mut plain) {
        Ok(length) if length <= most => Ok(plain),
        Ok(_) => Err(CodeError::Damaged("it is too long for the input's shape")),
        Err(_) => Err(CodeError::Damaged("it does not decompress")),
    }
}

fn broken(error: std::io::Error) -> CodeError {
    CodeError::Compressor(error.into())
}

impl Compressor for Gzip {
    fn compress(&self, plain: &[u8]) -> Result<Vec<u8>, CodeError> {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
        encoder.write_all(plain).and_then(|()| encoder.finish()).map_err(broken)
    }

    fn decompress(&self, file: &[u8], most: usize) -> Result<Vec<u8>, CodeError> {
        read_at_most(flate2::read::MultiGzDecoder::new(file), most)
    }

    fn work(&self, bytes: usize) -> Work {
        Work(2000 + 6 * bytes as u64)
    }
}

impl Compressor for Zstd {
    fn compress(&self, plain: &[u8]) -> Result<Vec<u8>, CodeError> {
        zstd::bulk::compress(
            plain,
            if plain.len() > ZSTD_LARGE_INPUT { ZSTD_QUICK_LEVEL } else { ZSTD_STRONGEST_LEVEL },
        )
        .map_err(broken)
    }

    fn decompress(&self, file: &[u8], most: usize) -> Result<Vec<u8>, CodeError> {
        let mut decoder = zstd::Decoder::with_buffer(file).map_err(broken)?;
        decoder.window_log_max(ZSTD_LARGEST_WINDOW).map_err(broken)?;
        read_at_most(decoder, most)
    }

    fn work(&self, bytes: usize) -> Work {
        Work(4000 + 16 * bytes as u64)
    }
}
