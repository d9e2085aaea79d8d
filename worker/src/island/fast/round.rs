//! A task on its way round an island's slots, and what it has gained on the merged front.

use rand::Rng;
use ratefront_common::code::CodeError;
use ratefront_common::front::lower_hull;
use ratefront_common::layout::Slot;
use ratefront_common::units::Work;
use serde::{Deserialize, Serialize};

use super::curve::{Curve, envelope};
use super::ladder::{height_of, slope_at, stagger};
use super::method::{Kind, Method, Purpose};
use super::plans::Plans;
use super::rule::{REACH, Task};
use super::{climb, mss, refine};
use crate::island::IslandState;
use crate::island::seeds::seed;

/// A rung is passed over if the slot's hull has this many edges within its spacing. Two are what the rung would make.
const COVERING_EDGES: usize = 3;

#[derive(Serialize, Deserialize)]
pub(super) struct Round {
    pub task: Task,
    /// Those that are left, the next last.
    pub slots: Vec<Slot>,
    height: f64,
    /// Sums over the slots so far.
    gain: f64,
    gap: f64,
    work: f64,
    stated_work: f64,
}

impl Round {
    pub fn begin(task: Task, shift: f64, methods: &mut [Method]) -> Option<Round> {
        let method = methods.iter_mut().find(|method| method.kind == task.kind)?;
        *method.record.taken.entry(task.rung.octave).or_default() += 1;
        let (slots, height) = (method.slots.iter().rev().copied().collect(), task.rung.height() + shift);
        Some(Round { task, slots, height, gain: 0.0, gap: 0.0, work: 0.0, stated_work: 0.0 })
    }

    pub fn end(self, methods: &mut [Method]) {
        let method = methods.iter_mut().find(|method| method.kind == self.task.kind);
        if let Some(method) = method.filter(|_| self.work > 0.0) {
            let gained = (self.gap > 0.0).then(|| self.gain / self.gap);
            method.learn(self.task.rung.octave, self.work / self.stated_work, gained);
        }
    }

    /// Does the next slot.
    pub fn step(
        &mut self,
        state: &mut IslandState,
        (curve, methods, plans): (&Curve, &[Method], &mut Plans),
        is_interrupted: &dyn Fn() -> bool,
    ) -> Result<Work, CodeError> {
        let (task, Some(slot)) = (self.task, self.slots.pop()) else { return Ok(Work(0)) };
        let mut height = self.height + stagger(slot);
        if self.is_covered(state, (slot, height), methods) {
            return Ok(Work(0));
        }
        let (code, purpose, share) = (task.kind.code, task.kind.purpose, state.share_of_x(slot));
        let plan = task.kind.effort.and_then(|_| plans.get(&state.problem, code, slot));
        if purpose == Purpose::Exact {
            return seed(state, (code, slot), plan.is_some(), is_interrupted);
        }
        let is_for_mss = purpose == Purpose::Mss;
        if is_for_mss {
            let spread = plan.and_then(|plan| plan.consensus_slopes.clone()).unwrap_or(1.0..=1.0);
            height = mss::slope(state, slot).map_or(0.0, height_of)
                + libm::log2(state.random.random_range(spread));
        }
        let bounds = plan.map(|plan| [plan.slopes.start(), plan.slopes.end()].map(|&end| height_of(end)));
        let useful = bounds.map_or(height, |[lowest, highest]| height.max(lowest).min(highest));
        let has_model = state.pool.parents(slot, code).next().is_some();
        let is_too_fine = plan.is_some_and(|plan| task.spacing < plan.finest_spacing);
        if purpose == Purpose::Front && has_model && (is_too_fine || (useful - height).abs() >= task.spacing)
        {
            return Ok(Work(0));
        }

        let (before, slope) = (envelope(state, slot, height), slope_at(useful));
        let (work, gains) = match task.kind.effort {
            Some(_) => refine::refine(task, (slot, slope, plan), state, is_interrupted)?,
            None => climb::climb((code, slot, slope), is_for_mss, state, is_interrupted)?,
        };
        self.work += work.0 as f64;
        self.stated_work += task.stated_work;
        // What covers a new stretch of the curve says nothing of what a method will gain there later.
        if is_for_mss || purpose == Purpose::Front && curve.is_open() && task.spacing <= REACH {
            let lowering = curve.lowering(height, [&before, &envelope(state, slot, height)], share);
            // A piece's steps are shorter on both axes of the merged front, and the whole's may not show there at all.
            let area = if lowering == 0.0 && state.vies(slot) { 0.0 } else { share * share * gains.area };
            self.gap += share * task.gap;
            self.gain += if is_for_mss { gains.mss } else { lowering + area };
        }
        Ok(work)
    }

    /// Whether the slot has what the task would give it, from a code that is at least as strong.
    fn is_covered(&self, state: &IslandState, (slot, height): (Slot, f64), methods: &[Method]) -> bool {
        let (Task { kind, spacing, .. }, front) = (self.task, state.pool.archive().front(slot));
        let cheapest = |code| methods.iter().find(|it| it.kind == Kind { code, effort: Some(0), ..kind });
        let strength = |code| cheapest(code).map_or(0.0, |method| method.work_a_symbol);
        let covers =
            |code| strength(code) > strength(kind.code) || (code, Some(0)) == (kind.code, kind.effort);
        match kind.purpose {
            Purpose::Exact => {
                let top = front.iter().next_back().filter(|_| front.reaches_zero() && front.len() > 1);
                top.is_some_and(|part| covers(part.score.code))
            }
            Purpose::Front if kind.effort.is_some() => {
                let near = slope_at(height - spacing)..slope_at(height + spacing);
                let hull = lower_hull(front);
                let edges = hull.windows(2).filter(|edge| {
                    near.contains(&edge[0].score.trade_off.slope_to(edge[1].score.trade_off))
                        && edge.iter().all(|part| covers(part.score.code))
                });
                edges.count() >= COVERING_EDGES
            }
            _ => false,
        }
    }
}
