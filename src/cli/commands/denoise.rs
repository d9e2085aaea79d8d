//! `denoise`: one file in and one file out, or a folder of them.

use std::path::PathBuf;

use anyhow::{Result, bail};
use ratefront::{DenoisedFile, FolderDenoising, Search};

use crate::cli::flags::ExperimentFlags;
use crate::cli::terminal::{Output, Progress, is_standard_output, shown_path, tell};

#[derive(clap::Args)]
#[command(after_help = "With no budget, it takes the time that the input's size calls for.")]
pub struct Denoise {
    /// A photograph, a scan, a text, a sound, an array, a dataset or a folder of them; - is standard input
    input: PathBuf,
    /// The result, in the format that its name asks for, or a folder for a folder's results; - is standard output
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Let a folder's results overwrite the files that have their names
    #[arg(long)]
    replace: bool,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    experiment: ExperimentFlags,
}

impl Denoise {
    pub fn run(self) -> Result<()> {
        if self.input.is_dir() { self.denoise_folder() } else { self.denoise_file() }
    }

    fn denoise_file(self) -> Result<()> {
        let search = self.experiment.search_here(&self.input)?;
        // Half a filter is no result, so an interrupt simply ends the process.
        let denoising = search.denoise_into(&self.out, Progress::observer()).wait()?;
        let lines = denoising.closing_lines(&format!("The result is {}.", shown_path(&self.out)));
        if is_standard_output(&self.out) {
            tell(lines);
            return Ok(());
        }
        self.output.show(&denoising, lines)
    }

    fn denoise_folder(self) -> Result<()> {
        let folder = FolderDenoising::new(&self.input, &self.out)?.replacing(self.replace);
        let (model, count) = (self.experiment.language_model.load()?, folder.inputs().len());
        let mut files = Vec::new();
        for (number, input) in (1..).zip(folder.inputs()) {
            let search = self.experiment.search(input);
            let search = model.iter().cloned().fold(search, Search::language_model);
            let file = folder.denoise(input, search, Progress::bar_observer())?;
            let words =
                file.noise.iter().map(|noise| &noise.description).chain(&file.notes).chain(&file.error);
            let words: Vec<&str> = words.map(String::as_str).collect();
            tell(format_args!("[{number}/{count}] {}: {}", shown_path(input), words.join(" ")));
            files.push(file);
        }
        let failed = files.iter().filter(|file| file.error.is_some()).count();
        let line = format!("{} of {count} files are in {}.", count - failed, shown_path(&self.out));
        self.output.show(&files, line)?;
        for DenoisedFile { input, error, .. } in &files {
            error.iter().for_each(|error| tell(format_args!("failed: {}: {error}", shown_path(input))));
        }
        if failed > 0 {
            bail!("{failed} of {count} files failed");
        }
        Ok(())
    }
}
