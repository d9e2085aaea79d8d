//! `score`: where a file lies on the axes of the input's front.

use std::path::PathBuf;

use anyhow::Result;
use ratefront::{Scored, Source};

use crate::cli::flags::AxesFlags;
use crate::cli::terminal::{Output, rounded, table, tell};

#[derive(clap::Args)]
pub struct Score {
    /// An image, a text, a sound, an array or any other file; - is standard input
    input: PathBuf,
    #[command(flatten)]
    axes: AxesFlags,
    /// Objects to score against the input
    #[arg(value_name = "CANDIDATE")]
    candidates: Vec<PathBuf>,
    #[command(flatten)]
    output: Output,
}

impl Score {
    pub fn run(self) -> Result<()> {
        let candidates: Vec<Source> = self.candidates.into_iter().map(Into::into).collect();
        let (scored, understood) = self.axes.search(&self.input).score(&candidates)?;
        tell(understood);
        let row = |it: &Scored| {
            [
                it.file.clone(),
                it.code.clone(),
                rounded(it.rate_bits),
                rounded(it.distortion),
                rounded(it.codelength_bits),
            ]
        };
        self.output.show(
            &scored,
            table(["FILE", "CODE", "RATE (BITS)", "DISTORTION", "CODELENGTH (BITS)"], scored.iter().map(row)),
        )
    }
}
