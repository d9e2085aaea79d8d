//! Other people's compressors as codes. The rate is the size of the compressor's own file.

mod config;
mod matches;
mod outside;
mod png;
mod standard;
mod stream;

use std::sync::Arc;

use ratefront_common::code::CodeInfo;
use ratefront_common::code_list::CodeList;

use crate::Result;
use stream::StreamCode;

/// Version 1 of a code that takes the whole input as one file.
const fn whole_file(name: &'static str, tag: u8) -> CodeInfo {
    let mut info = CodeInfo::new(name, tag);
    info.splits = false;
    info
}

/// Every code that needs no configuration.
pub fn built_in_codes() -> CodeList {
    ratefront_codes::built_in()
        .with(Arc::new(png::Png))
        .with(Arc::new(StreamCode::new(whole_file("gzip", 9), standard::Gzip)))
        .with(Arc::new(StreamCode::new(whole_file("zstd", 10), standard::Zstd)))
}

/// The built-in codes, and the compressors that this host's configuration declares.
pub fn all_codes() -> Result<CodeList> {
    let codes = built_in_codes();
    Ok(config::declared(&codes)?.into_iter().fold(codes, |codes, outside| {
        let info = CodeInfo { name: outside.name.clone().into(), ..whole_file("", CodeInfo::NAMED) };
        codes.with(Arc::new(StreamCode::new(info, outside)))
    }))
}

/// The extension of the code's own files, if its descriptions are such files.
pub fn extension_of(code: &CodeInfo) -> Option<&str> {
    match &*code.name {
        "png" => Some("png"),
        "gzip" => Some("gz"),
        "zstd" => Some("zst"),
        name => (code.tag == CodeInfo::NAMED).then_some(name),
    }
}
