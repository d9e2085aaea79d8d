//! From a picture to what is done about it: its impulses mended, its noise read, the filter run, and what it removed
//! audited.

use super::filter::Recipe;
use crate::audit::residual::{self, Claim, Tails};
use crate::audit::{Misfit, flips, sums};
use crate::noise::reading::{Belief, Reading};
use crate::noise::{Grain, NoiseModel, counts, impulses, mask};
use crate::{Finding, NoiseChoice, Options, Progress};
use ratefront_numerics::raster::Raster;
use ratefront_numerics::volume::Volume;

/// The share of the time at hand that the filter plans to use.
const FILTERS_SHARE: f64 = 0.7;

/// A picture and what is believed of its noise.
pub(crate) struct Diagnosis {
    /// With its impulses mended.
    pub picture: Raster,
    pub inert: Vec<bool>,
    impulses: usize,
    /// None if nothing could be read.
    pub reading: Option<Reading>,
    /// Whether its sums must be kept.
    pub is_measurement: bool,
    options: Options,
}

/// The filter removes less in texture than in flat areas, which makes any residual's tails heavier than the noise's.
/// A camera's own processing does so again, and so do counts of under one photon.
fn tails(grain: Grain) -> Tails {
    match grain {
        Grain::White => Tails { largest: 5.0, most_kurtosis: 7.0 },
        Grain::Photons => Tails { largest: 9.0, most_kurtosis: 30.0 },
        Grain::Demosaiced | Grain::Smoothed => Tails { largest: 7.0, most_kurtosis: 14.0 },
    }
}

/// Mends the salt and pepper that passes the audit. Returns how many samples that is.
fn mend_impulses(picture: &mut Raster, inert: &[bool]) -> usize {
    let mut mended = impulses::salt_and_pepper(picture, inert);
    let mut pixels: Vec<usize> = mended.iter().map(|(place, _)| place / picture.channels).collect();
    pixels.dedup();
    let Ok(atypical) = flips::audit(&pixels, picture.width, picture.height) else { return 0 };
    mended.retain(|(place, _)| atypical.binary_search(&(place / picture.channels)).is_err());
    mended.iter().for_each(|&(place, value)| picture.values[place] = value);
    mended.len()
}

impl Diagnosis {
    pub fn new(
        mut picture: Raster,
        visible: Option<&[bool]>,
        is_measurement: bool,
        options: Options,
    ) -> Diagnosis {
        let assumes_white = options.noise == NoiseChoice::White;
        let mut inert = mask::hidden_pixels(&picture, visible);
        if let Some(reading) = counts::reading(&picture, &inert).filter(|_| !assumes_white) {
            return Diagnosis {
                picture,
                inert,
                impulses: 0,
                reading: Some(reading),
                is_measurement: true,
                options,
            };
        }
        mask::add_even_areas(&picture, &mut inert);
        let impulses = if assumes_white { 0 } else { mend_impulses(&mut picture, &inert) };
        let reading = Reading::of(&picture, &inert, assumes_white, is_measurement);
        Diagnosis { picture, inert, impulses, reading, is_measurement, options }
    }

    /// The model, if it is believed or the user has given a strength.
    pub fn accepted(&self) -> Option<&NoiseModel> {
        let is_accepted =
            |reading: &&Reading| reading.belief == Belief::Noise || self.options.strength.is_some();
        self.reading.as_ref().filter(is_accepted).map(|reading| &reading.model)
    }

    fn strength(&self) -> f32 {
        self.options.strength.unwrap_or(1.0) as f32
    }

    /// The best that there is time for, and whether that is the best of all.
    fn recipe(&self, model: &NoiseModel) -> (Recipe, bool) {
        let recipes = Recipe::by_effort(model, self.is_measurement);
        let seconds = FILTERS_SHARE * self.options.core_seconds.unwrap_or(f64::INFINITY);
        let fits = |recipe: &Recipe| recipe.seconds(&self.picture) <= seconds;
        let effort = recipes.iter().position(fits).unwrap_or(recipes.len() - 1);
        (recipes[effort], effort == 0)
    }

