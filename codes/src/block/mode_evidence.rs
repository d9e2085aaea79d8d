//! What speaks for each mode of a block: the modes around it, and histograms of the gradients along its edges, as in
//! decoder-side intra mode derivation (DIMD).

use super::frame::{Frame, logarithm};
use super::intra::{self, DIRECTIONS, FROM_GUIDE, Mode, PLANAR};
use super::scene::Scene;
use super::transform::{Block, SMALLEST};
use ratefront_numerics::vector::{LANES, Lanes, kernel, larger, log2};

pub(super) const MODE_ROWS: usize = 9;
/// A number for each mode.
pub(super) type Tally = [Lanes; MODE_ROWS];
pub(super) type Evidence = [Tally; LANES];

/// The weights with which a direction counts for those 0, 1, 2 and more places from it.
const NARROW_SPREAD: [f32; 3] = [1.0, 0.5, 0.2];
const WIDE_SPREAD: [f32; 7] = [1.0, 0.85, 0.65, 0.45, 0.3, 0.18, 0.08];
/// Gradients that sum to less than this many steps say little.
const FAINT_GRADIENTS: f32 = 1.0;

#[inline(always)]
pub(super) fn add(tally: &mut Tally, mode: Mode, weight: f32) {
    tally[usize::from(mode) / LANES].0[usize::from(mode) % LANES] += weight;
}

#[inline(always)]
fn total(tally: &Tally) -> f32 {
    tally.iter().fold(Lanes::ZERO, |sum, &row| sum + row).sum()
}

#[inline(always)]
fn greatest(tally: &Tally) -> f32 {
    tally.iter().fold(Lanes::ZERO, |most, &row| most.zip(row, larger)).0.into_iter().fold(0.0, larger)
}

/// The sum of two tallies' directions, each spread to its neighbours, and flattened by a root.
#[inline(always)]
fn spread(first: &Tally, second: &Tally, weights: &[f32], scale: f32) -> Tally {
    let mut line = [0.0; (MODE_ROWS + 2) * LANES];
    for row in 0..MODE_ROWS {
        ((first[row] + second[row]) * scale).store(&mut line[(row + 1) * LANES..]);
    }
    line[LANES..LANES + usize::from(*DIRECTIONS.start())].fill(0.0);
    line[LANES + usize::from(FROM_GUIDE)] = 0.0;
    let mut spread = [Lanes::ZERO; MODE_ROWS];
    for (row, sum) in spread.iter_mut().enumerate() {
        let at = (row + 1) * LANES;
        *sum = Lanes::load(&line[at..]);
        for (distance, &weight) in weights.iter().enumerate().skip(1) {
            *sum += (Lanes::load(&line[at - distance..]) + Lanes::load(&line[at + distance..])) * weight;
        }
        *sum = sum.map(f32::sqrt) * 2.0;
    }
    spread[0].0[..usize::from(*DIRECTIONS.start())].fill(0.0);
    spread[MODE_ROWS - 1].0[usize::from(FROM_GUIDE) % LANES..].fill(0.0);
    spread
}

/// Each mode's share of the cells at `places`, times two.
fn modes_at(frame: &Frame, places: impl ExactSizeIterator<Item = (usize, usize)>) -> Tally {
    let (mut tally, weight) = ([Lanes::ZERO; MODE_ROWS], 2.0 / places.len() as f32);
    places
        .filter_map(|(column, row)| frame.cell(column, row))
        .for_each(|cell| add(&mut tally, cell.mode, weight));
    tally
}

/// Sobel's gradients in the two lines before the one that touches the block, above it and then to its left.
fn gradients(frame: &Frame, Block { left, top, width, height }: Block) -> [Tally; 2] {
    let (mut tallies, stride) = ([[Lanes::ZERO; MODE_ROWS]; 2], frame.samples.width);
    let mut count = |side: usize, column: usize, row: usize, trust: f32| {
        let line = |row: usize| &frame.samples.values[row * stride + column - 1..][..3];
        let (upper, middle, lower) = (line(row - 1), line(row), line(row + 1));
        let rightward = (upper[2] - upper[0]) + 2.0 * (middle[2] - middle[0]) + (lower[2] - lower[0]);
        let downward = (lower[0] - upper[0]) + 2.0 * (lower[1] - upper[1]) + (lower[2] - upper[2]);
        let weight = trust * (rightward.abs() + downward.abs());
        add(&mut tallies[side], intra::direction_across(rightward, downward), weight);
    };
    for (distance, trust) in [(2, 1.0), (3, 0.5)] {
        if top > 0 {
            (left.max(2) - 1..left + width - 1).for_each(|column| count(0, column, top - distance, trust));
        }
        if left > 0 {
            (top.max(2) - 1..top + height - 1).for_each(|row| count(1, left - distance, row, trust));
        }
    }
    tallies
}

/// The evidence, and features that say how strong it is. `used` counts the picture's modes so far.
pub(super) fn gather(scene: &Scene, block: Block, used: &Tally) -> (Evidence, Lanes) {
    const NONE: Tally = [Lanes::ZERO; MODE_ROWS];
    let (Block { left, top, width, height }, frame) = (block, &scene.frame);
    let (before, over) = (left.wrapping_sub(1), top.wrapping_sub(1));
    let beside = modes_at(frame, (top..top + height).step_by(SMALLEST).map(|row| (before, row)));
    let above = modes_at(frame, (left..left + width).step_by(SMALLEST).map(|column| (column, over)));
    // For a later plane, the plane before it says more than its own corners do.
    let further = match scene.earlier.last() {
        Some(earlier) => {
            let quarters = [(1, 1), (1, 3), (3, 1), (3, 3)].into_iter();
            modes_at(
                earlier,
                quarters.map(|(across, down)| (left + across * width / 4, top + down * height / 4)),
            )
        }
        None => modes_at(frame, [(before, over), (left + width, over), (before, top + height)].into_iter()),
    };
    let [above_gradients, left_gradients] = gradients(frame, block);
    kernel!({
        let (above_strength, left_strength) = (total(&above_gradients), total(&left_gradients));
        let share = |strength: f32| 1.0 / (strength + FAINT_GRADIENTS);
        let (mut near, mut usage, used_share) = (beside, *used, 64.0 / total(used));
        for row in 0..MODE_ROWS {
            near[row] += above[row];
            usage[row] = (usage[row] * used_share).map(log2) * 0.5;
        }
        let evidence = [
            beside,
            above,
            further,
            spread(&near, &further, &NARROW_SPREAD, 0.25),
            spread(&above_gradients, &NONE, &NARROW_SPREAD, share(above_strength)),
            spread(&left_gradients, &NONE, &NARROW_SPREAD, share(left_strength)),
            spread(&above_gradients, &left_gradients, &WIDE_SPREAD, share(above_strength + left_strength)),
            usage,
        ];
        let summary = Lanes([
            logarithm(above_strength / (8 * width) as f32),
            logarithm(left_strength / (8 * height) as f32),
            greatest(&evidence[3]) - 1.0,
            greatest(&evidence[4]) - 1.0,
            greatest(&evidence[5]) - 1.0,
            greatest(&evidence[6]) - 1.0,
            0.5 * near[0].0[usize::from(PLANAR)],
            0.5 * greatest(&near),
        ]);
        (evidence, summary)
    })
}
