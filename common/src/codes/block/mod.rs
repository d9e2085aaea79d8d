//! Intra coding, after VVC: photographs as trees of blocks, each predicted from its decoded neighbours along
//! one of 65 directions, with the rest transformed and trellis-quantised. It is slower than the wavelet code,
//! and better at edges.

mod frame;
mod heredity;
mod intra;
mod plane_coder;
mod residual;
mod search;
mod syntax;
mod transform;

use std::sync::LazyLock;

use super::photo::Stage::Draft;
use super::photo::genes::Genes;
use super::photo::learn::Prior;
use super::photo::plane::{Plane, Size};
use super::photo::{Effort, Objective, Stage, Transform};
use crate::code::CodeInfo;
use crate::coder::Coder;
use crate::units::Work;
use crate::vector::Lanes;
use frame::Frame;
use heredity::{Inheritance, Outline};
use plane_coder::{Models, PlaneCoder};
use search::{Breadth, Search};
use syntax::{MOST_HALVINGS, Node};
use transform::{Block, LARGEST, SMALLEST};

static PRIOR: LazyLock<Vec<Lanes>> = LazyLock::new(|| Prior::parse(include_str!("prior.txt")));

/// How far an effort searches.
#[derive(Clone, Copy)]
struct SpeedSetting {
    /// How often a leaf of the quadtree may be halved.
    most_halvings: usize,
    breadth: Breadth,
}

const SPEED_SETTINGS: [SpeedSetting; 4] = [
    SpeedSetting { most_halvings: 0, breadth: Breadth { direction_gap: 8, modes: 1, finalists: 1 } },
    SpeedSetting { most_halvings: 1, breadth: Breadth { direction_gap: 8, modes: 2, finalists: 3 } },
    SpeedSetting { most_halvings: 2, breadth: Breadth { direction_gap: 8, modes: 2, finalists: 4 } },
    SpeedSetting { most_halvings: 2, breadth: Breadth { direction_gap: 4, modes: 3, finalists: 6 } },
];
/// The same for a search near an inherited tree. It costs about as much as the first, and is about 0.1 dB better.
const INHERITING: SpeedSetting = SpeedSetting {
    most_halvings: MOST_HALVINGS,
    breadth: Breadth { direction_gap: 0, modes: 2, finalists: 4 },
};
/// An inherited tree may grow unless the step has become coarser by more than this factor.
const COARSEST_GROWTH: f32 = 1.15;
/// The search prices bits at this share of λ, since a better block also predicts its neighbours better.
const LAMBDA_SHARE: f32 = 0.9;
/// The work of coding one sample once its block is chosen.
const CODING_WORK: u64 = 5;

pub(super) struct Blocks {
    size: Size,
    step: f32,
    /// How far the grid starts before the image, across and down.
    offset: (usize, usize),
    /// For the first plane, and for the later ones.
    models: [Models; 2],
    frames: Vec<Frame>,
    /// Of each plane so far.
    outlines: Vec<Outline>,
    /// Those of an earlier description that are still to come, and its step.
    inherited: std::vec::IntoIter<Outline>,
    inherited_step: f32,
    work: Work,
}

impl Blocks {
    fn crop(&self, plane: &Plane) -> Plane {
        plane.window((self.offset.0 as isize, self.offset.1 as isize), self.size)
    }
}

impl Transform for Blocks {
    const INFO: CodeInfo = CodeInfo::new("block", 6);
    const EFFORTS: &[Effort] = &[
        Effort { restores: true, stages: &[Stage::Search] },
        Effort { restores: true, stages: &[Stage::Search] },
        Effort { restores: true, stages: &[Draft, Stage::Search] },
        Effort { restores: true, stages: &[Draft, Stage::Search] },
    ];
    const SMALL_IMAGES: &[usize] = &[100_000, 300_000];
    const INHERITS_WITHIN: Option<u32> = Some(10);
    const OPENING_SLOPES: u32 = 0;
    const OPENING_SLOPES_OF_TILES: u32 = 0;

