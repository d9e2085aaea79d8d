//! The random changes that annealing and sampling try: one pixel, or a run along an edge.

use rand::Rng;

use super::canvas::Canvas;
use ratefront_common::random::Random;
use ratefront_common::units::Slope;
use ratefront_numerics::vector::log2;

/// A run is at most 2 to this power long.
const LONGEST_RUN_POWER: u32 = 6;
/// A pixel that differs from x amid its own colour is tried in one sweep of this many. Such a move seldom pays.
const SPECK_PERIOD: u32 = 16;

#[derive(Clone, Copy)]
pub struct Heat {
    pub slope: Slope,
    /// In bits. At 1, pictures come up as often as the code and the slope make them likely.
    pub temperature: f64,
    /// Of eight moves at an edge, how many shift a run.
    pub runs_in_eight: u32,
}

/// Tries one move at each pixel of an edge, by Metropolis's rule.
pub fn sweep(canvas: &mut Canvas, heat: Heat, random: &mut Random) {
    let stride = canvas.picture.stride() as isize;
    let mut run = Vec::new();
    let mut is_promising = vec![false; canvas.picture.width];
    for row in canvas.picture.rows() {
        let tries_specks = random.random_ratio(1, SPECK_PERIOD);
        let indices = &canvas.picture.indices;
        let [own, left, right, above, below] = [0, -1, 1, -stride, stride]
            .map(|step| &indices[row.start.wrapping_add_signed(step)..][..row.len()]);
        let (nearest, flags) = (&canvas.nearest[row.clone()], &mut is_promising[..row.len()]);
        for at in 0..row.len() {
            let unlike =
                (own[at] ^ left[at]) | (own[at] ^ right[at]) | (own[at] ^ above[at]) | (own[at] ^ below[at]);
            flags[at] = (unlike != 0) | tries_specks & (own[at] != nearest[at]);
        }
        for (at, _) in row.zip(&is_promising).filter(|(_, is_promising)| **is_promising) {
            let dice: u64 = random.random();
            if let Some(index) = propose(canvas, at, dice as u32, heat.runs_in_eight, &mut run) {
                let chance = ((dice >> 40) + 1) as f32 / (1 << 24) as f32;
                canvas.attempt(&run, index, heat.slope, -f64::from(log2(chance)) * heat.temperature);
            }
        }
    }
    canvas.charge_scans(1);
}

/// Fills `run` with pixels to repaint, and returns their new colour. Each choice takes its own bits of `dice`.
#[inline]
fn propose(canvas: &Canvas, at: usize, dice: u32, runs_in_eight: u32, run: &mut Vec<usize>) -> Option<u8> {
    let (indices, stride) = (&canvas.picture.indices, canvas.picture.stride() as isize);
    let colour_at = |at: usize, step: isize| indices[at.wrapping_add_signed(step)];
    let own = indices[at];
    let sides = [(stride, 1), (1, stride), (-stride, 1), (-1, stride)];
    let edge = (0..4)
        .map(|turn| sides[(dice as usize + turn) % 4])
        .find(|&(across, _)| colour_at(at, across) != own);
    run.clear();
    run.push(at);
    let Some((across, along)) = edge else {
        return Some(canvas.nearest[at]).filter(|&nearest| nearest != own);
    };
    let other = colour_at(at, across);
    if dice >> 2 & 7 >= runs_in_eight {
        return Some(if dice >> 5 & 1 == 0 && canvas.nearest[at] != own {
            canvas.nearest[at]
        } else {
            other
        });
    }
    let along = if dice >> 5 & 1 == 0 { along } else { -along };
    let is_on_edge =
        |at: &usize| canvas.is_inside(*at) && indices[*at] == own && colour_at(*at, across) == other;
    // A run from the middle of a straight edge adds two corners, which seldom pays: most start at an end.
    if is_on_edge(&at.wrapping_add_signed(-along)) && dice >> 6 & 7 != 0 {
        return None;
    }
    let further =
        (1..2 << ((dice >> 9) % LONGEST_RUN_POWER)).map(|steps| at.wrapping_add_signed(steps * along));
    run.extend(further.take_while(is_on_edge));
    Some(other)
}
