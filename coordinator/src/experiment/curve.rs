//! The lower hull of the merged front, from which the islands learn where a gain would count.

use ratefront_common::front::{Archive, lower_hull};
use ratefront_common::layout::{Layout, Slot};
use ratefront_common::units::{Distortion, Rate, TradeOff};

const MOST_POINTS: usize = 64;

#[derive(Debug, Default)]
pub(super) struct Curve {
    /// By rising rate. The ends are among them.
    pub points: Vec<TradeOff>,
    /// The share of the lossless rate over which models of the whole are best. 0 until some model is exact.
    pub whole_share: f64,
}

impl Curve {
    pub fn of(archive: &Archive, layout: &Layout) -> Curve {
        let combined = if layout.is_split() { combine_pieces(archive, layout) } else { None };
        let mut points: Vec<_> = combined.into_iter().flatten().map(|point| (point, false)).collect();
        points.extend(hull_of(archive, Slot::Whole).into_iter().map(|point| (point, true)));
        points.sort_unstable();
        let mut hull: Vec<(TradeOff, bool)> = Vec::new();
        for (point, is_whole) in points {
            if hull.last().is_some_and(|(last, _)| last.distortion <= point.distortion) {
                continue;
            }
            while let [.., (earlier, _), (last, _)] = hull[..]
                && earlier.slope_to(last) > last.slope_to(point)
            {
                hull.pop();
            }
            hull.push((point, is_whole));
        }
        let spans =
            hull.windows(2).filter(|pair| pair[1].1).map(|it| it[1].0.rate.bits() - it[0].0.rate.bits());
        let exact = hull.last().filter(|(last, _)| last.distortion == Distortion(0));
        let kept = hull.len().min(MOST_POINTS);
        Curve {
            whole_share: exact.map_or(0.0, |(exact, _)| spans.sum::<f64>() / exact.rate.bits().max(1.0)),
            points: (0..kept).map(|at| hull[at * (hull.len() - 1) / (kept - 1).max(1)].0).collect(),
        }
    }
}

fn hull_of(archive: &Archive, slot: Slot) -> Vec<TradeOff> {
    lower_hull(archive.front(slot)).into_iter().map(|part| part.score.trade_off).collect()
}

/// The sums of the pieces' parts at equal slopes. None while a piece has no part.
fn combine_pieces(archive: &Archive, layout: &Layout) -> Option<Vec<TradeOff>> {
    let (mut total, mut steps) = (TradeOff::default(), Vec::new());
    for hull in layout.slots().map(|slot| hull_of(archive, slot)) {
        total = total + *hull.first()?;
        steps.extend(hull.windows(2).map(|pair| (pair[0].slope_to(pair[1]).0, pair[0], pair[1])));
    }
    steps.sort_by(|left, right| left.0.total_cmp(&right.0));
    let mut points = vec![total];
    for (_, from, to) in steps {
        // Claims are among these, and may be any numbers at all.
        total.rate += Rate(to.rate.0.saturating_sub(from.rate.0));
        total.distortion.0 = (total.distortion + to.distortion).0.saturating_sub(from.distortion.0);
        points.push(total);
    }
    Some(points)
}
