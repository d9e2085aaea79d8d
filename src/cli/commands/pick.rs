//! `pick`: the model that fits a budget, as a file.

use std::path::PathBuf;

use anyhow::{Result, bail};
use ratefront::{Limit, Outcome};

use crate::cli::terminal::{Output, deliver, is_standard_output, tell};

#[derive(clap::Args)]
#[group(id = "budget", required = true, multiple = false, args = ["rate", "distortion", "psnr", "max_error"])]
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
    /// The shortest model of at least this PSNR; an array's peak is its range
    #[arg(long, value_name = "DB")]
    psnr: Option<f64>,
    /// The shortest model of an array that is nowhere further than this from the input, and keeps its zeros
    #[arg(long, value_name = "E")]
    max_error: Option<f64>,
    /// Where to write it, in the format that the name asks for; a name ending in .rf gets the model itself
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Write just the compressor's own file; .gz, .zst and, with the input's metadata added, .png imply it
    #[arg(long)]
    standard: bool,
    #[command(flatten)]
    output: Output,
}

pub(super) fn tell_losses(lost: &[&str]) {
    if !lost.is_empty() {
        tell(format_args!("That format cannot hold the input's {}.", lost.join(" or ")));
    }
}

impl Pick {
    pub fn run(self) -> Result<()> {
        let outcome = Outcome::open(&self.folder)?;
        let limit = (self
            .rate
            .map(Limit::Rate)
            .or(self.psnr.map(Limit::Psnr))
            .or(self.max_error.map(Limit::MaxError)))
        .unwrap_or(Limit::Distortion(self.distortion.unwrap_or(0.0)));
        let picked = outcome.pick(limit)?;
        let extension = self.out.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let mut added_bytes = 0;
        let (bytes, lost) = match picked.standard_file()? {
            Some((own, bare)) if !self.standard && own == "png" && extension == "png" => {
                let (file, lost) = picked.png_like_input(&bare)?;
                added_bytes = file.len().saturating_sub(bare.len());
                (file, lost)
            }
            Some((own, file)) if self.standard || own == extension => (file, Vec::new()),
            None if self.standard => bail!(
                "the {} code has no standard file; search with --code png, gzip, zstd or your own",
                picked.model.code
            ),
            _ if extension == "rf" => (picked.file.clone(), Vec::new()),
            _ if ["gz", "zst"].contains(&&extension[..]) => {
                bail!(
                    "the {} code writes no .{extension} file; search with --code gzip or zstd",
                    picked.model.code
                )
            }
            _ => picked.render_as(&self.out)?,
        };
        deliver(&self.out, &bytes, &outcome.files())?;
        tell_losses(&lost);
        let mut line = picked.model.to_string();
        if added_bytes > 0 {
            line += &format!(
                "; the input's transparency, colours and metadata add {added_bytes} bytes, which --standard leaves out"
            );
        }
        if is_standard_output(&self.out) {
            tell(line);
            return Ok(());
        }
        self.output.show(&picked.model, line)
    }
}
