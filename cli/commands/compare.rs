//! `compare`: rivals against a results folder's front.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use ratefront_common::object::Depth;

use crate::compressors;
use crate::files::Reading;
use crate::results::{Folder, Results};
use crate::rivals::Comparison;
use crate::terminal::{Output, columns, shown_path};

#[derive(clap::Args)]
pub struct Compare {
    /// A results folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// A file of your own codec and what it decodes to, in place of the installed encoders; may repeat
    #[arg(long, num_args = 2, value_names = ["COMPRESSED", "DECODED"])]
    pair: Vec<PathBuf>,
    /// What to call your codec
    #[arg(long, default_value = "yours", requires = "pair")]
    name: String,
    /// Sweep the installed encoders beside your pairs
    #[arg(long, requires = "pair")]
    sweep: bool,
    #[command(flatten)]
    output: Output,
}

impl Compare {
    pub fn run(self) -> Result<()> {
        let (results, codes) = (Results::open(&self.folder)?, compressors::all_codes()?);
        let (scene, input) = (results.scene()?, results.input()?);
        let mut folder = Folder::claim(&self.folder, [])?;
        let mut comparison = Comparison::default();
        let load = |pair: &[PathBuf]| {
            let bytes = std::fs::metadata(&pair[0])
                .with_context(|| format!("cannot read {}", shown_path(&pair[0])))?
                .len();
            Ok((
                8.0 * bytes as f64,
                input.load_decoded(&pair[1], &Reading::default(), results.summary.settings.distortion)?,
            ))
        };
        if !self.pair.is_empty() {
            comparison.add_own(
                &results,
                &scene,
                &self.name,
                &self.pair.chunks_exact(2).map(load).collect::<Result<Vec<_>>>()?,
            )?;
        }
        if let Some(image) = scene
            .x
            .shape()
            .image()
            .filter(|image| image.depth != Depth::Bilevel && (self.pair.is_empty() || self.sweep))
        {
            comparison.add_encoders(&results, &scene, image);
        }
        if let Some(clean) = &scene.clean {
            comparison.add_denoisers(&results, &scene, clean)?;
        }
        ensure!(
            !comparison.is_empty(),
            "the encoders are for grey and colour images, and the folder has no reference; give your own files with --pair"
        );
        folder
            .write("rivals.json", format!("{}\n", serde_json::to_string_pretty(&comparison)?).as_bytes())?;
        results.write_report(&mut folder, &scene, &codes, &comparison)?;
        let tables: Vec<String> = comparison
            .tables(&results.summary)
            .into_iter()
            .map(|table| columns([table.heads].into_iter().chain(table.rows)))
            .collect();
        self.output.show(&comparison, tables.join("\n\n"))
    }
}
