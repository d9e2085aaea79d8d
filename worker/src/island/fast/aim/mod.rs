//! Chooses the slope of a task.
//!
//! The front's convex hull tells the slope at which each rate is optimal. So an island picks a rate that
//! needs work, and reads the slope off the hull.

mod gaps;

use rand::Rng;
use rand::seq::IndexedRandom;
use ratefront_common::candidate::CodeIndex;
use ratefront_common::code::Plan;
use ratefront_common::front::lower_hull;
use ratefront_common::layout::Slot;
use ratefront_common::units::{Slope, TradeOff};

use super::rivalry;
use crate::island::IslandState;
use crate::island::objectives::ObjectiveSpace;

/// How often a slope is drawn from the plan alone, in case the hull misleads.
const BLIND_SHARE: f64 = 0.05;
/// An outclassed code works where a dearer one costs most: from its steepest slope down to this many times less.
const OUTCLASSED_SPAN: f64 = 5.0;
/// Under this many bits a sample, a dear code costs nearly as much as above it, and is hardly better than a quick one.
const LOWEST_RATES: f64 = 0.015;
/// Over this many bits a pixel, its models cost several times those at the rates that people mostly use.
const HIGHEST_RATES: f64 = 3.1;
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
    /// How many islands may be aiming at this slot.
    pub rivals: usize,
    pub stretch: Stretch,
}

/// How much of the curve a method is left.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stretch {
    All,
    UsualRates,
    Steepest,
}

pub(super) fn at_mss(state: &mut IslandState, field: Field) -> Slope {
    let Field { slot, plan, .. } = field;
    let Some(mss) = state.pool.archive().shortest(slot) else { return anywhere(state, field, 0) };
    let own = state.problem.sphere_slope(slot, mss.score.trade_off.distortion, mss.score.length.into());
    let slope = rivalry::slope_of_noise(state).map_or(own.0, |wholes| wholes.0.min(own.0));
    within(plan, slope * plan.map_or(1.0, |plan| state.random.random_range(plan.consensus_slopes.clone())))
}

/// `sweep` counts the method's earlier visits to this slot. A stretch of the hull is shunned if a code that
/// `is_dearer` holds both its ends, since a quick code would only add worse trade-offs there.
pub(super) fn at_front(
    state: &mut IslandState,
    field: Field,
    sweep: usize,
    is_dearer: impl Fn(CodeIndex) -> bool,
) -> Slope {
    if let Some(plan) = field.plan.filter(|_| field.stretch == Stretch::Steepest) {
        return among_steepest(plan, shared_turn(state, sweep));
    }
    let hull = lower_hull(state.pool.archive().front(field.slot));
    let edges = hull.windows(2).filter(|edge| edge.iter().any(|part| is_dearer(part.score.code)));
    let held: Vec<Slope> =
        edges.map(|edge| edge[0].score.trade_off.slope_to(edge[1].score.trade_off)).collect();
    let is_held =
        |slope| held.first().zip(held.last()).is_some_and(|(&first, &last)| (first..=last).contains(&slope));
    // Only the first draws are an even sweep, so where all is held, the first stands.
    let first = anywhere(state, field, sweep);
    let others = (1..ATTEMPTS).map(|attempt| anywhere(state, field, sweep * ATTEMPTS + attempt));
    [first].into_iter().chain(others).find(|&slope| !is_held(slope)).unwrap_or(first)
}

/// The plan's steepest slopes, by bisection. The hull is no guide there, since rounding dents the curve. It also
/// makes the error fall ever faster, so the slopes crowd toward the steepest.
fn among_steepest(plan: &Plan, turn: usize) -> Slope {
    let share = f64::from((turn as u32).wrapping_add(1).reverse_bits()) / f64::from(u32::MAX);
    within(Some(plan), plan.slopes.end().0 / libm::pow(OUTCLASSED_SPAN, share * share.sqrt()))
}

/// A method's turns on all islands, counted together.
pub(super) fn shared_turn(state: &IslandState, sweep: usize) -> usize {
    sweep * state.place.among_pieces.count as usize + state.place.among_pieces.index as usize
}

/// None outside the hull, and where the error is too faint to be worth a dear model.
fn progress_at(hull: &[TradeOff], space: ObjectiveSpace, bits: f64) -> Option<f64> {
    let edge = hull.windows(2).find(|edge| (edge[0].rate.bits()..edge[1].rate.bits()).contains(&bits))?;
    let share = (bits - edge[0].rate.bits()) / (edge[1].rate.bits() - edge[0].rate.bits());
    let progress = (1.0 - share) * space.progress(edge[0]) + share * space.progress(edge[1]);
    (!space.is_faint(edge[0].distortion)).then_some(progress)
}

fn anywhere(state: &mut IslandState, field: Field, sweep: usize) -> Slope {
    let Field { slot, plan, .. } = field;
    let space = ObjectiveSpace::of(&state.problem, slot);
    let hull: Vec<TradeOff> =
        lower_hull(state.pool.archive().front(slot)).into_iter().map(|part| part.score.trade_off).collect();
    let (shape, is_confined) = (state.problem.layout().shape_of(slot), field.stretch == Stretch::UsualRates);
    let highest_bits =
        shape.image().filter(|_| is_confined).map(|image| HIGHEST_RATES * image.pixels() as f64);
    let is_in_stretch = |edge: &[TradeOff]| {
        highest_bits.is_none_or(|highest| {
            edge[1].rate.bits() >= LOWEST_RATES * shape.symbols() as f64 && edge[0].rate.bits() <= highest
        })
    };
    // The middle of each edge of the hull that the plan can reach, and the edge's logarithmic slope.
    let edges: Vec<(f64, f64)> = (hull.windows(2).map(|edge| (edge, edge[0].slope_to(edge[1]))))
        .filter(|(edge, _)| is_in_stretch(edge))
        .filter(|(_, slope)| plan.is_none_or(|plan| plan.slopes.contains(slope)))
        .map(|(edge, slope)| ((space.progress(edge[0]) + space.progress(edge[1])) / 2.0, libm::log(slope.0)))
        .collect();
    let (left, right) = match edges[..] {
        [(left, _), _, .., (right, _)] if is_confined || !state.random.random_bool(BLIND_SHARE) => {
            (left, right)
        }
        _ => {
            let random = &mut state.random;
            return plan.map_or(Slope(edges.choose(random).map_or(1.0, |edge| libm::exp(edge.1))), |plan| {
                along(plan, random.random())
            });
        }
    };
    // Tiles that differ by a long last edge dent the curve where they combine, so it counts as far as the stretch goes.
    let right =
        highest_bits.and_then(|bits| progress_at(&hull, space, bits)).map_or(right, |end| end.max(right));
    let share_of_sweep = (0.5 + shared_turn(state, sweep) as f64 * GOLDEN_STEP).fract();
    let position = gaps::place(state, field, (left, right), share_of_sweep);
    let after = edges.partition_point(|edge| edge.0 < position).clamp(1, edges.len() - 1);
    let ((start, shallow), (end, steep)) = (edges[after - 1], edges[after]);
    let share = ((position - start) / (end - start)).clamp(0.0, 1.0);
    within(plan, libm::exp(shallow + (steep - shallow) * share + state.random.random_range(-JITTER..JITTER)))
}
