//! The cut of a variable into blocks: a regular grid over any number of axes, numbered with the last axis fastest.

use ratefront_formats::dataset::Slab;

/// The encoder's blocks have at most this many values.
pub(crate) const BLOCK_VALUES: usize = 1 << 20;
/// A variable of several blocks gets smaller ones until it has this many, so that every core has work.
const ENOUGH_BLOCKS: usize = 16;
/// Below this, the seams between blocks cost too much.
const SMALL_BLOCK_VALUES: usize = 1 << 19;
/// Three axes that hold this many values are a block by themselves, whatever axes come before them.
const VOLUME_VALUES: usize = 1 << 16;
/// A block is this many times thinner along its first axis than along the others, since readers take slices there.
const THINNESS: usize = 4;
const THINNESS_IN_TIME: usize = 48;
/// A variable of this many values has at least that many layers of blocks along time, or along a long first axis.
const LARGE_VALUES: usize = 48 * BLOCK_VALUES;
const LAYERS: usize = 16;
const LONG_AXIS: usize = 4 * LAYERS;
/// Blocks that lie side by side are read and written together, up to this many values.
const SLAB_VALUES: usize = 1 << 22;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Cut {
    pub shape: Vec<usize>,
    /// A block's lengths, none of them 0. The last block on an axis may be shorter.
    pub block: Vec<usize>,
}

impl Cut {
    pub fn whole(shape: &[usize]) -> Cut {
        Cut { shape: shape.into(), block: shape.iter().map(|&length| length.max(1)).collect() }
    }

    /// It depends on the shape alone, so that every machine makes the same archive.
    pub fn of(shape: &[usize], is_first_axis_time: bool) -> Cut {
        let (values, mut block) = (shape.iter().product::<usize>(), Cut::whole(shape).block);
        let most = match values {
            ..=BLOCK_VALUES => BLOCK_VALUES,
            _ => (values / ENOUGH_BLOCKS).clamp(SMALL_BLOCK_VALUES, BLOCK_VALUES),
        };
        let mut long: Vec<usize> = (0..shape.len()).filter(|&axis| shape[axis] > 1).collect();
        let stacked = long.len().saturating_sub(3);
        if long[stacked..].iter().map(|&axis| shape[axis]).product::<usize>() >= VOLUME_VALUES {
            long.drain(..stacked).for_each(|axis| block[axis] = 1);
        }
        let thinness = |axis: usize| match long[..] {
            [0, _, ..] if axis == 0 && is_first_axis_time => THINNESS_IN_TIME,
            [first, _, .., last] if axis == first && shape[last] > super::coding::MOST_CHANNELS => THINNESS,
            _ => 1,
        };
        let mut pieces = vec![1; shape.len()];
        if values >= LARGE_VALUES && (is_first_axis_time || shape[0] >= LONG_AXIS) {
            block[0] = block[0].min((shape[0] / LAYERS).max(1));
            pieces[0] = shape[0].div_ceil(block[0]);
        }
        while values > 0 && block.iter().product::<usize>() > most {
            let cuttable = long.iter().rev().copied().filter(|&axis| block[axis] > 1);
            let Some(axis) = cuttable.max_by_key(|&axis| block[axis] * thinness(axis)) else { break };
            pieces[axis] += 1 + pieces[axis] / 64;
            block[axis] = shape[axis].div_ceil(pieces[axis]);
        }
        Cut { shape: shape.into(), block }
    }

    fn grid(&self) -> Slab {
        let counts = self.shape.iter().zip(&self.block).map(|(length, &block)| length.div_ceil(block));
        Slab::whole(&counts.collect::<Vec<_>>())
    }

    pub fn blocks(&self) -> usize {
        self.grid().elements()
    }

    pub fn slab_of(&self, block: usize) -> Slab {
        let sides = place(&self.grid(), block).into_iter().zip(&self.block).zip(&self.shape);
        let (start, count) =
            sides.map(|((at, &step), length)| (at * step, step.min(length - at * step))).unzip();
        Slab { start, count }
    }

    /// The blocks that hold a value of `slab`.
    pub fn blocks_in(&self, slab: &Slab) -> Vec<usize> {
        if slab.elements() == 0 {
            return Vec::new();
        }
        let side = |(axis, &step): (usize, &usize)| {
            let first = slab.start[axis] / step;
            (first, (slab.start[axis] + slab.count[axis]).div_ceil(step) - first)
        };
        let (start, count) = self.block.iter().enumerate().map(side).unzip();
        let (grid, own) = (self.grid(), Slab { start, count });
        (0..own.elements()).map(|number| number_of(&grid, &place(&own, number))).collect()
    }

