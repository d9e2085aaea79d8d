//! The folder that results go to. It keeps a list of the files that ratefront wrote there, and touches
//! no others.

use std::collections::BTreeSet;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::files::write_atomically;
use crate::terminal::shown_path;

/// Marks a folder as ours, and lists our files in it, one on each line.
const MANIFEST: &str = ".ratefront";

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

impl Folder {
    /// Checks that the folder can be written and holds nothing that results could harm.
    pub fn claim<'a>(path: &Path, sources: impl IntoIterator<Item = &'a Path>) -> Result<Folder> {
        let claim = || {
            let is_new = !path.exists();
            ensure!(is_new || path.is_dir(), "it is a file");
            std::fs::create_dir_all(path)?;
            let earlier = own_files(path);
            let is_empty = || {
                Ok::<_, std::io::Error>(
                    path.read_dir()?.flatten().all(|entry| entry.file_name() == ".DS_Store"),
                )
            };
            ensure!(
                earlier.is_some() || is_empty()?,
                "it holds files that ratefront did not write; name a new or empty folder"
            );
            let inside = path.canonicalize()?;
            if let Some(source) = sources
                .into_iter()
                .find(|source| source.canonicalize().is_ok_and(|it| it.starts_with(&inside)))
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
            folder.list(&folder.earlier).map_err(|error| anyhow::anyhow!("{}", error.root_cause()))?;
            Ok(folder)
        };
        claim().with_context(|| format!("cannot write results to {}", shown_path(path)))
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    fn list<'a>(&self, names: impl IntoIterator<Item = &'a String>) -> Result<()> {
        write_atomically(
            &self.path.join(MANIFEST),
            names.into_iter().map(|name| format!("{name}\n")).collect::<String>().as_bytes(),
        )
    }

    /// Lists `names` as ours before any is written, so that an interrupted write leaves no strays.
    pub(super) fn announce(&mut self, names: impl IntoIterator<Item = String>) -> Result<()> {
        self.written.extend(names);
        self.list(self.earlier.union(&self.written))
    }

    pub fn write(&mut self, name: &str, bytes: &[u8]) -> Result<()> {
        if !self.written.contains(name) {
            self.announce([name.into()])?;
        }
        let path = self.path.join(name);
        if let Some(parent) = path.parent() {
            std::fs::create_dir_all(parent)
                .with_context(|| format!("cannot write {}", shown_path(parent)))?;
        }
        write_atomically(&path, bytes)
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
