//! Where a block's holes are, and what stands in for them under a transform.

use ratefront_common::coder::Coder;
use ratefront_common::object::HOLE;
use ratefront_common::object::{ArrayShape, Symbol};
use ratefront_numerics::learn::CountedFlag;

/// The earlier neighbours whose holes are a hole's context, as steps back along each axis. Part of the format.
const NEIGHBOURS: [[isize; 3]; 10] = [
    [0, 0, 1],
    [0, 1, 0],
    [1, 0, 0],
    [0, 1, -1],
    [0, 1, 1],
    [0, 0, 2],
    [0, 2, 0],
    [1, 0, 1],
    [1, 1, 0],
    [1, 0, -1],
];
/// A count grows by this for each event, from 1. Part of the format.
const EVENT_WEIGHT: u32 = 16;

/// For each value, its hole's symbol or 0. Empty if the block has no holes.
pub(crate) struct Mask(Vec<Symbol>);

impl Mask {
    /// Codes the holes of `x`, which a decoder leaves empty.
    pub fn code(coder: &mut impl Coder, shape: ArrayShape, x: &[Symbol]) -> Mask {
        if shape.specials == 0 || !coder.flag(x.iter().any(|&symbol| symbol >= HOLE)) {
            return Mask(Vec::new());
        }
        let size = shape.lengths();
        let distances = NEIGHBOURS.map(|[z, y, x]| (z * size[1] as isize + y) * size[2] as isize + x);
        let mut repeats = CountedFlag::<EVENT_WEIGHT>::default();
        let mut counts = vec![repeats; 1 << NEIGHBOURS.len()];
        let (mut holes, mut last) = (vec![0; size.iter().product()], HOLE);
        for at in 0..holes.len() {
            let is_hole =
                |distance: &isize| holes.get(at.wrapping_add_signed(-distance)).is_some_and(|&it| it != 0);
            let context =
                distances.iter().fold(0, |context, distance| 2 * context + usize::from(is_hole(distance)));
            let known = x.get(at).copied().unwrap_or(0);
            if counts[context].code(coder, known >= HOLE) {
                if shape.specials > 1 && repeats.code(coder, known != last) {
                    last = HOLE + coder.uniform(shape.specials, known.saturating_sub(HOLE));
                }
                holes[at] = last;
            }
        }
        Mask(holes)
    }

    pub fn holes(&self) -> &[Symbol] {
        &self.0
    }

    #[inline(always)]
    pub fn is_hole(&self, at: usize) -> bool {
        self.0.get(at).is_some_and(|&hole| hole != 0)
    }

    /// Puts the holes in their places.
    pub fn punch(&self, levels: &mut [Symbol]) {
        levels
            .iter_mut()
            .zip(&self.0)
            .filter(|(_, hole)| **hole != 0)
            .for_each(|(level, hole)| *level = *hole);
    }
}
