//! Chooses the slope of a task.
//!
//! The front's convex hull tells the slope at which each rate is optimal. So an island picks a rate that
//! needs work, and reads the slope off the hull.

use rand::Rng;
use rand::seq::IndexedRandom;
use ratefront_common::candidate::CodeIndex;
use ratefront_common::code::Plan;
use ratefront_common::front::lower_hull;
use ratefront_common::layout::Slot;
use ratefront_common::units::{Slope, TradeOff};

use crate::island::Deme;
use crate::island::objectives::ObjectiveSpace;

/// How often a slope is drawn from the plan alone, in case the hull misleads.
const BLIND_SHARE: f64 = 0.05;
/// How often the rate is one in a gap of the front, rather than the next of an even sweep.
const GAP_SHARE: f64 = 0.4;
const GAP_SHARE_IF_SMOOTH: f64 = 0.8;
/// Gaps outside the island's band count for this much.
const OUTSIDE_BAND_WEIGHT: f64 = 0.2;
/// Slopes are blurred by up to this much, in natural logarithm, so that no two tasks are the same.
const JITTER: f64 = 0.05;
/// How many slopes a quick code may draw to find one that is worth its while.
const ATTEMPTS: usize = 24;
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

/// Where a method is to work.
#[derive(Clone, Copy)]
pub(super) struct Field<'a> {
    pub code: CodeIndex,
    pub slot: Slot,
    /// The paper's operators have none.
    pub plan: Option<&'a Plan>,
}

pub(super) fn at_mss(deme: &mut Deme, field: Field) -> Slope {
    let Field { slot, plan, .. } = field;
    let Some(mss) = deme.pool.archive().shortest(slot) else { return anywhere(deme, field, 0) };
    let slope = deme.problem.sphere_slope(slot, mss.score.trade_off.distortion, mss.score.length.into());
    within(plan, slope.0 * plan.map_or(1.0, |plan| deme.random.random_range(plan.consensus_slopes.clone())))
}

/// `sweep` counts the method's earlier visits to this slot. A stretch of the hull is shunned if a code that
/// `is_dearer` holds both its ends, since a quick code would only add worse trade-offs there.
pub(super) fn at_front(
    deme: &mut Deme,
    field: Field,
    sweep: usize,
    is_dearer: impl Fn(CodeIndex) -> bool,
) -> Slope {
    let hull = lower_hull(deme.pool.archive().front(field.slot));
    let edges = hull.windows(2).filter(|edge| edge.iter().any(|part| is_dearer(part.score.code)));
    let held: Vec<Slope> =
        edges.map(|edge| edge[0].score.trade_off.slope_to(edge[1].score.trade_off)).collect();
    let is_held =
        |slope| held.first().zip(held.last()).is_some_and(|(&first, &last)| (first..=last).contains(&slope));
    let mut slope = anywhere(deme, field, sweep);
    for attempt in 1..ATTEMPTS {
        if !is_held(slope) {
            break;
        }
        slope = anywhere(deme, field, sweep * ATTEMPTS + attempt);
    }
    slope
}

fn anywhere(deme: &mut Deme, field: Field, sweep: usize) -> Slope {
    let Field { slot, plan, .. } = field;
    let space = ObjectiveSpace::of(&deme.problem, slot);
    let hull: Vec<TradeOff> =
        lower_hull(deme.pool.archive().front(slot)).into_iter().map(|part| part.score.trade_off).collect();
    // The middle of each edge of the hull that the plan can reach, and the edge's logarithmic slope.
    let edges: Vec<(f64, f64)> = (hull.windows(2).map(|edge| (edge, edge[0].slope_to(edge[1]))))
        .filter(|(_, slope)| plan.is_none_or(|plan| plan.slopes.contains(slope)))
        .map(|(edge, slope)| ((space.progress(edge[0]) + space.progress(edge[1])) / 2.0, libm::log(slope.0)))
        .collect();
    let (left, right) = match edges[..] {
        [(left, _), _, .., (right, _)] if !deme.random.random_bool(BLIND_SHARE) => (left, right),
        _ => {
            let random = &mut deme.random;
            return plan.map_or(Slope(edges.choose(random).map_or(1.0, |edge| libm::exp(edge.1))), |plan| {
                along(plan, random.random())
            });
        }
    };
    let gap_share = if space.is_smooth { GAP_SHARE_IF_SMOOTH } else { GAP_SHARE };
    let seeks_gap = plan.is_none() || deme.random.random_bool(gap_share);
    let position =
        seeks_gap.then(|| in_gap(deme, field, space, (left, right))).flatten().unwrap_or_else(|| {
            let turn = sweep * deme.place.count as usize + deme.place.index as usize;
            left + (right - left) * (0.5 + turn as f64 * GOLDEN_STEP).fract()
        });
    let after = edges.partition_point(|edge| edge.0 < position).clamp(1, edges.len() - 1);
    let ((start, shallow), (end, steep)) = (edges[after - 1], edges[after]);
    let share = ((position - start) / (end - start)).clamp(0.0, 1.0);
    within(plan, libm::exp(shallow + (steep - shallow) * share + deme.random.random_range(-JITTER..JITTER)))
}

/// The progress of some place in a wide gap of the front, between `left` and `right`.
fn in_gap(deme: &mut Deme, field: Field, space: ObjectiveSpace, (left, right): (f64, f64)) -> Option<f64> {
    let front = deme.pool.archive().front(field.slot);
    let (first, last) = (front.iter().next()?.score.trade_off, front.iter().next_back()?.score.trade_off);
    // On a smooth curve, other codes' models would hide where this one has yet to go.
    let members = front.iter().filter(|part| !space.is_smooth || part.score.code == field.code);
    let points: Vec<TradeOff> =
        [first].into_iter().chain(members.map(|part| part.score.trade_off)).chain([last]).collect();
    let ends = |gap: &[TradeOff]| (space.progress(gap[0]).max(left), space.progress(gap[1]).min(right));
    let gaps: Vec<_> = points.windows(2).filter(|gap| ends(gap).0 < ends(gap).1).collect();
    let weight = |gap: &&[TradeOff]| {
        let ((start, end), (_, high), (_, low)) = (ends(gap), space.place(gap[0]), space.place(gap[1]));
        let size = if space.is_smooth { (end - start).powi(3) } else { (end - start) * (high - low) };
        size * if deme.place.band.holds(gap[0].rate, last.rate) { 1.0 } else { OUTSIDE_BAND_WEIGHT }
    };
    let (start, end) = ends(gaps.choose_weighted(&mut deme.random, weight).ok()?);
    Some(start + (end - start) * deme.random.random_range(0.3..0.7))
}
