//! `unpack`: an archive or a model as a file, in the format that its name asks for.

use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use ratefront::{Archive, Damage, RfFile, installed_codes};
use ratefront_formats::{Fidelity, Template};

use super::pick::tell_losses;
use crate::cli::runtime::until_interrupted;
use crate::cli::terminal::{deliver, shown_path, stage_progress, tell};

#[derive(clap::Args)]
pub struct Unpack {
    /// An .rf file; - is standard input
    file: PathBuf,
    /// Where to write it, in the format that the name asks for; - is standard output
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Write only these variables, with their coordinates
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    variables: Vec<String>,
    /// Write an archive's damaged blocks as missing values, and the rest as it is
    #[arg(long)]
    salvage: bool,
    /// The side information that a model was made with, in the same order
    #[arg(long, value_name = "FILE")]
    side: Vec<PathBuf>,
    /// The encoding of side texts that are not Unicode [default: detected]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
}

/// For a message that names the file itself.
pub(super) fn cause_of(error: ratefront::Error) -> anyhow::Error {
    match error {
        ratefront::Error::Unpack { source, .. } => anyhow::Error::from_boxed(source),
        other => other.into(),
    }
}

impl Unpack {
    pub fn run(self) -> Result<()> {
        match RfFile::open(&self.file).map_err(cause_of).with_context(|| self.failure())? {
            RfFile::Archive(archive) => self.unpack_archive(*archive),
            RfFile::Model(file) => self.unpack_model(&file),
        }
    }

    fn failure(&self) -> String {
        format!("cannot unpack {}", shown_path(&self.file))
    }

    fn unpack_archive(self, archive: Archive) -> Result<()> {
        let unpacking = archive.unpacking().variables(&self.variables).salvaging(self.salvage);
        let unpacked = until_interrupted(|| unpacking.start(&self.out, stage_progress()));
        let damage = unpacked
            .as_ref()
            .err()
            .and_then(|error| error.chain().find_map(|cause| cause.downcast_ref::<Damage>()));
        if let Some(damage) = damage.filter(|_| !self.salvage) {
            bail!("{}: {damage}; --variables or --salvage gives the rest", self.failure());
        }
        let unpacked = unpacked?;
        tell_losses(&unpacked.lost);
        unpacked
            .damage
            .iter()
            .for_each(|damage| tell(format_args!("warning: {damage}; its values are lost")));
        Ok(())
    }

    fn unpack_model(self, file: &[u8]) -> Result<()> {
        ensure!(
            self.variables.is_empty(),
            "--variables is for archives, and {} is none",
            shown_path(&self.file)
        );
        let object = ratefront::unpack(file, &self.side, self.encoding.as_deref(), &installed_codes()?);
        let object = object.map_err(cause_of).with_context(|| self.failure())?;
        let exported = Template::Plain.export(&object, &self.out, Fidelity::Exact)?;
        deliver(&self.out, &exported.file, &[&self.side[..], &[self.file]].concat())?;
        tell_losses(&exported.lost);
        Ok(())
    }
}
