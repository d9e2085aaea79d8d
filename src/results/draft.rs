//! A results folder's next state. It is written aside, and shows all at once or not at all.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::{Path, PathBuf};

use ratefront_formats::{Audience, FileError};

use super::folder::{MANIFEST, own_files, refusal};
use super::switch::{Plan, create_parent};
use super::{Folder, Stored};
use crate::{Error, Result};

/// Dropping it leaves the folder as it was.
pub(crate) struct Draft<'a> {
    folder: &'a mut Folder,
    audience: Audience,
    /// The files of the present state. Those that are neither written nor kept will go.
    present: BTreeSet<String>,
    written: BTreeSet<String>,
    kept: BTreeSet<String>,
}

impl Folder {
    /// Its files are for the `audience` at most, and no more readable than any of those that are there now.
    pub(crate) fn draft(&mut self, audience: Audience) -> Draft<'_> {
        Draft {
            audience: audience.and(Audience::of(Stored::at(&self.path).files())),
            present: own_files(&self.path).unwrap_or_default(),
            written: BTreeSet::new(),
            kept: BTreeSet::new(),
            folder: self,
        }
    }
}

impl Draft<'_> {
    /// Where the files that were written lie for now.
    pub(super) fn path(&self) -> PathBuf {
        self.folder.switch().new_files()
    }

    /// The folder in which the next state's file of this name can be read now.
    pub(super) fn home_of(&self, name: &str) -> PathBuf {
        if self.written.contains(name) { self.path() } else { self.folder.path.clone() }
    }

    fn create(&self, name: &str, bytes: &[u8]) -> Result<()> {
        let path = self.path().join(name);
        let create = || {
            create_parent(&path)?;
            let mut file = self.audience.create_file(&path)?;
            file.write_all(bytes)?;
            // A network disk may say only now that it is full. The models are too many to wait for each, and the
            // manifest comes after them.
            if name.contains('/') { Ok(()) } else { file.sync_data() }
        };
        Ok(create().map_err(FileError::writing(&self.folder.path.join(name)))?)
    }

    /// A name that has been written stays as it is.
    pub fn write(&mut self, name: &str, bytes: &[u8]) -> Result<()> {
        if self.written.insert(name.into()) { self.create(name, bytes) } else { Ok(()) }
    }

    pub fn write_json(&mut self, name: &str, value: &impl serde::Serialize) -> Result<()> {
        let text = serde_json::to_string_pretty(value).map_err(Error::system)?;
        self.write(name, format!("{text}\n").as_bytes())
    }

    /// Keeps every present file that is not written anew.
    pub fn keep_the_rest(&mut self) {
        self.kept.clone_from(&self.present);
    }

    pub fn commit(mut self) -> Result<()> {
        self.folder.check_names(&self.written)?;
        let listed = &self.written | &self.kept;
        let manifest: String = listed.iter().map(|name| format!("{name}\n")).collect();
        self.write(MANIFEST, manifest.as_bytes())?;
        let plan = Plan { written: std::mem::take(&mut self.written), removed: &self.present - &listed };
        self.folder.switch().carry_out(&plan).map_err(|cause| refusal(&self.folder.path, cause))?;
        self.folder.replaces = false;

        let own_folders: BTreeSet<&Path> =
            listed.iter().filter_map(|name| Path::new(name).parent()).collect();
        for folder in own_folders.into_iter().filter(|it| self.folder.is_new || *it != Path::new("")) {
            self.audience.restrict(&self.folder.path.join(folder));
        }
        Ok(())
    }
}

impl Drop for Draft<'_> {
    fn drop(&mut self) {
        // If this fails too, whoever claims the folder next tries again.
        self.folder.switch().settle().ok();
    }
}
