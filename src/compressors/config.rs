//! The configuration file, which declares outside compressors. Only a host's own file names commands.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use ratefront_common::code::MAX_NAME_LENGTH;
use ratefront_common::code_list::CodeList;
use serde::Deserialize;

use super::outside::Outside;
use crate::Error;

/// Half the time after which an island that shows no progress loses its lease.
const USUAL_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Config {
    #[serde(default)]
    compressors: BTreeMap<String, Declaration>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Declaration {
    compress: Vec<String>,
    decompress: Vec<String>,
    timeout: Option<String>,
}

/// A file that the user named must exist; the usual one need not.
fn path() -> Option<PathBuf> {
    let variable = |name| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let folder = variable("XDG_CONFIG_HOME").or_else(|| Some(std::env::home_dir()?.join(".config")));
    variable("RATEFRONT_CONFIG")
        .or(folder.map(|folder| folder.join("ratefront/config.toml")).filter(|path| path.exists()))
}

pub(super) fn declared(built_in: &CodeList) -> Result<Vec<Outside>, Error> {
    let Some(path) = path() else { return Ok(Vec::new()) };
    let read = || parse(&std::fs::read_to_string(&path)?, built_in);
    read().map_err(|cause| Error::Configuration { file: path.display().to_string(), source: cause.into() })
}

fn parse(text: &str, built_in: &CodeList) -> Result<Vec<Outside>> {
    let text = text.trim_start_matches('\u{feff}');
    let config: Config = toml::from_str(text).map_err(|error| {
        let before = &text.as_bytes()[..error.span().map_or(0, |span| span.start).min(text.len())];
        anyhow!("line {}: {}", before.split(|&byte| byte == b'\n').count(), error.message())
    })?;
    let check = |(name, Declaration { compress, decompress, timeout }): (String, Declaration)| {
        let is_plain = name.starts_with(|first: char| first.is_ascii_alphanumeric())
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
        ensure!(
            is_plain && name.len() <= MAX_NAME_LENGTH,
            "the name {name:?} must be 1 to {MAX_NAME_LENGTH} letters, digits, - or _"
        );
        ensure!(
            name != "auto" && built_in.find(&name, None).is_err(),
            "the name {name:?} belongs to a built-in code"
        );
        ensure!(!compress.is_empty() && !decompress.is_empty(), "the compressor {name} has an empty command");
        let timeout = timeout
            .as_deref()
            .map(humantime::parse_duration)
            .transpose()
            .with_context(|| format!("the timeout of {name} is no time such as \"30s\""))?;
        Ok(Outside { name, compress, decompress, timeout: timeout.unwrap_or(USUAL_TIMEOUT) })
    };
    config.compressors.into_iter().map(check).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mistakes_are_named() {
        let complaint =
            |text: &str| format!("{:#}", parse(text, &super::super::built_in_codes()).err().unwrap());
        assert!(complaint("[compressors.xz]\ncompress = \"xz -c\"").starts_with("line 2"));
        assert!(complaint("[compressors.gzip]\ncompress = ['a']\ndecompress = ['b']").contains("built-in"));
        assert!(complaint("[compressors.\"=x\"]\ncompress = ['a']\ndecompress = ['b']").contains("letters"));
        assert!(complaint("[compressors.x]\ncompress = []\ndecompress = ['b']").contains("empty"));
    }
}
