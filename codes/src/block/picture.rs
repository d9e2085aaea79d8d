//! What lies within a description's margins: each plane's trees and runs, and then each plane's restoration.

use std::sync::Arc;

use super::dpcm::Dpcm;
use super::effort::Effort;
use super::frame::Frame;
use super::heredity::{Decisions, Inheritance, PlaneTree};
use super::leaf_search::LeafSearch;
use super::lessons::Lessons;
use super::memo::Memo;
use super::plane::{self, PlaneEncoding};
use super::plane_coder::{Models, PlaneCoder};
use super::restoration::Restoration;
use super::scene::Scene;
use super::search::Search;
use super::tables::Tables;
use super::texture::Texture;
use super::tree::CellLayout;
use crate::photo::PASS_WORK;
use crate::photo::colour::size_of;
use crate::photo::genes::Genes;
use crate::photo::restore::Recipe;
use ratefront_common::coder::Coder;
use ratefront_common::object::{ImageShape, Object};
use ratefront_common::units::{Slope, Work};
use ratefront_numerics::plane::Plane;
use ratefront_numerics::vector::log2;

/// A leaf of the quadtree may be halved, and its halves again, up to this many times.
pub(super) const MOST_HALVINGS: usize = 3;
/// The search prices bits at this share of λ, since a better block also predicts its neighbours better.
const LAMBDA_SHARE: f32 = 0.9;
/// The work of conversion and restoration, for each sample.
const SAMPLE_WORK: u64 = 14;

/// What an encoder knows beyond a decoder.
pub(super) struct Encoding<'a> {
    /// From [`Picture::targets`].
    pub truths: &'a [Plane],
    pub slope: Slope,
    pub effort: Effort,
    /// On the same grid.
    pub parents: &'a [Arc<Decisions>],
    /// Once this holds, the encoder may write anything, as long as it is quick.
    pub is_interrupted: &'a dyn Fn() -> bool,
}

/// A description, as far as it has been coded.
pub(super) struct Picture {
    tables: &'static Tables,
    genes: Genes,
    image: ImageShape,
    frames: Vec<Frame>,
    residuals: Vec<Plane>,
    borders: Vec<Plane>,
    pub work: Work,
    pub lessons: Option<Lessons>,
}

impl Picture {
    pub fn new(tables: &'static Tables, genes: Genes, image: ImageShape) -> Picture {
        Picture {
            tables,
            genes,
            image,
            frames: Vec::new(),
            residuals: Vec::new(),
            borders: Vec::new(),
            work: Work(PASS_WORK),
            lessons: None,
        }
    }

    fn grid(&self) -> CellLayout {
        CellLayout::new(self.genes.orientation.size(size_of(self.image)), self.genes.phase)
    }

    fn coarseness(&self) -> f32 {
        (0.4 * (log2(self.genes.step() / self.image.depth.peak() as f32) + 3.0)).clamp(-2.0, 2.0)
    }

    /// The planes of `x` on the grid, in steps.
    pub fn targets(&self, x: &Object) -> Vec<Plane> {
        let (planes, step) =
            (self.genes.colours.planes(x, self.image, self.genes.orientation), self.genes.step());
        planes.iter().map(|plane| self.grid().pad(plane).map(|value| value / step)).collect()
    }

    /// λ, in squared steps a bit.
    fn lambda(&self, slope: Slope) -> f32 {
        1.0 / (slope.0 as f32 * self.genes.step() * self.genes.step())
    }

