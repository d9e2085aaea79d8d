//! Rate-distortion optimised mode decision: the encoder's search for the tree of least squared error + λ·bits.
//!
//! A leaf's modes and transforms are ranked by a rough cost, and only the best few go through the trellis.

use super::frame::{Neighbourhood, Samples, Snapshot, copy_block, transpose};
use super::intra::{self, DIRECTIONS, FLAT, FROM_GUIDE, Mode};
use super::plane_coder::{Buffers, Choice, PlaneCoder};
use super::residual::Quantiser;
use super::syntax::{Node, Split, bits};
use super::transform::{Block, LARGEST, TRANSFORMS};
use crate::codes::photo::plane::Plane;
use crate::units::Work;
use crate::vector::{LANES, Lanes, smaller, vectorised};

/// A block that costs less than this many bits as a leaf is not split.
const CHEAP_BITS: f32 = 12.0;
/// A coefficient of a steps costs about this times √a when it is coded, in squared steps.
const CODED_COST: f32 = 0.42;
/// The samples that are predicted and transformed in one unit of work.
const SAMPLES_A_WORK_UNIT: u64 = 4;
/// The work of each such trial beside that.
const TRIAL_WORK: u64 = 8;
/// The work of one coefficient in the trellis.
const TRELLIS_WORK: u64 = 8;

/// The work of gathering a leaf's neighbourhood and reconstructing it, beside that for its samples.
const LEAF_WORK: u64 = 10 * TRIAL_WORK;

// Pruning. Loosening any of these buys hundredths of a dB with time.

/// A block is not halved if its best tree so far has more nodes than this,
const DEEP_TREE_NODES: usize = 4;
/// plus this many for each halving that the effort allows.
const DEEP_TREE_NODES_A_HALVING: usize = 6;
/// Only the likely modes are tried if the best costs less than this many times the naming of any other.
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

/// The choices at each node, a node before its parts, and what they cost.
pub(super) struct Tree {
    pub cost: f32,
    pub choices: Vec<Choice>,
}

/// How widely a leaf is searched.
#[derive(Clone, Copy)]
pub(super) struct Breadth {
    /// The first directions to be tried are this far apart. With 0, only the likely modes are tried.
    pub direction_gap: usize,
    /// How many modes are tried with every transform.
    pub modes: usize,
    /// How many pairs of a mode and a transform go through the trellis.
    pub finalists: usize,
}

pub(super) struct Search<'a> {
    target: &'a Plane,
    lambda: f32,
    breadth: Breadth,
    quantiser: Quantiser,
    /// The leaf's piece of the target, upright and transposed.
    wanted: Box<[Samples; 2]>,
    /// The modes so far, the cheapest first.
    ranked: Vec<RankedMode>,
    trials: Work,
}

/// Takes the prediction from `wanted`, and returns the squared error.
fn subtract(wanted: &[f32], prediction: &[f32], residual: &mut [f32]) -> f32 {
    vectorised(
        #[inline(always)]
        || {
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
        },
    )
}

fn rough_cost(spectrum: &[f32]) -> f32 {
    vectorised(
        #[inline(always)]
        || {
            let cost = |value: f32| smaller(value * value, CODED_COST * value.abs().sqrt());
            spectrum
                .chunks_exact(LANES)
                .fold(Lanes::ZERO, |sum, values| sum + Lanes::load(values).map(cost))
                .sum()
        },
    )
}

