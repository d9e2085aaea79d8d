//! `denoise`: one file in, one file out.

use std::path::PathBuf;

use anyhow::Result;

use crate::cli::flags::ExperimentFlags;
use crate::cli::terminal::{Output, Progress, deliver, is_standard_output, shown_path, tell};

#[derive(clap::Args)]
#[command(after_help = "With no budget, it takes the time that the input's size calls for.")]
pub struct Denoise {
    /// A photograph, a scan, a text, a sound or an array; - is standard input
    input: PathBuf,
    /// The result, in the format that its name asks for; - is standard output
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    experiment: ExperimentFlags,
}

impl Denoise {
    pub fn run(self) -> Result<()> {
        let proposal = self.experiment.search_here(&self.input)?.arrays_only_on_request(false).prepare()?;
        let sources = proposal.sources().to_vec();
        proposal.check_output(&self.out)?;
        // Half a filter is no result, so an interrupt simply ends the process.
        let mut denoising = proposal.denoise(Progress::observer()).wait()?;
        let (file, lost) = denoising.render_as(&self.out)?;
        deliver(&self.out, &file, &sources)?;
        if !lost.is_empty() {
            denoising.notes.push(format!("That format cannot hold the input's {}.", lost.join(" or ")));
        }
        let lines = denoising.closing_lines(&format!("The result is {}.", shown_path(&self.out)));
        if is_standard_output(&self.out) {
            tell(lines);
            return Ok(());
        }
        self.output.show(&denoising, lines)
    }
}
