//! A greedy walk from a picture toward x, or away from it.
//!
//! Annealing ends on the front's convex hull. Between the MSS and x the front is nearly straight, so no
//! slope stops there; the walks fill it in.

use rand::Rng;

use super::canvas::Canvas;
use ratefront_common::code::Harvest;
use ratefront_common::random::Random;
use ratefront_common::units::Slope;

/// A walk offers about this many pixels' worth of candidates. More fill the front, and cost encoding.
const WALK_OFFERED_PIXELS: usize = 1 << 19;
const FEWEST_WALK_OFFERS: usize = 6;
const MOST_WALK_OFFERS: usize = 128;
/// In each round, a walk changes up to this share of the pixels that it could.
const LONGEST_WALK_SHARE: f64 = 0.4;
/// Each round prices the pixels anew.
const WALK_ROUNDS: usize = 3;
/// About what encoding and scoring a candidate costs, in quick scans of the picture.
pub(super) const OFFER_SCANS: u64 = 10;

/// Giving the pixel `at` the colour `index` adds `bits`.
struct Step {
    at: usize,
    index: u8,
    bits: f64,
}

pub(super) enum Length {
    /// In each round, this share of the pixels that it could change.
    Share(f64),
    /// Only so far that every step can be offered.
    Short,
}

impl Length {
    pub fn drawn(random: &mut Random) -> Length {
        Length::Share(LONGEST_WALK_SHARE * random.random::<f64>())
    }
}

/// Changes pixels one by one, the cheapest in bits first: toward x, or else to a neighbour's colour.
pub(super) fn walk(canvas: &mut Canvas, is_toward_x: bool, length: Length, harvest: &mut dyn Harvest) {
    const BITS_ALONE: Slope = Slope(0.0);
    let stride = canvas.picture.stride();
    let offers = (WALK_OFFERED_PIXELS / canvas.picture.image.pixels())
        .clamp(FEWEST_WALK_OFFERS, MOST_WALK_OFFERS)
        / WALK_ROUNDS;
    for _ in 0..WALK_ROUNDS {
        let mut steps = Vec::new();
        for at in canvas.picture.rows().flatten() {
            let (indices, nearest) = (&canvas.picture.indices, canvas.nearest[at]);
            let beside = || {
                [at - 1, at - stride, at + 1, at + stride]
                    .into_iter()
                    .map(|other| indices[other])
                    .find(|&other| other != nearest)
            };
            let index = if is_toward_x {
                Some(nearest).filter(|&nearest| nearest != indices[at])
            } else {
                (nearest == indices[at]).then(beside).flatten()
            };
            let priced = index.map(|index| Step {
                at,
                index,
                bits: canvas.attempt(&[at], index, BITS_ALONE, f64::NEG_INFINITY),
            });
            steps.extend(priced.filter(|step| is_toward_x || step.bits < 0.0));
        }
        canvas.charge_scans(2);
        steps.sort_by(|left, right| left.bits.total_cmp(&right.bits));
        steps.truncate(match length {
            Length::Share(share) => (share * steps.len() as f64).ceil() as usize,
            Length::Short => offers,
        });
        let Some(&Step { bits: costliest, .. }) = steps.last() else { return };
        for stretch in steps
            .chunks(steps.len().div_ceil(offers))
            .take_while(|_| !harvest.is_interrupted())
            .collect::<Vec<_>>()
        {
            // An earlier step may have raised this one's cost.
            stretch.iter().for_each(|&Step { at, index, .. }| {
                _ = canvas.attempt(&[at], index, BITS_ALONE, costliest + 1.0)
            });
            if harvest.wants(canvas.trade_off()) {
                harvest.offer(canvas.picture.describe(canvas.model), &canvas.picture.object());
                canvas.charge_scans(OFFER_SCANS);
            }
        }
        canvas.choose_model();
    }
}
