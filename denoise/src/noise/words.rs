//! A noise model in a photographer's words.

use super::{Grain, NoiseModel, coloured, some_pixels};
use ratefront_numerics::raster::Raster;

/// Levels that differ by less than this factor are called the same.
const NOTABLE_RATIO: f32 = 1.3;
/// With this share of its power in the hues, noise shows as coloured specks.
const SPECKLED_HUE_SHARE: f32 = 0.2;

/// A noise level as the descriptions give it.
pub fn three_figures(value: f32) -> String {
    match value.abs() {
        100.0.. => format!("{value:.0}"),
        10.0.. => format!("{value:.1}"),
        0.1.. => format!("{value:.2}"),
        _ => format!("{value:.2e}"),
    }
}

impl NoiseModel {
    /// The noise's level in the brightest quarter of the picture, over that in the darkest.
    fn highlights_over_shadows(&self, picture: &Raster, inert: &[bool]) -> f32 {
        let mut pixels: Vec<&[f32]> = some_pixels(picture, inert).collect();
        let brightness = |pixel: &[f32]| pixel.iter().sum::<f32>();
        pixels.sort_by(|one, other| brightness(one).total_cmp(&brightness(other)));
        let level = |pixels: &[&[f32]]| {
            pixels.iter().map(|pixel| brightness(&self.levels(pixel)[..self.channels])).sum::<f32>()
        };
        let quarter = pixels.len() / 4;
        level(&pixels[pixels.len() - quarter..]) / level(&pixels[..quarter])
    }

    /// `sigma` is its standard deviation in the user's units.
    pub fn described(&self, picture: &Raster, inert: &[bool], sigma: f32) -> String {
        let grain = match self.grain {
            Grain::White => "fine, even grain",
            Grain::Photons => "photon noise",
            Grain::Demosaiced => "a sensor's grain, a few pixels wide",
            Grain::Smoothed => "coarse, blotchy grain, as a camera's own processing leaves it",
        };
        let mut words = format!("The input has {grain}: about σ = {}", three_figures(sigma));
        match self.highlights_over_shadows(picture, inert) {
            ratio if ratio > NOTABLE_RATIO => words += ", stronger in the highlights",
            ratio if ratio < 1.0 / NOTABLE_RATIO => words += ", stronger in the shadows",
            _ => {}
        }
        if coloured::hue_share(self) > SPECKLED_HUE_SHARE {
            words += ", with specks of colour";
        }
        words + "."
    }
}
