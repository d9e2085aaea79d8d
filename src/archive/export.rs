//! An archive as a file again, in the format that its name asks for.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use ratefront_formats::{
    Exported, Fidelity, FileBytes, FileError, Input, PendingFile, Samples, Separated, Template, names_format,
};

use super::output::Output;
use super::{Archive, Cut, Damage, FRAME, InMemory, Meter, Original, Progress, Stage};
use crate::dataset::{Dataset, Format, Meaning, Slab, Variables, refusal};
use crate::{Error, Kind, Object, Result, Task};

/// An archive that is to be written as a file.
#[must_use]
pub struct Unpacking {
    archive: Archive,
    variables: Vec<String>,
    /// Where damaged blocks are passed over, those that were.
    salvaged: Option<Mutex<Vec<Damage>>>,
}

#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Unpacked {
    /// What the format could not hold of the input.
    pub lost: Vec<&'static str>,
    /// The blocks that were [written as missing](Unpacking::salvaging).
    pub damage: Vec<Damage>,
}

fn whole(source: &dyn Variables, variable: usize) -> Result<Vec<u8>> {
    source.read(variable, &Slab::whole(&source.dataset().variables[variable].shape))
}

impl Archive {
    pub fn unpacking(self) -> Unpacking {
        Unpacking { archive: self, variables: Vec::new(), salvaged: None }
    }

    /// The input's file, or its frame.
    fn file(&self, original: &Original) -> Result<FileBytes> {
        let bytes = whole(self, self.index.stored.len() - 1)?;
        Ok(FileBytes { label: self.label.clone(), extension: original.extension.clone(), bytes })
    }

    /// The samples of a picture, a sound or a table that is kept as its own file, since that was smaller. The last
    /// variable is its frame, as in any other archive of such a file.
    pub fn samples(&self) -> Result<Option<InMemory>> {
        let Some(original) = self.index.original.as_ref().filter(|it| !it.is_separated) else {
            return Ok(None);
        };
        let separated = Separated::of(&self.file(original)?, &original.reading())?;
        separated.map(|it| InMemory::of_file(it.arrays, (FRAME, it.frame.bytes))).transpose()
    }
}

impl Unpacking {
    /// Writes only these variables of a dataset, with their coordinates.
    pub fn variables(self, names: impl IntoIterator<Item: Into<String>>) -> Unpacking {
        Unpacking { variables: names.into_iter().map(Into::into).collect(), ..self }
    }

    /// Writes a damaged block of numbers as missing values, or as zeros where the variable has no such value.
    pub fn salvaging(self, salvages: bool) -> Unpacking {
        Unpacking { salvaged: salvages.then(Mutex::default), ..self }
    }

    /// Writes the file whole or not at all. `-` is standard output, and `observe` is called on other threads.
    pub fn start(
        self,
        out: impl Into<PathBuf>,
        observe: impl FnMut(Progress) + Send + 'static,
    ) -> Task<Unpacked> {
        let out = out.into();
        Task::spawn(async move |canceller| {
            let lost = self.write(&out, &Meter::new(observe, canceller))?;
            let salvaged = self.salvaged.unwrap_or_default().into_inner();
            let mut damage = salvaged.unwrap_or_else(PoisonError::into_inner);
            damage.sort_by_key(|damage| (damage.variable.clone(), damage.block));
            Ok(Unpacked { lost, damage })
        })
    }

