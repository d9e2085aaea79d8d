//! Codes a bitmap pixel by pixel. An encoder may flip a pixel that is dearer to code than to get wrong.

use super::bitmap::Bitmap;
use super::clues::{self, Margins, REACH, Window};
use super::exemplars::{Exemplars, Jury};
use super::mixer::Mixer;
use super::numbers::Flag;
use crate::coder::{CERTAIN, Coder};
use crate::vector::kernel;

/// A bitmap of more pixels than this has mostly open paper or solid ink, which need no mixer. Part of the format.
const LARGE_BITMAP: usize = 1 << 14;
/// Where [`Window::wide`] is all ink.
const SOLID: u32 = (1 << 23) - 1;

/// What an encoder aims at. A decoder has none.
#[derive(Clone, Copy)]
pub(super) struct Target<'a> {
    pub bitmap: &'a Bitmap,
    /// The bits that flipping a pixel must save.
    pub flip_bits: f32,
}

pub(super) struct Pixels {
    alone: Mixer,
    in_class: Mixer,
    /// For pixels with nothing near: on open paper, in solid ink, and where a class has no ink either.
    calm: [Flag; 3],
}

impl Pixels {
    pub fn new() -> Pixels {
        Pixels { alone: Mixer::new(), in_class: Mixer::new(), calm: Default::default() }
    }

    /// With a `class`, the size must be its founder's.
    pub fn code(
        &mut self,
        coder: &mut impl Coder,
        (width, height): (usize, usize),
        class: Option<&Exemplars>,
        target: Option<Target>,
    ) -> Bitmap {
        let (mut coded, mut jury) = (Bitmap::blank(width, height), Jury::of(class));
        let is_large = width * height > LARGE_BITMAP;
        let flip_bits = target.map_or(f32::INFINITY, |target| target.flip_bits);
        kernel!(for row in 0..height {
            let mut window = Window::default();
            for ahead in 0..width + REACH {
                for up in 1..=REACH {
                    let ink = up <= row && ahead < width && coded.ink[(row - up) * width + ahead];
                    window.0[up] = window.0[up] << 1 | u32::from(ink);
                }
                let Some(column) = ahead.checked_sub(REACH) else { continue };
                let wanted = target.is_some_and(|target| target.bitmap.ink[row * width + column]);
                let testimony = class.map(|class| class.testimony(column, row));
                let calm = match (testimony, window.wide()) {
                    (None, 0) if is_large => Some(0),
                    (None, SOLID) if is_large => Some(1),
                    (Some(testimony), _) if window.nearest() == 0 && testimony.inks == [0; 9] => Some(2),
                    _ => None,
                };
                let ink = match calm {
                    Some(kind) => self.calm[kind].code(coder, wanted),
                    None => {
                        let margins =
                            Margins { top: row, right: width - 1 - column, bottom: height - 1 - row };
                        let (mixer, clues) = match testimony {
                            Some(testimony) => {
                                (&mut self.in_class, clues::in_class(window, testimony, &jury))
                            }
                            None => (&mut self.alone, clues::alone(window, margins)),
                        };
                        let forecast = mixer.forecast(&clues);
                        let saving = if wanted { -forecast.logit } else { forecast.logit };
                        let is_flipped =
                            saving > flip_bits && target.is_some_and(|it| is_on_edge(it.bitmap, column, row));
                        let ink = coder.bit((forecast.chance * CERTAIN as f32) as u32, wanted != is_flipped);
                        mixer.learn(&forecast, ink);
                        testimony
                            .iter()
                            .for_each(|it| jury.blame(if ink { !it.inks[4] } else { it.inks[4] }));
                        ink
                    }
                };
                coded.ink[row * width + column] = ink;
                window.0[0] = window.0[0] << 1 | u32::from(ink);
            }
        });
        coded
    }
}

/// Flipping any other pixel would only put off the surprise, and could eat a whole stroke.
#[inline(always)]
fn is_on_edge(bitmap: &Bitmap, column: usize, row: usize) -> bool {
    let ink = |column: usize, row: usize| {
        column < bitmap.width && row < bitmap.height && bitmap.ink[row * bitmap.width + column]
    };
    let around =
        [(column.wrapping_sub(1), row), (column + 1, row), (column, row.wrapping_sub(1)), (column, row + 1)];
    around.into_iter().any(|(across, down)| ink(across, down) != ink(column, row))
}
