//! Replaces many files of a folder in one step.
//!
//! Exchanging the folder for another would not work on a mount point or a network disk, and would pull it from under
//! the user's own files and shell. So all happens within it:
//!
//! 1. The new files are written to `WORK/new`.
//! 2. Each name that will change becomes a link to `WORK/now/NAME`. `now` is a link to `WORK/old`, which holds the old
//!    files, so a reader sees what it saw before.
//! 3. One rename points `now` to `new`. That is the switch.
//! 4. Each link is replaced by the file that it leads to.
//!
//! Wherever the writer dies, every name leads to the old state or every name to the new, and step 4 tidies up. A file
//! system without links has only renames to offer: there the plan decides, and whoever comes next completes it.

use std::collections::BTreeSet;
use std::fs;
use std::io::{self, ErrorKind};
#[cfg(unix)]
use std::os::unix::fs::symlink;
use std::path::{Component, Path, PathBuf};

use serde::{Deserialize, Serialize};

pub(super) const WORK: &str = ".ratefront-next";

#[derive(Serialize, Deserialize)]
pub(super) struct Plan {
    /// These are among the new files.
    pub written: BTreeSet<String>,
    pub removed: BTreeSet<String>,
}

pub(super) fn stays_inside(name: &str) -> bool {
    !name.is_empty() && Path::new(name).components().all(|part| matches!(part, Component::Normal(_)))
}

impl Plan {
    fn names(&self) -> impl Iterator<Item = &String> {
        self.written.iter().chain(&self.removed).filter(|name| stays_inside(name))
    }
}

/// Only the holder of the folder's lock may change anything through it.
pub(super) struct Switch<'a> {
    pub folder: &'a Path,
}

#[cfg(not(unix))]
fn symlink(_: impl AsRef<Path>, _: impl AsRef<Path>) -> io::Result<()> {
    Err(ErrorKind::Unsupported.into())
}

fn unless_missing(result: io::Result<()>) -> io::Result<()> {
    result.or_else(|error| if error.kind() == ErrorKind::NotFound { Ok(()) } else { Err(error) })
}

/// A link that leads nowhere takes up a name too.
pub(super) fn is_taken(path: &Path) -> bool {
    path.symlink_metadata().is_ok()
}

pub(super) fn create_parent(path: &Path) -> io::Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all)
}

/// Another user's file may not be linked to.
fn link_or_copy(from: &Path, to: &Path) -> io::Result<()> {
    fs::hard_link(from, to).or_else(|_| fs::copy(from, to).map(drop))
}

/// What the link that stands in for `name` says.
fn way_to(name: &str) -> PathBuf {
    let up: PathBuf = Path::new(name).components().skip(1).map(|_| "..").collect();
    up.join(WORK).join("now").join(name)
}

