//! Rate-distortion optimised mode decision. A leaf's modes and transforms are ranked by a rough cost, and only the best
//! few go through the trellis.

use super::clues::Leaf;
use super::frame::{Neighbourhood, Samples, copy_block, transpose};
use super::intra::{self, DIRECTIONS, FLAT, FROM_GUIDE, Mode, PLANAR};
use super::leaf::{Buffers, Choice};
use super::plane_coder::PlaneCoder;
use super::quantiser::Quantiser;
use super::syntax::{ModeOdds, transform_option};
use super::transform::{Block, LARGEST, TRANSFORMS};
use super::tree::Split;
use ratefront_common::units::Work;
use ratefront_numerics::plane::Plane;
use ratefront_numerics::vector::{LANES, Lanes, kernel, smaller};

/// A coefficient of a steps costs about this times √a when it is coded, in squared steps.
const CODED_COST: f32 = 0.42;
/// The samples that are predicted and transformed in one unit of work.
const SAMPLES_A_WORK_UNIT: u64 = 4;
/// The work of each such trial beside that.
const TRIAL_WORK: u64 = 8;
/// The work of gathering a leaf's neighbourhood and reconstructing it, beside that for its samples.
const LEAF_WORK: u64 = 15 * TRIAL_WORK;

// Pruning. Loosening any of these buys hundredths of a dB with time.

/// A direction of the sweep is tried only if the best mode costs more than this many times its naming.
const LIKELY_ENOUGH: f32 = 1.5;
/// Directions are refined around those among this many of the best modes.
const REFINED_MODES: usize = 4;
/// A finalist goes through the trellis if its rough cost is within this factor of the best one's,
const FINALIST_FACTOR: f32 = 1.15;
/// plus this many bits.
const FINALIST_BITS: f32 = 3.0;

/// A way to predict a leaf. Costs are in squared steps.
#[derive(Clone, Copy)]
struct RankedMode {
    mode: Mode,
    /// With `naming` in it.
    rough_cost: f32,
    /// The cost of the bits that name it.
    naming: f32,
}

/// A way to predict and transform a leaf, which may go through the trellis.
#[derive(Clone, Copy)]
struct Finalist {
    mode: Mode,
    transform: usize,
    rough_cost: f32,
    naming: f32,
}

/// How widely a leaf is searched.
#[derive(Clone, Copy)]
pub(super) struct Breadth {
    /// How many of the likeliest modes are tried.
    pub likeliest: usize,
    /// The directions of a first sweep are this far apart. With 0 there is none.
    pub direction_gap: usize,
    /// How many modes are tried with every transform.
    pub modes: usize,
    /// How many pairs of a mode and a transform go through the trellis.
    pub finalists: usize,
}

pub(super) struct LeafSearch<'a> {
    /// In steps.
    target: &'a Plane,
    /// In squared steps a bit.
    pub lambda: f32,
    breadth: Breadth,
    quantiser: Quantiser,
    /// The leaf's piece of the target, upright and transposed.
    wanted: Box<[Samples; 2]>,
    /// The modes so far, the cheapest first.
    ranked: Vec<RankedMode>,
    finalists: Vec<Finalist>,
    trials: Work,
}

/// Takes the prediction from `wanted`, and returns the squared error.
fn subtract(wanted: &[f32], prediction: &[f32], residual: &mut [f32]) -> f32 {
    kernel!({
        let mut squares = Lanes::ZERO;
        for ((wanted, prediction), residual) in wanted
            .chunks_exact(LANES)
            .zip(prediction.chunks_exact(LANES))
            .zip(residual.chunks_exact_mut(LANES))
        {
            let difference = Lanes::load(wanted) - Lanes::load(prediction);
            difference.store(residual);
            squares += difference * difference;
        }
        squares.sum()
    })
}

fn rough_cost(spectrum: &[f32]) -> f32 {
    kernel!({
        let cost = |value: f32| smaller(value * value, CODED_COST * value.abs().sqrt());
        spectrum
            .chunks_exact(LANES)
            .fold(Lanes::ZERO, |sum, values| sum + Lanes::load(values).map(cost))
            .sum()
    })
}

