//! `completions`: a script that teaches a shell the commands and flags.

use anyhow::Result;
use clap::CommandFactory;

use crate::cli::terminal::say;

#[derive(clap::Args)]
pub struct Completions {
    shell: clap_complete::Shell,
}

impl Completions {
    pub fn run(self) -> Result<()> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut crate::cli::Cli::command(), "ratefront", &mut script);
        say(String::from_utf8(script)?.trim_end())
    }
}
