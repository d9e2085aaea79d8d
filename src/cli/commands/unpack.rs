//! `unpack`: an `.rf` file as a picture in the format that is asked for, or as UTF-8, bytes or `.npy`.

use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use ratefront::installed_codes;
use ratefront_formats::{Fidelity, Template};

use super::pick::tell_losses;
use crate::cli::terminal::{deliver, shown_path};

/// Above the largest model of an input within the limits.
const LARGEST_FILE: u64 = 1 << 30;

#[derive(clap::Args)]
pub struct Unpack {
    /// An .rf file; - is standard input
    model: PathBuf,
    /// The side information that it was made with, in the same order
    #[arg(long, value_name = "FILE")]
    side: Vec<PathBuf>,
    /// The encoding of side texts that are not Unicode [default: detected]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// Where to write the object, in the format that the name asks for; - is standard output
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
}

impl Unpack {
    pub fn run(self) -> Result<()> {
        let codes = installed_codes()?;
        let unpack = || {
            let mut file = Vec::new();
            let source: Box<dyn Read> = if self.model == Path::new("-") {
                Box::new(std::io::stdin())
            } else {
                Box::new(std::fs::File::open(&self.model)?)
            };
            source.take(LARGEST_FILE).read_to_end(&mut file)?;
            match ratefront::unpack(&file, &self.side, self.encoding.as_deref(), &codes) {
                // The message below names the file.
                Err(ratefront::Error::Unpack { source, .. }) => Err(anyhow::Error::from_boxed(source)),
                object => Ok(object?),
            }
        };
        let object = unpack().with_context(|| format!("cannot unpack {}", shown_path(&self.model)))?;
        let exported = Template::Plain.export(&object, &self.out, Fidelity::Exact)?;
        deliver(&self.out, &exported.file, &[&self.side[..], &[self.model]].concat())?;
        tell_losses(&exported.lost);
        Ok(())
    }
}
