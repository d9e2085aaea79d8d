//! Whether a picture is noisy at all. Even its flattest blocks may hold only texture, so a model is believed only
//! if it behaves as noise does.

use super::survey::{Survey, whiteness};
use super::texture::Signs;
use super::{Grain, NoiseModel, Tones, coloured, mask, white};
use ratefront_numerics::raster::Raster;

/// White noise under this share of the bulk of the picture's range is left alone. Fine film grain lies below it.
const LEAST_WHITE_SHARE: f32 = 2.0 / 255.0;
/// The same where texture shows through it in the flat blocks.
const LEAST_SHARE_IN_TEXTURE: f32 = 3.0 / 255.0;
/// The same in a measurement, of its core. The rounding of values that were once packed into 12 bits lies below it.
const LEAST_MEASURED_SHARE: f32 = 4e-4;
/// In steps of the samples. Rounding alone makes 0.3, and dithering up to 0.5.
const LEAST_SIGMA: f32 = 0.62;
/// Under this [excess](coloured::low_excess), the flat blocks lack the low frequencies, as dithering does.
const LEAST_LOW_EXCESS: f32 = 0.2;
/// Coloured noise under this share of white is left alone: if it is a colour camera's and coarse, if it is coarse or
/// shows all over, and otherwise.
const LEAST_COARSE_SHARE: f32 = 1.1 / 255.0;
const LEAST_PLAIN_SHARE: f32 = 1.55 / 255.0;
const LEAST_FINE_SHARE: f32 = 3.0 / 255.0;
/// Past this [excess](coloured::low_excess), the flat blocks are texture: in general, and if most blocks are flat.
const MOST_LOW_EXCESS: f32 = 2.7;
const MOST_LOW_EXCESS_ALL_OVER: f32 = 4.5;
/// At such a whiteness, the calmest blocks have been through a camera's noise reduction; under it, they were
/// enlarged. From this share of white on, such noise is believed under texture too, up to this excess.
const CAMERAS_WHITENESS: std::ops::Range<f32> = 0.1..0.18;
const LEAST_SHARE_UNDER_TEXTURE: f32 = 2.3 / 255.0;
const MOST_EXCESS_UNDER_TEXTURE: f32 = 16.0;
/// From this [whiteness](whiteness) on, a measurement's top frequencies hold nothing but noise.
const PURE_WHITENESS: f32 = 0.85;
/// With this share of the blocks flat, the noise shows all over.
const ALL_OVER: f32 = 0.5;
/// Otherwise it must show in this many blocks, without overlap. A thumbnail's few may all be one fine texture.
const FEWEST_FLAT_BLOCKS: f32 = 50.0;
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
    /// It is part of a drawing, or dithering.
    Drawn,
}

pub(crate) struct Reading {
    pub model: NoiseModel,
    pub belief: Belief,
}

impl Tones {
    /// Whether white noise of this standard deviation is worth removing.
    fn shows_white(&self, sigma: f32) -> bool {
        sigma > (LEAST_SIGMA * self.step).max(LEAST_WHITE_SHARE * self.bulk)
    }

    /// The same, where texture covers it.
    fn shows_white_in_texture(&self, sigma: f32) -> bool {
        sigma > (LEAST_SIGMA * self.step).max(LEAST_SHARE_IN_TEXTURE * self.range())
    }

    /// The same, where nobody looks at the values as a picture.
    pub fn shows_in_measurement(&self, sigma: f32) -> bool {
        sigma > (LEAST_SIGMA * self.step).max(LEAST_MEASURED_SHARE * self.core)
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
    /// A grey picture of more than eight bits is an instrument's, whatever its file says.
    fn is_deep_grey(&self) -> bool {
        self.picture.channels == 1 && self.tones.white > 255.0
    }

    fn of_white(&self, model: &NoiseModel, is_measurement: bool) -> Belief {
        let (sigma, excess) =
            (model.sigma(self.picture, self.inert), coloured::low_excess(&self.survey, model));
        let is_measurement = is_measurement || self.is_deep_grey();
        let shows = if is_measurement {
            self.tones.shows_in_measurement(sigma)
        } else {
            self.tones.shows_white(sigma)
        };
        let is_plain = self.tones.shows_white_in_texture(sigma) || excess <= MOST_LOW_EXCESS;
        let is_measured = is_measurement && whiteness(&self.survey) >= PURE_WHITENESS;
        match shows && (is_plain || is_measured) {
            true if excess < LEAST_LOW_EXCESS => Belief::Drawn,
            true => Belief::Noise,
            false => Belief::Slight,
        }
    }

    fn of_coloured(&self, model: &NoiseModel) -> Belief {
        let (sigma, flat_share) = (model.sigma(self.picture, self.inert), self.survey.flat_share);
        let share = sigma / self.tones.white;
        let is_all_over = flat_share >= ALL_OVER;
        let least = match model.grain {
            Grain::Smoothed if self.picture.channels > 1 => LEAST_COARSE_SHARE,
            _ if is_all_over || model.grain == Grain::Smoothed => LEAST_PLAIN_SHARE,
            _ => LEAST_FINE_SHARE,
        };
        if share < least || sigma < LEAST_SIGMA * self.tones.step {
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
        // Where texture covers most of a picture, the level is that of its calmest colours, and the excess says little.
        let is_cameras =
            CAMERAS_WHITENESS.contains(&whiteness(&self.survey)) && share >= LEAST_SHARE_UNDER_TEXTURE;
        let is_plausible = if is_all_over {
            excess <= MOST_LOW_EXCESS_ALL_OVER
        } else {
            (excess <= MOST_LOW_EXCESS || is_cameras && excess <= MOST_EXCESS_UNDER_TEXTURE)
                && share <= most
                && self.survey.flat.len() as f32 >= FEWEST_FLAT_BLOCKS * self.survey.overlap
        };
        let is_noise = is_plausible && {
            let signs = Signs::of(self.picture, self.inert, &self.survey, model);
            !signs.is_slanted && (is_all_over || signs.is_borne_out)
        };
        if is_noise { Belief::Noise } else { Belief::Doubtful }
    }
}

impl Reading {
    /// None if the picture is too small, or too plain, to have a block that could show noise.
    pub fn of(
        picture: &Raster,
        inert: &[bool],
        assumes_white: bool,
        is_measurement: bool,
    ) -> Option<Reading> {
        let judge =
            Judge { picture, inert, survey: Survey::of(picture, inert)?, tones: Tones::of(picture, inert) };
        let Judge { survey, tones, .. } = &judge;
        let even = white::even(survey);
        let as_white = |model: NoiseModel| (judge.of_white(&model, is_measurement), model);
        let as_coloured = || {
            let model = coloured::fit(survey, *tones);
            (judge.of_coloured(&model), model)
        };
        let (belief, model) = if assumes_white {
            as_white(even)
        } else if !is_measurement && !judge.is_deep_grey() && white::has_axis(survey) {
            as_coloured()
        } else if white::is_white(survey) {
            as_white(white::fit(survey, *tones))
        } else if let Some(model) = white::in_hues(survey) {
            as_white(model)
        } else if white::has_floor(survey) && judge.of_white(&even, false) == Belief::Noise {
            (Belief::Noise, even)
        } else {
            as_coloured()
        };
        let belief =
            if belief != Belief::Slight && mask::is_drawing(picture, inert) { Belief::Drawn } else { belief };
        Some(Reading { model, belief })
    }
}
