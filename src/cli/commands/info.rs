//! `info`: what an `.rf` file holds, and whether it is sound.

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use ratefront::{RfFile, installed_codes};

use super::unpack::cause_of;
use crate::cli::terminal::{Output, shown_path};

#[derive(clap::Args)]
#[command(after_help = "It checks every checksum, and fails if one does not match.")]
pub struct Info {
    /// An .rf file; - is standard input
    file: PathBuf,
    #[command(flatten)]
    output: Output,
}

impl Info {
    pub fn run(self) -> Result<()> {
        let info = RfFile::open(&self.file).and_then(|file| file.info(&installed_codes()?));
        let info =
            info.map_err(cause_of).with_context(|| format!("cannot read {}", shown_path(&self.file)))?;
        self.output.show(&info, &info)?;
        match &info.damage[..] {
            [] => Ok(()),
            [only] => bail!("{only}"),
            [first, others @ ..] => bail!("{first}; {} more are damaged too", others.len()),
        }
    }
}