    /// Filters the picture, or another arrangement of its values. None if no model is accepted.
    pub fn filtered(&self, picture: &Raster, inert: &[bool], progress: Progress) -> Option<Raster> {
        let model = self.accepted()?.clone().scaled(self.strength());
        Some(self.recipe(&model).0.filter(picture, inert, &model, progress))
    }

    /// Puts the picture back into `estimate` wherever more than noise was removed. Returns at how many samples.
    fn audit(&self, estimate: &mut Raster, model: &NoiseModel, slice_height: usize) -> Result<usize, Misfit> {
        let Raster { width, height, channels, .. } = self.picture;
        let deviations = model.clone().scaled(self.strength().max(1.0)).deviations(estimate);
        let mut restored = 0;
        for channel in 0..channels {
            let [given, mut own, mut removed] =
                [&self.picture, &*estimate, &deviations].map(|it| it.channel(channel));
            let mut live: Vec<bool> = self.inert.iter().map(|is_inert| !is_inert).collect();
            for (at, removed) in removed.iter_mut().enumerate() {
                *removed = if live[at] { (given[at] - own[at]) / *removed } else { 0.0 };
            }
            let claim = Claim::new(tails(model.grain), |gain| model.spectrum.variance_after(channel, gain));
            let atypical =
                residual::audit(Volume { size: [1, height, width], values: removed }, &live, &claim)?;
            restored += atypical.len();
            atypical.into_iter().for_each(|at| live[at] = false);
            (0..live.len()).filter(|&at| !live[at]).for_each(|at| own[at] = given[at]);
            if self.is_measurement {
                let area = slice_height * width;
                for ((given, own), live) in
                    given.chunks(area).zip(own.chunks_mut(area)).zip(live.chunks(area))
                {
                    sums::keep_sums(given, own, live, width);
                }
            }
            estimate.set_channel(channel, own);
        }
        Ok(restored)
    }

    /// What is left of `filtered` after the audit. The picture is slices of `slice_height`, one under the other.
    /// `unit` is what a step of the samples is to the user.
    pub fn audited(self, filtered: Option<Raster>, slice_height: usize, unit: f32) -> Finding<Raster> {
        let sigma = self.reading.as_ref().map_or(0.0, |it| unit * it.model.sigma(&self.picture, &self.inert));
        let mut finding = match (filtered.zip(self.accepted()), self.reading.as_ref().map(|it| it.belief)) {
            (Some((mut estimate, model)), _) => match self.audit(&mut estimate, model, slice_height) {
                Ok(restored) => Finding {
                    notes: self.notes(model, restored),
                    ..Finding::noisy(estimate, sigma, model.described(&self.picture, &self.inert, sigma))
                },
                Err(misfit) => misfit.into(),
            },
            (None, Some(Belief::Doubtful)) => Finding::clean(
                "The input looks clean: its finest detail behaves more like texture than like noise.",
            ),
            (None, Some(Belief::Drawn)) => {
                Finding::clean("The input looks drawn or dithered: noise would give it more colours.")
            }
            (None, _) => Finding::clean(""),
        };
        if self.impulses > 0 {
            let sentence = format!("{} samples look stuck or hot, as salt and pepper does.", self.impulses);
            match finding.filtered {
                Some(_) => finding.description += &format!(" {sentence}"),
                None => finding = Finding::noisy(self.picture, sigma, sentence),
            }
        }
        Finding { sigma, ..finding }
    }

    fn notes(&self, model: &NoiseModel, restored: usize) -> Vec<String> {
        let hurried = (!self.recipe(model).1).then(|| {
            "Time was short, so a quicker and weaker filter was used. `denoise` with no --time uses the best.".into()
        });
        let kept = (restored > 0)
            .then(|| "Points that stand out from the noise, such as stars or hot pixels, were kept.".into());
        hurried.into_iter().chain(kept).collect()
    }
}
