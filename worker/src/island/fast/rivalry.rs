//! Where a code for the whole input vies with codes for its pieces, as on a page, each side has fronts of its own.
//! This weighs what either does by what it can add to the one curve.

use std::sync::Arc;

use ratefront_common::candidate::{Part, Score};
use ratefront_common::distortion::Measure;
use ratefront_common::front::Front;
use ratefront_common::layout::Slot;
use ratefront_common::units::Slope;

use crate::island::IslandState;

/// More effort does not make up for a cost of this many times the other side's.
const HOPELESS_FACTOR: f64 = 1.1;

/// The front of a code for the whole, if that vies with the pieces. On a smooth curve it has only the lowest rates.
fn wholes_front(state: &IslandState) -> Option<&Front<Arc<Part>>> {
    let vies = state.problem.layout().is_split() && state.problem.measure() != Measure::Euclidean;
    vies.then(|| state.pool.archive().front(Slot::Whole))
}

/// The slope that the MSS would have if a code for the whole could give it, unless that finds no noise. The pieces
/// need telling: a few specks cost them hardly more than a sphere does, so their own MSS tends to stay at x.
pub(super) fn slope_of_noise(state: &IslandState) -> Option<Slope> {
    let scores = wholes_front(state).filter(|front| front.reaches_zero())?.iter().map(|part| part.score);
    let codelength =
        |score: &Score| state.problem.codelength(Slot::Whole, score.trade_off, score.length.into());
    let Score { trade_off, length, .. } = scores.min_by_key(codelength)?;
    (trade_off.distortion.0 > 0)
        .then(|| state.problem.sphere_slope(Slot::Whole, trade_off.distortion, length.into()))
}

/// The least costs at `slope` of the side that `slot` is on, and of the other.
fn costs(state: &IslandState, slot: Slot, slope: Slope) -> Option<(f64, f64)> {
    let least_cost = |front: &Front<Arc<Part>>| {
        front.iter().map(|part| part.score.trade_off.cost_at(slope)).min_by(f64::total_cmp)
    };
    let whole = least_cost(wholes_front(state)?)?;
    let fronts = state.problem.layout().slots().map(|slot| state.pool.archive().front(slot));
    let pieces = fronts.map(least_cost).sum::<Option<f64>>()?;
    Some(if slot == Slot::Whole { (whole, pieces) } else { (pieces, whole) })
}

pub(super) fn is_hopeless(state: &IslandState, slot: Slot, slope: Slope) -> bool {
    worth(state, slot, slope) == 0.0
}

/// What a gain on `slot` at `slope` counts for.
pub(super) fn worth(state: &IslandState, slot: Slot, slope: Slope) -> f64 {
    match costs(state, slot, slope) {
        Some((own, others)) if own > HOPELESS_FACTOR * others => 0.0,
        // Gains are relative, so it takes one on every piece to equal one on the whole.
        Some(_) if slot == Slot::Whole => state.problem.layout().pieces() as f64,
        _ => 1.0,
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;
    use ratefront_common::object::{Depth, ImageShape, Object, Shape};
    use ratefront_common::random::seeded;
    use ratefront_common::units::Work;
    use ratefront_proto::v1;

    use super::*;
    use crate::island::tests::island;

    /// A short search of lines of a few blocky glyphs, across three tiles.
    fn searched_page(speck_share: f64) -> IslandState {
        let (image, mut random) =
            (ImageShape { width: 1040, height: 84, colour: false, depth: Depth::Bilevel }, seeded(&[1]));
        let glyphs = random.random::<[u32; 6]>().map(|blocks| blocks | 0b0001_0001_1111_0001_0001);
        let mut samples = vec![1; image.pixels()];
        for (line, place) in (0..4).flat_map(|line| (0..65).map(move |place| (line, place))) {
            let glyph = glyphs[random.random_range(0..glyphs.len())];
            for (row, column) in (0..15).flat_map(|row| (0..12).map(move |column| (row, column))) {
                samples[(21 * line + 2 + row) * 1040 + 16 * place + 2 + column] =
                    !glyph >> (row / 3 * 4 + column / 3) & 1;
            }
        }
        samples.iter_mut().for_each(|sample| *sample ^= u32::from(random.random_bool(speck_share)));
        let x = Object::new(Shape::Image(image), samples).unwrap();
        let mut island = island(x, &["context", "glyph"], v1::Search::Auto, 1);
        island.search(Work(20_000_000), &|| false).unwrap();
        island.state
    }

    #[test]
    fn on_a_clean_page_only_the_whole_earns_work() {
        let state = searched_page(0.0);
        assert!(is_hopeless(&state, Slot::Piece(0), Slope(1.0)));
        assert_eq!(worth(&state, Slot::Whole, Slope(1.0)), 3.0);
        assert_eq!(slope_of_noise(&state), None);
    }

    #[test]
    fn the_whole_tells_how_rare_a_pages_specks_are() {
        let slope = slope_of_noise(&searched_page(1.0 / 512.0)).unwrap();
        assert!((8.0..10.0).contains(&slope.0), "{slope:?}");
    }
}
