//! Predicts a block from the decoded samples above it and to its left.

use super::transform::{Block, LARGEST};
use ratefront_numerics::vector::kernel;

pub(crate) type Mode = u8;
pub(crate) const PLANAR: Mode = 0;
pub(crate) const FLAT: Mode = 1;
/// The directions run from down-left, through horizontal and vertical, to up-right.
pub(crate) const DIRECTIONS: std::ops::RangeInclusive<Mode> = 2..=66;
pub(crate) const HORIZONTAL: Mode = 18;
pub(crate) const VERTICAL: Mode = 50;
/// A later plane as a linear function of the first, fitted on the edges.
pub(crate) const FROM_GUIDE: Mode = 67;

/// How far a direction moves in each row, in 32nds of a sample, by its distance from the vertical.
const TANGENTS: [i32; 17] = [0, 1, 2, 3, 4, 6, 8, 10, 12, 14, 16, 18, 20, 23, 26, 29, 32];
/// How much of an edge's own sample shows at each distance into a large block. Smaller ones skip along this.
const BLENDS: [f32; 12] = [0.5, 0.354, 0.25, 0.177, 0.125, 0.088, 0.0625, 0.044, 0.031, 0.022, 0.016, 0.011];
/// From this area on, a direction smooths what it copies.
const SMOOTHED_AREA: usize = 256;
pub(super) const EDGE_LENGTH: usize = 2 * LARGEST + 8;

/// Each starts at the corner, and goes on past the block.
#[derive(Clone)]
pub struct Edges {
    pub above: [f32; EDGE_LENGTH],
    pub left: [f32; EDGE_LENGTH],
}

fn blends(block: Block) -> [f32; LARGEST] {
    let pace = match block.area() {
        ..=32 => 4,
        33..=512 => 2,
        _ => 1,
    };
    let mut blends = [0.0; LARGEST];
    blends.iter_mut().zip(BLENDS.iter().step_by(pace)).for_each(|(own, blend)| *own = *blend);
    blends
}

/// The direction along which a picture with this gradient stays the same.
#[inline(always)]
pub(super) fn direction_across(rightward: f32, downward: f32) -> Mode {
    /// The nearest of the tangents to each 32nd.
    const TILTS: [Mode; 33] = {
        let (mut tilts, mut tangent, mut tilt) = ([0; 33], 0, 0);
        while tangent < tilts.len() {
            if tilt < 16 && 2 * tangent as i32 > TANGENTS[tilt] + TANGENTS[tilt + 1] {
                tilt += 1;
            }
            tilts[tangent] = tilt as Mode;
            tangent += 1;
        }
        tilts
    };
    let is_steep = rightward.abs() >= downward.abs();
    let tangent = 32.0 * if is_steep { downward / rightward } else { -rightward / downward };
    let (axis, tilt) =
        (if is_steep { VERTICAL } else { HORIZONTAL }, TILTS[((tangent.abs() + 0.5) as usize).min(32)]);
    if tangent < 0.0 { axis - tilt } else { axis + tilt }
}

/// The cosine and sine of twice a direction's angle from the vertical. Other modes have zeros.
pub(super) fn doubled_angle(mode: Mode) -> (f32, f32) {
    if !DIRECTIONS.contains(&mode) {
        return (0.0, 0.0);
    }
    let (axis, sign) = if lies_transposed(mode) { (HORIZONTAL, -1.0) } else { (VERTICAL, 1.0) };
    let tangent = TANGENTS[usize::from(mode.abs_diff(axis))] as f32 / if mode < axis { -32.0 } else { 32.0 };
    let scale = sign / (1.0 + tangent * tangent);
    (scale * (1.0 - tangent * tangent), scale * 2.0 * tangent)
}

/// Whether `mode` is worked out with rows and columns exchanged.
pub(super) fn lies_transposed(mode: Mode) -> bool {
    (*DIRECTIONS.start()..(HORIZONTAL + VERTICAL) / 2).contains(&mode)
}

impl Edges {
    /// The prediction by any mode but [`FROM_GUIDE`], transposed if the mode [`lies_transposed`].
    pub fn predict(&self, block: Block, mode: Mode, out: &mut [f32]) {
        let width = if lies_transposed(mode) { block.height } else { block.width };
        let out = &mut out[..block.area()];
        match width {
            4 => self.predict_rows::<4>(block, mode, out),
            8 => self.predict_rows::<8>(block, mode, out),
            16 => self.predict_rows::<16>(block, mode, out),
            _ => self.predict_rows::<32>(block, mode, out),
        }
    }

    fn predict_rows<const WIDTH: usize>(&self, block: Block, mode: Mode, out: &mut [f32]) {
        let (rows, _) = out.as_chunks_mut::<WIDTH>();
        kernel!(match mode {
            PLANAR | FLAT => self.smooth(block, mode, rows),
            _ if lies_transposed(mode) => {
                along(block, [&self.left, &self.above], i32::from(HORIZONTAL) - i32::from(mode), rows)
            }
            _ => along(block, [&self.above, &self.left], i32::from(mode) - i32::from(VERTICAL), rows),
        });
    }