impl Switch<'_> {
    fn work(&self, name: &str) -> PathBuf {
        self.folder.join(WORK).join(name)
    }

    /// Where the new files are to be written.
    pub fn new_files(&self) -> PathBuf {
        self.work("new")
    }

    /// Whether the folder may show files of both states, which only a file system without links allows.
    pub fn is_torn(&self) -> bool {
        self.work("plan").exists() && !is_taken(&self.work("now"))
    }

    /// Puts what `make` makes at `path`, in one step.
    fn put(&self, path: &Path, make: impl FnOnce(&Path) -> io::Result<()>) -> io::Result<()> {
        let temporary = self.work("temporary");
        unless_missing(fs::remove_file(&temporary))?;
        make(&temporary)?;
        fs::rename(temporary, path)
    }

    /// If this fails, [`Switch::settle`] leaves one state or the other.
    pub fn carry_out(&self, plan: &Plan) -> io::Result<()> {
        let has_links = self.begin(plan)?;
        if has_links {
            plan.names().try_for_each(|name| self.redirect(name))?;
            self.flip()?;
        }
        self.settle()
    }

    /// Records the plan, and says whether the file system has links.
    fn begin(&self, plan: &Plan) -> io::Result<bool> {
        let has_links = match symlink("old", self.work("now")) {
            Err(error) if matches!(error.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded) => {
                return Err(error);
            }
            made => made.is_ok(),
        };
        self.put(&self.work("plan"), |file| fs::write(file, serde_json::to_vec(plan)?))?;
        Ok(has_links)
    }

    fn redirect(&self, name: &str) -> io::Result<()> {
        let (shown, old) = (self.folder.join(name), self.work("old").join(name));
        if is_taken(&shown) {
            create_parent(&old)?;
            link_or_copy(&shown, &old)?;
        } else {
            create_parent(&shown)?;
        }
        self.put(&shown, |link| symlink(way_to(name), link))
    }

    fn flip(&self) -> io::Result<()> {
        self.put(&self.work("now"), |link| symlink("new", link))
    }

    /// Leaves plain files and no trace of a switch, however far one had come.
    pub fn settle(&self) -> io::Result<()> {
        let plan =
            fs::read(self.work("plan")).ok().and_then(|plan| serde_json::from_slice::<Plan>(&plan).ok());
        if let Some(plan) = plan {
            let has_links = is_taken(&self.work("now"));
            for name in plan.names() {
                if has_links { self.resolve(name) } else { self.move_in(name, &plan) }?;
            }
            let parents: BTreeSet<_> =
                plan.names().filter_map(|name| name.rsplit_once('/')).map(|it| it.0).collect();
            // Only those that are empty by now go.
            parents.into_iter().for_each(|parent| _ = fs::remove_dir(self.folder.join(parent)));
            fs::remove_file(self.work("plan"))?;
        }
        unless_missing(fs::remove_dir_all(self.folder.join(WORK)))
    }

    fn resolve(&self, name: &str) -> io::Result<()> {
        let (shown, file) = (self.folder.join(name), self.work("now").join(name));
        match shown.read_link() {
            // The file is not moved, since a reader may be on its way there.
            Ok(way) if way == way_to(name) && is_taken(&file) => {
                self.put(&shown, |plain| link_or_copy(&file, plain))
            }
            Ok(way) if way == way_to(name) => fs::remove_file(shown),
            _ => Ok(()),
        }
    }

    fn move_in(&self, name: &str, plan: &Plan) -> io::Result<()> {
        let shown = self.folder.join(name);
        if plan.removed.contains(name) {
            return unless_missing(fs::remove_file(shown));
        }
        create_parent(&shown)?;
        unless_missing(fs::rename(self.new_files().join(name), shown))
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    const NAMES: [&str; 5] = ["both", "gone", "models/come", "models/both", "side/gone"];
    const OLD: [Option<&str>; 5] = [Some("old"), Some("old"), None, Some("old"), Some("old")];
    const NEW: [Option<&str>; 5] = [Some("new"), None, Some("new"), Some("new"), None];

    fn prepared(switch: &Switch) -> Plan {
        for (place, state) in [(switch.folder.into(), OLD), (switch.new_files(), NEW)] {
            for (name, content) in NAMES.into_iter().zip(state).filter_map(|(name, it)| Some((name, it?))) {
                create_parent(&place.join(name)).unwrap();
                fs::write(place.join(name), content).unwrap();
            }
        }
        let (written, removed) =
            NAMES.map(String::from).into_iter().partition(|name| !name.ends_with("gone"));
        Plan { written, removed }
    }

    fn check(switch: &Switch, expected: [Option<&str>; 5]) {
        let seen = NAMES.map(|name| fs::read_to_string(switch.folder.join(name)).ok());
        assert_eq!(seen.each_ref().map(Option::as_deref), expected);
    }

    fn check_settled(switch: &Switch, expected: [Option<&str>; 5]) {
        switch.settle().unwrap();
        check(switch, expected);
        assert!(NAMES.iter().all(|name| !switch.folder.join(name).is_symlink()));
        assert!(!switch.folder.join(WORK).exists());
    }

    #[test]
    fn after_any_step_a_reader_sees_one_state_and_settling_keeps_it() {
        for steps in 0..=2 * NAMES.len() + 1 {
            let folder = tempfile::tempdir().unwrap();
            let switch = Switch { folder: folder.path() };
            let plan = prepared(&switch);
            assert!(switch.begin(&plan).unwrap());
            plan.names().take(steps).for_each(|name| switch.redirect(name).unwrap());
            let resolved = steps.checked_sub(NAMES.len() + 1);
            if let Some(resolved) = resolved {
                switch.flip().unwrap();
                plan.names().take(resolved).for_each(|name| switch.resolve(name).unwrap());
            }
            let expected = if resolved.is_some() { NEW } else { OLD };
            check(&switch, expected);
            assert!(!switch.is_torn());
            check_settled(&switch, expected);
        }
    }

    #[test]
    fn without_links_a_switch_that_was_cut_short_is_completed() {
        for steps in 0..=NAMES.len() {
            let folder = tempfile::tempdir().unwrap();
            let switch = Switch { folder: folder.path() };
            let plan = prepared(&switch);
            switch.begin(&plan).unwrap();
            fs::remove_file(switch.work("now")).unwrap();
            plan.names().take(steps).for_each(|name| switch.move_in(name, &plan).unwrap());
            assert!(switch.is_torn());
            check_settled(&switch, NEW);
        }
    }
}
