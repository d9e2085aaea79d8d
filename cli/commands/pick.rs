//! `pick`: the model that fits a budget, as a file.

use std::path::PathBuf;

use anyhow::{Result, bail};
use ratefront::{Limit, Outcome};

use crate::terminal::{Output, deliver, is_standard_output, tell};

#[derive(clap::Args)]
#[group(id = "budget", required = true, multiple = false, args = ["rate", "distortion"])]
pub struct Pick {
    /// A results folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The closest model of at most this many bits
    #[arg(long, value_name = "BITS")]
    rate: Option<f64>,
    /// The shortest model of at most this distortion
    #[arg(long, value_name = "D")]
    distortion: Option<f64>,
    /// Where to write it, looking like the input; a name ending in .rf gets the model itself
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Write the compressor's own file; implied by .png, .gz or .zst for a model under that code
    #[arg(long)]
    standard: bool,
    #[command(flatten)]
    output: Output,
}

impl Pick {
    pub fn run(self) -> Result<()> {
        let outcome = Outcome::open(&self.folder)?;
        let picked =
            outcome.pick(self.rate.map_or(Limit::Distortion(self.distortion.unwrap_or(0.0)), Limit::Rate))?;
        let extension = self.out.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let bytes = match picked.standard_file()? {
            Some((own, file)) if self.standard || own == extension => file,
            None if self.standard => bail!(
                "the {} code has no standard file; search with --code png, gzip, zstd or your own",
                picked.model.code
            ),
            _ if extension == "rf" => picked.file.clone(),
            _ => outcome.render(&picked.object()?)?,
        };
        deliver(&self.out, &bytes, &outcome.files())?;
        if is_standard_output(&self.out) {
            tell(picked.model);
            return Ok(());
        }
        self.output.show(picked.model, picked.model)
    }
}
