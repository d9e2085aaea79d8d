//! Intra coding, after VVC: photographs as trees of blocks, each predicted from its decoded neighbours along
//! one of 65 directions, with the rest transformed and trellis-quantised. It is slower than the wavelet code,
//! and better at edges.

mod frame;
mod intra;
mod plane_coder;
mod residual;
mod search;
mod syntax;
mod transform;

use std::sync::LazyLock;

use super::photo::Stage::{Draft, Follow};
use super::photo::genes::Genes;
use super::photo::learn::Prior;
use super::photo::plane::{Plane, Size};
use super::photo::{Effort, Objective, Stage, Transform};
use crate::code::CodeInfo;
use crate::coder::Coder;
use crate::units::Work;
use crate::vector::Lanes;
use frame::Frame;
use intra::Mode;
use plane_coder::{Models, PlaneCoder};
use search::{Breadth, Search};
use syntax::{MOST_HALVINGS, Node, Split};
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
/// How widely leaves are searched in a tree that an earlier pass chose.
const FOLLOWING: Breadth = Breadth { direction_gap: 0, modes: 2, finalists: 4 };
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
    /// The split and the mode at each node so far, and those of an earlier pass that are still to come.
    outline: Vec<(Split, Mode)>,
    earlier: std::vec::IntoIter<(Split, Mode)>,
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
        Effort { restores: true, stages: &[Stage::Search, Follow(2), Follow(-2)] },
        // A pass that follows is quick but about 0.15 dB worse, which would undo what these efforts gain.
        Effort { restores: true, stages: &[Draft, Stage::Search] },
        Effort { restores: true, stages: &[Draft, Stage::Search] },
    ];
    const SMALL_IMAGES: &[usize] = &[100_000, 300_000];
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
            outline: Vec::new(),
            earlier: Default::default(),
            work: Work(0),
        }
    }

    fn follow(&mut self, earlier: &Blocks) {
        self.earlier = earlier.outline.clone().into_iter();
    }

    fn code(&mut self, coder: &mut impl Coder, objective: Option<Objective>) -> Plane {
        let size = (
            (self.size.0 + self.offset.0).next_multiple_of(SMALLEST),
            (self.size.1 + self.offset.1).next_multiple_of(SMALLEST),
        );
        let SpeedSetting { most_halvings, breadth } =
            SPEED_SETTINGS[objective.map_or(0, |objective| objective.effort)];
        let follows = self.earlier.len() > 0;
        let most_halvings = coder.uniform(MOST_HALVINGS as u32 + 1, most_halvings as u32) as usize;
        let target = objective.map(|objective| {
            objective
                .target
                .window((-(self.offset.0 as isize), -(self.offset.1 as isize)), size)
                .map(|value| value / self.step)
        });
        let mut search = objective.zip(target.as_ref()).map(|(objective, target)| {
            Search::new(target, objective.lambda * LAMBDA_SHARE, if follows { FOLLOWING } else { breadth })
        });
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
            let mut choices = Vec::new();
            match searching {
                Some(search) if follows => search.follow(&mut plane, root, &mut self.earlier, &mut choices),
                Some(search) => choices = search.tree(&mut plane, root, f32::INFINITY).choices,
                None => {}
            }
            self.outline.extend(choices.iter().map(|choice| (choice.split, choice.mode)));
            plane.frame.erase(root.block);
            plane.code(coder, root, &mut choices.into_iter());
        }
        self.work +=
            search.map_or(Work(0), |search| search.work()) + Work(CODING_WORK * (size.0 * size.1) as u64);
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
