//! The estimate of the clean object alone, for those who need no curve.

use std::path::Path;

use ratefront_denoise::Progress;
use ratefront_formats::{Document, Exported, Fidelity, Template};
use serde::Serialize;

use super::Proposal;
use crate::outcome::Postprocessing;
use crate::task::Canceller;
use crate::{Error, Event, Noise, Object, Outcome, Result, Shape, Stage, Task};

/// The search takes this many seconds times the square root of the number of symbols.
const PICTURE_SECONDS_A_ROOT: f64 = 0.012;
const SEQUENCE_SECONDS_A_ROOT: f64 = 0.08;
const USUAL_SECONDS: std::ops::RangeInclusive<f64> = 1.0..=120.0;

/// A denoised input. Serialised, it has those fields of `summary.json` that concern the noise.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Denoising {
    pub name: String,
    pub shape: Shape,
    pub noise: Noise,
    /// What the user should know of what was done or left undone.
    pub notes: Vec<String>,
    pub(super) reference: Option<Distances>,
    /// Of a TIFF whose pages are no stack, the page that `noise` tells of.
    #[serde(skip)]
    pub object: Object,
    #[serde(skip)]
    pub(super) template: Template,
    /// Every page, if there are several.
    #[serde(skip)]
    pub(super) document: Option<Document>,
    #[serde(skip)]
    strength: Option<f64>,
}

/// From the clean object.
#[derive(Debug, Serialize)]
pub(super) struct Distances {
    input_distortion: Option<f64>,
    denoised_distortion: Option<f64>,
}

impl Denoising {
    fn of(outcome: &Outcome) -> Result<Denoising> {
        let (summary, object) = (outcome.summary(), outcome.denoised()?.clone());
        Ok(Denoising {
            name: summary.name.clone(),
            shape: summary.shape,
            noise: summary.noise.clone().ok_or(Error::Cancelled)?,
            notes: summary.denoising_notes.clone(),
            reference: summary.reference.as_ref().map(|it| Distances {
                input_distortion: it.input_distortion,
                denoised_distortion: it.denoised_distortion,
            }),
            template: outcome.inputs()?.template.clone(),
            document: None,
            strength: summary.settings.strength,
            object,
        })
    }

    /// The result in the format that `name` asks for. In the input's format, that is the input with other samples.
    /// Also gives what another format could not keep.
    pub fn render_as(&self, name: impl AsRef<Path>) -> Result<(Vec<u8>, Vec<&'static str>)> {
        let Exported { file, lost } = match &self.document {
            Some(document) => Document::check_name(name.as_ref()).map(|()| document.file().to_vec().into()),
            None => self.template.export(&self.object, name.as_ref(), Fidelity::Nearest),
        }?;
        Ok((file, lost))
    }

    /// What was found and done, then `whereabouts`, then what to try if it looks wrong.
    pub fn closing_lines(&self, whereabouts: &str) -> String {
        let mut lines = self.noise.plainly(Some(self.shape), &self.notes);
        lines.push(whereabouts.into());
        lines.extend(self.noise.advice(Some(self.shape), self.strength));
        lines.join("\n")
    }
}

fn usual_seconds(shape: Shape) -> f64 {
    let each = if shape.image().is_some() { PICTURE_SECONDS_A_ROOT } else { SEQUENCE_SECONDS_A_ROOT };
    (each * (shape.symbols() as f64).sqrt()).clamp(*USUAL_SECONDS.start(), *USUAL_SECONDS.end())
}

impl Proposal {
    /// Starts denoising in this process. It searches only if the denoiser needs models, as that of scans does.
    /// With no budget, the input's size then sets one.
    pub fn denoise(self, observe: impl FnMut(Event) + Send + 'static) -> Task<Denoising> {
        Task::spawn(async move |canceller| self.denoise_here(canceller, observe).await)
    }

    pub(super) async fn denoise_here(
        mut self,
        canceller: Canceller,
        mut observe: impl FnMut(Event) + Send,
    ) -> Result<Denoising> {
        observe(Event::Started(&self.understood()));
        // It keeps the codes primed for the search.
        let postprocessing = self.postprocessing()?;
        let filtered =
            self.without_search(&postprocessing, Progress::new(&Stage::Denoising.begin(&mut observe)));
        if let Some(denoising) = filtered? {
            return Ok(denoising);
        }
        let (seconds, is_timed) = (usual_seconds(self.shape()), !self.settings.lockstep);
        if let Some(budget) =
            self.settings.budget.as_mut().filter(|it| is_timed && **it == Default::default())
        {
            budget.seconds = seconds;
        }
        let observe = |event: Event| {
            if !matches!(event, Event::Started(_)) {
                observe(event);
            }
        };
        Denoising::of(&self.search_here(None, canceller, observe).await?)
    }

    fn without_search(
        &self,
        postprocessing: &Postprocessing,
        progress: Progress,
    ) -> Result<Option<Denoising>> {
        let (input, measure) = (&self.loaded.input, self.loaded.measure);
        let options = postprocessing.options(&self.settings);
        let Some(estimate) = postprocessing.without_models(input.template.hints(), options, progress)? else {
            return Ok(None);
        };
        let estimate = postprocessing.reviewed(&input.object, estimate)?;
        let distances = |clean: Object| -> Result<Distances> {
            let from_clean = |object| measure.shown_between(&clean, object).map(Some);
            Ok(Distances {
                input_distortion: from_clean(&input.object)?,
                denoised_distortion: from_clean(&estimate.denoised.object)?,
            })
        };
        Ok(Some(Denoising {
            name: self.name.clone(),
            shape: self.shape(),
            noise: Noise::of(&input.object, &estimate, measure).in_units(input.template.units().as_deref()),
            reference: self.reference()?.map(distances).transpose()?,
            template: input.template.clone(),
            document: None,
            strength: options.strength,
            notes: estimate.notes,
            object: estimate.denoised.object,
        }))
    }
}
