//! Remembers which folder is each input's and how far it got, so that a second batch does only what is missing.
//!
//! It is a file of JSON lines that is only appended to. The last line about a folder holds.

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::fs::File;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use anyhow::ensure;
use ratefront_formats::{Audience, FileError};
use serde::{Deserialize, Serialize};

use super::overview::{PAGE, TABLE};
use super::{VariableSizes, variables};
use crate::results::is_empty_folder;

const JOURNAL: &str = ".ratefront-batch";
/// Leaves room for a number within the 255 bytes of a file's name.
const LONGEST_STEM_BYTES: usize = 200;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Stage {
    #[default]
    Begun,
    /// It runs on the cluster, as the experiment with this id.
    Started(String),
    Done,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Entry {
    pub folder: String,
    /// The input's real path.
    source: String,
    /// Its path as it was given. Older journals have none.
    input: Option<String>,
    /// Set if the folder is that of one of several variables.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub variable: Option<String>,
    /// Identifies the input and settings that `stage` refers to.
    pub fingerprint: String,
    pub stage: Stage,
    /// Of a dataset's variable that is done.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sizes: Option<VariableSizes>,
}

pub(super) struct Journal {
    file: File,
    path: PathBuf,
    /// In the order in which the folders were first used.
    entries: Vec<Entry>,
    /// By the folder's name in lower case, since some file systems ignore case.
    by_folder: HashMap<String, usize>,
    /// The entries of earlier batches, by their input's file name.
    by_file_name: HashMap<OsString, Vec<usize>>,
    /// The entries that this batch has given to an input.
    taken: HashSet<usize>,
}

fn stem_of(input: &Path, variable: Option<&str>) -> String {
    let variable = variable.map_or(String::new(), |path| format!(".{}", path.replace(['/', '\\', ':'], ".")));
    let stem = format!("{}{variable}", input.file_stem().unwrap_or_default().to_string_lossy())
        .replace(char::is_control, "_");
    let fits = stem.char_indices().take_while(|(at, _)| *at < LONGEST_STEM_BYTES);
    let stem: String = fits.map(|(_, symbol)| symbol).collect();
    Some(stem.trim_matches(['.', ' '])).filter(|stem| !stem.is_empty()).unwrap_or("input").into()
}

fn source_of(input: &Path) -> String {
    let real = input.canonicalize().unwrap_or_else(|_| input.into());
    // Unlike a lossy string, this keeps names apart that are not Unicode.
    real.to_str().map_or_else(|| format!("{real:?}"), String::from)
}

fn file_name(source: &str) -> OsString {
    Path::new(source).file_name().unwrap_or_default().into()
}

impl Entry {
    pub fn input(&self) -> PathBuf {
        self.input.as_ref().unwrap_or(&self.source).into()
    }

    pub fn is_of(&self, input: &Path) -> bool {
        self.source == source_of(input)
    }

    fn has_moved(&self) -> bool {
        let source = Path::new(&self.source);
        source.is_absolute() && !source.exists()
    }
}

impl Journal {
    /// It names the inputs, so it is for their `audience` alone.
    pub fn open(out: &Path, audience: Audience) -> anyhow::Result<Journal> {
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
        audience.restrict(&path);
        let mut lines = Vec::new();
        file.read_to_end(&mut lines)?;
        let (by_folder, by_file_name, taken) = Default::default();
        let mut journal = Journal { file, path, entries: Vec::new(), by_folder, by_file_name, taken };
        (lines.split(|&byte| byte == b'\n'))
            .filter_map(|line| serde_json::from_slice::<Entry>(line).ok())
            .filter(|entry| file_name(&entry.folder) == *entry.folder && !entry.folder.is_empty())
            .for_each(|entry| _ = journal.insert(entry));
        for (place, entry) in journal.entries.iter().enumerate() {
            journal.by_file_name.entry(file_name(&entry.source)).or_default().push(place);
        }
        Ok(journal)
    }

    /// Who may read the names of all the inputs that it has ever had.
    pub fn audience(&self) -> Audience {
        Audience::of([&self.path])
    }

    fn insert(&mut self, entry: Entry) -> usize {
        let place = *self.by_folder.entry(entry.folder.to_lowercase()).or_insert(self.entries.len());
        match self.entries.get_mut(place) {
            Some(earlier) => *earlier = entry,
            None => self.entries.push(entry),
        }
        place
    }

    /// The folders that earlier batches gave to a file at this path, and then to one of its name that has gone. Of
    /// each, the latest comes first.
    pub fn folders_of(&self, input: &Path) -> Vec<&Entry> {
        let source = source_of(input);
        let places = self.by_file_name.get(&file_name(&source)).into_iter().flatten().rev();
        let free = places.filter(|place| !self.taken.contains(place)).map(|&place| &self.entries[place]);
        let (own, others): (Vec<_>, Vec<_>) = free.partition(|entry| entry.source == source);
        own.into_iter().chain(others.into_iter().filter(|entry| entry.has_moved())).collect()
    }

    /// The input's stem and its variable, numbered if that is in use.
    pub fn new_folder_for(&self, input: &Path, variable: Option<&str>) -> String {
        let is_free = |name: &String| {
            let key = name.to_lowercase();
            ![PAGE, TABLE, variables::TABLE, &variables::denoised_name("nc"), &variables::denoised_name("h5")]
                .contains(&&*key)
                && !self.by_folder.contains_key(&key)
                && !self.path.with_file_name(name).exists()
        };
        let stem = stem_of(input, variable);
        let numbered = (2..).map(|number| format!("{stem}-{number}"));
        [stem.clone()].into_iter().chain(numbered).find(is_free).unwrap_or_default()
    }

    /// Gives `folder` to the search of `input` that has this `fingerprint`.
    pub fn take(
        &mut self,
        folder: &str,
        input: &Path,
        variable: Option<String>,
        fingerprint: String,
        stage: Stage,
    ) -> Result<(), FileError> {
        let (source, input) = (source_of(input), Some(input.to_string_lossy().into()));
        let sizes = self.sizes(folder).filter(|_| stage == Stage::Done);
        let place = self.insert(Entry {
            sizes,
            folder: folder.into(),
            source,
            input,
            variable,
            fingerprint,
            stage: stage.clone(),
        });
        self.taken.insert(place);
        self.note(folder, stage)
    }

    pub fn sizes(&self, folder: &str) -> Option<VariableSizes> {
        self.entries[*self.by_folder.get(&folder.to_lowercase())?].sizes.clone()
    }

    /// `folder` must have been taken.
    pub fn note_done(&mut self, folder: &str, sizes: Option<VariableSizes>) -> Result<(), FileError> {
        self.entries[self.by_folder[&folder.to_lowercase()]].sizes = sizes;
        self.note(folder, Stage::Done)
    }

    /// `folder` must have been taken.
    pub fn note(&mut self, folder: &str, stage: Stage) -> Result<(), FileError> {
        let entry = &mut self.entries[self.by_folder[&folder.to_lowercase()]];
        entry.stage = stage;
        // The line feed goes before each entry, so that an entry cut short by a kill does not corrupt the next.
        let line = format!("\n{}", serde_json::json!(entry));
        self.file.write_all(line.as_bytes()).map_err(FileError::writing(&self.path))
    }

    /// The folders of earlier batches that this one has given to no input.
    pub fn others(&self) -> impl Iterator<Item = &Entry> {
        self.entries
            .iter()
            .enumerate()
            .filter(|(place, _)| !self.taken.contains(place))
            .map(|(_, entry)| entry)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn inputs_of_one_stem_keep_their_own_folders_in_any_later_order() {
        let out = tempfile::tempdir().unwrap();
        let inputs = ["a/cat.png", "b/cat.png", "a/CAT.tif", "summary.csv.gz", "..."].map(Path::new);
        let mut journal = Journal::open(out.path(), Audience::Everyone).unwrap();
        let names = inputs.map(|input| {
            let name = journal.new_folder_for(input, None);
            journal.take(&name, input, None, String::new(), Stage::Done).unwrap();
            name
        });
        assert_eq!(names, ["cat", "cat-2", "CAT-3", "summary.csv-2", "input"]);
        journal.file.write_all(b"\n{\"folder\":\"cut sh").unwrap();
        journal.file.unlock().unwrap();
        let journal = Journal::open(out.path(), Audience::Everyone).unwrap();
        for (input, name) in inputs.into_iter().zip(names).rev() {
            let found: Vec<_> = journal.folders_of(input).iter().map(|it| (&it.folder, &it.stage)).collect();
            assert_eq!(found, [(&name, &Stage::Done)]);
        }
    }
}
