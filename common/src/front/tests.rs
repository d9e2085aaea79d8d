use proptest::prelude::*;

use super::*;
use crate::candidate::{CodeIndex, Score};
use crate::codelength::Spheres;
use crate::distortion::Measure;
use crate::layout::Slot;
use crate::object::{Depth, ImageShape, Object, Shape};
use crate::testing;

fn part(slot: Slot, bits: f64, distortion: u64, salt: u8) -> Arc<Part> {
    let trade_off = TradeOff { rate: Rate::from_bits(bits), distortion: Distortion(distortion) };
    let id = Id::of_part(CodeIndex(0), slot, None, format!("{bits} {distortion} {salt}").as_bytes());
    let mss_codelength = (salt > 0).then(|| trade_off.rate + Rate::from_bits(3.0 * distortion as f64));
    let score =
        Score { id, code: CodeIndex(0), slot, trade_off, length: 100, mss_codelength, largest_error: None };
    Arc::new(Part { score, body: Default::default(), independent: salt % 2 == 1, reference_distortion: None })
}

/// Crowded enough for ties, and for several parts in a cell.
fn parts() -> impl Strategy<Value = Vec<Arc<Part>>> {
    let one = (0u32..120, 0u64..40, 0u8..4)
        .prop_map(|(steps, distortion, salt)| part(Slot::Whole, f64::from(steps) * 0.3, distortion, salt));
    prop::collection::vec(one, 1..120)
}

fn merged<'a>(length: u32, keeps_all: bool, parts: impl IntoIterator<Item = &'a Arc<Part>>) -> MergedFront {
    let mut front = empty_front(Shape::Bytes { length }, Measure::Hamming, keeps_all);
    for part in parts {
        let admitted = front.archive().admits(&part.score, part.independent);
        assert_eq!(front.insert(part), admitted);
    }
    front.combine();
    front
}

fn trade_offs(front: &MergedFront) -> Vec<TradeOff> {
    front.models().iter().map(Candidate::trade_off).collect()
}

proptest! {
    #![proptest_config(testing::cases(256))]
    #[test]
    fn merging_ignores_order_and_repeats(
        (parts, shuffled) in parts().prop_flat_map(|parts| (Just(parts.clone()), Just([parts.clone(), parts].concat()).prop_shuffle())),
        keeps_all: bool,
    ) {
        let (first, second) = (merged(100, keeps_all, &parts), merged(100, keeps_all, &shuffled));
        prop_assert_eq!((first.archive(), first.models(), first.mss()), (second.archive(), second.models(), second.mss()));
        let from_survivors = merged(100, keeps_all, first.archive().parts());
        prop_assert_eq!(from_survivors.archive(), first.archive());
    }

    #[test]
    fn an_exact_front_is_the_undominated_trade_offs(parts in parts()) {
        let all: std::collections::BTreeSet<TradeOff> = parts.iter().map(Member::trade_off).collect();
        let undominated = all.iter().filter(|one| !all.iter().any(|other| other != *one && covers(*other, **one)));
        prop_assert_eq!(trade_offs(&merged(100, true, &parts)), undominated.copied().collect::<Vec<_>>());
    }

    #[test]
    fn the_grid_keeps_both_ends_and_loses_under_a_cell(parts in parts()) {
        let (exact, thinned) = (trade_offs(&merged(100, true, &parts)), trade_offs(&merged(100, false, &parts)));
        prop_assert_eq!((exact.first(), exact.last()), (thinned.first(), thinned.last()));
        prop_assert!(thinned.windows(2).all(|pair| pair[0].rate < pair[1].rate && pair[0].distortion > pair[1].distortion));
        for model in exact {
            let one_cell_on = TradeOff { rate: model.rate + Rate::BIT, ..model };
            prop_assert!(thinned.iter().any(|kept| covers(*kept, one_cell_on)));
        }
    }

    #[test]
    fn a_gain_is_the_rise_in_hypervolume(parts in parts()) {
        let frame = Frame::of(&Object::bytes(&(0..30).collect::<Vec<u8>>()), Measure::Hamming);
        let mut front = Front::new(RateGrid::Exact);
        for part in &parts {
            let expected = frame.hypervolume(&front) + frame.gain(&front, part.trade_off());
            front.insert(part);
            prop_assert!((frame.hypervolume(&front) - expected).abs() < 1e-9 && (0.0..=1.0).contains(&expected));
        }
    }

    #[test]
    fn pieces_combine_to_the_best_pair_at_every_slope(
        pieces in prop::collection::vec(prop::collection::vec((1u32..60, 0u64..40), 1..12), 2),
        slope in 0.01f64..50.0,
    ) {
        let slope = crate::units::Slope(slope);
        let (mut parts, mut best) = (Vec::new(), 0.0);
        for (index, points) in (0..).zip(pieces) {
            let own: Vec<_> = points.into_iter().map(|(bits, distortion)| part(Slot::Piece(index), bits.into(), distortion, 1)).collect();
            best += own.iter().map(|part| part.trade_off().cost_at(slope)).fold(f64::MAX, f64::min);
            parts.extend(own);
        }
        let found = trade_offs(&merged(9000, false, &parts)).iter().map(|model| model.cost_at(slope)).fold(f64::MAX, f64::min);
        prop_assert!((found - best).abs() < 1e-6);
    }
}

