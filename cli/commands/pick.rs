//! `pick`: the model that fits a budget, as a file.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use ratefront_common::container::Container;

use crate::results::Results;
use crate::terminal::{ModelView, Output, rounded, tell};
use crate::{compressors, files};

#[derive(clap::Args)]
#[group(id = "budget", required = true, multiple = false, args = ["rate", "distortion"])]
pub struct Pick {
    /// A results folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The closest model of at most this many bits
    #[arg(long, value_name = "BITS")]
    rate: Option<f64>,
    /// The shortest model of at most this distortion
    #[arg(long, value_name = "D")]
    distortion: Option<f64>,
    /// Where to write it, looking like the input; a name ending in .rf gets the model itself
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Write the compressor's own file; implied by .png, .gz or .zst for a model under that code
    #[arg(long)]
    standard: bool,
    #[command(flatten)]
    output: Output,
}

impl Pick {
    pub fn run(self) -> Result<()> {
        let (results, codes) = (Results::open(&self.folder)?, compressors::all_codes()?);
        let model = self.choose(&results.models)?;
        let file = results.model_file(model)?;
        let damaged = || format!("cannot unpack the model {}", model.id);
        let container = Container::parse(&file, &codes).with_context(damaged)?;
        let extension = self.out.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let standard = container
            .parts()
            .next()
            .and_then(|(_, code, body)| Some((compressors::extension_of(code)?, body)));
        let bytes = match standard {
            Some((own, body)) if self.standard || own == extension => body.to_vec(),
            None if self.standard => bail!(
                "the {} code has no standard file; search with --code png, gzip, zstd or your own",
                model.code
            ),
            _ if extension == "rf" => file.clone(),
            _ => {
                let input = results.input()?;
                input.look.render(&container.decode(&results.side(&input)?, &codes).with_context(damaged)?)?
            }
        };
        files::write_output(&self.out, &bytes, &results.files())?;
        if self.out == Path::new("-") {
            tell(model);
            return Ok(());
        }
        self.output.show(model, model)
    }

    fn choose<'a>(&self, models: &'a [ModelView]) -> Result<&'a ModelView> {
        let (cheapest, closest) = models.first().zip(models.last()).context("the front has no models yet")?;
        match self.rate {
            Some(bits) => (models.iter().rfind(|model| model.rate_bits <= bits)).with_context(|| {
                format!("no model has at most {bits} bits; the shortest has {}", rounded(cheapest.rate_bits))
            }),
            None => {
                let most = self.distortion.unwrap_or(0.0);
                (models.iter().find(|model| model.distortion <= most)).with_context(|| {
                    format!(
                        "no model has distortion {most} or less; the closest has {}",
                        rounded(closest.distortion)
                    )
                })
            }
        }
    }
}
