//! The merged front as a function of slope, in the plane where gains are measured.

use std::ops::Range;

use ratefront_common::front::lower_hull;
use ratefront_common::layout::Slot;
use ratefront_common::units::TradeOff;

use super::ladder::{height_of, slope_at};
use crate::island::IslandState;
use crate::island::objectives::ObjectiveSpace;

/// The hull's ends are taken to be best this many octaves beyond their edges.
const END_OCTAVES: f64 = 2.0;
/// A refinement's gain is summed over this many slopes around its own, this many octaves apart.
const SAMPLES: usize = 17;
const SAMPLE_OCTAVES: f64 = 0.25;

/// A model of the hull, at the middle of the slopes for which it is the best.
#[derive(Clone, Copy, Default)]
pub(super) struct Knot {
    height: f64,
    pub bits: f64,
    /// Its place in the [`ObjectiveSpace`].
    across: f64,
    up: f64,
}

pub(super) struct Curve(Vec<Knot>);

/// The least rate + slope·distortion of some trade-offs, at the slopes around a height.
pub(super) type Envelope = [f64; SAMPLES];

fn sample_height(centre: f64, sample: usize) -> f64 {
    centre + (sample as f64 - (SAMPLES / 2) as f64) * SAMPLE_OCTAVES
}

pub(super) fn least_cost(trade_offs: impl Iterator<Item = TradeOff>, height: f64) -> f64 {
    let slope = slope_at(height);
    trade_offs.map(|it| it.cost_at(slope)).fold(f64::INFINITY, f64::min)
}

/// A model of the whole gains only what the merged front did not have.
pub(super) fn envelope(state: &IslandState, slot: Slot, centre: f64) -> Envelope {
    let own = state.pool.archive().front(slot).iter().map(|part| part.score.trade_off);
    let all = Vec::from_iter(own.chain(state.place.merged.iter().copied().filter(|_| state.vies(slot))));
    std::array::from_fn(|at| least_cost(all.iter().copied(), sample_height(centre, at)))
}

impl Curve {
    pub fn of(state: &IslandState) -> Curve {
        let space = ObjectiveSpace::of(&state.problem, Slot::Whole);
        let mut hull = match state.problem.layout().is_split() {
            true => state.place.merged.to_vec(),
            false => Vec::from_iter(
                lower_hull(state.pool.archive().front(Slot::Whole)).iter().map(|part| part.score.trade_off),
            ),
        };
        if let Some(flat) = hull.first().and_then(|&cheapest| space.missing_start(cheapest)) {
            hull.insert(0, flat);
        }
        let edges: Vec<f64> = hull.windows(2).map(|edge| height_of(edge[0].slope_to(edge[1]))).collect();
        let knot = |(at, &model): (usize, &TradeOff)| {
            let height = match (edges.get(at.wrapping_sub(1)), edges.get(at)) {
                (Some(before), Some(after)) => (before + after) / 2.0,
                (Some(before), None) => before + END_OCTAVES,
                (None, after) => after.map_or(0.0, |after| after - END_OCTAVES),
            };
            let (across, up) = space.place(model);
            Knot { height, bits: model.rate.bits(), across, up }
        };
        Curve(hull.iter().enumerate().map(knot).collect())
    }

    /// Whether it has models between its ends.
    pub fn is_open(&self) -> bool {
        self.0.len() > 3
    }

    pub fn octaves(&self) -> Range<i32> {
        let [first, last] = [self.0.first(), self.0.last()].map(|knot| knot.map_or(0.0, |knot| knot.height));
        first.floor() as i32..last.floor() as i32 + 1
    }

    pub fn at(&self, height: f64) -> Knot {
        let after = self.0.partition_point(|knot| knot.height <= height);
        match (self.0.get(after.wrapping_sub(1)), self.0.get(after)) {
            (Some(low), Some(high)) => {
                let share = (height - low.height) / (high.height - low.height);
                let mix = |of: fn(&Knot) -> f64| of(low) + share * (of(high) - of(low));
                Knot { height, bits: mix(|it| it.bits), across: mix(|it| it.across), up: mix(|it| it.up) }
            }
            (low, high) => low.or(high).copied().unwrap_or_default(),
        }
    }

    /// The area of the rectangle between the models that are best `spacing` octaves either side of `height`. The hull
    /// is too rough to read over less than an octave.
    pub fn gap(&self, height: f64, spacing: f64) -> f64 {
        let reach = spacing.max(1.0);
        let (low, high) = (self.at(height - reach), self.at(height + reach));
        (high.across - low.across) * (low.up - high.up) * (spacing / reach) * (spacing / reach)
    }

    /// The area by which the curve fell when a part's envelope did. Costs add over parts, so at each slope the merged
    /// distortion falls by the bits saved, divided by the slope. That counts for at most `most` on the logarithmic axis.
    pub fn lowering(&self, centre: f64, [before, after]: [&Envelope; 2], most: f64) -> f64 {
        let strip = |at: usize| {
            let (height, saved) = (sample_height(centre, at), before[at] - after[at]);
            let [left, right] = [-0.5, 0.5].map(|side| self.at(height + side * SAMPLE_OCTAVES).across);
            (saved / (slope_at(height).0 * libm::exp(self.at(height).up))).min(most) * (right - left)
        };
        (0..SAMPLES).filter(|&at| after[at] < before[at]).map(strip).sum()
    }
}
