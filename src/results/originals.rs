//! The user's files as they were saved. They travel with an experiment as attachments, so that whoever
//! pulls it gets copies, and results that look like the input.

use ratefront_formats::{FileBytes, Kind, ReadOptions};
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

const READING: &str = "reading.json";

/// Where the copies are in a results folder, and how to read them.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Copies {
    pub input: String,
    pub side: Vec<String>,
    pub reference: Option<String>,
    #[serde(flatten)]
    pub reading: ReadOptions,
}

pub struct Originals {
    pub copies: Copies,
    pub files: Vec<(String, Vec<u8>)>,
    kind: Kind,
}

impl Originals {
    pub fn new(input: FileBytes, side: Vec<FileBytes>, mut reading: ReadOptions, kind: Kind) -> Originals {
        reading.kind = Some(kind);
        let copies = Copies { reading, ..Copies::default() };
        let mut originals = Originals { copies, files: Vec::new(), kind };
        originals.copies.input = originals.add("input", input);
        // Numbered to one width, so that the folder `side` gives them in their order.
        let width = side.len().to_string().len().max(3);
        for (index, saved) in side.into_iter().enumerate() {
            let name = originals.add(&format!("side/{:0width$}", index + 1), saved);
            originals.copies.side.push(name);
        }
        originals
    }

    pub fn input(&self) -> FileBytes {
        FileBytes::kept(&self.files[0].0, self.files[0].1.clone())
    }

    pub fn add_reference(&mut self, saved: FileBytes) {
        self.copies.reference = Some(self.add("reference", saved));
    }

    fn add(&mut self, stem: &str, saved: FileBytes) -> String {
        let name = format!(
            "{stem}.{}",
            if saved.extension.is_empty() { self.kind.extension() } else { &saved.extension }
        );
        self.files.push((name.clone(), saved.bytes));
        name
    }

    pub fn into_attachments(mut self) -> Result<Vec<(String, Vec<u8>)>> {
        self.files.push((READING.into(), serde_json::to_vec(&self.copies.reading).map_err(Error::system)?));
        Ok(self.files)
    }

    /// None if another client started the experiment. The names are made anew, so none can leave the folder.
    pub fn from_attachments(attachments: Vec<(String, Vec<u8>)>, kind: Kind) -> Option<Originals> {
        let (mut input, mut side, mut reference, mut reading) = (None, Vec::new(), None, None);
        for (name, bytes) in attachments {
            match name.split(['.', '/']).next() {
                Some("input") => input = Some(FileBytes::kept(&name, bytes)),
                Some("side") => side.push(FileBytes::kept(&name, bytes)),
                Some("reference") => reference = Some(FileBytes::kept(&name, bytes)),
                _ if name == READING => reading = serde_json::from_slice(&bytes).ok(),
                _ => {}
            }
        }
        let mut originals = Originals::new(input?, side, reading?, kind);
        reference.into_iter().for_each(|saved| originals.add_reference(saved));
        Some(originals)
    }
}