#[test]
fn fine_cells_are_a_bit_or_a_thousandth_wide() {
    for bits in (1..100_000).step_by(7).map(f64::from) {
        let beyond = bits + (bits / 1000.0).max(1.0);
        assert!(
            RateGrid::Fine.cell(Rate::from_bits(bits)) < RateGrid::Fine.cell(Rate::from_bits(beyond)),
            "{bits}"
        );
    }
}

#[test]
fn uneven_pairs_of_tiles_wait_for_the_end_and_then_come_if_they_are_near_the_hull() {
    // The pair of 520 bits is 0.07 dB from the hull in the first case, and 0.3 dB in the second.
    assert_eq!(rates_between_inner_steps(1110), [vec![420.0, 630.0], vec![420.0, 520.0, 530.0, 630.0]]);
    assert_eq!(rates_between_inner_steps(1200), [vec![420.0, 630.0], vec![420.0, 530.0, 630.0]]);
}

/// Of two tiles, while the search goes on and at its end. The first tile's distortions have a weight of 1,000.
fn rates_between_inner_steps(second_weight: u64) -> [Vec<f64>; 2] {
    let shape = Shape::Image(ImageShape { width: 600, height: 8, colour: false, depth: Depth::Eight });
    let mut front = empty_front(shape, Measure::Euclidean, false);
    for (tile, bits_a_step, weight) in [(0, 100.0, 1000), (1, 110.0, second_weight)] {
        for (step, distortion) in [(1.0, 64), (2.0, 16), (3.0, 4), (4.0, 1)] {
            front.insert(&part(Slot::Piece(tile), step * bits_a_step, weight * distortion, 0));
        }
    }
    [MergedFront::combine_for_now, MergedFront::combine].map(|combine| {
        combine(&mut front);
        let rates = trade_offs(&front).into_iter().map(|it| it.rate.bits());
        rates.filter(|bits| (420.0..=630.0).contains(bits)).collect()
    })
}

fn covers(one: TradeOff, other: TradeOff) -> bool {
    one.rate <= other.rate && one.distortion <= other.distortion
}

fn empty_front(shape: Shape, measure: Measure, keeps_all: bool) -> MergedFront {
    MergedFront::new(
        Spheres::new(shape, measure, 256, false),
        crate::layout::Layout::of(shape, None),
        keeps_all,
    )
}

#[test]
fn a_dominated_part_of_an_array_is_admitted_only_for_a_tighter_bound() {
    use crate::array::{Number, Outline};

    let values = (0..1000).map(f64::from).collect();
    let x = crate::object::Object::from_values(Outline::new(Number::F32, vec![1000]), values).unwrap();
    let part = |bits: f64, largest_error| {
        let trade_off = TradeOff { rate: Rate::from_bits(bits), distortion: Distortion(bits as u64) };
        let (id, code, slot) = (Id(bits as u64), CodeIndex(0), Slot::Whole);
        let score = Score { id, code, slot, trade_off, length: 1000, mss_codelength: None, largest_error };
        Arc::new(Part { score, body: Default::default(), independent: false, reference_distortion: None })
    };
    let mut archive = Archive::new(&x.layout(), false);
    assert!(archive.insert(&part(100.0, Some(50))));
    for (offer, is_wanted) in [(part(200.0, Some(50)), false), (part(200.0, Some(2)), true)] {
        assert_eq!(archive.admits(&offer.score, false), is_wanted);
        assert_eq!(archive.insert(&offer), is_wanted);
    }
}
