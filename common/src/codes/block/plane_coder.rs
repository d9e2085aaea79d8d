//! Codes one plane's trees of blocks, and builds the decoded plane as it goes.

use super::frame::{Frame, Neighbourhood, Samples, copy_block};
use super::intra::Mode;
use super::residual::{Likeness, ResidualModel, STATES, Sizes};
use super::syntax::{Coding, FLAGS, Node, Split};
use super::transform::{Block, LARGEST};
use crate::coder::Coder;
use crate::codes::photo::learn::{Flag, Prior};
use crate::codes::photo::trellis::State;

#[derive(Clone)]
pub(super) struct Models {
    pub residual: ResidualModel,
    pub flags: [Flag<1>; FLAGS],
}

impl Models {
    pub fn new(prior: &mut Prior) -> Models {
        Models { residual: ResidualModel::new(prior), flags: std::array::from_fn(|_| Flag::new(prior)) }
    }
}

/// What was chosen at one node of a tree. Only a leaf uses more than the split.
#[derive(Clone, Debug, Default)]
pub(super) struct Choice {
    pub split: Split,
    pub mode: Mode,
    pub transform: Option<usize>,
    pub levels: Vec<i32>,
}

/// Room for one block's steps.
pub(super) struct Buffers {
    pub prediction: Samples,
    pub prediction_spectrum: Samples,
    pub guide_spectrum: Samples,
    pub residual: Samples,
    pub scratch: Samples,
}

pub(super) struct PlaneCoder<'a> {
    pub frame: Frame,
    /// The first plane, if this is a later one.
    pub guide: Option<&'a Frame>,
    pub models: &'a mut Models,
    pub most_halvings: usize,
    pub buffers: Box<Buffers>,
    /// The split and the mode of each node that has been coded.
    pub nodes: Vec<(Split, Mode)>,
    sizes: Sizes,
}

/// Turns samples into their spectrum, without their mean.
fn take_spectrum(block: Block, transform: usize, samples: &mut Samples, scratch: &mut Samples) {
    let mut sums = [0.0; 4];
    samples[..block.area()]
        .chunks_exact(4)
        .for_each(|four| sums.iter_mut().zip(four).for_each(|(sum, value)| *sum += value));
    let mean = sums.iter().sum::<f32>() / block.area() as f32;
    samples[..block.area()].iter_mut().for_each(|value| *value -= mean);
    block.forward(transform, samples, scratch);
}

impl Buffers {
    /// Finds the spectra of the prediction and of the guide.
    pub fn find_likeness(&mut self, block: Block, transform: usize, guide: Option<&Frame>) {
        self.prediction_spectrum[..block.area()].copy_from_slice(&self.prediction[..block.area()]);
        take_spectrum(block, transform, &mut self.prediction_spectrum, &mut self.scratch);
        if let Some(guide) = guide {
            copy_block(&guide.samples, block, &mut self.guide_spectrum);
            take_spectrum(block, transform, &mut self.guide_spectrum, &mut self.scratch);
        }
    }

    pub fn likeness<'a>(&'a self, around: &'a Neighbourhood, transform: usize) -> Likeness<'a> {
        Likeness { around, transform, prediction: &self.prediction_spectrum, guide: &self.guide_spectrum }
    }
}

impl<'a> PlaneCoder<'a> {
    pub fn new(
        frame: Frame,
        guide: Option<&'a Frame>,
        models: &'a mut Models,
        most_halvings: usize,
    ) -> PlaneCoder<'a> {
        let zeros = [0.0; LARGEST * LARGEST];
        let buffers = Box::new(Buffers {
            prediction: zeros,
            prediction_spectrum: zeros,
            guide_spectrum: zeros,
            residual: zeros,
            scratch: zeros,
        });
        PlaneCoder { frame, guide, models, most_halvings, buffers, nodes: Vec::new(), sizes: Sizes::new() }
    }

    pub fn predict(&mut self, around: &Neighbourhood, mode: Mode) {
        around.predict(mode, self.guide, &mut self.buffers.prediction, &mut self.buffers.scratch);
    }

    /// Puts a leaf in the frame. The buffers must hold its prediction.
    pub fn reconstruct(&mut self, block: Block, leaf: &Choice) {
        let Buffers { prediction, residual, scratch, .. } = &mut *self.buffers;
        residual[..block.area()].fill(0.0);
        if let Some(transform) = leaf.transform {
            let mut state = State::<STATES>::default();
            for (place, &level) in block.scan().iter().zip(&leaf.levels) {
                residual[usize::from(place.down) * block.width + usize::from(place.across)] =
                    state.read(level);
            }
            block.inverse(transform, residual, scratch);
        }
        self.frame.put(block, leaf.mode, prediction, residual);
    }

    /// Codes a tree. An encoder gives its `choices`, each node before its parts.
    pub fn code(&mut self, coder: &mut impl Coder, node: Node, choices: &mut impl Iterator<Item = Choice>) {
        let known = choices.next().unwrap_or_default();
        let mut coding = Coding(coder, &mut self.models.flags);
        let split =
            node.choose_split(&mut coding, (&self.frame, self.guide), self.most_halvings, known.split);
        if split != Split::None {
            self.nodes.push((split, Mode::default()));
            return node.parts(&self.frame, split).for_each(|part| self.code(coder, part, choices));
        }
        let around = self.frame.neighbourhood(node.block, self.guide);
        let mode = around.choose_mode(&mut coding, known.mode);
        self.nodes.push((split, mode));
        let mut leaf = Choice {
            split,
            mode,
            transform: around.choose_transform(&mut coding, mode, known.transform),
            levels: Vec::new(),
        };
        self.predict(&around, mode);
        if let Some(transform) = leaf.transform {
            self.buffers.find_likeness(node.block, transform, self.guide);
            leaf.levels = self.models.residual.code(
                coder,
                self.buffers.likeness(&around, transform),
                &mut self.sizes,
                &known.levels,
            );
        }
        self.reconstruct(node.block, &leaf);
    }
}
