//! The folder that results go to. It keeps a list of the files that ratefront wrote there, and touches
//! no others.

use std::collections::BTreeSet;
use std::path::{Component, Path, PathBuf};

use anyhow::ensure;
use ratefront_formats::{FileError, shown_path, write_atomically};

use crate::error::{Error, Result};

/// Marks a folder as ours, and lists our files in it, one on each line.
const MANIFEST: &str = ".ratefront";

/// A results folder that is ready to be written. Claiming it before a search finds a bad path at once.
pub struct Folder {
    path: PathBuf,
    /// The files of earlier results.
    earlier: BTreeSet<String>,
    written: BTreeSet<String>,
    /// Whether the folder was made for these results.
    is_new: bool,
}

/// The files that ratefront wrote in the folder at `path`.
pub(super) fn own_files(path: &Path) -> Option<BTreeSet<String>> {
    let stays_inside = |name: &&str| {
        !name.is_empty() && Path::new(name).components().all(|part| matches!(part, Component::Normal(_)))
    };
    Some(
        std::fs::read_to_string(path.join(MANIFEST))
            .ok()?
            .lines()
            .filter(stays_inside)
            .map(String::from)
            .collect(),
    )
}

pub(crate) fn is_empty_folder(path: &Path) -> std::io::Result<bool> {
    Ok(path.read_dir()?.flatten().all(|entry| entry.file_name() == ".DS_Store"))
}

impl Folder {
    /// Checks that the folder can be written and holds nothing that results could harm, such as their `sources`.
    pub fn claim(path: &Path, sources: &[PathBuf]) -> Result<Folder> {
        let claim = || {
            let is_new = !path.exists();
            ensure!(is_new || path.is_dir(), "it is a file");
            std::fs::create_dir_all(path)?;
            let earlier = own_files(path);
            ensure!(
                earlier.is_some() || is_empty_folder(path)?,
                "it holds files that ratefront did not write; name a new or empty folder"
            );
            let inside = path.canonicalize()?;
            if let Some(source) =
                sources.iter().find(|source| source.canonicalize().is_ok_and(|it| it.starts_with(&inside)))
            {
                anyhow::bail!(
                    "it holds {}, which the results could overwrite; name another folder",
                    shown_path(source)
                );
            }
            let folder = Folder {
                path: path.into(),
                earlier: earlier.unwrap_or_default(),
                written: BTreeSet::new(),
                is_new,
            };
            // The user knows nothing of the manifest, so only the cause is named.
            if let Err(Error::File(FileError::Write { source, .. })) = folder.list(&folder.earlier) {
                return Err(source.into());
            }
            Ok(folder)
        };
        claim().map_err(|cause: anyhow::Error| Error::WriteFolder {
            folder: shown_path(path),
            source: cause.into(),
        })
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    /// Takes what was written so far for earlier results.
    pub(super) fn begin_again(&mut self) {
        self.earlier.append(&mut self.written);
    }

    fn list<'a>(&self, names: impl IntoIterator<Item = &'a String>) -> Result<()> {
        let lines: String = names.into_iter().map(|name| format!("{name}\n")).collect();
        Ok(write_atomically(&self.path.join(MANIFEST), lines.as_bytes())?)
    }

    /// Lists `names` as ours before any is written, so that an interrupted write leaves no strays.
    pub(super) fn announce(&mut self, names: impl IntoIterator<Item = String>) -> Result<()> {
        self.written.extend(names);
        self.list(self.earlier.union(&self.written))
    }

    pub(crate) fn write(&mut self, name: &str, bytes: &[u8]) -> Result<()> {
        if !self.written.contains(name) {
            self.announce([name.into()])?;
        }
        let path = self.path.join(name);
        if let Some(parent) = path.parent() {
            std::fs::create_dir_all(parent).map_err(FileError::writing(parent))?;
        }
        Ok(write_atomically(&path, bytes)?)
    }

    pub(crate) fn write_json(&mut self, name: &str, value: &impl serde::Serialize) -> Result<()> {
        let text = serde_json::to_string_pretty(value).map_err(Error::system)?;
        self.write(name, format!("{text}\n").as_bytes())
    }

    /// Removes the files of earlier results that were not written again, but for those that `is_current`.
    pub(super) fn sweep(&mut self, is_current: impl Fn(&str) -> bool) -> Result<()> {
        for name in std::mem::take(&mut self.earlier) {
            if self.written.contains(&name) || is_current(&name) {
                self.written.insert(name);
            } else {
                // One that is gone already needs no removing.
                std::fs::remove_file(self.path.join(name)).ok();
            }
        }
        std::fs::remove_dir(self.path.join("side")).ok();
        self.list(&self.written)
    }
}

/// A command that failed before it had results leaves no folder behind.
impl Drop for Folder {
    fn drop(&mut self) {
        if self.earlier.is_empty()
            && self.written.is_empty()
            && std::fs::remove_file(self.path.join(MANIFEST)).is_ok()
            && self.is_new
        {
            std::fs::remove_dir(&self.path).ok();
        }
    }
}
