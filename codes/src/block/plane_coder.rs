//! Codes one plane's trees of blocks, and builds the decoded plane as it goes.

use super::clues::{Leaf, Room};
use super::coefficients::Coefficients;
use super::dpcm::{DecodedRow, Dpcm};
use super::leaf::{Buffers, Choice};
use super::lessons::Lessons;
use super::restoration::dpcm_mark;
use super::scene::Scene;
use super::syntax::Syntax;
use super::transform::Block;
use super::tree::{Node, Split};
use crate::photo::restore::Aim;
use ratefront_common::coder::Coder;
use ratefront_common::units::Work;
use ratefront_numerics::plane::Plane;

/// The work of coding one coefficient, and that of the rest of a leaf.
const COEFFICIENT_WORK: u64 = 24;
const LEAF_WORK: u64 = 300;

pub(super) struct Models {
    pub syntax: Syntax,
    pub coefficients: Coefficients,
}

pub(super) struct PlaneCoder<'a> {
    pub scene: Scene<'a>,
    pub models: &'a mut Models,
    pub buffers: Box<Buffers>,
    pub room: Box<Room>,
    /// What was added to the predictions.
    pub residuals: Plane,
    /// Each node that has been coded, before its parts.
    pub nodes: Vec<(Block, Split)>,
    /// What size was expected of each error, where DPCM coded it, and 0 elsewhere.
    sizes: Plane,
    pub work: Work,
    lessons: Option<&'a mut Lessons>,
}

impl<'a> PlaneCoder<'a> {
    pub fn new(scene: Scene<'a>, models: &'a mut Models, lessons: Option<&'a mut Lessons>) -> PlaneCoder<'a> {
        models.coefficients.start_plane();
        PlaneCoder {
            residuals: Plane::zeros(scene.frame.samples.size()),
            sizes: Plane::zeros(scene.frame.samples.size()),
            scene,
            models,
            buffers: Buffers::new(),
            room: Room::new(),
            nodes: Vec::new(),
            work: Work(0),
            lessons,
        }
    }

    /// Codes a block sample by sample. An encoder's `aim` is the true plane, and λ.
    pub fn code_samples(&mut self, coder: &mut impl Coder, dpcm: &mut Dpcm, block: Block, aim: Option<Aim>) {
        let PlaneCoder { scene: Scene { frame, .. }, residuals, sizes, lessons, .. } = self;
        let lessons = lessons.as_mut().map(|all| &mut all.samples);
        dpcm.code(coder, (block, aim), lessons, |decoded: DecodedRow| {
            let planes = [&mut frame.samples, &mut *residuals, &mut *sizes];
            for (plane, values) in planes.into_iter().zip([decoded.samples, decoded.errors, decoded.sizes]) {
                plane.row_mut(decoded.row)[block.left..][..block.width].copy_from_slice(values);
            }
        });
        frame.mark(block, residuals);
    }

    /// As the restoring networks take them.
    pub fn borders(&self) -> Plane {
        let mark = |border: f32, size: f32| if size > 0.0 { dpcm_mark(size) } else { border };
        self.scene.frame.borders().zip(&self.sizes, mark)
    }

    /// Codes a tree. An encoder gives its `choices`, each node before its parts.
    pub fn code(&mut self, coder: &mut impl Coder, node: Node, choices: &mut impl Iterator<Item = Choice>) {
        let PlaneCoder { scene, models, buffers, lessons, .. } = self;
        let (known, block, syntax) = (choices.next(), node.block, &mut models.syntax);
        let split = known.as_ref().map(|known| known.split);
        let split =
            syntax.code_split(coder, (scene, node), split, lessons.as_mut().map(|all| &mut all.splits));
        self.nodes.push((block, split));
        if split != Split::None {
            return node.parts(&scene.frame, split).for_each(|part| self.code(coder, part, choices));
        }
        let (known, around) = (known.unwrap_or_default(), scene.frame.neighbourhood(block, scene.guide()));
        let mode =
            syntax.code_mode(coder, (scene, &around), known.mode, lessons.as_mut().map(|all| &mut all.modes));
        let transforms = lessons.as_mut().map(|all| &mut all.transforms);
        let transform = syntax.code_transform(coder, (scene, &around, mode), known.transform, transforms);
        let mut chosen = Choice { split, mode, transform, levels: Vec::new() };
        buffers.predict(&around, mode, scene.guide());
        if let Some(transform) = transform {
            buffers.find_likeness(&around, transform, scene.guide());
            let likeness = buffers.likeness(&around, transform);
            let leaf = Leaf { scene, likeness, mode, prediction: &buffers.prediction };
            let lessons = lessons.as_mut().map(|all| &mut all.coefficients);
            chosen.levels = models.coefficients.code(coder, (leaf, &mut self.room), &known.levels, lessons);
        }
        buffers.reconstruct(&mut scene.frame, block, &chosen);
        for (row, residuals) in (block.top..).zip(buffers.residual[..block.area()].chunks_exact(block.width))
        {
            self.residuals.row_mut(row)[block.left..][..block.width].copy_from_slice(residuals);
        }
        self.work += Work(LEAF_WORK + COEFFICIENT_WORK * chosen.levels.len() as u64);
    }
}
