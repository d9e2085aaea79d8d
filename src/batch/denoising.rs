//! Denoises every file of a folder, into the same place in another.

use std::path::{Path, PathBuf};

use ratefront_formats::{FileError, list_files, shown_path};
use serde::Serialize;

use super::as_shown;
use crate::search::FileDenoising;
use crate::wording::one_line;
use crate::{DenoisingReport, Error, Event, Noise, Result, Search, Task};

/// The files of a folder, at any depth and without hidden ones, that are to be denoised.
pub struct FolderDenoising {
    folder: PathBuf,
    out: PathBuf,
    inputs: Vec<PathBuf>,
    replaces: bool,
}

/// What became of one file.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct DenoisedFile {
    #[serde(serialize_with = "as_shown")]
    pub input: PathBuf,
    #[serde(serialize_with = "as_shown")]
    pub output: PathBuf,
    pub noise: Option<Noise>,
    pub notes: Vec<String>,
    /// Why it has no result.
    pub error: Option<String>,
}

impl FolderDenoising {
    /// Lists the files. `out` may lie within `folder`, and its files are then left out.
    pub fn new(folder: &Path, out: &Path) -> Result<FolderDenoising> {
        let refusal = |cause: &str| Error::WriteFolder { folder: shown_path(out), source: cause.into() };
        if out == Path::new("-") || out.exists() && !out.is_dir() {
            return Err(refusal("the results of a folder need a folder"));
        }
        let [real_folder, real_out] = [folder, out].map(|path| path.canonicalize().ok());
        if real_folder.as_ref().zip(real_out.as_ref()).is_some_and(|(folder, out)| folder.starts_with(out)) {
            return Err(refusal(
                "it holds the inputs, which the results could overwrite; name another folder",
            ));
        }
        let is_result = |file: &PathBuf| {
            real_out.as_ref().is_some_and(|out| file.canonicalize().is_ok_and(|file| file.starts_with(out)))
        };
        let mut inputs = list_files(folder)?;
        // Reading a pipe or a device might never end.
        inputs.retain(|file| !is_result(file) && (file.is_file() || !file.exists()));
        if inputs.is_empty() {
            return Err(Error::Setting(format!("there are no files to denoise in {}", shown_path(folder))));
        }
        Ok(FolderDenoising { folder: folder.into(), out: out.into(), inputs, replaces: false })
    }

    /// Whether a result takes the place of a file that has its name. Otherwise that input fails.
    pub fn replacing(self, replaces: bool) -> FolderDenoising {
        FolderDenoising { replaces, ..self }
    }

    pub fn inputs(&self) -> &[PathBuf] {
        &self.inputs
    }

    /// Blocks until one of the inputs is denoised as `search` says, and written. Its failure is told in the result.
    pub fn denoise(
        &self,
        input: &Path,
        search: Search,
        observe: impl FnMut(Event) + Send + 'static,
    ) -> Result<DenoisedFile> {
        // A bad choice would fail every file alike.
        search.check_choices()?;
        let mut output = self.out.join(input.strip_prefix(&self.folder).unwrap_or(input));
        let (noise, notes, error) = match self.write(search, &mut output, observe) {
            Ok(DenoisingReport { noise, notes, .. }) => (Some(noise), notes, None),
            Err(error) => (None, Vec::new(), Some(one_line(&error))),
        };
        Ok(DenoisedFile { input: input.into(), output, noise, notes, error })
    }

    fn write(
        &self,
        search: Search,
        output: &mut PathBuf,
        mut observe: impl FnMut(Event) + Send + 'static,
    ) -> Result<DenoisingReport> {
        let denoising = FileDenoising::open(search, output, &mut observe)?;
        // A picture may have a name such as `scan.001`, which asks for no format.
        *output = denoising.fitting_name(output);
        if !self.replaces && output.symlink_metadata().is_ok() {
            let cause = "it is there already; name another folder, or give --replace";
            return Err(FileError::writing(output)(std::io::Error::other(cause)).into());
        }
        let (parent, output) = (output.parent().unwrap_or(&self.out), output.clone());
        std::fs::create_dir_all(parent).map_err(FileError::writing(parent))?;
        Task::spawn(async move |canceller| denoising.write(&output, canceller, observe).await).wait()
    }
}