impl<'a> LeafSearch<'a> {
    pub fn new(target: &'a Plane, lambda: f32, breadth: Breadth) -> LeafSearch<'a> {
        LeafSearch {
            target,
            lambda,
            breadth,
            quantiser: Quantiser::new(),
            wanted: Box::new([[0.0; LARGEST * LARGEST]; 2]),
            ranked: Vec::new(),
            finalists: Vec::new(),
            trials: Work(0),
        }
    }

    pub fn work(&self) -> Work {
        self.trials + self.quantiser.work
    }

    fn count_trial(&mut self, block: Block) {
        self.trials += Work(block.area() as u64 / SAMPLES_A_WORK_UNIT + TRIAL_WORK);
    }

    /// Ranks `mode`, unless it is ranked already or its name alone costs too much. The DCT's cost is the same
    /// whichever way up a block lies.
    fn try_mode(&mut self, plane: &mut PlaneCoder, (around, odds): (&Neighbourhood, &ModeOdds), mode: Mode) {
        let naming = self.lambda * odds.odds.bits(mode.into());
        let is_hopeless = self.ranked.first().is_some_and(|best| best.rough_cost < LIKELY_ENOUGH * naming);
        if is_hopeless || self.ranked.iter().any(|ranked| ranked.mode == mode) {
            return;
        }
        let (block, is_transposed) = (around.block, intra::lies_transposed(mode));
        match mode {
            FROM_GUIDE => plane.buffers.predict(around, mode, plane.scene.guide()),
            _ => around.edges.predict(block, mode, &mut plane.buffers.prediction),
        }
        let Buffers { prediction, residual, scratch, .. } = &mut *plane.buffers;
        subtract(&self.wanted[usize::from(is_transposed)][..block.area()], prediction, residual);
        if is_transposed { Block { width: block.height, height: block.width, ..block } } else { block }
            .forward(0, residual, scratch);
        let cost = rough_cost(&residual[..block.area()]) + naming;
        let place = self.ranked.partition_point(|other| other.rough_cost <= cost);
        self.ranked.insert(place, RankedMode { mode, rough_cost: cost, naming });
        self.count_trial(block);
    }

    fn rank_modes(
        &mut self,
        plane: &mut PlaneCoder,
        around: &Neighbourhood,
        hints: impl Iterator<Item = Mode>,
    ) {
        let odds = plane.models.syntax.mode_odds(&plane.scene, around);
        let known = (around, &odds);
        self.ranked.clear();
        for mode in odds.likeliest().take(self.breadth.likeliest).chain(hints).chain([PLANAR]) {
            self.try_mode(plane, known, mode);
        }
        let mut gap = self.breadth.direction_gap;
        if gap > 0 {
            DIRECTIONS.step_by(gap).chain([FLAT]).for_each(|mode| self.try_mode(plane, known, mode));
        }
        gap = gap.max(2);
        while gap > 1 {
            gap /= 2;
            let best_modes = self.ranked.iter().take(REFINED_MODES).map(|ranked| ranked.mode);
            let mut directions = best_modes.filter(|mode| DIRECTIONS.contains(mode));
            let best = [directions.next(), directions.next().filter(|_| self.breadth.modes > 1)];
            let beside = best
                .into_iter()
                .flatten()
                .flat_map(|mode| [mode.wrapping_sub(gap as Mode), mode + gap as Mode]);
            beside
                .filter(|mode| DIRECTIONS.contains(mode))
                .for_each(|mode| self.try_mode(plane, known, mode));
        }
    }

    /// Leaves the spectrum of the residual in the buffers, which hold the prediction. Returns the squared error.
    fn residual(&mut self, buffers: &mut Buffers, block: Block, transform: usize) -> f32 {
        let squared_error =
            subtract(&self.wanted[0][..block.area()], &buffers.prediction, &mut buffers.residual);
        block.forward(transform, &mut buffers.residual, &mut buffers.scratch);
        self.count_trial(block);
        squared_error
    }

    /// Ranks the best modes with each transform. Returns the best leaf with no residual, and its cost.
    fn rank_finalists(&mut self, plane: &mut PlaneCoder, around: &Neighbourhood) -> (f32, Choice) {
        let (block, mut best) = (around.block, (f32::INFINITY, Choice::default()));
        self.finalists.clear();
        for rank in 0..self.breadth.modes.min(self.ranked.len()) {
            let RankedMode { mode, naming: mode_cost, .. } = self.ranked[rank];
            let (odds, lambda) =
                (plane.models.syntax.transform_odds(&plane.scene, around, mode), self.lambda);
            let naming = |transform| mode_cost + lambda * odds.bits(transform_option(transform));
            plane.buffers.predict(around, mode, plane.scene.guide());
            for transform in 0..TRANSFORMS {
                let bare_cost = self.residual(&mut plane.buffers, block, transform) + naming(None);
                if bare_cost < best.0 {
                    best = (bare_cost, Choice { mode, ..Choice::default() });
                }
                let naming = naming(Some(transform));
                let rough_cost = rough_cost(&plane.buffers.residual[..block.area()]) + naming;
                self.finalists.push(Finalist { mode, transform, rough_cost, naming });
            }
        }
        self.finalists.sort_by(|left, right| left.rough_cost.total_cmp(&right.rough_cost));
        best
    }

    /// The cost of a finalist's best levels, if it is below `bound`. The buffers must hold its prediction.
    fn quantise(
        &mut self,
        plane: &mut PlaneCoder,
        around: &Neighbourhood,
        finalist: Finalist,
        bound: f32,
    ) -> Option<f32> {
        let (PlaneCoder { scene, models, buffers, room, .. }, Finalist { mode, transform, .. }) =
            (plane, finalist);
        self.residual(buffers, around.block, transform);
        buffers.find_likeness(around, transform, scene.guide());
        let leaf = Leaf {
            scene,
            likeness: buffers.likeness(around, transform),
            mode,
            prediction: &buffers.prediction,
        };
        self.quantiser.search(
            models.coefficients.pricer(leaf, room),
            (around.block, &buffers.residual),
            self.lambda,
            bound,
        )
    }

    /// The best leaf and its cost. It is left in the frame. The modes among the `hints` are tried too.
    pub fn leaf(
        &mut self,
        plane: &mut PlaneCoder,
        block: Block,
        hints: impl Iterator<Item = Mode>,
    ) -> (f32, Choice) {
        let around = plane.scene.frame.neighbourhood(block, plane.scene.guide());
        let [upright, transposed] = &mut *self.wanted;
        copy_block(self.target, block, upright);
        transpose(&upright[..block.area()], block.height, transposed);
        self.rank_modes(plane, &around, hints);
        self.trials += Work(LEAF_WORK + block.area() as u64 / SAMPLES_A_WORK_UNIT);

        let ((mut least, mut best), mut predicted) = (self.rank_finalists(plane, &around), None);
        let cutoff = FINALIST_FACTOR * self.finalists[0].rough_cost + FINALIST_BITS * self.lambda;
        for rank in 0..self.breadth.finalists.min(self.finalists.len()) {
            let finalist @ Finalist { mode, transform, rough_cost, naming } = self.finalists[rank];
            if rough_cost > cutoff || naming > least {
                break;
            }
            if predicted.replace(mode) != Some(mode) {
                plane.buffers.predict(&around, mode, plane.scene.guide());
            }
            if let Some(cost) = self.quantise(plane, &around, finalist, least - naming) {
                least = cost + naming;
                best = Choice {
                    split: Split::None,
                    mode,
                    transform: Some(transform),
                    levels: self.quantiser.levels(),
                };
            }
        }
        if predicted != Some(best.mode) {
            plane.buffers.predict(&around, best.mode, plane.scene.guide());
        }
        plane.buffers.reconstruct(&mut plane.scene.frame, block, &best);
        (least, best)
    }
}
