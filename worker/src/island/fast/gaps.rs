//! Chooses the place on a front that most needs another model: one in a wide gap, or else the next of an even sweep.

use rand::Rng;
use rand::seq::IndexedRandom;
use ratefront_common::units::TradeOff;

use super::aim::Field;
use crate::island::Deme;
use crate::island::objectives::ObjectiveSpace;

/// How often the place is in a gap.
const GAP_SHARE: f64 = 0.4;
/// The same on a smooth curve, while the code has no more than [`SPARSE_MODELS`]. After that it falls, since the gaps
/// that are left may be ones that the code cannot fill.
const GAP_SHARE_IF_SMOOTH: f64 = 0.95;
const SPARSE_MODELS: usize = 20;
/// Where a picture's error is too faint to see, progress counts for this share. Refinements cost most there.
const FAINT_SHARE: f64 = 0.25;
/// At this many bits a sample, a refinement costs twice what it does at none.
const DOUBLE_COST_BITS: f64 = 0.2;
/// A gap with another code's model in it counts for this many times its width.
const DENT_FACTOR: f64 = 1.4;
/// Gaps outside the island's band count for this much.
const OUTSIDE_BAND_WEIGHT: f64 = 0.2;

/// Measures progress within a range, with its faint part shrunk.
struct Ruler {
    space: ObjectiveSpace,
    left: f64,
    right: f64,
    /// Where the faint part starts.
    knee: f64,
}

impl Ruler {
    fn scaled(&self, progress: f64, factor: f64) -> f64 {
        progress.min(self.knee) + factor * (progress - self.knee).max(0.0)
    }

    fn mark(&self, point: TradeOff) -> f64 {
        self.scaled(self.space.progress(point).max(self.left).min(self.right), FAINT_SHARE)
    }
}

/// Between two marks of a [`Ruler`].
#[derive(Clone, Copy)]
struct Gap {
    start: f64,
    end: f64,
    /// What its width counts for.
    worth: f64,
}

/// The progress of a place between `left` and `right`. A sweep has come `share_of_sweep` of the way.
pub(super) fn place(deme: &mut Deme, field: Field, (left, right): (f64, f64), share_of_sweep: f64) -> f64 {
    let space = ObjectiveSpace::of(&deme.problem, field.slot);
    let front: Vec<TradeOff> =
        deme.pool.archive().front(field.slot).iter().map(|part| part.score.trade_off).collect();
    let faint =
        front.iter().find(|point| space.is_faint(point.distortion) && deme.problem.x().array().is_none());
    let ruler = Ruler { space, left, right, knee: faint.map_or(right, |&point| space.progress(point)) };

    let own_models = deme.pool.parents(field.slot, field.code).count();
    let gap_share = match field.plan {
        None => 1.0,
        Some(_) if space.is_smooth => {
            GAP_SHARE_IF_SMOOTH * SPARSE_MODELS as f64 / own_models.max(SPARSE_MODELS) as f64
        }
        Some(_) => GAP_SHARE,
    };
    let gap = match deme.random.random_bool(gap_share) {
        true if space.is_smooth => dealt_gap(deme, field, &front, &ruler),
        true => drawn_gap(deme, &front, &ruler),
        false => None,
    };
    let [first, last] = [left, right].map(|end| ruler.scaled(end, FAINT_SHARE));
    let mark = match gap {
        Some(Gap { start, end, .. }) => start + (end - start) * deme.random.random_range(0.35..0.65),
        None => first + (last - first) * share_of_sweep,
    };
    ruler.scaled(mark, 1.0 / FAINT_SHARE)
}

/// By its area, and by the island's band.
fn drawn_gap(deme: &mut Deme, front: &[TradeOff], ruler: &Ruler) -> Option<Gap> {
    let top = front.last()?.rate;
    let gap = |ends: &[TradeOff]| {
        let height = ruler.space.place(ends[0]).1 - ruler.space.place(ends[1]).1;
        let worth = height * if deme.place.band.holds(ends[0].rate, top) { 1.0 } else { OUTSIDE_BAND_WEIGHT };
        Gap { start: ruler.mark(ends[0]), end: ruler.mark(ends[1]), worth }
    };
    let gaps: Vec<Gap> = front.windows(2).map(gap).filter(|gap| gap.start < gap.end).collect();
    gaps.choose_weighted(&mut deme.random, |gap| (gap.end - gap.start) * gap.worth).ok().copied()
}

/// The islands that may be at this slot each halve the widest gap in turn, so no two of them aim alike. The gaps are
/// between the code's own models, since those of other codes would hide where it has yet to go.
fn dealt_gap(deme: &Deme, field: Field, front: &[TradeOff], ruler: &Ruler) -> Option<Gap> {
    let own = deme.pool.parents(field.slot, field.code).map(|part| part.score.trade_off);
    let points: Vec<TradeOff> = [*front.first()?].into_iter().chain(own).chain([*front.last()?]).collect();
    let samples = deme.problem.layout().shape_of(field.slot).symbols() as f64;
    let gap = |ends: &[TradeOff]| {
        let next = front.get(front.partition_point(|point| point.rate <= ends[0].rate));
        let has_dent = next.is_some_and(|next| next.rate < ends[1].rate);
        let cost = 1.0 + (ends[0].rate.bits() * ends[1].rate.bits()).sqrt() / (DOUBLE_COST_BITS * samples);
        // What a gap loses grows as the cube of its width.
        let worth = if has_dent { DENT_FACTOR } else { 1.0 } / libm::cbrt(cost);
        Gap { start: ruler.mark(ends[0]), end: ruler.mark(ends[1]), worth }
    };
    let mut gaps: Vec<Gap> = points.windows(2).map(gap).filter(|gap| gap.start < gap.end).collect();
    let widest = |gaps: &[Gap]| {
        let size = |at: &usize| (gaps[*at].end - gaps[*at].start) * gaps[*at].worth;
        (0..gaps.len()).max_by(|left, right| size(left).total_cmp(&size(right)))
    };
    let islands = deme.place.count.max(1) as usize;
    let rivals = islands.min((2 * islands).div_ceil(deme.problem.slots_of(field.code).len()));
    for _ in 0..deme.place.index as usize % rivals {
        let at = widest(&gaps)?;
        let middle = 0.5 * (gaps[at].start + gaps[at].end);
        gaps.push(Gap { start: middle, ..gaps[at] });
        gaps[at].end = middle;
    }
    widest(&gaps).map(|at| gaps[at])
}
