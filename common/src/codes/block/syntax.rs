//! A block's choices: how it splits, and a leaf's mode and transform. Each is written once, for a
//! [`Chooser`] that either codes it or only prices it.

use super::frame::{Frame, LIKELY_MODES, Neighbourhood};
use super::intra::{DIRECTIONS, FROM_GUIDE, HORIZONTAL, Mode, PLANAR, VERTICAL};
use super::transform::{Block, SMALLEST, TRANSFORMS};
use crate::coder::Coder;
use crate::codes::photo::learn::Flag;
use crate::vector::{Lanes, log2};

/// A leaf of the quadtree may be halved, and its halves again, this many times.
pub(super) const MOST_HALVINGS: usize = 2;

// Each flag's place among the models.
const SPLITS: usize = 0;
const QUARTERS: usize = 2;
const HALVES_HEIGHT: usize = 3;
const HAS_LIKELY_MODE: usize = 4;
const HAS_RESIDUAL: usize = 5;
const HAS_LATER_TRANSFORM: usize = 6;
const IS_THIS_LIKELY_MODE: usize = HAS_LATER_TRANSFORM + TRANSFORMS - 1;
pub(super) const FLAGS: usize = IS_THIS_LIKELY_MODE + LIKELY_MODES - 1;

pub(super) trait Chooser {
    fn flag(&mut self, model: usize, features: Lanes, is_set: bool) -> bool;
    fn uniform(&mut self, count: u32, value: u32) -> u32;
}

pub(super) struct Coding<'a, C>(pub &'a mut C, pub &'a mut [Flag<1>; FLAGS]);

impl<C: Coder> Chooser for Coding<'_, C> {
    fn flag(&mut self, model: usize, features: Lanes, is_set: bool) -> bool {
        self.1[model].code(self.0, &[features], is_set)
    }

    fn uniform(&mut self, count: u32, value: u32) -> u32 {
        self.0.uniform(count, value)
    }
}

pub(super) struct Pricing<'a>(&'a [Flag<1>; FLAGS], f32);

/// The bits of what `choose` chooses.
pub(super) fn bits<T>(flags: &[Flag<1>; FLAGS], choose: impl FnOnce(&mut Pricing) -> T) -> f32 {
    let mut pricing = Pricing(flags, 0.0);
    choose(&mut pricing);
    pricing.1
}

