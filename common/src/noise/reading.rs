//! Whether a picture is noisy at all. Even its flattest blocks may hold only texture, so a model is believed only
//! if it behaves as noise does.

use super::raster::Raster;
use super::survey::Survey;
use super::{Grain, NoiseModel, Tones, coloured, white};

/// White noise under this share of the picture's range is left alone. Fine film grain lies below it.
const LEAST_WHITE_SHARE: f32 = 2.0 / 255.0;
/// The same where texture shows through it in the flat blocks.
const LEAST_SHARE_IN_TEXTURE: f32 = 3.0 / 255.0;
/// In steps of the samples. Rounding alone makes 0.3.
const LEAST_SIGMA: f32 = 0.7;
/// Coloured noise under this share of white is left alone: if it is coarse or shows all over, and otherwise.
const LEAST_PLAIN_SHARE: f32 = 1.55 / 255.0;
const LEAST_FINE_SHARE: f32 = 3.0 / 255.0;
/// Past this [excess](coloured::low_excess), the flat blocks are texture: in general, and if most blocks are flat.
const MOST_LOW_EXCESS: f32 = 2.7;
const MOST_LOW_EXCESS_ALL_OVER: f32 = 4.5;
/// With this share of the blocks flat, the noise shows all over.
const ALL_OVER: f32 = 0.5;
/// Strong noise hides weak texture, and so makes more blocks flat. This is the most noise, as a share of white, for
/// each share of flat blocks: if the noise has no hue, and if it has a sensor's.
const MOST_GREY_NOISE_A_FLAT_SHARE: f32 = 0.09;
const MOST_HUED_NOISE_A_FLAT_SHARE: f32 = 0.2;
/// The least [share of hue](coloured::hue_share) in a sensor's noise, before a camera smooths it.
const SENSORS_HUE_SHARE: f32 = 0.25;
/// Noise of less hue would be nearly all of the picture, as gravel is, past this share of white and this of the range.
const OVERWHELMING_SHARE: f32 = 14.0 / 255.0;
const OVERWHELMING_SHARE_OF_RANGE: f32 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Belief {
    Noise,
    /// Too weak to be worth a change.
    Slight,
    /// It may as well be texture.
    Doubtful,
}

pub(crate) struct Reading {
    pub model: NoiseModel,
    pub belief: Belief,
    /// The most white noise that the picture can hold, as a standard deviation.
    pub white_ceiling: f32,
    pub tones: Tones,
}

impl Tones {
    /// Whether white noise of this standard deviation is worth removing.
    pub fn shows_white(&self, sigma: f32) -> bool {
        sigma > LEAST_SIGMA.max(LEAST_WHITE_SHARE * self.range())
    }

    /// The same, where texture covers it.
    pub fn shows_white_in_texture(&self, sigma: f32) -> bool {
        sigma > LEAST_SIGMA.max(LEAST_SHARE_IN_TEXTURE * self.range())
    }

    fn range(&self) -> f32 {
        self.highest - self.lowest
    }
}

struct Judge<'a> {
    picture: &'a Raster,
    inert: &'a [bool],
    survey: Survey,
    tones: Tones,
}

impl Judge<'_> {
    fn of_white(&self, model: &NoiseModel) -> Belief {
        let sigma = model.sigma(self.picture, self.inert);
        let is_plain = self.tones.shows_white_in_texture(sigma)
            || coloured::low_excess(&self.survey, model) <= MOST_LOW_EXCESS;
        if self.tones.shows_white(sigma) && is_plain { Belief::Noise } else { Belief::Slight }
    }

    fn of_coloured(&self, model: &NoiseModel) -> Belief {
        let (sigma, flat_share) = (model.sigma(self.picture, self.inert), self.survey.flat_share);
        let share = sigma / self.tones.white;
        let is_all_over = flat_share >= ALL_OVER;
        if share
            < if is_all_over || model.grain == Grain::Smoothed { LEAST_PLAIN_SHARE } else { LEAST_FINE_SHARE }
        {
            return Belief::Slight;
        }
        let hue = (coloured::hue_share(model) / SENSORS_HUE_SHARE).min(1.0);
        if hue < 1.0 && share > OVERWHELMING_SHARE && sigma > OVERWHELMING_SHARE_OF_RANGE * self.tones.range()
        {
            return Belief::Doubtful;
        }
        let most =
            flat_share * ((1.0 - hue) * MOST_GREY_NOISE_A_FLAT_SHARE + hue * MOST_HUED_NOISE_A_FLAT_SHARE);
        let excess = coloured::low_excess(&self.survey, model);
        let is_noise = if is_all_over {
            excess <= MOST_LOW_EXCESS_ALL_OVER
        } else {
            excess <= MOST_LOW_EXCESS && share <= most
        };
        if is_noise { Belief::Noise } else { Belief::Doubtful }
    }
}

impl Reading {
    /// None if the picture is too small, or too plain, to have a block that could show noise.
    pub fn of(picture: &Raster, inert: &[bool], assumes_white: bool) -> Option<Reading> {
        let judge =
            Judge { picture, inert, survey: Survey::of(picture, inert)?, tones: Tones::of(picture, inert) };
        let Judge { survey, tones, .. } = &judge;
        let even = white::even(survey);
        let white_ceiling = even.sigma(picture, inert);
        let as_white = |model: NoiseModel| (judge.of_white(&model), model);
        let (belief, model) = if assumes_white {
            as_white(even)
        } else if white::is_white(survey) {
            as_white(white::fit(survey, *tones))
        } else if let Some(model) = white::in_hues(survey) {
            as_white(model)
        } else if white::has_floor(survey) && judge.of_white(&even) == Belief::Noise {
            (Belief::Noise, even)
        } else {
            let model = coloured::fit(survey, *tones);
            (judge.of_coloured(&model), model)
        };
        Some(Reading { model, belief, white_ceiling, tones: *tones })
    }
}