    #[inline(always)]
    fn smooth<const WIDTH: usize>(&self, block: Block, mode: Mode, rows: &mut [[f32; WIDTH]]) {
        let (height, blends) = (block.height, blends(block));
        let mean = (self.above[1..=WIDTH].iter().sum::<f32>() + self.left[1..=height].iter().sum::<f32>())
            / (WIDTH + height) as f32;
        let (right, bottom) = (self.above[WIDTH + 1], self.left[height + 1]);
        for (down, row) in rows.iter_mut().enumerate() {
            let (left, lowness) = (self.left[down + 1], (down + 1) as f32 / height as f32);
            for across in 0..WIDTH {
                let (above, rightness) = (self.above[across + 1], (across + 1) as f32 / WIDTH as f32);
                let base = if mode == FLAT {
                    mean
                } else {
                    0.5 * ((left + rightness * (right - left)) + (above + lowness * (bottom - above)))
                };
                row[across] = base + blends[across] * (left - base) + blends[down] * (above - base);
            }
        }
    }

    /// The slope and the offset that best give these edges from the `guide`'s.
    pub fn fit_to(&self, guide: &Edges, block: Block) -> (f32, f32) {
        let pairs = || {
            (self.above[1..=block.width].iter().zip(&guide.above[1..]))
                .chain(self.left[1..=block.height].iter().zip(&guide.left[1..]))
        };
        let count = (block.width + block.height) as f32;
        let (own_mean, guide_mean) =
            pairs().fold((0.0, 0.0), |sums, (own, guide)| (sums.0 + own / count, sums.1 + guide / count));
        let (shared, spread) = pairs().fold((0.0, 0.0), |sums, (own, guide)| {
            (
                sums.0 + (own - own_mean) * (guide - guide_mean),
                sums.1 + (guide - guide_mean) * (guide - guide_mean),
            )
        });
        // Samples are in steps, so this damps a slope that quantisation noise alone would explain.
        let slope = (shared / (spread + 0.03 * count)).clamp(-2.0, 2.0);
        (slope, own_mean - slope * guide_mean)
    }
}

/// Copies the `main` edge down the rows, at `tilt` directions from straight down.
#[inline(always)]
fn along<const WIDTH: usize>(
    block: Block,
    [main, side]: [&[f32; EDGE_LENGTH]; 2],
    tilt: i32,
    rows: &mut [[f32; WIDTH]],
) {
    const CORNER: usize = LARGEST + 4;
    let (tangent, height, blends) =
        (TANGENTS[tilt.unsigned_abs() as usize] * tilt.signum(), rows.len(), blends(block));
    let mut line = [main[0]; CORNER + EDGE_LENGTH];
    line[CORNER..].copy_from_slice(main);
    // A direction that comes from past the corner meets the side edge, which is laid along the main one for it.
    if tangent < 0 {
        let pace = 32.0 / -tangent as f32;
        for back in 1..=(height as i32 * -tangent / 32 + 2) as usize {
            let place = (back as f32 * pace).min(height as f32 + 1.0);
            let (whole, fraction) = (place as usize, place - place as usize as f32);
            line[CORNER - back] = side[whole] + fraction * (side[whole + 1] - side[whole]);
        }
    }
    for (down, row) in rows.iter_mut().enumerate() {
        let travelled = (down as i32 + 1) * tangent;
        let (fraction, source) = (
            (travelled & 31) as f32 / 32.0,
            &line[(CORNER as i32 + (travelled >> 5)) as usize..][..WIDTH + 3],
        );
        let (before, after, past) = (1.0 + fraction, 1.0 - fraction, 2.0 - fraction);
        let taps = match block.area() >= SMOOTHED_AREA && tangent != 0 {
            true => [0.25 * after, 0.25 * past, 0.25 * before, 0.25 * fraction],
            false => [
                fraction * after * past * (-1.0 / 6.0),
                before * after * past * 0.5,
                before * fraction * past * 0.5,
                before * fraction * after * (-1.0 / 6.0),
            ],
        };
        for across in 0..WIDTH {
            row[across] = (taps[0] * source[across] + taps[1] * source[across + 1])
                + (taps[2] * source[across + 2] + taps[3] * source[across + 3]);
        }
        if tangent == 0 {
            (0..WIDTH).for_each(|across| row[across] += blends[across] * (side[down + 1] - side[0]));
        }
    }
    // A direction that leaves through the side edge is drawn toward what it meets there.
    for across in (0..WIDTH).take_while(|&across| tangent >= 8 && blends[across] > 0.0) {
        let drop = ((across + 1) * 32 + tangent as usize / 2) / tangent as usize;
        for (row, met) in rows.iter_mut().zip(side[..=WIDTH + height].iter().skip(drop + 1)) {
            row[across] += blends[across] * (met - row[across]);
        }
    }
}
