//! Hashes of a search's files, by which a later search knows its own.

use ratefront_proto::{transfer, v1};
use serde::{Deserialize, Serialize};

use crate::Object;

/// Each is a hash of a file as it was saved, and of the object that it was read as.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Digests {
    pub input: Option<String>,
    pub side: Option<String>,
    pub reference: Option<String>,
}

impl Digests {
    /// From an experiment's blobs, and its header if the input is an array.
    pub fn of(array_header: &[u8], blobs: &[v1::Blob]) -> Digests {
        let digest = |role: v1::Role, stem: &str| {
            let is_copy = |blob: &&v1::Blob| {
                blob.role() == v1::Role::Attachment && blob.name.split(['.', '/']).next() == Some(stem)
            };
            let object = blobs.iter().find(|blob| blob.role() == role)?;
            let hashes =
                [object].into_iter().chain(blobs.iter().filter(is_copy)).map(|blob| blob.hash.as_bytes());
            Some(transfer::hash(&hashes.chain([array_header]).collect::<Vec<_>>().concat()))
        };
        Digests {
            input: digest(v1::Role::Input, "input"),
            side: digest(v1::Role::Side, "side"),
            reference: digest(v1::Role::Reference, "reference"),
        }
    }

    /// Whether the search read the `file` of this `name` as `x`.
    pub fn is_of_input(&self, x: &Object, name: &str, file: &[u8]) -> bool {
        let blobs = [listed(v1::Role::Input, "", &x.pack()), listed(v1::Role::Attachment, name, file)];
        Digests::of(&x.array().map(|form| form.header()).unwrap_or_default(), &blobs).input == self.input
    }
}

/// A blob as an experiment's definition lists it.
pub(crate) fn listed(role: v1::Role, name: &str, bytes: &[u8]) -> v1::Blob {
    v1::Blob { role: role.into(), name: name.into(), hash: transfer::hash(bytes), size: bytes.len() as u64 }
}