    fn write(&self, out: &Path, meter: &Meter) -> Result<Vec<&'static str>> {
        let pending = PendingFile::create(out, &self.archive.sources)?;
        let extension = out.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let output = Output { pending, path: out, extension: &extension, meter };
        let Some(original) = &self.archive.index.original else {
            if names_format(&extension) && Format::named(&extension).is_none() {
                let cause = format!("this archive can be written as .nc, .h5 or .npy, not as .{extension}");
                return Err(FileError::writing(out)(std::io::Error::other(cause)).into());
            }
            let cuts = self.archive.index.stored.iter().map(|stored| stored.cut.clone());
            return output.write(self, cuts.collect(), &self.chosen(self.dataset(), &extension)?);
        };
        let is_table = !original.reading().columns.is_empty();
        let has_samples = matches!(original.kind, Kind::Image | Kind::Array);
        if has_samples && Format::named(&extension).is_some() && !(is_table && extension == "npy") {
            let samples = self.archive.samples()?;
            let source: &dyn Variables = samples.as_ref().map_or(self, |samples| samples);
            let all_but_frame: Vec<usize> = (0..source.dataset().variables.len() - 1).collect();
            let cuts =
                source.dataset().variables.iter().map(|variable| Cut::whole(&variable.shape)).collect();
            output.write(source, cuts, &self.chosen(&source.dataset().only(&all_but_frame), &extension)?)?;
            return Ok(vec!["metadata"]);
        }
        if !self.variables.is_empty() {
            return Err(Error::Setting(
                "--variables is for datasets, and this archive holds one file".into(),
            ));
        }
        let Exported { file, lost } = match is_table && extension == "npy" {
            true => self.converted(self.file(original, Path::new(""), meter)?.file, original, out)?,
            false => self.file(original, out, meter)?,
        };
        meter.check()?;
        output.pending.finish_with(&file)?;
        Ok(lost)
    }

    fn chosen(&self, dataset: &Dataset, extension: &str) -> Result<Vec<usize>> {
        let named = dataset.find(&self.variables).map_err(refusal)?;
        let (all, is_coordinate) = (0..dataset.variables.len(), dataset.coordinates());
        let data: Vec<usize> = all.clone().filter(|&variable| !is_coordinate[variable]).collect();
        Ok(match (named.is_empty(), extension == "npy") {
            (true, true) if data.len() == 1 => data,
            (true, _) => all.collect(),
            (false, true) => named,
            (false, false) => dataset.with_coordinates(&named),
        })
    }

    fn converted(&self, bytes: Vec<u8>, original: &Original, out: &Path) -> Result<Exported> {
        let saved =
            FileBytes { label: self.archive.label.clone(), extension: original.extension.clone(), bytes };
        let Input { object, template, .. } = Input::load(&saved, &original.reading())?;
        Ok(template.export(&object, out, Fidelity::Exact)?)
    }

    fn file(&self, original: &Original, out: &Path, meter: &Meter) -> Result<Exported> {
        let (file, dataset) = (self.archive.file(original)?, self.dataset());
        if !original.is_separated {
            let is_named_alike =
                out.extension().is_none_or(|asked| asked.eq_ignore_ascii_case(&original.extension));
            return match original.kind {
                Kind::Image | Kind::Array if !is_named_alike => self.converted(file.bytes, original, out),
                Kind::Text if !is_named_alike => {
                    Ok(Template::Plain.check_name(&Object::text(""), out).map(|()| file.bytes.into())?)
                }
                _ => Ok(file.bytes.into()),
            };
        }
        let variables = &dataset.variables[..dataset.variables.len() - 1];
        meter.begin(Stage::Unpacking, variables.iter().map(|variable| variable.elements()).sum());
        let mut arrays = Vec::new();
        for (index, variable) in variables.iter().enumerate() {
            let no_numbers =
                || Error::Unpack { model: file.label.clone(), source: "its samples are no numbers".into() };
            let Meaning { number, calibration, .. } = dataset.meaning(index).ok_or_else(no_numbers)?;
            let (name, axes, bytes) = (variable.name.clone(), variable.shape.clone(), whole(self, index)?);
            arrays.push(Samples { name, number, axes, calibration, fill: None, bytes });
            meter.advance(variable.elements());
        }
        let is_changed = self.archive.index.stored.iter().any(|stored| !stored.bounds.is_empty());
        Ok(Separated { frame: file, reading: original.reading(), arrays, is_exact: true }
            .reunited(out, is_changed)?)
    }
}

impl Variables for Unpacking {
    fn dataset(&self) -> &Dataset {
        self.archive.dataset()
    }

    fn read(&self, variable: usize, slab: &Slab) -> Result<Vec<u8>> {
        let (Some(salvaged), Some(meaning)) = (&self.salvaged, self.dataset().meaning(variable)) else {
            return self.archive.read(variable, slab);
        };
        let Meaning { number, missing, .. } = meaning;
        let word = number.word_of(missing.first().copied().unwrap_or(f64::NAN)).to_le_bytes();
        self.archive.read_mending(variable, slab, &|damage| {
            let values = word[..number.bytes()].repeat(damage.count.iter().product());
            let mut salvaged = salvaged.lock().unwrap_or_else(PoisonError::into_inner);
            if !salvaged.contains(&damage) {
                salvaged.push(damage);
            }
            Ok(values)
        })
    }
}