    fn phase_bits(_size: Size) -> u32 {
        2
    }

    fn new(genes: &Genes, size: Size) -> Blocks {
        let mut prior = Prior::new(&PRIOR);
        // Half a cell where the image leaves that much of its last cell free, and else a whole cell.
        let shift = |length: usize, bit: u32| {
            (genes.phase >> bit & 1) as usize
                * if (1..=2).contains(&(length % SMALLEST)) { SMALLEST / 2 } else { SMALLEST }
        };
        Blocks {
            size,
            step: genes.step(),
            offset: (shift(size.0, 0), shift(size.1, 1)),
            models: std::array::from_fn(|_| Models::new(&mut prior)),
            frames: Vec::new(),
            outlines: Vec::new(),
            inherited: Default::default(),
            inherited_step: 0.0,
            work: Work(0),
        }
    }

    fn follow(&mut self, earlier: &Blocks) {
        (self.inherited, self.inherited_step) = (earlier.outlines.clone().into_iter(), earlier.step);
    }

    fn code(&mut self, coder: &mut impl Coder, objective: Option<Objective>) -> Plane {
        let size = (
            (self.size.0 + self.offset.0).next_multiple_of(SMALLEST),
            (self.size.1 + self.offset.1).next_multiple_of(SMALLEST),
        );
        let (inherited, grows) = (self.inherited.next(), self.step <= COARSEST_GROWTH * self.inherited_step);
        let SpeedSetting { most_halvings, breadth } = match inherited {
            Some(_) => INHERITING,
            None => SPEED_SETTINGS[objective.map_or(0, |objective| objective.effort)],
        };
        let most_halvings = match &inherited {
            Some(outline) if !grows => outline.most_halvings,
            _ => most_halvings,
        };
        let mut inheritance = inherited.map(|outline| Inheritance::new(outline, grows));
        let most_halvings = coder.uniform(MOST_HALVINGS as u32 + 1, most_halvings as u32) as usize;
        let target = objective.map(|objective| {
            objective
                .target
                .window((-(self.offset.0 as isize), -(self.offset.1 as isize)), size)
                .map(|value| value / self.step)
        });
        let mut search = objective
            .zip(target.as_ref())
            .map(|(objective, target)| Search::new(target, objective.lambda * LAMBDA_SHARE, breadth));
        let mut plane = PlaneCoder::new(
            Frame::new(size),
            self.frames.first(),
            &mut self.models[self.frames.len().min(1)],
            most_halvings,
        );
        for (left, top) in (0..size.1)
            .step_by(LARGEST)
            .flat_map(|top| (0..size.0).step_by(LARGEST).map(move |left| (left, top)))
        {
            let root = Node { block: Block { left, top, width: LARGEST, height: LARGEST }, halvings: 0 };
            let searching =
                search.as_mut().filter(|_| objective.is_some_and(|objective| !(objective.is_interrupted)()));
            let choices = match (searching, &mut inheritance) {
                (Some(search), Some(inheritance)) => inheritance.tree(search, &mut plane, root).choices,
                (Some(search), None) => search.tree(&mut plane, root, f32::INFINITY).choices,
                (None, _) => Vec::new(),
            };
            plane.frame.erase(root.block);
            plane.code(coder, root, &mut choices.into_iter());
        }
        self.work +=
            search.map_or(Work(0), |search| search.work()) + Work(CODING_WORK * (size.0 * size.1) as u64);
        self.outlines.push(Outline { most_halvings, nodes: plane.nodes });
        let frame = plane.frame;
        let decoded = self.crop(&frame.samples).map(|value| value * self.step);
        self.frames.push(frame);
        decoded
    }

    /// The borders of the blocks.
    fn focus(&self, correction: &Plane) -> Plane {
        let borders = self.frames.last().map(|frame| self.crop(&frame.borders())).unwrap_or_default();
        borders.zip(correction, |border, correction| border * correction)
    }

    fn work(&self) -> Work {
        self.work
    }
}