    /// Slabs of whole blocks, which follow each other as the blocks do. A file gives and takes those in longer runs.
    pub fn slabs(&self, element_bytes: Option<usize>) -> impl Iterator<Item = Slab> + Send + use<> {
        let (mut slab, most) =
            (self.block.clone(), element_bytes.map_or(0, |bytes| SLAB_VALUES / bytes.div_ceil(8).max(1)));
        for axis in (0..slab.len()).rev() {
            let room = (most / slab.iter().product::<usize>()).max(1);
            slab[axis] = (room * self.block[axis]).min(self.shape[axis].max(1));
            if slab[axis] < self.shape[axis] {
                break;
            }
        }
        Slab::tiles(&self.shape, &slab)
    }
}

/// The place of a slab's element, counted with the last axis fastest.
fn place(slab: &Slab, mut number: usize) -> Vec<usize> {
    let mut place = slab.start.clone();
    for (at, length) in place.iter_mut().zip(&slab.count).rev() {
        (*at, number) = (*at + number % length, number / length);
    }
    place
}

fn number_of(slab: &Slab, place: &[usize]) -> usize {
    (0..place.len()).fold(0, |number, axis| number * slab.count[axis] + place[axis] - slab.start[axis])
}

/// Copies the elements that two slabs share. Each has `width` bytes.
pub(crate) fn copy_shared((from, source): (&Slab, &[u8]), (to, target): (&Slab, &mut [u8]), width: usize) {
    let overlap = |axis: usize| {
        let (start, end) =
            (from.start[axis].max(to.start[axis]), |slab: &Slab| slab.start[axis] + slab.count[axis]);
        (start, end(from).min(end(to)).saturating_sub(start))
    };
    let (start, count) = (0..from.count.len()).map(overlap).unzip();
    let (mut run_starts, mut run) = (Slab { start, count }, width);
    for (axis, shared) in run_starts.count.iter_mut().enumerate().rev() {
        let is_whole = *shared == from.count[axis] && *shared == to.count[axis];
        (run, *shared) = (run * *shared, 1.min(*shared));
        if !is_whole {
            break;
        }
    }
    for place in (0..run_starts.elements()).map(|number| place(&run_starts, number)) {
        target[number_of(to, &place) * width..][..run]
            .copy_from_slice(&source[number_of(from, &place) * width..][..run]);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use ratefront_common::testing::cases;

    use super::*;

    proptest! {
        #![proptest_config(cases(128))]
        #[test]
        fn slabs_hold_each_block_once_and_in_order(
            shape in prop::collection::vec(prop_oneof![0..4usize, 1..90usize], 0..6),
            is_time: bool,
        ) {
            let cut = Cut::of(&shape, is_time);
            let blocks: Vec<usize> = cut.slabs(Some(4)).flat_map(|slab| cut.blocks_in(&slab)).collect();
            prop_assert_eq!(&blocks, &(0..cut.blocks()).collect::<Vec<_>>());
            let values: Vec<usize> = blocks.iter().map(|&block| cut.slab_of(block).elements()).collect();
            prop_assert!(values.iter().all(|values| (1..=BLOCK_VALUES).contains(values)));
            prop_assert_eq!(values.iter().sum::<usize>(), shape.iter().product::<usize>());
        }

        #[test]
        fn shared_elements_keep_their_places(sides in prop::collection::vec([0..3usize, 0..5, 0..3, 0..5], 0..4)) {
            let slab = |at: usize| Slab {
                start: sides.iter().map(|side| side[at]).collect(),
                count: sides.iter().map(|side| side[at + 1]).collect(),
            };
            let (from, to) = (slab(0), slab(2));
            let (source, mut target): (Vec<u8>, _) = ((1..=from.elements() as u8).collect(), vec![0; to.elements()]);
            copy_shared((&from, &source), (&to, &mut target), 1);
            for (number, &copied) in target.iter().enumerate() {
                let origin = (0..source.len()).find(|&own| place(&from, own) == place(&to, number));
                prop_assert_eq!(copied, origin.map_or(0, |own| source[own]));
            }
        }
    }

    #[test]
    fn one_time_step_needs_a_small_share_of_the_blocks() {
        for (shape, is_time) in [
            (&[120, 721, 1440][..], true),
            (&[400, 256, 256], true),
            (&[24, 2048, 2048], true),
            (&[30, 37, 181, 360], true),
            (&[100, 1024, 1024], false),
            (&[1 << 16, 1 << 10, 1 << 10], false),
        ] {
            let (cut, mut step) = (Cut::of(shape, is_time), Slab::whole(shape));
            (step.start[0], step.count[0]) = (5, 1);
            assert!(12 * cut.blocks_in(&step).len() <= cut.blocks(), "{cut:?}");
        }
    }
}