impl Chooser for Pricing<'_> {
    fn flag(&mut self, model: usize, features: Lanes, is_set: bool) -> bool {
        self.1 += self.0[model].bits(&[features], is_set);
        is_set
    }

    fn uniform(&mut self, count: u32, value: u32) -> u32 {
        self.1 += log2(count as f32);
        value
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Split {
    #[default]
    None,
    Quarters,
    Height,
    Width,
}

/// A block of the tree.
#[derive(Clone, Copy)]
pub(super) struct Node {
    pub block: Block,
    pub halvings: usize,
}

impl Node {
    /// The ways in which it may split, if a leaf may be halved `most` times. One that juts out of the frame must.
    pub fn splits(self, frame: &Frame, most: usize) -> impl Iterator<Item = Split> + Clone + use<> {
        let Block { left, top, width, height } = self.block;
        let allowed = match (left + width > frame.samples.width, top + height > frame.samples.height) {
            (false, false) => {
                let may_halve = |side: usize| self.halvings < most && side > SMALLEST;
                [
                    true,
                    self.halvings == 0 && width == height && width > SMALLEST,
                    may_halve(height),
                    may_halve(width),
                ]
            }
            (is_too_wide, is_too_high) => [false, is_too_wide && is_too_high, !is_too_wide, !is_too_high],
        };
        [Split::None, Split::Quarters, Split::Height, Split::Width]
            .into_iter()
            .filter(move |&split| allowed[split as usize])
    }

    /// Its parts that start inside the frame.
    pub fn parts(self, frame: &Frame, split: Split) -> impl Iterator<Item = Node> + use<> {
        let (Block { left, top, width, height }, size) = (self.block, frame.samples.size());
        let is_forced = left + width > size.0 || top + height > size.1;
        let halvings = self.halvings + usize::from(!is_forced && split != Split::Quarters);
        let (columns, rows) =
            (if split == Split::Height { 1 } else { 2 }, if split == Split::Width { 1 } else { 2 });
        let (width, height) = (width / columns, height / rows);
        let part = move |index: usize| Block {
            left: left + index % columns * width,
            top: top + index / columns * height,
            width,
            height,
        };
        (0..columns * rows)
            .map(part)
            .filter(move |part| part.left < size.0 && part.top < size.1)
            .map(move |block| Node { block, halvings })
    }

    pub fn choose_split(
        self,
        chooser: &mut impl Chooser,
        (frame, guide): (&Frame, Option<&Frame>),
        most: usize,
        split: Split,
    ) -> Split {
        let (splits, block) = (self.splits(frame, most), self.block);
        let allows = |split: Split| splits.clone().any(|allowed| allowed == split);
        if splits.clone().count() == 1 {
            return splits.last().unwrap_or_default();
        }
        // How many times over a neighbour's side goes into this one's, in its logarithm.
        let finer = |own: usize, other: Option<u8>| {
            other.map_or(0.0, |other| 0.7 * (own.ilog2() as f32 - other.ilog2() as f32))
        };
        let (middle, before) = (
            (block.left + block.width / 2, block.top + block.height / 2),
            (block.left.wrapping_sub(1), block.top.wrapping_sub(1)),
        );
        let beside = finer(block.height, frame.cell(before.0, middle.1).map(|cell| cell.height));
        let above = finer(block.width, frame.cell(middle.0, before.1).map(|cell| cell.width));
        let guide_cell = guide.and_then(|guide| guide.cell(middle.0, middle.1));
        let guided = (
            finer(block.height, guide_cell.map(|cell| cell.height)),
            finer(block.width, guide_cell.map(|cell| cell.width)),
        );
        let guide_energy = guide.map_or(0.0, |guide| guide.log_energy_within(block));
        let features = Lanes([
            1.0,
            beside + above,
            block.log_area(),
            frame.log_energy_around(block),
            guided.0 + guided.1,
            guide_energy,
            most as f32 - 1.0,
            f32::from(block.area() == 64),
        ]);
        if !chooser.flag(SPLITS + usize::from(self.halvings > 0), features, split != Split::None) {
            return Split::None;
        }
        if allows(Split::Quarters)
            && (!allows(Split::Height) || chooser.flag(QUARTERS, features, split == Split::Quarters))
        {
            return Split::Quarters;
        }
        let shape = Lanes([
            1.0,
            beside - above,
            finer(block.height, Some(block.width as u8)),
            guided.0 - guided.1,
            0.0,
            0.0,
            0.0,
            0.0,
        ]);
        let halves_height = allows(Split::Height)
            && (!allows(Split::Width) || chooser.flag(HALVES_HEIGHT, shape, split == Split::Height));
        if halves_height { Split::Height } else { Split::Width }
    }
}

impl Neighbourhood {
    pub fn choose_mode(&self, chooser: &mut impl Chooser, mode: Mode) -> Mode {
        let features = Lanes([
            1.0,
            self.block.log_area(),
            self.directedness,
            self.log_roughness,
            self.log_energy,
            self.log_guide_energy,
            0.0,
            0.0,
        ]);
        let [earlier @ .., last] = self.likely_modes;
        if chooser.flag(HAS_LIKELY_MODE, features, self.likely_modes.contains(&mode)) {
            let chosen = (IS_THIS_LIKELY_MODE..)
                .zip(earlier)
                .find(|&(model, likely)| chooser.flag(model, features, likely == mode));
            return chosen.map_or(last, |(_, likely)| likely);
        }
        // Where there is a guide, its mode is among the likely ones.
        let mut sorted = self.likely_modes;
        sorted.sort_unstable();
        let count = FROM_GUIDE - sorted.iter().filter(|&&likely| likely < FROM_GUIDE).count() as Mode;
        let rank = mode - sorted.iter().filter(|&&likely| likely < mode).count() as Mode;
        sorted.into_iter().fold(chooser.uniform(count.into(), rank.into()) as Mode, |mode, likely| {
            mode + Mode::from(likely <= mode)
        })
    }

    /// None if the block has no residual.
    pub fn choose_transform(
        &self,
        chooser: &mut impl Chooser,
        mode: Mode,
        transform: Option<usize>,
    ) -> Option<usize> {
        let (area, is_guided) = (self.block.log_area(), f32::from(mode == FROM_GUIDE));
        let features = Lanes([
            1.0,
            area,
            self.log_energy,
            self.log_roughness,
            f32::from(DIRECTIONS.contains(&mode)),
            is_guided,
            self.log_guide_energy,
            0.0,
        ]);
        if !chooser.flag(HAS_RESIDUAL, features, transform.is_some()) {
            return None;
        }
        let is_near = |direction: Mode| f32::from(mode.abs_diff(direction) < 9);
        let features = Lanes([
            1.0,
            area,
            f32::from(mode == PLANAR),
            is_near(HORIZONTAL),
            is_near(VERTICAL),
            self.log_roughness,
            is_guided,
            0.0,
        ]);
        Some(
            (0..TRANSFORMS - 1)
                .take_while(|&index| {
                    chooser.flag(HAS_LATER_TRANSFORM + index, features, transform > Some(index))
                })
                .count(),
        )
    }
}
