//! Chooses the slope of a task.
//!
//! The front's convex hull tells the slope at which each rate is optimal. So an island picks a rate that
//! needs work, and reads the slope off the hull.

use rand::Rng;
use rand::seq::IndexedRandom;
use ratefront_common::code::Plan;
use ratefront_common::front::lower_hull;
use ratefront_common::layout::Slot;
use ratefront_common::units::{Slope, TradeOff};

use crate::island::Habitat;
use crate::island::harvest::Plane;

/// How often a slope is drawn from the plan alone, in case the hull misleads.
const BLIND_SHARE: f64 = 0.1;
/// How often the rate is one in a gap of the front, rather than the next of an even sweep.
const GAP_SHARE: f64 = 0.4;
/// Gaps outside the island's band count for this much.
const OUTSIDE_BAND_WEIGHT: f64 = 0.2;
/// Slopes are blurred by up to this much, in natural logarithm, so that no two tasks are the same.
const JITTER: f64 = 0.05;
/// Successive multiples of this, modulo 1, stay evenly spread however many there are.
const GOLDEN_STEP: f64 = 0.618_033_988_749_895;

/// The slope at `position`, from 0 to 1, on a logarithmic scale along the plan's.
pub(super) fn along(plan: &Plan, position: f64) -> Slope {
    let (shallowest, steepest) = (plan.slopes.start().0, plan.slopes.end().0);
    Slope(shallowest * libm::pow(steepest / shallowest, position))
}

fn within(plan: Option<&Plan>, slope: f64) -> Slope {
    Slope(plan.map_or(slope, |plan| slope.max(plan.slopes.start().0).min(plan.slopes.end().0)))
}

pub(super) fn at_mss(habitat: &mut Habitat, slot: Slot, plan: Option<&Plan>) -> Slope {
    let Some(mss) = habitat.pool.archive().shortest(slot) else { return at_front(habitat, slot, plan, 0) };
    let slope = habitat.problem.sphere_slope(slot, mss.score.trade_off.distortion, mss.score.length.into());
    within(
        plan,
        slope.0 * plan.map_or(1.0, |plan| habitat.random.random_range(plan.consensus_slopes.clone())),
    )
}

/// `sweep` counts the method's earlier visits to this slot.
pub(super) fn at_front(habitat: &mut Habitat, slot: Slot, plan: Option<&Plan>, sweep: usize) -> Slope {
    let Habitat { problem, pool, place, random, .. } = habitat;
    let front = pool.archive().front(slot);
    let plane = Plane::of(problem.layout().shape_of(slot), problem.measure());
    let hull: Vec<TradeOff> = lower_hull(front).into_iter().map(|part| part.score.trade_off).collect();
    // The middle of each edge of the hull that the plan can reach, and the edge's logarithmic slope.
    let edges: Vec<(f64, f64)> = (hull.windows(2).map(|edge| (edge, edge[0].slope_to(edge[1]))))
        .filter(|(_, slope)| plan.is_none_or(|plan| plan.slopes.contains(slope)))
        .map(|(edge, slope)| ((plane.progress(edge[0]) + plane.progress(edge[1])) / 2.0, libm::log(slope.0)))
        .collect();
    let (left, right) = match edges[..] {
        [(left, _), _, .., (right, _)] if !random.random_bool(BLIND_SHARE) => (left, right),
        _ => {
            return plan.map_or(Slope(edges.choose(random).map_or(1.0, |edge| libm::exp(edge.1))), |plan| {
                along(plan, random.random())
            });
        }
    };

    let in_gap =
        (plan.is_none() || random.random_bool(crate::island::harvest::tune("GS", GAP_SHARE))).then(|| {
            // A smooth curve's true gaps are those of its hull.
            let points: Vec<TradeOff> = if plane.is_smooth {
                hull.clone()
            } else {
                front.iter().map(|part| part.score.trade_off).collect()
            };
            let gaps: Vec<_> = points
                .windows(2)
                .filter(|gap| plane.progress(gap[1]) > left && plane.progress(gap[0]) < right)
                .collect();
            let top = hull[hull.len() - 1].rate;
            let gap = gaps.choose_weighted(random, |gap| {
                let ((start, high), (end, low)) = (plane.place(gap[0]), plane.place(gap[1]));
                (end - start)
                    * (high - low)
                    * if place.band.holds(gap[0].rate, top) { 1.0 } else { OUTSIDE_BAND_WEIGHT }
            });
            let ends = gap.ok().map(|gap| (plane.progress(gap[0]), plane.progress(gap[1])));
            ends.map(|(start, end)| start + (end - start) * random.random_range(0.3..0.7))
        });
    let position = in_gap.flatten().unwrap_or_else(|| {
        let turn = sweep * place.count as usize + place.index as usize;
        left + (right - left) * (0.5 + turn as f64 * GOLDEN_STEP).fract()
    });
    let after = edges.partition_point(|edge| edge.0 < position).clamp(1, edges.len() - 1);
    let ((start, shallow), (end, steep)) = (edges[after - 1], edges[after]);
    let share = ((position - start) / (end - start)).clamp(0.0, 1.0);
    within(plan, libm::exp(shallow + (steep - shallow) * share + random.random_range(-JITTER..JITTER)))
}
