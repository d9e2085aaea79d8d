//! The archive's reader, with the decoders of its blocks. The golden archives make a good first corpus.
#![no_main]

use std::sync::LazyLock;

use ratefront::Archive;
use ratefront::common::code::CodeList;
use ratefront::dataset::{Slab, Variables};

/// Decoding takes time in line with the shape, which a file may state as it likes.
const MOST_VALUES: usize = 14_000;

static CODES: LazyLock<CodeList> = LazyLock::new(|| ratefront::installed_codes().unwrap());

/// Gives the index a true checksum, so that damage reaches its parser. It also gives where the first block begins.
fn with_checksum(data: &[u8]) -> Option<(Vec<u8>, usize)> {
    let (mut file, mut rest) = (data.to_vec(), data.get(3..)?);
    let length = prost::encoding::decode_varint(&mut rest).ok()?;
    let end = (data.len() - rest.len()).checked_add(length.try_into().ok()?)?;
    let (head, rest) = file.split_at_mut_checked(end)?;
    *rest.first_chunk_mut()? = crc32fast::hash(head).to_le_bytes();
    Some((file, end + 4))
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((file, first_block)) = with_checksum(data) else { return };
    let Ok(archive) = Archive::from_bytes(file) else { return };
    assert!(!archive.info().to_string().is_empty());
    for (index, variable) in archive.dataset().variables.iter().enumerate() {
        let Some(width) = variable.datatype.size().filter(|_| variable.elements() <= MOST_VALUES) else {
            continue;
        };
        // A block's own checksum would keep damage from its decoder.
        if let (0, Some(number), &[depth, height, width]) = (index, variable.number(), &variable.shape[..]) {
            CODES.block_code().decode(number, [depth, height, width], &data[first_block..]).ok();
        }
        let half = Slab {
            start: variable.shape.iter().map(|length| length / 4).collect(),
            count: variable.shape.iter().map(|length| length / 2).collect(),
        };
        for slab in [Slab::whole(&variable.shape), half] {
            if let Ok(values) = archive.read(index, &slab) {
                assert_eq!(values.len(), width * slab.elements());
            }
        }
    }
});
