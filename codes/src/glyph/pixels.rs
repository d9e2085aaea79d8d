//! Codes a bitmap pixel by pixel. An encoder may flip a pixel that costs more to code than to get wrong.

use std::ops::Range;

use super::bitmap::Bitmap;
use super::clues::{self, Margins, REACH, Window};
use super::exemplars::{Exemplars, Jury};
use super::mixer::Mixer;
use ratefront_common::coder::{CERTAIN, Coder};
use ratefront_numerics::learn::CountedFlag;
use ratefront_numerics::vector::kernel;

/// A bitmap of more pixels than this has mostly open paper or solid ink, which need no mixer. Part of the format.
const LARGE_BITMAP: usize = 1 << 14;
/// Where [`Window::wide`] is all ink.
const SOLID: u32 = (1 << 23) - 1;
/// The kinds of pixel with nothing near.
const OPEN_PAPER: usize = 0;
const SOLID_INK: usize = 1;
const BLANK_IN_CLASS: usize = 2;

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
    /// For each kind of pixel with nothing near.
    calm: [CountedFlag; 3],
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
            let (earlier, own_row) = coded.ink.split_at_mut(row * width);
            let above = Above::last_of(earlier, width);
            let wanted_row = target.map_or(&[][..], |target| target.bitmap.row(row));
            let (mut window, mut column) = (Window::default(), 0);
            (0..REACH).for_each(|ahead| window.look_ahead(above.at(ahead)));
            while column < width {
                window.look_ahead(above.at(column + REACH));
                let wanted = has_ink(wanted_row, column);
                let testimony = class.map(|class| class.testimony(column, row));
                let calm = match (testimony, window.wide()) {
                    (None, 0) if is_large => Some(OPEN_PAPER),
                    (None, SOLID) if is_large => Some(SOLID_INK),
                    (Some(testimony), _) if window.nearest() == 0 && testimony.inks == [0; 9] => {
                        Some(BLANK_IN_CLASS)
                    }
                    _ => None,
                };
                let ink = match calm {
                    Some(OPEN_PAPER) => {
                        let (passed, ink) = self.cross_paper(coder, above, wanted_row, column..width);
                        window.pass_paper(passed);
                        column += passed;
                        ink
                    }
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
                own_row[column] = ink;
                window.0[0] = window.0[0] << 1 | u32::from(ink);
                column += 1;
            }
        });
        coded
    }

    /// Codes `columns`, of which the first is on open paper, for as long as they stay so. Most of a page is, and this
    /// needs no window. Returns how many came before the last one coded, and whether that is ink.
    #[inline(always)]
    fn cross_paper(
        &mut self,
        coder: &mut impl Coder,
        above: Above,
        wanted_row: &[bool],
        columns: Range<usize>,
    ) -> (usize, bool) {
        let (mut flag, mut column) = (self.calm[OPEN_PAPER], columns.start);
        let mut ink = flag.code(coder, has_ink(wanted_row, column));
        // The window's corner is not in its wide part, but will be.
        if above.is_blank_at(column + REACH) {
            while !ink && column + 1 < columns.end && above.is_blank_at(column + 1 + REACH) {
                column += 1;
                ink = flag.code(coder, has_ink(wanted_row, column));
            }
        }
        self.calm[OPEN_PAPER] = flag;
        (column - columns.start, ink)
    }
}

/// The rows that a window reaches, the nearest first. Those off the bitmap are empty.
#[derive(Clone, Copy)]
struct Above<'a>([&'a [bool]; REACH]);

impl<'a> Above<'a> {
    fn last_of(rows: &'a [bool], width: usize) -> Above<'a> {
        let mut upwards = rows.rchunks(width.max(1));
        Above(std::array::from_fn(|_| upwards.next().unwrap_or_default()))
    }

    #[inline(always)]
    fn at(self, column: usize) -> [bool; REACH] {
        let [first, second, third] = self.0;
        [has_ink(first, column), has_ink(second, column), has_ink(third, column)]
    }

    #[inline(always)]
    fn is_blank_at(self, column: usize) -> bool {
        let [first, second, third] = self.at(column);
        !(first | second | third)
    }
}

#[inline(always)]
fn has_ink(row: &[bool], column: usize) -> bool {
    column < row.len() && row[column]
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
