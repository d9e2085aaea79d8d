//! Writes an outcome as a results folder.

use std::collections::HashSet;
use std::path::Path;

use ratefront_formats::Kind;
use serde::Serialize;

use super::{BOUNDED, FRONT, Folder, HISTORY, SUMMARY, Stored, edits, folder, model_name};
use crate::error::{Error, Result};
use crate::outcome::{Contents, Held};
use crate::{Comparison, Model, Outcome, Summary};

impl Outcome {
    /// Writes the results into a new or empty folder, or into one that ratefront wrote before.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<()> {
        self.save_in(Folder::claim(folder.as_ref(), &[])?)
    }

    /// As [`Outcome::save`], into a folder that was claimed before the search.
    pub fn save_in(&self, mut folder: Folder) -> Result<()> {
        self.write_into(&mut folder)
    }

    pub(crate) fn write_into(&self, folder: &mut Folder) -> Result<()> {
        folder.begin_again();
        match &self.contents {
            Contents::FrontOnly => self.refresh_front(folder),
            Contents::Stored(stored) => copy(stored, folder),
            Contents::Held(held) => {
                self.write_objects(held, folder)?;
                self.write_tables(&self.summary, folder)?;
                if self.found.get().is_some() {
                    self.write_report(folder, &Comparison::default())?;
                }
                folder.sweep(|_| false)
            }
        }
    }

    fn all_models(&self) -> impl Iterator<Item = &Model> {
        self.models.iter().chain(&self.bounded)
    }

    /// Keeps what an earlier pull of the same experiment brought, but for stale models.
    fn refresh_front(&self, folder: &mut Folder) -> Result<()> {
        let earlier =
            Stored::at(folder.path()).summary().ok().filter(|earlier| earlier.id == self.summary.id);
        let mut summary = self.summary.clone();
        if let Some(earlier) = &earlier {
            (summary.files, summary.array) = (earlier.files.clone(), earlier.array.clone());
        }
        self.write_tables(&summary, folder)?;
        let current: HashSet<String> = self.all_models().map(model_name).collect();
        folder.sweep(|name| earlier.is_some() && (!name.starts_with("models/") || current.contains(name)))
    }

    fn write_tables(&self, summary: &Summary, folder: &mut Folder) -> Result<()> {
        let mut header = "id,code,rate_bits,distortion,codelength_bits,reference_distortion".to_owned();
        if summary.array.is_some() {
            header += ",max_error";
            folder.write(BOUNDED, &csv_of(&header, &self.bounded)?)?;
        }
        folder.write(FRONT, &csv_of(&header, &self.models)?)?;
        folder.write(HISTORY, &csv_of("seconds,evaluations,models,hypervolume", &self.history)?)?;
        folder.write_json(SUMMARY, summary)
    }

    /// Writes the copies and the models, and if there is an MSS yet, that and the denoised object.
    fn write_objects(&self, held: &Held, folder: &mut Folder) -> Result<()> {
        let copies = &held.originals.files;
        folder
            .announce(self.all_models().map(model_name).chain(copies.iter().map(|(name, _)| name.clone())))?;
        copies.iter().try_for_each(|(name, bytes)| folder.write(name, bytes))?;
        for model in self.all_models() {
            folder.write(&model_name(model), &self.model_file(model)?)?;
        }
        let Some((mss, found)) = self.mss().zip(self.found.get()) else { return Ok(()) };
        let extension = self.summary.extension();
        let (mss_file, denoised_file) =
            rayon::join(|| self.render(&found.mss), || self.render(&found.denoised));
        folder.write("mss.rf", &self.model_file(mss)?)?;
        folder.write(&format!("mss.{extension}"), &mss_file?)?;
        folder.write(&format!("denoised.{extension}"), &denoised_file?)?;
        if self.summary.kind() == Kind::Text {
            folder.write(edits::FILE, &csv_of(edits::HEADER, &edits::rows(self.input()?, &held.edits))?)?;
        }
        Ok(())
    }
}

fn copy(stored: &Stored, folder: &mut Folder) -> Result<()> {
    let names = folder::own_files(&stored.path).unwrap_or_default();
    folder.announce(names.iter().cloned())?;
    names.iter().try_for_each(|name| folder.write(name, &stored.read(name)?))?;
    folder.sweep(|_| false)
}

/// The header is written out, so that a table without rows has one too.
pub(crate) fn csv_of(header: &str, rows: &[impl Serialize]) -> Result<Vec<u8>> {
    let mut writer =
        csv::WriterBuilder::new().has_headers(false).from_writer(format!("{header}\n").into_bytes());
    rows.iter().try_for_each(|row| writer.serialize(row)).map_err(Error::system)?;
    writer.into_inner().map_err(|error| Error::system(error.into_error()))
}
