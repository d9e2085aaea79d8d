//! Remembers which folder is each input's and how far it got, so that a second batch does only what is missing.
//!
//! It is a file of JSON lines that is only appended to. The last line about a folder holds.

use std::collections::HashMap;
use std::fs::File;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use anyhow::ensure;
use ratefront_formats::FileError;
use serde::{Deserialize, Serialize};

use super::overview::{PAGE, TABLE};
use crate::results::is_empty_folder;

const JOURNAL: &str = ".ratefront-batch";
/// Leaves room for a number within the 255 bytes of a file's name.
const LONGEST_STEM_BYTES: usize = 200;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Stage {
    #[default]
    Begun,
    /// As the experiment of this id.
    Started(String),
    Done,
}

#[derive(Debug, Default, Serialize, Deserialize)]
struct Entry {
    folder: String,
    source: String,
    fingerprint: String,
    stage: Stage,
}

pub(super) struct Journal {
    file: File,
    path: PathBuf,
    /// By the folder's name in lower case, since some file systems ignore case.
    entries: HashMap<String, Entry>,
    /// Each source's folder.
    folders: HashMap<String, String>,
}

fn stem_of(input: &Path) -> String {
    let stem = input.file_stem().unwrap_or_default().to_string_lossy().replace(char::is_control, "_");
    let fits = stem.char_indices().take_while(|(at, _)| *at < LONGEST_STEM_BYTES);
    let stem: String = fits.map(|(_, symbol)| symbol).collect();
    Some(stem.trim_matches(['.', ' '])).filter(|stem| !stem.is_empty()).unwrap_or("input").into()
}

impl Journal {
    pub fn open(out: &Path) -> anyhow::Result<Journal> {
        ensure!(!out.is_file(), "it is a file");
        std::fs::create_dir_all(out)?;
        let path = out.join(JOURNAL);
        ensure!(
            path.exists() || is_empty_folder(out)?,
            "it holds files that no batch wrote; name a new or empty folder"
        );
        let mut file = File::options().read(true).append(true).create(true).open(&path)?;
        // Some shared file systems have no locks, which is no reason to refuse them.
        let is_taken = matches!(file.try_lock(), Err(std::fs::TryLockError::WouldBlock));
        ensure!(!is_taken, "another batch is writing there");
        let mut lines = Vec::new();
        file.read_to_end(&mut lines)?;
        let entries: HashMap<String, Entry> = (lines.split(|&byte| byte == b'\n'))
            .filter_map(|line| serde_json::from_slice::<Entry>(line).ok())
            .filter(|entry| Path::new(&entry.folder).file_name().is_some_and(|name| name == &*entry.folder))
            .map(|entry| (entry.folder.to_lowercase(), entry))
            .collect();
        let folders = entries.values().map(|entry| (entry.source.clone(), entry.folder.clone())).collect();
        Ok(Journal { file, path, entries, folders })
    }

    /// The folder that `input` had before, or else its stem, numbered if another input has that.
    pub fn name_for(&mut self, input: &Path) -> String {
        let real = input.canonicalize().unwrap_or_else(|_| input.into());
        // Unlike a lossy string, this keeps names apart that are not Unicode.
        let source = real.to_str().map_or_else(|| format!("{real:?}"), String::from);
        if let Some(folder) = self.folders.get(&source) {
            return folder.clone();
        }
        let stem = stem_of(input);
        let has_moved = |entry: &Entry| {
            let earlier = Path::new(&entry.source);
            earlier.is_absolute() && earlier.file_name() == real.file_name() && !earlier.exists()
        };
        let is_free = |name: &String| {
            let key = name.to_lowercase();
            ![PAGE, TABLE].contains(&&*key) && self.entries.get(&key).is_none_or(has_moved)
        };
        let numbered = (2..).map(|number| format!("{stem}-{number}"));
        let name = [stem.clone()].into_iter().chain(numbered).find(is_free).unwrap_or_default();
        let entry = self.entries.entry(name.to_lowercase()).or_default();
        (entry.folder, entry.source) = (name.clone(), source);
        name
    }

    /// How far a folder got with the search of this `fingerprint`, which is the one that it holds from now on.
    pub fn stage_of(&mut self, folder: &str, fingerprint: String) -> Stage {
        let entry = self.entries.entry(folder.to_lowercase()).or_default();
        if entry.fingerprint != fingerprint {
            (entry.fingerprint, entry.stage) = (fingerprint, Stage::Begun);
        }
        entry.stage.clone()
    }

    pub fn note(&mut self, folder: &str, stage: Stage) -> Result<(), FileError> {
        let entry = self.entries.entry(folder.to_lowercase()).or_default();
        entry.stage = stage;
        // Each entry opens its line, so one that a kill cut short does not spoil the next.
        let line = format!("\n{}", serde_json::json!(entry));
        self.file.write_all(line.as_bytes()).map_err(FileError::writing(&self.path))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn inputs_of_one_stem_keep_their_own_folders_in_any_later_order() {
        let out = tempfile::tempdir().unwrap();
        let inputs = ["a/cat.png", "b/cat.png", "a/CAT.tif", "summary.csv.gz", "..."];
        let mut journal = Journal::open(out.path()).unwrap();
        let names = inputs.map(|input| journal.name_for(Path::new(input)));
        assert_eq!(names, ["cat", "cat-2", "CAT-3", "summary.csv-2", "input"]);
        names.iter().for_each(|name| journal.note(name, Stage::Done).unwrap());
        journal.file.write_all(b"\n{\"folder\":\"cut sh").unwrap();
        drop(journal);
        let mut journal = Journal::open(out.path()).unwrap();
        for (input, name) in inputs.iter().zip(names).rev() {
            assert_eq!(journal.name_for(Path::new(input)), name);
            assert_eq!(journal.stage_of(&name, String::new()), Stage::Done);
            assert_eq!(journal.stage_of(&name, "another input".into()), Stage::Begun);
        }
    }
}
