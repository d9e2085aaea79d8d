//! `unpack`: an `.rf` file as plain PNG, UTF-8 or bytes.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use ratefront_common::container::Container;
use ratefront_common::object::Side;

use crate::compressors;
use crate::files::{self, Look, Reading};
use crate::terminal::shown_path;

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
    /// Where to write the object; - is standard output
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
}

impl Unpack {
    pub fn run(self) -> Result<()> {
        let codes = compressors::all_codes()?;
        let unpack = || {
            let mut file = Vec::new();
            let source: Box<dyn Read> = if self.model == Path::new("-") {
                Box::new(std::io::stdin())
            } else {
                Box::new(std::fs::File::open(&self.model)?)
            };
            source.take(LARGEST_FILE).read_to_end(&mut file)?;
            let container = Container::parse(&file, &codes)?;
            let side_files =
                files::read_side(if container.needs_side() { &self.side } else { &[] }, container.shape())?;
            let reading = Reading { kind: None, encoding: self.encoding.clone() };
            let side = Side::new(files::side_symbols(&side_files, container.shape(), &reading)?);
            anyhow::Ok(container.decode(&Arc::new(side), &codes)?)
        };
        let object = unpack().with_context(|| format!("cannot unpack {}", shown_path(&self.model)))?;
        files::write_output(
            &self.out,
            &Look::Plain.render(&object)?,
            &[&self.side[..], &[self.model]].concat(),
        )
    }
}
