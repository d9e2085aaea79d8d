//! The folder that results go to. Its manifest lists the files that ratefront wrote there, and no others are touched.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::ensure;
use ratefront_formats::{Cause, shown_path};

use super::lock::{LOCK, Lock};
use super::switch::{Switch, WORK, is_taken, stays_inside};
use crate::{Error, Result};

/// Marks a folder as ours, and lists our files in it, one on each line.
pub(super) const MANIFEST: &str = ".ratefront";

/// A results folder that only this process may write. Claiming it before a search finds a bad path at once.
pub struct Folder {
    pub(super) path: PathBuf,
    /// Whether the folder was made for these results.
    pub(super) is_new: bool,
    /// Whether the next results take the place of the earlier ones, and are not joined with them.
    pub(super) replaces: bool,
    /// None only while the folder is dropped.
    lock: Option<Lock>,
}

/// The files that ratefront wrote in the folder at `path`.
pub(super) fn own_files(path: &Path) -> Option<BTreeSet<String>> {
    let manifest = std::fs::read_to_string(path.join(MANIFEST)).ok()?;
    Some(manifest.lines().filter(|name| stays_inside(name)).map(String::from).collect())
}

pub(crate) fn is_empty_folder(path: &Path) -> std::io::Result<bool> {
    let is_litter = |name: &std::ffi::OsStr| [".DS_Store", LOCK].iter().any(|litter| name == *litter);
    Ok(path.read_dir()?.flatten().all(|entry| is_litter(&entry.file_name())))
}

pub(super) fn refusal(folder: &Path, cause: impl Into<Cause>) -> Error {
    Error::WriteFolder { folder: shown_path(folder), source: cause.into() }
}

/// Completes a switch that a kill left with files of both states, so that the folder can be read.
pub(crate) fn recover(path: &Path) -> Result<()> {
    if (Switch { folder: path }).is_torn() { Folder::claim(path, &[]).map(drop) } else { Ok(()) }
}

impl Folder {
    /// Locks the folder, and checks that it holds nothing that results could harm, such as their `sources`.
    pub fn claim(path: &Path, sources: &[PathBuf]) -> Result<Folder> {
        let claim = || {
            let is_new = !path.exists();
            ensure!(is_new || path.is_dir(), "it is a file");
            std::fs::create_dir_all(path)?;
            ensure!(
                is_empty_folder(path)? || [WORK, MANIFEST].iter().any(|name| path.join(name).exists()),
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
            let folder = Folder { lock: Some(Lock::take(path)?), path: path.into(), is_new, replaces: false };
            folder.switch().settle()?;
            Ok(folder)
        };
        claim().map_err(|cause: anyhow::Error| refusal(path, cause))
    }

    /// Whether results take the place of those that the folder holds. Otherwise they are joined with those of the
    /// same input and settings, and any others refuse them.
    pub fn replacing(mut self, replaces: bool) -> Folder {
        self.replaces = replaces;
        self
    }

    pub(super) fn switch(&self) -> Switch<'_> {
        Switch { folder: &self.path }
    }

    /// Fails if one of these names is taken by a file that ratefront did not write.
    pub(super) fn check_names(&self, names: impl IntoIterator<Item: AsRef<str>>) -> Result<()> {
        let own = own_files(&self.path).unwrap_or_default();
        let is_foreign = |name: &str| !own.contains(name) && is_taken(&self.path.join(name));
        match names.into_iter().find(|name| is_foreign(name.as_ref())) {
            None => Ok(()),
            Some(name) => Err(refusal(
                &self.path,
                format!("ratefront did not write its {}, and will not overwrite it; move it", name.as_ref()),
            )),
        }
    }
}

/// A command that failed before it had results leaves no folder behind.
impl Drop for Folder {
    fn drop(&mut self) {
        self.lock = None;
        if self.is_new {
            std::fs::remove_dir(&self.path).ok();
        }
    }
}
