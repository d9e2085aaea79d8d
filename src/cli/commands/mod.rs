//! One file for each subcommand.

mod batch;
mod compare;
mod completions;
mod compress;
mod delete;
mod denoise;
mod health;
mod info;
mod list;
mod man;
mod pick;
mod pull;
mod resume;
mod run;
mod score;
mod serve;
mod start;
mod status;
mod stop;
mod unpack;
mod watch;
mod worker;
mod workers;

use anyhow::Result;

use crate::cli::flags::{ClusterFlags, ExperimentOnCluster};
use crate::cli::runtime::block_on;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Remove the noise from a file, with no noise level given
    Denoise(denoise::Denoise),
    /// Find a file's front on this machine, and write a results folder
    Run(run::Run),
    /// Find the fronts of many files, on this machine or on a cluster
    Batch(batch::Batch),
    /// Write the model of a results folder that fits a rate or a distortion
    Pick(pick::Pick),
    /// Compress a dataset or a file, exactly or within a bound
    Compress(compress::Compress),
    /// Decode an .rf file
    Unpack(unpack::Unpack),
    /// Show what an .rf file holds, and check it for damage
    Info(info::Info),
    /// Place files against a front's axes
    Score(score::Score),
    /// Place other codecs and denoisers against a results folder's front
    Compare(compare::Compare),
    /// Run a coordinator, with its dashboard
    Serve(serve::Serve),
    /// Lend this machine's cores to a coordinator
    Worker(worker::Worker),
    /// Start an experiment on a coordinator, and print its id
    Start(start::Start),
    /// List a coordinator's experiments
    List(list::List),
    /// List a coordinator's workers
    Workers(workers::Workers),
    /// Show how an experiment stands
    Status(ExperimentOnCluster),
    /// Follow an experiment until it ends
    Watch(ExperimentOnCluster),
    /// End an experiment's search, and keep its front
    Stop(ExperimentOnCluster),
    /// Continue an experiment that has ended
    Resume(resume::Resume),
    /// Remove an experiment and all that it stored
    Delete(ExperimentOnCluster),
    /// Write an experiment's results folder, at any time
    Pull(pull::Pull),
    /// Succeed if the coordinator is serving; for probes
    Health(ClusterFlags),
    /// Print a shell's completion script
    Completions(completions::Completions),
    /// Write the manual pages to a folder
    Man(man::Man),
}

impl Command {
    pub fn is_daemon(&self) -> bool {
        matches!(self, Command::Serve(_) | Command::Worker(_))
    }

    pub fn run(self) -> Result<()> {
        match self {
            Command::Run(command) => command.run(),
            Command::Denoise(command) => command.run(),
            Command::Batch(command) => command.run(),
            Command::Pick(command) => command.run(),
            Command::Compress(command) => command.run(),
            Command::Unpack(command) => command.run(),
            Command::Info(command) => command.run(),
            Command::Score(command) => command.run(),
            Command::Compare(command) => command.run(),
            Command::Serve(command) => block_on(command.run()),
            Command::Worker(command) => block_on(command.run()),
            Command::Start(command) => command.run(),
            Command::List(command) => command.run(),
            Command::Workers(command) => block_on(command.run()),
            Command::Status(flags) => status::run(flags),
            Command::Watch(flags) => watch::run(flags),
            Command::Stop(flags) => stop::run(flags),
            Command::Resume(command) => command.run(),
            Command::Delete(flags) => delete::run(flags),
            Command::Pull(command) => command.run(),
            Command::Health(flags) => block_on(health::run(flags)),
            Command::Completions(command) => command.run(),
            Command::Man(command) => command.run(),
        }
    }
}
