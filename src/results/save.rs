//! Writes an outcome as a results folder.

use std::path::{Path, PathBuf};

use ratefront_formats::{Audience, Fidelity, Kind};
use serde::Serialize;

use super::earlier::NewResults;
use super::{
    BOUNDED, DENOISED_TIFF, Draft, FRONT, Folder, HISTORY, Identity, SUMMARY, Stored, edits, folder,
    model_name,
};
use crate::outcome::{Contents, InMemory};
use crate::{Comparison, Error, Model, Outcome, Result, Summary};

/// The stems of the copies, and of what was made of the MSS.
const OBJECT_STEMS: [&str; 6] = ["input", "side", "reference", "mss", "denoised", "edits"];

impl Outcome {
    /// Writes the results into a new or empty folder, or joins them with that folder's results of the same input and
    /// settings. A folder with any other results is refused; see [`Folder::replacing`].
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<()> {
        self.save_in(Folder::claim(folder.as_ref(), &[])?).map(drop)
    }

    /// As [`Outcome::save`], into a folder that was claimed before. It gives the summary that the folder then has.
    pub fn save_in(&self, mut folder: Folder) -> Result<Summary> {
        Ok(self.write_into(&mut folder)?.map_or_else(|| self.summary.clone(), |joined| joined.summary))
    }

    /// Gives what the folder then holds, if that is a join with earlier results.
    pub(crate) fn write_into(&self, folder: &mut Folder) -> Result<Option<Outcome>> {
        self.check_unchanged()?;
        let earlier = folder.earlier(&NewResults {
            experiment: Some(&self.summary.id),
            identity: &Identity::of(self)?,
            has_models: self.summary.files.is_some(),
            codes: &self.codes,
        })?;
        let mut draft = folder.draft(self.audience.and(Audience::of(self.files())));
        let joined = match earlier {
            Some(earlier) => Some(self.write_joined(&earlier, &mut draft)?),
            None => self.write_alone(&mut draft).map(|()| None)?,
        };
        draft.commit()?;
        let contents = Contents::Stored(Stored::at(&folder.path));
        Ok(joined.map(|joined| Outcome { contents, deadline: self.deadline, ..joined }))
    }

    fn write_alone(&self, draft: &mut Draft) -> Result<()> {
        match &self.contents {
            Contents::FrontOnly => self.write_tables(draft),
            Contents::Stored(stored) => {
                let names = folder::own_files(&stored.path).unwrap_or_default();
                names.iter().try_for_each(|name| draft.write(name, &stored.read(name)?))
            }
            Contents::InMemory(memory) => {
                self.write_objects_in_memory(memory, draft)?;
                self.all_models()
                    .try_for_each(|model| draft.write(&model_name(model), &self.model_file(model)?))?;
                self.write_tables(draft)?;
                self.estimates.get().map_or(Ok(()), |_| self.write_report(draft, &Comparison::default()))
            }
        }
    }

    pub(super) fn all_models(&self) -> impl Iterator<Item = &Model> {
        self.models.iter().chain(&self.bounded)
    }

    pub(super) fn write_tables(&self, draft: &mut Draft) -> Result<()> {
        let mut header = "id,code,rate_bits,distortion,codelength_bits,reference_distortion".to_owned();
        if self.summary.array.is_some() {
            header += ",max_error";
            draft.write(BOUNDED, &csv_of(&header, &self.bounded)?)?;
        }
        draft.write(FRONT, &csv_of(&header, &self.models)?)?;
        draft.write(HISTORY, &csv_of("seconds,evaluations,models,hypervolume", &self.history)?)?;
        draft.write_json(SUMMARY, &self.summary)
    }

    /// The names and places of the copies, the MSS and the denoised object, in the folder that it was opened from.
    pub(super) fn object_files(&self) -> Vec<(String, PathBuf)> {
        let Ok(Stored { path }) = self.stored() else { return Vec::new() };
        let is_object =
            |name: &String| name.split(['.', '/']).next().is_some_and(|it| OBJECT_STEMS.contains(&it));
        let names = folder::own_files(path).into_iter().flatten().filter(is_object);
        names.map(|name| (name.clone(), path.join(name))).collect()
    }

    /// Writes the copies, and if there is an MSS yet, that and the denoised object.
    pub(super) fn write_objects(&self, draft: &mut Draft) -> Result<()> {
        if let Contents::InMemory(memory) = &self.contents {
            return self.write_objects_in_memory(memory, draft);
        }
        self.object_files().iter().try_for_each(|(name, _)| draft.write(name, &self.stored()?.read(name)?))
    }

    fn write_objects_in_memory(&self, memory: &InMemory, draft: &mut Draft) -> Result<()> {
        memory.originals.files.iter().try_for_each(|(name, bytes)| draft.write(name, bytes))?;
        let Some((mss, estimates)) = self.mss().zip(self.estimates.get()) else { return Ok(()) };
        let extension = self.summary.extension();
        let (mss_file, denoised_file) =
            rayon::join(|| self.render(&estimates.mss), || self.render(&estimates.denoised));
        draft.write("mss.rf", &self.model_file(mss)?)?;
        draft.write(&format!("mss.{extension}"), &mss_file?)?;
        draft.write(&format!("denoised.{extension}"), &denoised_file?)?;
        let template = &self.inputs()?.template;
        if template.is_tiff_picture() {
            draft.write(
                DENOISED_TIFF,
                &template.export(&estimates.denoised, DENOISED_TIFF.as_ref(), Fidelity::Nearest)?.file,
            )?;
        }
        if self.summary.kind() == Kind::Text {
            draft.write(edits::FILE, &csv_of(edits::HEADER, &edits::rows(self.input()?, &memory.edits))?)?;
        }
        Ok(())
    }
}

/// The header is written out, so that a table without rows has one too.
pub(crate) fn csv_of(header: &str, rows: &[impl Serialize]) -> Result<Vec<u8>> {
    let mut writer =
        csv::WriterBuilder::new().has_headers(false).from_writer(format!("{header}\n").into_bytes());
    rows.iter().try_for_each(|row| writer.serialize(row)).map_err(Error::system)?;
    writer.into_inner().map_err(|error| Error::system(error.into_error()))
}
