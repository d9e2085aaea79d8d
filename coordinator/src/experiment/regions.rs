//! Deals an input's pieces among the islands.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use ratefront_proto::v1::{Rank, Region};

/// What there is to search.
pub(super) struct Demand<'a> {
    pub pieces: u32,
    /// The pieces whose gains have dried up, in their order. Each gets only one island.
    pub dry: &'a [u32],
    /// The share of the islands that should also hold the whole input. None if no code needs it.
    pub whole_share: Option<f64>,
}

impl Demand<'_> {
    pub fn holders_of_whole(&self, islands: usize) -> usize {
        self.whole_share.map_or(0, |share| ((share * islands as f64).round() as usize).max(1).min(islands))
    }
}

/// A region for each island. One that has `held` a region keeps some of its pieces, if it can.
pub(super) fn deal(held: &[Option<Region>], demand: &Demand) -> Vec<Region> {
    let mut regions = match_up(held, &divide(held.len() as u32, demand));
    let count = demand.holders_of_whole(held.len());
    let mut holders: Vec<usize> = (0..held.len()).collect();
    holders.sort_by_key(|&at| {
        let rank = held[at].and_then(|region| region.among_whole).map_or(u32::MAX, |rank| rank.index);
        (rank, regions[at].pieces, Reverse(regions[at].rank().index))
    });
    for (index, &at) in holders.iter().take(count).enumerate() {
        regions[at].among_whole = Some(Rank { index: index as u32, count: count as u32 });
    }
    regions
}

/// Regions in the order of their pieces. They overlap only if there are more islands than pieces.
fn divide(islands: u32, demand: &Demand) -> Vec<Region> {
    let cut =
        |total: u32, step: u32, steps: u32| (u64::from(total) * u64::from(step) / u64::from(steps)) as u32;
    let share = |total: u32, step: u32, steps: u32| cut(total, step + 1, steps) - cut(total, step, steps);
    let region = |first_piece, pieces, index, count| Region {
        first_piece,
        pieces,
        among_pieces: Some(Rank { index, count }),
        among_whole: None,
    };
    let Demand { pieces, dry, .. } = *demand;
    if islands <= pieces {
        return (0..islands)
            .map(|at| region(cut(pieces, at, islands), share(pieces, at, islands), 0, 1))
            .collect();
    }
    let fertile = pieces - dry.len() as u32;
    let counts = (0..pieces).map(|piece| match dry.binary_search(&piece) {
        Ok(_) => (piece, 1),
        Err(dry_before) => (piece, 1 + share(islands - pieces, piece - dry_before as u32, fertile)),
    });
    counts.flat_map(|(piece, count)| (0..count).map(move |index| region(piece, 1, index, count))).collect()
}

/// Gives each island the first free region that overlaps the one it held, and the others what is left.
fn match_up(held: &[Option<Region>], regions: &[Region]) -> Vec<Region> {
    let mut free: BTreeSet<usize> = (0..regions.len()).collect();
    let mut holders: Vec<_> = held.iter().enumerate().filter_map(|(at, old)| Some((at, (*old)?))).collect();
    holders.sort_by_key(|(_, old)| (old.first_piece, old.rank().index));
    let mut kept = vec![None; held.len()];
    for (at, old) in holders {
        let first = regions.partition_point(|new| new.range().end <= old.first_piece);
        let choice =
            free.range(first..).next().copied().filter(|&it| regions[it].first_piece < old.range().end);
        kept[at] = choice.and_then(|choice| free.take(&choice));
    }
    kept.into_iter().filter_map(|choice| Some(regions[choice.or_else(|| free.pop_first())?])).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn holders(regions: &[Region], piece: u32) -> Vec<Rank> {
        let mut ranks: Vec<_> =
            regions.iter().filter(|it| it.range().contains(&piece)).map(Region::rank).collect();
        ranks.sort_by_key(|rank| rank.index);
        ranks
    }

    #[test]
    fn every_piece_is_held_and_shared_only_if_islands_are_left_over() {
        for (pieces, islands) in (1..20).flat_map(|pieces| (1..40).map(move |islands| (pieces, islands))) {
            let regions = deal(&vec![None; islands], &Demand { pieces, dry: &[], whole_share: None });
            assert_eq!(regions.len(), islands);
            for ranks in (0..pieces).map(|piece| holders(&regions, piece)) {
                let count = ranks.len() as u32;
                assert!((1..=(islands as u32).div_ceil(pieces)).contains(&count));
                assert!(ranks.into_iter().eq((0..count).map(|index| Rank { index, count })));
            }
            assert!(regions.iter().all(|it| (1..=pieces.div_ceil(islands as u32)).contains(&it.pieces)));
        }
    }

    #[test]
    fn islands_leave_a_dry_piece_and_the_others_stay() {
        let before = deal(&[None; 9], &Demand { pieces: 3, dry: &[], whole_share: None });
        let held: Vec<_> = before.iter().copied().map(Some).collect();
        let after = deal(&held, &Demand { pieces: 3, dry: &[1], whole_share: None });
        assert_eq!([0, 1, 2].map(|piece| holders(&after, piece).len()), [4, 1, 4]);
        assert_eq!(before.iter().zip(&after).filter(|(old, new)| old.range() != new.range()).count(), 2);
    }

    #[test]
    fn the_whole_goes_to_at_least_one_island_and_first_to_those_with_the_fewest_pieces() {
        let holders = |share| {
            let regions = deal(&[None; 4], &Demand { pieces: 7, dry: &[], whole_share: Some(share) });
            Vec::from_iter(regions.iter().filter(|it| it.among_whole.is_some()).map(|it| it.pieces))
        };
        assert_eq!((holders(0.0), holders(1.0).len()), (vec![1], 4));
    }
}
