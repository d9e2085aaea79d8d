//! Chooses the place on a front that most needs another model: one in a wide gap, or else the next of an even sweep.

use rand::Rng;
use rand::seq::IndexedRandom;
use ratefront_common::random::seeded;
use ratefront_common::units::TradeOff;

use super::{Field, Stretch};
use crate::island::IslandState;
use crate::island::objectives::ObjectiveSpace;

/// How often the place is in a gap.
const GAP_SHARE: f64 = 0.4;
/// The same on a smooth curve, while the code has no more than [`SPARSE_MODELS`]. After that it falls, since the gaps
/// that are left may be ones that the code cannot fill.
const GAP_SHARE_IF_SMOOTH: f64 = 0.95;
const SPARSE_MODELS: usize = 20;
/// Where a picture's error is too faint to see, refinements cost most. So at first progress there counts for this share,
const LEAST_FAINT_SHARE: f64 = 0.25;
/// and in full once the code has this many models.
const MODELS_BEFORE_FAINT: f64 = 40.0;
/// At this many bits a sample, a refinement costs twice what it does at none.
const DOUBLE_COST_BITS: f64 = 0.45;
/// Until a code has about this many models, spreading them evenly matters more than any dent.
const MODELS_BEFORE_DENTS: usize = 12;
/// A gap with another code's model in it counts for this many times its width.
const DENT_FACTOR: f64 = 2.0;
/// An aim at such a dent keeps this share of the gap from either end, so that the gap narrows even if the dent stays.
const DENT_MARGIN: f64 = 0.2;
/// An island looks for a gap of its own among this many for each island.
const SPLITS_A_RIVAL: usize = 4;
/// Gaps outside the island's band count for this much.
const OUTSIDE_BAND_WEIGHT: f64 = 0.2;

/// Measures progress within a range, with its faint part shrunk.
struct Ruler {
    space: ObjectiveSpace,
    left: f64,
    right: f64,
    /// Where the faint part starts.
    knee: f64,
    faint_share: f64,
}

impl Ruler {
    fn scaled(&self, progress: f64, factor: f64) -> f64 {
        progress.min(self.knee) + factor * (progress - self.knee).max(0.0)
    }

    fn mark(&self, point: TradeOff) -> f64 {
        self.scaled(self.space.progress(point).max(self.left).min(self.right), self.faint_share)
    }
}

/// Between two marks of a [`Ruler`].
#[derive(Clone, Copy)]
struct Gap {
    start: f64,
    end: f64,
    /// What its width counts for.
    worth: f64,
    /// A hash that is the same on every island, for as long as the gap's ends stay.
    name: u64,
}

impl Gap {
    fn between(ends: &[TradeOff], ruler: &Ruler, worth: f64) -> Gap {
        let name = seeded(&[ends[0].rate.0, ends[1].rate.0]).random();
        Gap { start: ruler.mark(ends[0]), end: ruler.mark(ends[1]), worth, name }
    }

    fn split(self, at: f64) -> [Gap; 2] {
        let [lower, upper] = seeded(&[self.name]).random();
        [Gap { end: at, name: lower, ..self }, Gap { start: at, name: upper, ..self }]
    }

    fn width(&self) -> f64 {
        self.end - self.start
    }

    fn at(&self, share: f64) -> f64 {
        self.start + share * self.width()
    }
}

/// The progress of a place between `left` and `right`. A sweep has come `share_of_sweep` of the way.
pub(super) fn place(
    state: &mut IslandState,
    field: Field,
    (left, right): (f64, f64),
    share_of_sweep: f64,
) -> f64 {
    let space = ObjectiveSpace::of(&state.problem, field.slot);
    let front: Vec<TradeOff> =
        state.pool.archive().front(field.slot).iter().map(|part| part.score.trade_off).collect();
    let puts_off_faint = state.problem.x().array().is_none() && field.stretch != Stretch::UsualRates;
    let faint = front.iter().find(|point| puts_off_faint && space.is_faint(point.distortion));
    let own_models = state.pool.parents(field.slot, field.code).count();
    let faint_share = (own_models as f64 / MODELS_BEFORE_FAINT).powi(2).clamp(LEAST_FAINT_SHARE, 1.0);
    let ruler =
        Ruler { space, left, right, knee: faint.map_or(right, |&point| space.progress(point)), faint_share };

    let gap_share = match field.plan {
        None => 1.0,
        Some(_) if space.is_smooth => {
            GAP_SHARE_IF_SMOOTH * SPARSE_MODELS as f64 / own_models.max(SPARSE_MODELS) as f64
        }
        Some(_) => GAP_SHARE,
    };
    let in_gap = match state.random.random_bool(gap_share) {
        true if space.is_smooth => in_dealt_gap(state, field, &front, &ruler),
        true => in_drawn_gap(state, &front, &ruler),
        false => None,
    };
    let [first, last] = [left, right].map(|end| ruler.scaled(end, faint_share));
    ruler.scaled(in_gap.unwrap_or(first + (last - first) * share_of_sweep), 1.0 / faint_share)
}

