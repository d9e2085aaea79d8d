//! `compress`: a dataset or a file as an archive, within bounds.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, bail};
use ratefront::{Bound, Client, Compression};

use crate::cli::flags::{AccessFlags, ReadingFlags, parse_duration};
use crate::cli::runtime::until_interrupted;
use crate::cli::terminal::{Output, is_standard_output, rounded, stage_progress, tell};

/// With the variable that it names.
type NamedBound = (Option<String>, Bound);

#[derive(clap::Args)]
#[command(
    after_help = "With no bound, the archive is exact. After a kill or Ctrl-C, the same command carries on."
)]
pub struct Compress {
    /// A NetCDF, HDF5 or .npy file, or any other that run reads; - is standard input
    input: PathBuf,
    /// The archive; - is standard output
    #[arg(long, value_name = "FILE.rf")]
    out: PathBuf,
    /// Keep only these variables, with their coordinates
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    variables: Vec<String>,
    /// Go on making it smaller for this long in all, as in 60s or 2h [default: one pass]
    #[arg(long, value_parser = parse_duration)]
    time: Option<Duration>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    reading: ReadingFlags,
    #[command(flatten)]
    bounds: BoundFlags,
    /// Encode on this coordinator's workers [default: in this process]
    #[arg(long, value_name = "URL", help_heading = "Cluster")]
    coordinator: Option<String>,
    #[command(flatten)]
    access: AccessFlags,
}

#[derive(clap::Args)]
#[command(
    next_help_heading = "Bounds (each is for every data variable, unless it names one; they may repeat)"
)]
struct BoundFlags {
    /// The largest error: in the values' own units, as 0.1% of their range, or as 0.5sigma of their noise
    #[arg(long, value_name = "[NAME=]E", allow_hyphen_values = true, value_parser = |text: &str| named(text, Bound::max_error))]
    max_error: Vec<NamedBound>,
    /// Each value within this share of itself, as 0.01 or 1%
    #[arg(long, value_name = "[NAME=]R", allow_hyphen_values = true, value_parser = |text: &str| named(text, Bound::relative_error))]
    relative_error: Vec<NamedBound>,
    /// The least PSNR; the peak is a variable's range, or a picture's white
    #[arg(long, value_name = "[NAME=]DB", allow_hyphen_values = true, value_parser = |text: &str| named(text, Bound::psnr))]
    psnr: Vec<NamedBound>,
    /// Keep the structure, without the noise
    #[arg(long)]
    mss: bool,
}

fn named(text: &str, parse: fn(&str) -> Result<Bound, ratefront::Error>) -> Result<NamedBound, String> {
    let (name, bound) =
        text.rsplit_once('=').map_or((None, text), |(name, bound)| (Some(name.into()), bound));
    Ok((name, parse(bound).map_err(|error| error.to_string())?))
}

impl Compress {
    pub fn run(self) -> Result<()> {
        let mut compression =
            Compression::of_file(self.input).variables(self.variables).reading(self.reading.options());
        compression = self.time.into_iter().fold(compression, Compression::time);
        if let Some(address) = &self.coordinator {
            compression = compression.executor(Arc::new(Client::from(self.access.target(address)?)));
        }
        let BoundFlags { max_error, relative_error, psnr, mss } = self.bounds;
        for (name, bound) in
            [max_error, relative_error, psnr].into_iter().flatten().chain(mss.then_some((None, Bound::Mss)))
        {
            compression = match name {
                Some(name) => compression.bound_for(name, bound),
                None => compression.bound(bound),
            };
        }
        let compressed = match until_interrupted(|| compression.start_into(&self.out, stage_progress())) {
            Err(error) if matches!(error.downcast_ref(), Some(ratefront::Error::Cancelled)) => {
                bail!("it was stopped before the archive was whole; the same command carries on")
            }
            compressed => compressed?,
        };
        let mut lines = compressed.info.to_string();
        if let Some(input_bytes) = compressed.input_bytes {
            lines += &format!(
                " That is {}% of the input.",
                rounded(100.0 * compressed.info.bytes as f64 / input_bytes as f64)
            );
        }
        if compressed.resumed_blocks > 0 {
            lines +=
                &format!("\nAn earlier command had encoded {} of its blocks.", compressed.resumed_blocks);
        }
        compressed.notes.iter().for_each(|note| lines += &format!("\n{note}"));
        if is_standard_output(&self.out) {
            tell(lines);
            return Ok(());
        }
        self.output.show(&compressed, lines)
    }
}
