//! What can go wrong with a file, and how to name one safely in a message.

use std::path::Path;

/// Why, in words for a user. It may have causes of its own.
pub type Cause = Box<dyn std::error::Error + Send + Sync>;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FileError {
    #[error("cannot read {file}")]
    Read { file: String, source: Cause },
    /// It was read, but does not go with the input.
    #[error("cannot use {file}")]
    Unfit { file: String, source: Cause },
    #[error("cannot use {file} as side information")]
    Side { file: String, source: Cause },
    #[error("cannot encode the result")]
    Encode(#[source] Cause),
    #[error("cannot write {file}")]
    Write { file: String, source: std::io::Error },
    #[error("will not overwrite {file}, which this command reads")]
    Overwrite { file: String },
}

impl FileError {
    pub(crate) fn reading(file: &str) -> impl FnOnce(anyhow::Error) -> FileError {
        move |cause| FileError::Read { file: file.into(), source: cause.into() }
    }

    pub(crate) fn using(file: &str) -> impl FnOnce(anyhow::Error) -> FileError {
        move |cause| FileError::Unfit { file: file.into(), source: cause.into() }
    }

    pub fn writing(path: &Path) -> impl FnOnce(std::io::Error) -> FileError {
        move |source| FileError::Write { file: shown_path(path), source }
    }
}

/// `text` with nothing in it that a terminal would act on.
pub fn printable(text: &str) -> String {
    let is_active = |symbol: char| {
        symbol.is_control() || matches!(symbol, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    text.chars()
        .map(|symbol| if is_active(symbol) { symbol.escape_default().to_string() } else { symbol.into() })
        .collect()
}

pub fn shown_path(path: &Path) -> String {
    printable(&path.to_string_lossy())
}

/// Names for a message, with commas between them. Of a long list it gives the first few, and how many more there are.
pub fn listed(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    const MOST: usize = 12;
    let names: Vec<String> = names.into_iter().map(|name| printable(name.as_ref())).collect();
    match names.len() {
        0 => "none".into(),
        1..=MOST => names.join(", "),
        count => format!("{} and {} more", names[..MOST - 2].join(", "), count - (MOST - 2)),
    }
}
