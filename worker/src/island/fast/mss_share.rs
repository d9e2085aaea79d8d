//! How much of an island's work goes to the MSS.

use ratefront_common::layout::Slot;
use ratefront_common::units::Distortion;

use super::rivalry;
use crate::island::objectives::ObjectiveSpace;
use crate::island::{IslandState, Place};

/// The share of all islands' work while the MSS sets much of x aside as noise.
const IF_NOISY: f64 = 0.35;
const IF_CLEAN: f64 = 0.08;
/// An MSS above this share of the lossless rate has found little noise.
const CLEAN_RATE_SHARE: f64 = 0.7;
/// So has a picture's, if its squared error is within this many times what is too faint to see: 39 dB or better.
const SLIGHT_TO_FAINT: u64 = 4;

pub(super) fn of_island(state: &IslandState) -> f64 {
    dealt(of_all(state), &state.place)
}

/// A small share is left to a few islands. Were each to take its part, each would overshoot it with one dear turn.
fn dealt(share: f64, place: &Place) -> f64 {
    let islands = f64::from(place.among_pieces.count.max(1));
    let keepers = (share / IF_NOISY * islands).ceil();
    if f64::from(place.among_pieces.index) < keepers { share * islands / keepers } else { 0.0 }
}

fn of_all(state: &IslandState) -> f64 {
    let archive = state.pool.archive();
    let (mut mss_bits, mut lossless_bits, mut residual) = (0.0, 0.0, Distortion(0));
    for slot in state.problem.layout().slots().chain([Slot::Whole]) {
        if let (Some(mss), Some(top)) = (archive.shortest(slot), archive.front(slot).iter().next_back()) {
            mss_bits += mss.score.trade_off.rate.bits();
            lossless_bits += top.score.trade_off.rate.bits();
            residual.0 += mss.score.trade_off.distortion.0;
        }
    }
    let space = ObjectiveSpace::of(&state.problem, Slot::Whole);
    let is_slight = space.is_faint(Distortion(residual.0 / SLIGHT_TO_FAINT));
    match mss_bits < CLEAN_RATE_SHARE * lossless_bits {
        // An array is denoised without its models.
        _ if space.is_faint(residual) || state.problem.x().array().is_some() => 0.0,
        true if !is_slight => IF_NOISY,
        _ if rivalry::slope_of_noise(state).is_some() => IF_NOISY,
        _ => IF_CLEAN,
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn the_islands_shares_average_to_the_whole(count in 1u32..200, share in prop::sample::select(&[0.0, IF_CLEAN, IF_NOISY][..])) {
            let shares = (0..count).map(|index| dealt(share, &crate::island::tests::place(index, count)));
            prop_assert!((shares.clone().sum::<f64>() / f64::from(count) - share).abs() < 1e-9);
            prop_assert!(shares.filter(|&own| own > 0.0).all(|own| own <= IF_NOISY + 1e-9 && (count < 8 || own > IF_NOISY / 2.0)));
        }
    }
}
