//! The model that fits a budget of bits or of distortion.

use ratefront_common::container::Container;
use ratefront_formats::{Exported, Fidelity, bare_png};

use super::faithful::{has_zeros, keeps_zeros};
use crate::wording::rounded;
use crate::{Error, Measure, Model, Object, Outcome, Result, compressors};

#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Limit {
    /// The closest model of at most this many bits.
    Rate(f64),
    /// The shortest model of at most this distortion. At 0, an array's model has the input's own bits.
    Distortion(f64),
    /// The shortest model of at least this PSNR, in dB.
    Psnr(f64),
    /// The shortest model of an array that is nowhere further than this from the input. Where 1% of the values or
    /// more are zero, it keeps those.
    MaxError(f64),
}

/// One model of an outcome.
pub struct Picked<'a> {
    /// One of the outcome's, or one that was made because none of those keeps an array's zeros or its every bit.
    pub model: Model,
    /// The model as an `.rf` file.
    pub file: Vec<u8>,
    /// Whether the file is an archive of the input, which has digits that the search's grid lacks.
    is_archive: bool,
    outcome: &'a Outcome,
}

impl Outcome {
    pub fn pick(&self, limit: Limit) -> Result<Picked<'_>> {
        let (chosen, is_array) = (self.choose(limit), self.summary.array.is_some());
        let needs_every_bit = match limit {
            Limit::Distortion(most) => most == 0.0,
            Limit::MaxError(most) => most == 0.0 || most > 0.0 && chosen.is_err(),
            Limit::Rate(_) | Limit::Psnr(_) => false,
        };
        if is_array
            && needs_every_bit
            && let Some((model, file)) = self.model_with_every_bit()?
        {
            return Ok(Picked { model, file, is_archive: true, outcome: self });
        }
        let model = chosen.map_err(Error::Missing)?;
        let picked =
            Picked { model: model.clone(), file: self.model_file(model)?, is_archive: false, outcome: self };
        match limit {
            Limit::MaxError(most)
                if has_zeros(self.input()?) && !keeps_zeros(self.input()?, &picked.object()?) =>
            {
                let (model, file) = self.model_with_zeros(most)?;
                Ok(Picked { model, file, ..picked })
            }
            _ => Ok(picked),
        }
    }

    fn choose(&self, limit: Limit) -> Result<&Model, String> {
        let models = &self.models;
        let (cheapest, closest) = models.first().zip(models.last()).ok_or("the front has no models yet")?;
        match limit {
            Limit::Rate(bits) => models.iter().rfind(|model| model.rate_bits <= bits).ok_or_else(|| {
                format!("no model has at most {bits} bits; the shortest has {}", rounded(cheapest.rate_bits))
            }),
            Limit::Distortion(most) => {
                models.iter().find(|model| model.distortion <= most).ok_or_else(|| {
                    format!(
                        "no model has distortion {most} or less; the closest has {}",
                        rounded(closest.distortion)
                    )
                })
            }
            Limit::Psnr(_) if self.summary.settings.distortion != Measure::Euclidean => {
                Err("a PSNR needs Euclidean distortion; give --distortion".into())
            }
            Limit::Psnr(least) => {
                let is_enough = |model: &&Model| {
                    self.summary.decibels(model.distortion).unwrap_or(f64::INFINITY) >= least
                };
                models.iter().find(is_enough).ok_or_else(|| format!("no model reaches {least} dB"))
            }
            Limit::MaxError(most) => {
                let least = closest
                    .max_error
                    .ok_or("only an array's models have a largest error; this input is no array")?;
                let within = models
                    .iter()
                    .chain(&self.bounded)
                    .filter(|model| model.max_error.is_some_and(|own| own <= most));
                (within.min_by(|one, other| one.rate_bits.total_cmp(&other.rate_bits)))
                    .ok_or_else(|| format!("no model is within {most}; the closest is within {least:e}"))
            }
        }
    }
}

impl Picked<'_> {
    fn name(&self) -> String {
        format!("the model {}", self.model.id)
    }

    fn container(&self) -> Result<Container<'_>> {
        Container::parse(&self.file, &self.outcome.codes).map_err(Error::unpacking(self.name()))
    }

    /// What the model decodes to. An array's values are on its grid; [`Picked::render_as`] gives every digit.
    pub fn object(&self) -> Result<Object> {
        if self.is_archive {
            return self.outcome.input().cloned();
        }
        let side = &self.outcome.inputs()?.side;
        self.container()?.decode(side, &self.outcome.codes).map_err(Error::unpacking(self.name()))
    }

    /// What the model decodes to, in the format that `name` asks for. In the input's format, that is the input with
    /// other samples. Also gives what another format could not keep.
    pub fn render_as(&self, name: &std::path::Path) -> Result<(Vec<u8>, Vec<&'static str>)> {
        let fidelity = if self.is_archive { Fidelity::Nearest } else { Fidelity::Exact };
        let Exported { file, lost } =
            self.outcome.inputs()?.template.export(&self.object()?, name, fidelity)?;
        Ok((file, lost))
    }

    /// A model under the `png` code as a PNG file with the input's transparency, colours and metadata, and what that
    /// could not keep.
    pub fn png_like_input(&self, bare: &[u8]) -> Result<(Vec<u8>, Vec<&'static str>)> {
        let Exported { file, lost } = self.outcome.inputs()?.template.add_to_png(bare, &self.object()?)?;
        if self.model.distortion > 0.0 {
            return Ok((file, lost));
        }
        let input = self.outcome.input_file()?;
        Ok(if input.len() < file.len() && bare_png(&input).is_some() {
            (input, Vec::new())
        } else {
            (file, lost)
        })
    }

    /// The extension and the bytes of the compressor's own file, for a model under a code such as `png`.
    pub fn standard_file(&self) -> Result<Option<(String, Vec<u8>)>> {
        if self.is_archive {
            return Ok(None);
        }
        let container = self.container()?;
        let Some((_, code, body)) = container.parts().next() else { return Ok(None) };
        Ok(compressors::extension_of(code).map(|extension| (extension.into(), body.to_vec())))
    }
}
