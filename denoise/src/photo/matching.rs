//! Block matching: the patches near one that are most like it.

use super::tiles::{PatchLattice, Tile};
use ratefront_numerics::vector::{LANES, Lanes};

/// A key holds a candidate's distance, with its number in this many of the lowest bits.
const NUMBER_BITS: u32 = 13;
const NUMBER_MASK: u32 = (1 << NUMBER_BITS) - 1;
/// The vectors of candidates that are compared at once, so that additions need not wait for each other.
const ROWS_AT_ONCE: usize = 4;

pub(super) struct Matcher<'a> {
    /// What patches are compared on, each of the tile's window.
    planes: Vec<Vec<f32>>,
    tile: &'a Tile,
    grid: PatchLattice,
    keys: Vec<u32>,
}

impl<'a> Matcher<'a> {
    pub fn new(mut planes: Vec<Vec<f32>>, tile: &'a Tile, grid: PatchLattice) -> Matcher<'a> {
        planes.iter_mut().for_each(|plane| plane.resize(plane.len() + ROWS_AT_ONCE * tile.window.width, 0.0));
        Matcher { planes, tile, grid, keys: Vec::new() }
    }

    /// From the patch at `own` to those in the eight columns and four rows from `first` on.
    #[inline(always)]
    fn distances<const SIDE: usize>(&self, own: usize, first: usize) -> [Lanes; ROWS_AT_ONCE] {
        let (width, mut sums) = (self.tile.window.width, [Lanes::ZERO; ROWS_AT_ONCE]);
        for plane in &self.planes {
            for row in 0..SIDE {
                let patch = &plane[own + row * width..][..SIDE];
                for (down, sum) in sums.iter_mut().enumerate() {
                    let others = &plane[first + (row + down) * width..][..SIDE + LANES];
                    for (column, &value) in patch.iter().enumerate() {
                        let difference = Lanes::load(&others[column..]) - value;
                        *sum += difference * difference;
                    }
                }
            }
        }
        sums
    }

    /// Fills `group` with the places of the patches most like the one at `column` and `row`, itself among them.
    /// They repeat if there are too few.
    #[inline(always)]
    pub fn find<const SIDE: usize>(&mut self, column: usize, row: usize, group: &mut [usize]) {
        let (width, reach) = (self.tile.window.width, self.grid.reach);
        let columns =
            column.saturating_sub(reach)..(column + reach).min(self.tile.open_columns.end).max(column + 1);
        let rows = row.saturating_sub(reach)..(row + reach).min(self.tile.open_rows.end).max(row + 1);
        let across = columns.len().next_multiple_of(LANES);
        self.keys.resize(across * rows.len().next_multiple_of(ROWS_AT_ONCE), 0);
        for down in (0..rows.len()).step_by(ROWS_AT_ONCE) {
            for right in (0..across).step_by(LANES) {
                let first = (rows.start + down) * width + columns.start + right;
                for (more, distances) in
                    self.distances::<SIDE>(row * width + column, first).iter().enumerate()
                {
                    let number = (down + more) * across + right;
                    for (lane, key) in self.keys[number..][..LANES].iter_mut().enumerate() {
                        // Positive floats sort as their bits do.
                        let own = (distances.0[lane].to_bits() | (1 << NUMBER_BITS)) & !NUMBER_MASK
                            | (number + lane) as u32;
                        *key = if right + lane < columns.len() { own } else { i32::MAX as u32 };
                    }
                }
            }
        }
        self.keys.truncate(across * rows.len());
        self.keys[(row - rows.start) * across + column - columns.start] &= NUMBER_MASK;
        let count = group.len().min(columns.len() * rows.len());
        keep_least(&mut self.keys, count);
        for (place, key) in group.iter_mut().zip(self.keys[..count].iter().cycle()) {
            let number = key & NUMBER_MASK;
            let (down, right) = (number / across as u32, number % across as u32);
            *place = (rows.start + down as usize) * width + columns.start + right as usize;
        }
    }
}

/// Moves the `count` least of these distinct keys to the front, in their order. Bisecting for the limit takes
/// no unpredictable branches, and is several times as quick as partitioning.
#[inline(always)]
fn keep_least(keys: &mut [u32], count: usize) {
    let (mut low, mut high) = (0, i32::MAX);
    while low < high {
        let limit = low + (high - low) / 2;
        let within = keys.iter().fold(0u32, |sum, &key| sum.wrapping_add(u32::from(key as i32 <= limit)));
        match (within as usize).cmp(&count) {
            std::cmp::Ordering::Less => low = limit + 1,
            std::cmp::Ordering::Equal => (low, high) = (limit, limit),
            std::cmp::Ordering::Greater => high = limit,
        }
    }
    let mut kept = 0;
    for at in 0..keys.len() {
        let key = keys[at];
        keys[kept] = key;
        kept += usize::from(key as i32 <= low);
    }
}
