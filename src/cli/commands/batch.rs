//! `batch`: many inputs, each with a results folder.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use ratefront::{BatchEvent, Client, ItemState, Search, table_of_variables};

use crate::cli::flags::{AccessFlags, ExperimentFlags};
use crate::cli::runtime::until_interrupted;
use crate::cli::terminal::{Output, printable, shown_path, tell};

#[derive(clap::Args)]
#[command(
    after_help = "A budget is for each input. A second batch into the same folder does only what is missing, and gives another file of the same name a numbered folder."
)]
pub struct Batch {
    /// Files, and folders of them
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,
    /// Where to write a folder for each input, summary.csv and index.html
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Search every input anew, and replace the earlier results of a file at its path
    #[arg(long)]
    replace: bool,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    experiment: ExperimentFlags,
    /// Search on this coordinator's workers [default: in this process]
    #[arg(long, value_name = "URL", help_heading = "Cluster")]
    coordinator: Option<String>,
    #[command(flatten)]
    access: AccessFlags,
}

fn show(event: BatchEvent) {
    match event {
        BatchEvent::Settled { item, settled, inputs } if item.state != ItemState::Kept => {
            let ending = item.error.clone().unwrap_or_else(|| format!("in {}", printable(&item.results)));
            tell(format_args!("[{settled}/{inputs}] {}: {ending}", printable(&item.label())));
        }
        BatchEvent::NoWorkers => tell("Waiting: no worker is connected."),
        _ => {}
    }
}

impl Batch {
    pub fn run(self) -> Result<()> {
        let model = self.experiment.language_model.load()?;
        let own_model = model.clone();
        let search = move |input: &Path| {
            own_model.iter().cloned().fold(self.experiment.search(input), Search::language_model)
        };
        let mut batch = ratefront::Batch::new(self.inputs, &self.out, search).replacing(self.replace);
        if let Some(address) = &self.coordinator {
            batch =
                batch.on(model.into_iter().fold(self.access.target(address)?.into(), Client::language_model));
        }
        run_and_tell(batch, &self.out, self.output)
    }
}

pub(super) fn run_and_tell(batch: ratefront::Batch, out: &Path, output: Output) -> Result<()> {
    let items = until_interrupted(|| batch.start(show))?;
    let count = |state| items.iter().filter(|item| item.state == state).count();
    let table = table_of_variables(&items).map_or(String::new(), |table| format!("{table}\n\n"));
    let mut lines = format!("{table}{} of {} inputs were searched.", count(ItemState::Finished), items.len());
    if let kept @ 1.. = count(ItemState::Kept) {
        lines += &format!(" {kept} had results already; to search them again, give --replace.");
    }
    output.show(&items, format!("{lines}\nSee index.html and summary.csv in {}", shown_path(out)))?;
    for item in &items {
        item.error
            .iter()
            .for_each(|error| tell(format_args!("failed: {}: {error}", printable(&item.label()))));
    }
    match (count(ItemState::Failed), count(ItemState::Pending)) {
        (0, 0) => Ok(()),
        (failed, 0) => bail!("{failed} of {} inputs failed", items.len()),
        (_, pending) => {
            bail!("it was interrupted with {pending} inputs to go; run it again to finish them")
        }
    }
}