/// A mark in a gap that is drawn by its area and the island's band. The area is squared, since many narrow gaps would
/// otherwise outweigh a wide one.
fn in_drawn_gap(state: &mut IslandState, front: &[TradeOff], ruler: &Ruler) -> Option<f64> {
    let top = front.last()?.rate;
    let gap = |ends: &[TradeOff]| {
        let height = ruler.space.place(ends[0]).1 - ruler.space.place(ends[1]).1;
        let worth =
            height * if state.place.band.holds(ends[0].rate, top) { 1.0 } else { OUTSIDE_BAND_WEIGHT };
        (ruler.mark(ends[0])..ruler.mark(ends[1]), worth)
    };
    let gaps: Vec<_> = front.windows(2).map(gap).filter(|(gap, _)| !gap.is_empty()).collect();
    let (gap, _) = gaps
        .choose_weighted(&mut state.random, |(gap, worth)| ((gap.end - gap.start) * worth).powi(2))
        .ok()?;
    Some(gap.start + state.random.random_range(0.3..0.7) * (gap.end - gap.start))
}

/// Splits the widest gap again and again, and returns the first split of a gap that is this island's. An island sees
/// the others' work late, so a gap's name decides whose it is, and its rank does not. The gaps are between the code's
/// own models. Those of other codes are dents, which it aims to dominate.
fn in_dealt_gap(state: &IslandState, field: Field, front: &[TradeOff], ruler: &Ruler) -> Option<f64> {
    let own = state.pool.parents(field.slot, field.code).map(|part| part.score.trade_off);
    let points: Vec<TradeOff> = [*front.first()?].into_iter().chain(own).chain([*front.last()?]).collect();
    let others = state.pool.archive().front(field.slot).iter().filter(|part| part.score.code != field.code);
    let is_covered = points.len() > MODELS_BEFORE_DENTS;
    let dents: Vec<f64> =
        others.filter(|_| is_covered).map(|part| ruler.mark(part.score.trade_off)).collect();
    let dent_in = |gap: &Gap| {
        let (after_start, before_end) =
            (dents.partition_point(|&dent| dent <= gap.start), dents.partition_point(|&dent| dent < gap.end));
        (after_start < before_end).then(|| dents[(after_start + before_end) / 2])
    };
    let samples = state.problem.layout().shape_of(field.slot).symbols() as f64;
    let gap = |ends: &[TradeOff]| {
        let cost = 1.0 + (ends[0].rate.bits() * ends[1].rate.bits()).sqrt() / (DOUBLE_COST_BITS * samples);
        // What a gap loses grows as the cube of its width.
        Gap::between(ends, ruler, 1.0 / libm::cbrt(cost))
    };
    let mut gaps: Vec<Gap> = points.windows(2).map(gap).filter(|gap| gap.start < gap.end).collect();
    let size = |gap: &Gap| gap.width() * gap.worth * dent_in(gap).map_or(1.0, |_| DENT_FACTOR);
    let split_the_widest = || {
        let widest = gaps.iter_mut().max_by(|left, right| size(left).total_cmp(&size(right)))?;
        let aim = dent_in(widest)
            .unwrap_or(widest.at(0.5))
            .max(widest.at(DENT_MARGIN))
            .min(widest.at(1.0 - DENT_MARGIN));
        let (name, [lower, upper]) = (widest.name, widest.split(aim));
        *widest = lower;
        gaps.push(upper);
        Some((name, aim))
    };
    let is_own = |name: u64| {
        name % field.rivals as u64 == u64::from(state.place.among_pieces.index) % field.rivals as u64
    };
    let mut splits = std::iter::from_fn(split_the_widest).take(SPLITS_A_RIVAL * field.rivals);
    splits.find(|&(name, _)| is_own(name)).map(|(_, aim)| aim)
}
