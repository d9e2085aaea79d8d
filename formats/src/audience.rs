//! Who may read a file. Nothing derived from a file is more readable than that file.

use std::fs::{File, Metadata};
use std::io;
use std::path::Path;

use crate::list_files;

/// Who may read a new file at most. The umask may narrow it further.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Audience {
    Everyone,
    /// Its owner, and the group of this id.
    Group(u32),
    Owner,
}

impl Audience {
    /// Those who may read all of these files. A folder stands for its files, and `-` for standard input. Pipes,
    /// devices and missing files restrict nobody.
    pub fn of(paths: impl IntoIterator<Item: AsRef<Path>>) -> Audience {
        let files = paths.into_iter().flat_map(|path| match path.as_ref() {
            path if path == Path::new("-") => vec!["/dev/stdin".into()],
            path => list_files(path).unwrap_or_default(),
        });
        let regular = files.filter_map(|file| file.metadata().ok()).filter(Metadata::is_file);
        regular.map(|file| Audience::of_file(&file)).fold(Audience::Everyone, Audience::and)
    }

    /// Those who belong to both.
    pub fn and(self, other: Audience) -> Audience {
        match (self, other) {
            (Audience::Everyone, narrower) | (narrower, Audience::Everyone) => narrower,
            _ if self == other => self,
            _ => Audience::Owner,
        }
    }
}

#[cfg(unix)]
mod unix {
    use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt};

    use super::*;

    impl Audience {
        pub(super) fn of_file(file: &Metadata) -> Audience {
            match file.mode() & 0o044 {
                0o044 => Audience::Everyone,
                0o040 => Audience::Group(file.gid()),
                _ => Audience::Owner,
            }
        }

        fn mask(self) -> u32 {
            match self {
                Audience::Everyone => 0o7777,
                Audience::Group(_) => 0o7770,
                Audience::Owner => 0o7700,
            }
        }

        /// A file that belongs to another group than the one that may read it is for its owner alone.
        fn given(self, file: &Metadata) -> Audience {
            self.and(if self == Audience::Everyone { self } else { Audience::Group(file.gid()) })
        }

        /// Creates a file that nobody else can open at any moment. It fails if there is one already.
        pub fn create_file(self, path: &Path) -> io::Result<File> {
            let file = File::options().write(true).create_new(true).mode(0o666 & self.mask()).open(path)?;
            // Only a file that exists shows which group it gets.
            if self.given(&file.metadata()?) == self {
                return Ok(file);
            }
            std::fs::remove_file(path)?;
            Audience::Owner.create_file(path)
        }

        /// Takes everyone else's permissions from a file or a folder, where the file system has any.
        pub fn restrict(self, path: &Path) {
            let Ok(file) = path.metadata() else { return };
            let mode = file.mode() & self.given(&file).mask();
            if self != Audience::Everyone {
                std::fs::set_permissions(path, std::fs::Permissions::from_mode(mode)).ok();
            }
        }
    }
}

/// Elsewhere a new file inherits its folder's permissions.
#[cfg(not(unix))]
impl Audience {
    fn of_file(_: &Metadata) -> Audience {
        Audience::Everyone
    }

    pub fn create_file(self, path: &Path) -> io::Result<File> {
        File::create_new(path)
    }

    pub fn restrict(self, _: &Path) {}
}

#[cfg(all(test, unix))]
mod tests {
    use std::os::unix::fs::MetadataExt;

    use super::*;

    #[test]
    fn a_file_of_another_group_is_for_its_owner_alone() {
        let folder = tempfile::tempdir().unwrap();
        let other_group = Audience::Group(folder.path().metadata().unwrap().gid() + 1);
        let file = other_group.create_file(&folder.path().join("file")).unwrap();
        assert_eq!(file.metadata().unwrap().mode() & 0o077, 0);
        assert_eq!(Audience::Group(1).and(Audience::Group(2)), Audience::Owner);
        assert_eq!(Audience::Group(1).and(Audience::Everyone), Audience::Group(1));
    }
}