    /// Codes all but the restorations, and returns what a child would inherit.
    pub fn code_trees(&mut self, coder: &mut impl Coder, encoding: Option<&Encoding>) -> Decisions {
        let (size, coarseness, tables) = (self.grid().padded_size(), self.coarseness(), self.tables);
        // For the first plane, and for the later ones.
        let mut models = [(); 2]
            .map(|()| Models { syntax: tables.syntax.clone(), coefficients: tables.coefficients.clone() });
        let mut decisions = Decisions { trees: Vec::new(), work: Work(PASS_WORK) };
        for channel in 0..self.image.channels() {
            let own = encoding.map(|encoding| self.plane_encoding(encoding, channel));
            let wanted_halvings = encoding.zip(own.as_ref()).map_or(0, |(encoding, own)| {
                encoding.effort.most_halvings.max(own.search.inheritance.most_halvings())
            });
            let most_halvings = coder.uniform(MOST_HALVINGS as u32 + 1, wanted_halvings as u32) as usize;
            let wants_dpcm = own.as_ref().is_some_and(|own| own.texture.is_some());
            let unit = 4.0 * self.genes.step() / self.image.depth.peak() as f32;
            let dpcm = tables.dpcm.as_ref().filter(|_| coder.flag(wants_dpcm));
            let dpcm = dpcm.map(|model| Dpcm::new(model, size, &self.residuals, coarseness, unit));
            let scene = Scene { frame: Frame::new(size), earlier: &self.frames, most_halvings, coarseness };
            let mut plane = PlaneCoder::new(scene, &mut models[channel.min(1)], self.lessons.as_mut());
            let search_work = plane::code(coder, &mut plane, dpcm, own);
            self.borders.push(plane.borders());
            let PlaneCoder { scene: Scene { frame, .. }, residuals, nodes, work, .. } = plane;
            self.work += work + search_work;
            decisions.work += work;
            decisions.trees.push(PlaneTree::new(&frame, most_halvings, nodes));
            self.residuals.push(residuals);
            self.frames.push(frame);
        }
        decisions
    }

    fn plane_encoding<'a>(&self, encoding: &'a Encoding, channel: usize) -> PlaneEncoding<'a> {
        let (truth, lambda) = (&encoding.truths[channel], self.lambda(encoding.slope));
        let search = Search {
            leaves: LeafSearch::new(truth, LAMBDA_SHARE * lambda, encoding.effort.breadth),
            mutation: encoding.effort.mutation,
            inheritance: Inheritance::new(encoding.parents.iter().map(|it| &it.trees[channel]).collect()),
        };
        let texture =
            self.tables.dpcm.as_ref().and_then(|_| Texture::of(truth, encoding.effort.textured_share));
        PlaneEncoding { search, texture, lambda, is_interrupted: encoding.is_interrupted }
    }

    /// Codes the rest, and returns what it all decodes to.
    pub fn code_restorations(
        &mut self,
        coder: &mut impl Coder,
        encoding: Option<&Encoding>,
        memo: &Memo<Plane>,
    ) -> Object {
        let mut restored = Vec::<Arc<Plane>>::new();
        for (channel, (frame, residuals)) in self.frames.iter().zip(&self.residuals).enumerate() {
            let restoration = Restoration {
                network: &self.tables.restorers[channel.min(1)],
                decoded: &frame.samples,
                residuals,
                borders: &self.borders[channel],
                guide: restored.first().map(Arc::as_ref),
                coarseness: self.coarseness(),
            };
            let aim = encoding.map(|encoding| (&encoding.truths[channel], self.lambda(encoding.slope)));
            if let Some((lessons, (truth, _))) = self.lessons.as_mut().zip(aim) {
                lessons.planes.push(restoration.lesson(truth));
            }
            let aim = aim.filter(|_| restoration.is_worth_trying());
            let recipe = Recipe::code(coder, &frame.samples, aim, || restoration.corrections());
            let fingerprint = restoration.fingerprint(&recipe.weights);
            let restore = || recipe.follow(&frame.samples, |_| restoration.corrections());
            // A decoder adds nothing to the memo, so a coordinator on its own keeps no planes.
            restored.push(match encoding {
                Some(_) => memo.get_or(fingerprint, restore),
                None => memo.get(fingerprint).unwrap_or_else(|| Arc::new(restore())),
            });
        }
        self.work += Work(SAMPLE_WORK * (self.image.pixels() * self.image.channels()) as u64);
        let step = self.genes.step();
        let planes: Vec<Plane> =
            restored.iter().map(|plane| self.grid().crop(plane).map(|value| value * step)).collect();
        self.genes.colours.object(&planes, self.image, self.genes.orientation)
    }
}
