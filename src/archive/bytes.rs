//! Bytes that are no numbers: the index, text, and what a file has beside its values. The first byte names the method.

use std::io::Read;
use std::sync::Arc;

use ratefront_common::code::{CodeError, Codec};
use ratefront_common::code_list::CodeList;
use ratefront_common::object::{MAX_LENGTH, Object, Shape, Side};

const STORED: u8 = 0;
const ZSTD: u8 = 1;
const BLOCK_SORTED: u8 = 2;
const QUICK_LEVEL: i32 = 3;
const STRONG_LEVEL: i32 = 19;
/// What the quick level leaves more than this share of is already compressed.
const HOPELESS_SHARE: f64 = 0.98;
/// What it leaves less than this share of is too small to matter.
const NEGLIGIBLE_SHARE: f64 = 0.002;
/// The block-sorting code is told this length, since a body states its own.
const LONGEST_SORTED: Shape = Shape::Bytes { length: MAX_LENGTH };

fn block_sorter(codes: &CodeList) -> Result<Arc<dyn Codec>, CodeError> {
    let code = codes.find(ratefront_codes::PAPERS_CODE, Some(1));
    code.map_err(|error| CodeError::Compressor(error.into()))?
        .prepare(LONGEST_SORTED, &Arc::new(Side::none()))
}

fn zstd_at(level: i32, plain: &[u8]) -> Result<Vec<u8>, CodeError> {
    zstd::bulk::compress(plain, level).map_err(|error| CodeError::Compressor(error.into()))
}

/// About the size that [`pack`] gives, or more, in a small share of its time.
pub(crate) fn quick_size(plain: &[u8]) -> usize {
    zstd_at(QUICK_LEVEL, plain).map_or(plain.len(), |packed| packed.len())
}

/// The shortest of the methods. It is decoded before it is returned.
pub(crate) fn pack(plain: &[u8], codes: &CodeList) -> Result<Vec<u8>, CodeError> {
    let mut best = (ZSTD, zstd_at(QUICK_LEVEL, plain)?);
    let is_promising =
        (NEGLIGIBLE_SHARE..HOPELESS_SHARE).contains(&(best.1.len() as f64 / plain.len() as f64));
    let mut consider = |method: u8, body: Vec<u8>| {
        if body.len() <= best.1.len() {
            best = (method, body);
        }
    };
    if is_promising {
        consider(ZSTD, zstd_at(STRONG_LEVEL, plain)?);
    }
    if is_promising && plain.len() <= MAX_LENGTH as usize {
        let sorted = block_sorter(codes)?.describe(&Object::bytes(plain))?;
        sorted.into_iter().for_each(|sorted| consider(BLOCK_SORTED, sorted.body));
    }
    consider(STORED, plain.into());
    let body = [&[best.0], &best.1[..]].concat();
    match unpack(&body, plain.len(), codes)? == plain {
        true => Ok(body),
        false => Err(CodeError::Damaged("it does not decode to its input")),
    }
}

/// Fails if there are more than `most` bytes.
pub(super) fn unpack(body: &[u8], most: usize, codes: &CodeList) -> Result<Vec<u8>, CodeError> {
    let mut plain = Vec::new();
    match body.split_first() {
        Some((&STORED, stored)) => plain.extend(stored),
        Some((&ZSTD, frame)) => {
            let read = zstd::Decoder::with_buffer(frame)
                .and_then(|it| it.take(most as u64 + 1).read_to_end(&mut plain));
            read.map_err(|_| CodeError::Damaged("it does not decompress"))?;
        }
        Some((&BLOCK_SORTED, sorted)) => {
            let shape = LONGEST_SORTED.with_length(most.min(MAX_LENGTH as usize));
            plain = block_sorter(codes)?.decode(shape, sorted)?.object.pack();
        }
        _ => return Err(CodeError::Damaged("its method is unknown")),
    }
    if plain.len() <= most { Ok(plain) } else { Err(CodeError::Damaged("it is too long")) }
}
