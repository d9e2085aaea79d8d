//! A block's choices: how it splits, and a leaf's mode and transform.

use crate::block::frame::{Frame, Neighbourhood};
use crate::block::intra::{DIRECTIONS, FLAT, FROM_GUIDE, HORIZONTAL, Mode, PLANAR, VERTICAL};
use crate::block::transform::{Block, TRANSFORMS};
use crate::block::tree::{Node, Split};
use ratefront_common::coder::Coder;
use ratefront_numerics::learn::Flag;
use ratefront_numerics::vector::Lanes;

/// A leaf of the quadtree may be halved, and its halves again, this many times.
pub(super) const MOST_HALVINGS: usize = 2;
const LIKELY_MODES: usize = 6;

// Each flag's place among the models.
const SPLITS: usize = 0;
const QUARTERS: usize = 2;
const HALVES_HEIGHT: usize = 3;
const HAS_LIKELY_MODE: usize = 4;
const HAS_RESIDUAL: usize = 5;
const HAS_LATER_TRANSFORM: usize = 6;
const IS_THIS_LIKELY_MODE: usize = HAS_LATER_TRANSFORM + TRANSFORMS - 1;
pub(super) const FLAGS: usize = IS_THIS_LIKELY_MODE + LIKELY_MODES - 1;

pub(super) struct Reader<'a, C>(pub &'a mut C, pub &'a mut [Flag<1>; FLAGS]);

impl<C: Coder> Reader<'_, C> {
    fn flag(&mut self, model: usize, features: Lanes) -> bool {
        self.1[model].code(self.0, &[features], false)
    }
}

/// The likely modes, and from −1 if neither neighbour has a direction, to 1 if both have.
fn likely_modes(frame: &Frame, guide: Option<&Frame>, block: Block) -> ([Mode; LIKELY_MODES], f32) {
    let Block { left, top, width, height } = block;
    let near = [
        frame.cell(left.wrapping_sub(1), top + height - 1),
        frame.cell(left + width - 1, top.wrapping_sub(1)),
    ]
    .map(|cell| cell.map_or(PLANAR, |cell| cell.mode));
    let guided = guide
        .and_then(|guide| guide.cell(left + width / 2, top + height / 2))
        .map(|cell| [FROM_GUIDE, cell.mode]);
    let directions = || near.into_iter().filter(|mode| DIRECTIONS.contains(mode));
    let turned =
        [64, 1, 63, 2].into_iter().flat_map(|turn| directions().map(move |mode| 2 + (mode - 2 + turn) % 65));
    let (mut likely_modes, mut count) = ([PLANAR; LIKELY_MODES], 1);
    for mode in guided.into_iter().flatten().chain(near).chain(turned).chain([
        FLAT,
        VERTICAL,
        HORIZONTAL,
        VERTICAL - 4,
        VERTICAL + 4,
    ]) {
        if count < LIKELY_MODES && !likely_modes[..count].contains(&mode) {
            likely_modes[count] = mode;
            count += 1;
        }
    }
    (likely_modes, directions().count() as f32 - 1.0)
}

impl Node {
    pub(super) fn read_split(
        self,
        reader: &mut Reader<impl Coder>,
        (frame, guide): (&Frame, Option<&Frame>),
        most: usize,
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
        if !reader.flag(SPLITS + usize::from(self.halvings > 0), features) {
            return Split::None;
        }
        if allows(Split::Quarters) && (!allows(Split::Height) || reader.flag(QUARTERS, features)) {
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
        let halves_height =
            allows(Split::Height) && (!allows(Split::Width) || reader.flag(HALVES_HEIGHT, shape));
        if halves_height { Split::Height } else { Split::Width }
    }
}

impl Neighbourhood {
    pub(super) fn read_mode(
        &self,
        reader: &mut Reader<impl Coder>,
        frame: &Frame,
        guide: Option<&Frame>,
    ) -> Mode {
        let (likely_modes, directedness) = likely_modes(frame, guide, self.block);
        let features = Lanes([
            1.0,
            self.block.log_area(),
            directedness,
            self.log_roughness,
            self.log_energy,
            self.log_guide_energy,
            0.0,
            0.0,
        ]);
        let [earlier @ .., last] = likely_modes;
        if reader.flag(HAS_LIKELY_MODE, features) {
            let chosen =
                (IS_THIS_LIKELY_MODE..).zip(earlier).find(|&(model, _)| reader.flag(model, features));
            return chosen.map_or(last, |(_, likely)| likely);
        }
        // Where there is a guide, its mode is among the likely ones.
        let mut sorted = likely_modes;
        sorted.sort_unstable();
        let count = FROM_GUIDE - sorted.iter().filter(|&&likely| likely < FROM_GUIDE).count() as Mode;
        sorted
            .into_iter()
            .fold(reader.0.uniform(count.into(), 0) as Mode, |mode, likely| mode + Mode::from(likely <= mode))
    }

    /// None if the block has no residual.
    pub(super) fn read_transform(&self, reader: &mut Reader<impl Coder>, mode: Mode) -> Option<usize> {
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
        if !reader.flag(HAS_RESIDUAL, features) {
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
                .take_while(|&index| reader.flag(HAS_LATER_TRANSFORM + index, features))
                .count(),
        )
    }
}