impl<'a> Search<'a> {
    /// `target` is in steps, and `lambda` in squared steps a bit.
    pub fn new(target: &'a Plane, lambda: f32, breadth: Breadth) -> Search<'a> {
        Search {
            target,
            lambda,
            breadth,
            quantiser: Quantiser::new(),
            wanted: Box::new([[0.0; LARGEST * LARGEST]; 2]),
            ranked: Vec::new(),
            trials: Work(0),
        }
    }

    pub fn work(&self) -> Work {
        self.trials + Work(self.quantiser.visits * TRELLIS_WORK)
    }

    /// The best tree at `node` and its cost, which it leaves in the frame. Once the cost is sure to pass
    /// `bound`, any tree will do.
    pub fn tree(&mut self, plane: &mut PlaneCoder, node: Node, bound: f32) -> Tree {
        let mut best = Tree { cost: f32::INFINITY, choices: Vec::new() };
        let (mut snapshot, mut holds_best) = (Snapshot::default(), false);
        for split in node.splits(&plane.frame, plane.most_halvings) {
            // Halving seldom pays where nothing was left to code, or where even the quarters split again.
            let is_hopeless = match (split, &best.choices[..]) {
                (Split::Height | Split::Width, [leaf]) => leaf.transform.is_none() && node.halvings > 0,
                (Split::Height | Split::Width, choices) => {
                    choices.len() > DEEP_TREE_NODES + DEEP_TREE_NODES_A_HALVING * plane.most_halvings
                }
                _ => false,
            };
            if self.is_cheap(&best) || is_hopeless {
                continue;
            }
            if holds_best {
                plane.frame.save(node.block, &mut snapshot);
            }
            plane.frame.erase(node.block);
            let mut cost = self.naming(plane, node, split);
            let mut choices = vec![Choice { split, ..Choice::default() }];
            if split == Split::None {
                cost += self.leaf(plane, node.block, &mut choices[0]);
            }
            for part in node.parts(&plane.frame, split).filter(|_| split != Split::None) {
                if cost >= best.cost.min(bound) && !best.choices.is_empty() {
                    cost = f32::INFINITY;
                    break;
                }
                let subtree = self.tree(plane, part, best.cost.min(bound) - cost);
                cost += subtree.cost;
                choices.extend(subtree.choices);
            }
            holds_best = cost < best.cost || best.choices.is_empty();
            if holds_best {
                best = Tree { cost, choices };
            }
        }
        if !holds_best {
            plane.frame.restore(node.block, &snapshot);
        }
        best
    }

    /// The cost of the bits that name `split`.
    pub fn naming(&self, plane: &PlaneCoder, node: Node, split: Split) -> f32 {
        self.lambda
            * bits(&plane.models.flags, |pricing| {
                node.choose_split(pricing, (&plane.frame, plane.guide), plane.most_halvings, split)
            })
    }

    /// Whether it costs too little for any split to pay.
    pub fn is_cheap(&self, tree: &Tree) -> bool {
        tree.cost < self.lambda * CHEAP_BITS
    }

    fn count_trial(&mut self, block: Block) {
        self.trials += Work(block.area() as u64 / SAMPLES_A_WORK_UNIT + TRIAL_WORK);
    }

    /// Ranks `mode`, unless it is ranked already. The DCT's cost is the same whichever way up a block lies.
    fn try_mode(&mut self, plane: &mut PlaneCoder, around: &Neighbourhood, mode: Mode, naming: f32) {
        if self.ranked.iter().any(|ranked| ranked.mode == mode) {
            return;
        }
        let (block, is_transposed) = (around.block, intra::lies_transposed(mode));
        if mode == FROM_GUIDE {
            plane.predict(around, mode)
        } else {
            around.edges.predict(block, mode, &mut plane.buffers.prediction)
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

    fn rank_modes(&mut self, plane: &mut PlaneCoder, around: &Neighbourhood, earlier: Mode) {
        let lambda = self.lambda;
        let naming = |plane: &PlaneCoder, mode: Mode| {
            lambda * bits(&plane.models.flags, |pricing| around.choose_mode(pricing, mode))
        };
        self.ranked.clear();
        for mode in around.likely_modes {
            self.try_mode(plane, around, mode, naming(plane, mode));
        }
        self.try_mode(plane, around, earlier, naming(plane, earlier));
        if self.breadth.direction_gap == 0 {
            return;
        }
        let unlikely = naming(
            plane,
            DIRECTIONS.into_iter().find(|mode| !around.likely_modes.contains(mode)).unwrap_or(FLAT),
        );
        if self.ranked[0].rough_cost < LIKELY_ENOUGH * unlikely {
            return;
        }
        let mut gap = self.breadth.direction_gap;
        DIRECTIONS.step_by(gap).chain([FLAT]).for_each(|mode| self.try_mode(plane, around, mode, unlikely));
        while gap > 1 {
            gap /= 2;
            let mut directions = self
                .ranked
                .iter()
                .take(REFINED_MODES)
                .map(|ranked| ranked.mode)
                .filter(|mode| DIRECTIONS.contains(mode));
            let best = [directions.next(), directions.next().filter(|_| self.breadth.modes > 1)];
            let beside = best
                .into_iter()
                .flatten()
                .flat_map(|mode| [mode.wrapping_sub(gap as Mode), mode + gap as Mode]);
            beside
                .filter(|mode| DIRECTIONS.contains(mode))
                .for_each(|mode| self.try_mode(plane, around, mode, unlikely));
        }
    }

    /// Leaves the prediction, and the spectrum of the residual, in the buffers. Returns the squared error.
    fn residual(&mut self, buffers: &mut Buffers, block: Block, transform: usize) -> f32 {
        let squared_error =
            subtract(&self.wanted[0][..block.area()], &buffers.prediction, &mut buffers.residual);
        block.forward(transform, &mut buffers.residual, &mut buffers.scratch);
        self.count_trial(block);
        squared_error
    }

    /// Fills in the best `leaf`, puts it in the frame, and returns its cost. The mode that it has is tried too.
    pub fn leaf(&mut self, plane: &mut PlaneCoder, block: Block, leaf: &mut Choice) -> f32 {
        let around = plane.frame.neighbourhood(block, plane.guide);
        let [upright, transposed] = &mut *self.wanted;
        copy_block(self.target, block, upright);
        transpose(&upright[..block.area()], block.height, transposed);
        self.rank_modes(plane, &around, leaf.mode);
        self.trials += Work(LEAF_WORK + block.area() as u64 / SAMPLES_A_WORK_UNIT);

        let (mut least, mut finalists) = (f32::INFINITY, Vec::new());
        for rank in 0..self.breadth.modes.min(self.ranked.len()) {
            let RankedMode { mode, naming: mode_cost, .. } = self.ranked[rank];
            let (lambda, flags) = (self.lambda, &plane.models.flags);
            let naming = |transform| {
                mode_cost + lambda * bits(flags, |pricing| around.choose_transform(pricing, mode, transform))
            };
            let (bare, namings): (f32, [f32; TRANSFORMS]) =
                (naming(None), std::array::from_fn(|transform| naming(Some(transform))));
            plane.predict(&around, mode);
            for (transform, naming) in namings.into_iter().enumerate() {
                let squared_error = self.residual(&mut plane.buffers, block, transform);
                if squared_error + bare < least {
                    (least, leaf.mode) = (squared_error + bare, mode);
                }
                let rough_cost = rough_cost(&plane.buffers.residual[..block.area()]) + naming;
                finalists.push(Finalist { mode, transform, rough_cost, naming });
            }
        }
        finalists.sort_by(|left, right| left.rough_cost.total_cmp(&right.rough_cost));
        let mut predicted = None;
        for &Finalist { mode, transform, rough_cost, naming } in finalists.iter().take(self.breadth.finalists)
        {
            if rough_cost > FINALIST_FACTOR * finalists[0].rough_cost + FINALIST_BITS * self.lambda
                || naming > least
            {
                break;
            }
            if predicted.replace(mode) != Some(mode) {
                plane.predict(&around, mode);
            }
            self.residual(&mut plane.buffers, block, transform);
            plane.buffers.find_likeness(block, transform, plane.guide);
            let likeness = plane.buffers.likeness(&around, transform);
            if let Some(cost) = self.quantiser.search(
                &plane.models.residual,
                likeness,
                &plane.buffers.residual,
                self.lambda,
                least - naming,
            ) {
                (least, *leaf) = (
                    cost + naming,
                    Choice {
                        split: Split::None,
                        mode,
                        transform: Some(transform),
                        levels: self.quantiser.levels(),
                    },
                );
            }
        }
        if predicted != Some(leaf.mode) {
            plane.predict(&around, leaf.mode);
        }
        plane.reconstruct(block, leaf);
        least
    }
}
