//! The decoder of version 1, which had online logistic models and fixed restoring filters.

mod residual;
mod syntax;

use std::sync::LazyLock;

use crate::block::frame::Frame;
use crate::block::leaf::{Buffers, Choice};
use crate::block::tree::{CellLayout, Node, Split};
use crate::photo::genes::Genes;
use crate::photo::{Effort, Objective, Transform};
use ratefront_common::code::CodeInfo;
use ratefront_common::coder::Coder;
use ratefront_common::units::Work;
use ratefront_numerics::learn::{Flag, Prior};
use ratefront_numerics::plane::{Plane, Size};
use ratefront_numerics::vector::Lanes;
use residual::{ResidualModel, Sizes};
use syntax::{FLAGS, MOST_HALVINGS, Reader};

static PRIOR: LazyLock<Vec<Lanes>> = LazyLock::new(|| Prior::parse(include_str!("prior.txt"), 84));

struct Models {
    residual: ResidualModel,
    flags: [Flag<1>; FLAGS],
}

/// For the first plane, and for the later ones.
fn models() -> [Models; 2] {
    let mut prior = Prior::new(&PRIOR);
    std::array::from_fn(|_| Models {
        residual: ResidualModel::new(&mut prior),
        flags: std::array::from_fn(|_| Flag::new(&mut prior)),
    })
}

pub(crate) struct FirstVersion {
    grid: CellLayout,
    step: f32,
    models: [Models; 2],
    frames: Vec<Frame>,
    buffers: Box<Buffers>,
    sizes: Sizes,
}

impl FirstVersion {
    fn read_tree(&mut self, coder: &mut impl Coder, frame: &mut Frame, node: Node, most_halvings: usize) {
        let (guide, models) = (self.frames.first(), &mut self.models[self.frames.len().min(1)]);
        let mut reader = Reader(coder, &mut models.flags);
        let split = node.read_split(&mut reader, (frame, guide), most_halvings);
        if split != Split::None {
            return node
                .parts(frame, split)
                .for_each(|part| self.read_tree(coder, frame, part, most_halvings));
        }
        let around = frame.neighbourhood(node.block, guide);
        let mode = around.read_mode(&mut reader, frame, guide);
        let mut leaf =
            Choice { mode, transform: around.read_transform(&mut reader, mode), ..Choice::default() };
        self.buffers.predict(&around, mode, guide);
        if let Some(transform) = leaf.transform {
            let likeness = self.buffers.find_likeness(&around, transform, guide);
            leaf.levels = models.residual.read(coder, likeness, &mut self.sizes);
        }
        self.buffers.reconstruct(frame, node.block, &leaf);
    }
}

impl Transform for FirstVersion {
    const INFO: CodeInfo = CodeInfo::new("block", 6);
    const EFFORTS: &[Effort] = &[];

    fn phase_bits(_size: Size) -> u32 {
        CellLayout::PHASE_BITS
    }

    fn new(genes: &Genes, size: Size) -> FirstVersion {
        FirstVersion {
            grid: CellLayout::new(size, genes.phase),
            step: genes.step(),
            models: models(),
            frames: Vec::new(),
            buffers: Buffers::new(),
            sizes: Sizes::new(),
        }
    }

    fn code(&mut self, coder: &mut impl Coder, _objective: Option<Objective>) -> Plane {
        let most_halvings = coder.uniform(MOST_HALVINGS as u32 + 1, 0) as usize;
        let mut frame = Frame::new(self.grid.padded_size());
        for root in Node::roots(self.grid.padded_size()) {
            self.read_tree(coder, &mut frame, root, most_halvings);
        }
        let decoded = self.grid.crop(&frame.samples).map(|value| value * self.step);
        self.frames.push(frame);
        decoded
    }

    /// The borders of the blocks.
    fn focus(&self, correction: &Plane) -> Plane {
        let borders = self.frames.last().map(|frame| self.grid.crop(&frame.borders())).unwrap_or_default();
        borders.zip(correction, |border, correction| border * correction)
    }

    fn work(&self) -> Work {
        Work(0)
    }
}
