//! From a picture to what is done about it: its impulses mended, its noise read, and the filter run if that is safe.

use super::filter::Recipe;
use crate::consensus::Verdict;
use crate::denoise::{NoiseChoice, Options};
use crate::noise::raster::Raster;
use crate::noise::reading::{Belief, Reading};
use crate::noise::{NoiseModel, Tones, impulses, mask};

/// The share of the time at hand that the filter plans to use.
const FILTERS_SHARE: f64 = 0.7;
/// Fewer lone points than this may be stars or glints, and are kept. More are a sensor's hot pixels.
const FEWEST_HOT_PIXELS: usize = 32;
/// An MSS sets all white noise aside. If it leaves less than this share of what was read, that was texture.
const LEAST_SHARE_OF_CEILING: f32 = 0.85;

/// A picture and what is believed of its noise.
pub(in crate::denoise) struct Diagnosis {
    /// With its impulses mended.
    pub picture: Raster,
    pub inert: Vec<bool>,
    impulses: usize,
    /// The places and values of samples that are kept from the filter, and put back after it.
    lone_points: Vec<(usize, f32)>,
    /// None if nothing could be read.
    pub reading: Option<Reading>,
    options: Options,
}

pub(in crate::denoise) struct Treated {
    /// None if nothing was changed.
    pub picture: Option<Raster>,
    pub verdict: Verdict,
    pub sigma: f32,
    pub description: String,
    pub notes: Vec<String>,
}

impl Diagnosis {
    pub fn new(mut picture: Raster, visible: Option<&[bool]>, options: Options) -> Diagnosis {
        let assumes_white = options.noise == NoiseChoice::White;
        let inert = mask::inert_pixels(&picture, visible);
        let mut impulses =
            if assumes_white { 0 } else { impulses::mend_salt_and_pepper(&mut picture, &inert) };
        let reading = Reading::of(&picture, &inert, assumes_white);
        let mut lone_points = Vec::new();
        if let Some(Reading { model, belief: Belief::Noise, tones, .. }) =
            reading.as_ref().filter(|_| !assumes_white)
        {
            let sigma = model.sigma(&picture, &inert);
            lone_points = impulses::mend_hot_pixels(&mut picture, &inert, *tones, sigma);
        }
        if impulses > 0 || lone_points.len() >= FEWEST_HOT_PIXELS {
            impulses += std::mem::take(&mut lone_points).len();
        }
        Diagnosis { picture, inert, impulses, lone_points, reading, options }
    }

    /// Whether texture may be hiding white noise, which the paper's MSS could tell.
    pub fn wants_mss(&self) -> bool {
        match &self.reading {
            Some(reading) => {
                reading.belief == Belief::Doubtful
                    && reading.tones.shows_white_in_texture(reading.white_ceiling)
            }
            None => self.inert.iter().filter(|&&is_inert| !is_inert).count() > self.inert.len() / 2,
        }
    }

    /// Believes in white noise if the MSS leaves a residual of this root mean square, and that shows.
    pub fn consult_mss(&mut self, residual: f32) {
        let tones =
            self.reading.as_ref().map_or_else(|| Tones::of(&self.picture, &self.inert), |it| it.tones);
        let sigma = self.reading.as_ref().map_or(residual, |reading| reading.white_ceiling.min(residual));
        let agrees =
            self.reading.as_ref().is_none_or(|it| residual >= LEAST_SHARE_OF_CEILING * it.white_ceiling);
        if self.wants_mss() && agrees && tones.shows_white(sigma) {
            let model = NoiseModel::white(sigma * sigma, self.picture.channels);
            self.reading = Some(Reading { model, belief: Belief::Noise, white_ceiling: sigma, tones });
        }
    }

    /// The model, if it is believed or the user has given a strength.
    pub fn accepted(&self) -> Option<&NoiseModel> {
        let is_accepted =
            |reading: &&Reading| reading.belief == Belief::Noise || self.options.strength.is_some();
        self.reading.as_ref().filter(is_accepted).map(|reading| &reading.model)
    }

    /// Filters another view of the same values, if this one would be.
    pub fn filter_alike(&self, picture: &Raster, inert: &[bool]) -> Option<Raster> {
        self.accepted().map(|model| self.filtered(picture, inert, model, &mut Vec::new()))
    }

    fn filtered(
        &self,
        picture: &Raster,
        inert: &[bool],
        model: &NoiseModel,
        notes: &mut Vec<String>,
    ) -> Raster {
        let model = model.clone().scaled(self.options.strength.unwrap_or(1.0) as f32);
        let recipes = Recipe::by_effort(&model);
        let seconds = FILTERS_SHARE * self.options.core_seconds.unwrap_or(f64::INFINITY);
        let effort =
            recipes.iter().position(|recipe| recipe.seconds(picture) <= seconds).unwrap_or(recipes.len() - 1);
        if effort > 0 {
            notes.push("Time was short, so a quicker and weaker filter was used. `denoise` with no --time uses the best.".into());
        }
        let mut estimate = recipes[effort].filter(picture, inert, &model);
        let channels = estimate.channels;
        let pixels = estimate.values.chunks_exact_mut(channels).zip(picture.values.chunks_exact(channels));
        pixels
            .zip(inert)
            .filter(|(_, is_inert)| **is_inert)
            .for_each(|((pixel, own), _)| pixel.copy_from_slice(own));
        estimate
    }

    /// `unit` is what a step of the samples is to the user.
    pub fn treat(self, unit: f32) -> Treated {
        let sigma = self
            .reading
            .as_ref()
            .map_or(0.0, |reading| unit * reading.model.sigma(&self.picture, &self.inert));
        let (mut notes, mut sentences) = (Vec::new(), Vec::new());
        let mut filtered =
            self.accepted().map(|model| self.filtered(&self.picture, &self.inert, model, &mut notes));
        if let Some(estimate) = filtered.as_mut().filter(|_| !self.lone_points.is_empty()) {
            self.lone_points.iter().for_each(|&(place, value)| estimate.values[place] = value);
            notes.push(format!(
                "Lone points that may be stars, glints or hot pixels were kept: {}.",
                self.lone_points.len()
            ));
        }
        match &self.reading {
            Some(Reading { model, .. }) if filtered.is_some() => {
                sentences.push(model.described(&self.picture, &self.inert, sigma))
            }
            Some(Reading { belief: Belief::Doubtful, .. }) if self.impulses == 0 => sentences.push(
                "The input looks clean: its finest detail behaves more like texture than like noise.".into(),
            ),
            _ => {}
        }
        if self.impulses > 0 {
            sentences.push(format!("{} samples look stuck or hot, as salt and pepper does.", self.impulses));
        }
        let picture = filtered.or((self.impulses > 0).then_some(self.picture));
        let verdict = if picture.is_some() { Verdict::Noisy } else { Verdict::Clean };
        Treated { picture, verdict, sigma, description: sentences.join(" "), notes }
    }
}
