//! A file's bytes, and what its name says.

use std::path::Path;

use crate::shown_path;

const LONGEST_EXTENSION: usize = 8;

#[derive(Clone, Debug)]
pub struct FileBytes {
    /// What to call the file in messages.
    pub label: String,
    /// In lower case. Empty if the file has none that is short and plain.
    pub extension: String,
    pub bytes: Vec<u8>,
}

impl FileBytes {
    /// A file that an experiment kept under `name`.
    pub fn kept(name: &str, bytes: Vec<u8>) -> FileBytes {
        FileBytes { label: shown_path(Path::new(name)), extension: plain_extension(Path::new(name)), bytes }
    }
}

pub(crate) fn plain_extension(path: &Path) -> String {
    let is_plain = |text: &&str| {
        text.len() <= LONGEST_EXTENSION && text.bytes().all(|byte| byte.is_ascii_alphanumeric())
    };
    path.extension()
        .and_then(|extension| extension.to_str())
        .filter(is_plain)
        .unwrap_or_default()
        .to_lowercase()
}
