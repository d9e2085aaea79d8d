//! How much of an island's work goes to the MSS, and at what slope.

use ratefront_common::layout::Slot;
use ratefront_common::units::{Distortion, Slope, TradeOff};

use crate::island::IslandState;
use crate::island::objectives::ObjectiveSpace;

/// The share of the work while the MSS sets much of x aside as noise, and while it does not.
const IF_NOISY: f64 = 0.35;
const IF_CLEAN: f64 = 0.08;
/// An MSS above this share of the exact rate has found little noise.
const CLEAN_RATE_SHARE: f64 = 0.7;

pub(super) fn share(state: &IslandState) -> f64 {
    let (archive, slots) = (state.pool.archive(), state.pieces());
    let (mut mss, mut exact_bits) = (TradeOff::default(), 0.0);
    for &slot in &slots {
        if let (Some(own), Some(top)) = (archive.shortest(slot), archive.front(slot).iter().next_back()) {
            mss = mss + own.score.trade_off;
            exact_bits += top.score.trade_off.rate.bits();
        }
    }
    let is_slight = slots.first().is_some_and(|&slot| {
        ObjectiveSpace::of(&state.problem, slot).is_slight(Distortion(mss.distortion.0 / slots.len() as u64))
    });
    match mss.rate.bits() < CLEAN_RATE_SHARE * exact_bits || merged_slope(state).is_some() {
        _ if is_slight => 0.0,
        true => IF_NOISY,
        false => IF_CLEAN,
    }
}

/// The slope at which the slot's MSS is the best model.
pub(super) fn slope(state: &IslandState, slot: Slot) -> Option<Slope> {
    let score = state.pool.archive().shortest(slot)?.score;
    let own = state.problem.sphere_slope(slot, score.trade_off.distortion, score.length.into());
    Some(Slope(merged_slope(state).map_or(own.0, |merged| merged.0.min(own.0))))
}

/// The same for the merged front, if a code for the whole helps it to find noise. The pieces need telling: a few specks
/// cost them hardly more than a sphere does, so their own MSS tends to stay at x.
fn merged_slope(state: &IslandState) -> Option<Slope> {
    let IslandState { problem, place, .. } = state;
    let length = problem.shape().symbols() as u64;
    let has_whole = problem.code_indices().any(|code| !problem.code(code).info.splits);
    place.merged.last().filter(|top| has_whole && problem.layout().is_split() && top.distortion.0 == 0)?;
    let mss = place.merged.iter().min_by_key(|&&model| problem.codelength(Slot::Whole, model, length))?;
    (mss.distortion.0 > 0).then(|| problem.sphere_slope(Slot::Whole, mss.distortion, length))
}
