//! The paper's selection: the more members dominate one, the likelier it is dropped.

use rand::Rng;
use ratefront_common::units::TradeOff;

/// α, the sharpness of the step from keeping to dropping.
const SHARPNESS: f64 = 4.0;

/// For each member, whether it stays in the pool. Those that nothing dominates always do.
pub(super) fn survivors(members: &[TradeOff], random: &mut impl Rng) -> Vec<bool> {
    let weakness = weakness(members);
    let mut weak: Vec<usize> = (0..members.len()).filter(|&at| weakness[at] > 0).collect();
    weak.sort_by_key(|&at| (weakness[at], members[at].rate));
    let mut survives = vec![true; members.len()];
    for (rank, &at) in weak.iter().enumerate() {
        survives[at] = !random.random_bool(drop_probability(rank, weak.len()));
    }
    survives
}

/// The paper's sigmoid, for a `rank` counted from 0.
fn drop_probability(rank: usize, count: usize) -> f64 {
    1.0 / (1.0 + libm::pow(count as f64 / (rank as f64 + 0.5) - 1.0, SHARPNESS))
}

/// How many members dominate each, in O(n log n): visit them by rising rate, and count the earlier ones of
/// no greater distortion in a Fenwick tree. Of equal trade-offs the later dominates, so that a pool can
/// drift across a plateau without filling up with it.
fn weakness(members: &[TradeOff]) -> Vec<u32> {
    let mut distortions: Vec<_> = members.iter().map(|member| member.distortion).collect();
    distortions.sort_unstable();
    let mut order: Vec<usize> = (0..members.len()).rev().collect();
    order.sort_by_key(|&at| members[at]);
    let mut tree = vec![0; members.len() + 1];
    let mut weakness = vec![0; members.len()];
    let lowest_bit = |node: usize| node & node.wrapping_neg();
    for at in order {
        let rank = distortions.partition_point(|&distortion| distortion <= members[at].distortion);
        let mut node = rank;
        while node > 0 {
            weakness[at] += tree[node];
            node -= lowest_bit(node);
        }
        node = rank;
        while node < tree.len() {
            tree[node] += 1;
            node += lowest_bit(node);
        }
    }
    weakness
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use ratefront_common::random::seeded;
    use ratefront_common::units::{Distortion, Rate};

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]
        #[test]
        fn weakness_equals_the_quadratic_definition(points in prop::collection::vec((0u64..12, 0u64..12), 0..60)) {
            let members: Vec<_> =
                points.iter().map(|&(rate, distortion)| TradeOff { rate: Rate(rate), distortion: Distortion(distortion) }).collect();
            let dominates = |one: usize, other: usize| members[one].rate <= members[other].rate && members[one].distortion <= members[other].distortion && (members[one] != members[other] || one > other);
            let expected: Vec<u32> =
                (0..members.len()).map(|at| (0..members.len()).filter(|&other| dominates(other, at)).count() as u32).collect();
            prop_assert_eq!(&weakness(&members), &expected);
            let survives = survivors(&members, &mut seeded(&[1]));
            prop_assert!(expected.iter().zip(survives).all(|(&weakness, survives)| weakness > 0 || survives));
        }
    }

    #[test]
    fn the_sigmoid_is_the_papers() {
        assert_eq!(drop_probability(0, 1), 0.5);
        assert!((drop_probability(0, 2) - 1.0 / 82.0).abs() < 1e-12);
        assert!((drop_probability(1, 2) - 81.0 / 82.0).abs() < 1e-12);
    }
}
