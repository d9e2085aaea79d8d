//! One leaf's way from its prediction to its place in the frame.

use super::frame::{Frame, Neighbourhood, Samples, copy_block};
use super::intra::Mode;
use super::transform::{Block, LARGEST};
use super::tree::Split;
use ratefront_numerics::trellis::State;

/// Of the trellis that quantises a leaf's coefficients.
pub(crate) const STATES: usize = 64;

/// What a block's coefficients may resemble.
#[derive(Clone, Copy)]
pub(crate) struct Likeness<'a> {
    pub around: &'a Neighbourhood,
    pub transform: usize,
    /// The spectra, without their means, of the prediction and of the guide.
    pub prediction: &'a Samples,
    pub guide: &'a Samples,
}

/// What was chosen at one node of a tree. Only a leaf uses more than the split.
#[derive(Clone, Debug, Default)]
pub(crate) struct Choice {
    pub split: Split,
    pub mode: Mode,
    pub transform: Option<usize>,
    pub levels: Vec<i32>,
}

/// Room for one block's steps.
pub(crate) struct Buffers {
    pub prediction: Samples,
    pub prediction_spectrum: Samples,
    pub guide_spectrum: Samples,
    pub residual: Samples,
    pub scratch: Samples,
}

/// Turns samples into their spectrum, without their mean.
pub(super) fn take_spectrum(block: Block, transform: usize, samples: &mut Samples, scratch: &mut Samples) {
    let mut sums = [0.0; 4];
    samples[..block.area()]
        .chunks_exact(4)
        .for_each(|four| sums.iter_mut().zip(four).for_each(|(sum, value)| *sum += value));
    let mean = sums.iter().sum::<f32>() / block.area() as f32;
    samples[..block.area()].iter_mut().for_each(|value| *value -= mean);
    block.forward(transform, samples, scratch);
}

impl Buffers {
    pub fn new() -> Box<Buffers> {
        let zeros = [0.0; LARGEST * LARGEST];
        Box::new(Buffers {
            prediction: zeros,
            prediction_spectrum: zeros,
            guide_spectrum: zeros,
            residual: zeros,
            scratch: zeros,
        })
    }

    pub fn predict(&mut self, around: &Neighbourhood, mode: Mode, guide: Option<&Frame>) {
        around.predict(mode, guide, &mut self.prediction, &mut self.scratch);
    }

    /// Finds the spectra of the prediction and of the guide.
    pub fn find_likeness<'a>(
        &'a mut self,
        around: &'a Neighbourhood,
        transform: usize,
        guide: Option<&Frame>,
    ) -> Likeness<'a> {
        let block = around.block;
        self.prediction_spectrum[..block.area()].copy_from_slice(&self.prediction[..block.area()]);
        take_spectrum(block, transform, &mut self.prediction_spectrum, &mut self.scratch);
        if let Some(guide) = guide {
            copy_block(&guide.samples, block, &mut self.guide_spectrum);
            take_spectrum(block, transform, &mut self.guide_spectrum, &mut self.scratch);
        }
        self.likeness(around, transform)
    }

    /// As it was last found.
    pub fn likeness<'a>(&'a self, around: &'a Neighbourhood, transform: usize) -> Likeness<'a> {
        Likeness { around, transform, prediction: &self.prediction_spectrum, guide: &self.guide_spectrum }
    }

    /// Puts a leaf in the frame. These must hold its prediction, and are left with its residual too.
    pub fn reconstruct(&mut self, frame: &mut Frame, block: Block, leaf: &Choice) {
        let Buffers { prediction, residual, scratch, .. } = self;
        residual[..block.area()].fill(0.0);
        if let Some(transform) = leaf.transform {
            let mut state = State::<STATES>::default();
            for (&place, &level) in block.scan().iter().zip(&leaf.levels) {
                residual[block.index(place)] = state.read(level);
            }
            block.inverse(transform, residual, scratch);
        }
        frame.put(block, leaf.mode, prediction, residual);
    }
}
