//! The `.rf` reader, with every code's decoder. The golden files make a good first corpus.
#![no_main]

use std::sync::{Arc, LazyLock};

use ratefront_common::code_list::CodeList;
use ratefront_common::container::Container;
use ratefront_common::object::Side;

/// Decoding takes time in line with the shape, which a file may state as it likes.
const MOST_SYMBOLS: usize = 14_000;

static CODES: LazyLock<CodeList> = LazyLock::new(|| ratefront::installed_codes().unwrap());

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    // With a true checksum, so that damage reaches the decoders.
    let mut file = data[..data.len().saturating_sub(4)].to_vec();
    file.extend(crc32fast::hash(&file).to_le_bytes());
    if let Ok(container) = Container::parse(&file, &CODES)
        && container.shape().symbols() <= MOST_SYMBOLS
        && let Ok(object) = container.decode(&Arc::new(Side::none()), &CODES)
    {
        assert!(object.shape().is_like(container.shape()));
    }
});
