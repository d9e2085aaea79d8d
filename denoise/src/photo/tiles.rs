//! Runs a filter over a picture in tiles, on every core. A tile's patches reach into its neighbours, and all
//! their estimates are averaged together, so there are no seams.

use std::ops::Range;

use rayon::prelude::*;

use crate::Progress;
use ratefront_numerics::raster::{Raster, Window};
use ratefront_numerics::vector::LANES;

/// In pixels. Larger tiles waste less on their margins, and smaller ones share out better and stay in the cache.
const TILE_SIDE: usize = 128;

/// Where a filter is to place its own patches, and what it may read and write around them.
pub(super) struct Tile {
    pub window: Window,
    /// Of the patches' first pixels, within the window.
    pub columns: Vec<usize>,
    pub rows: Vec<usize>,
    /// Where in the window a patch may start, and lie inside the picture.
    pub open_columns: Range<usize>,
    pub open_rows: Range<usize>,
}

/// Where a filter's patches go.
#[derive(Clone, Copy)]
pub(super) struct PatchLattice {
    pub side: usize,
    pub step: usize,
    /// Shifts the patches, so that another pass has others.
    pub phase: usize,
    /// How far from a patch the filter looks for more.
    pub reach: usize,
}

/// Weighted sums of estimates.
pub(super) struct Totals {
    pub sums: Raster,
    /// For each pixel.
    pub weights: Raster,
}

impl Totals {
    pub fn zeros(width: usize, height: usize, channels: usize) -> Totals {
        Totals { sums: Raster::zeros(width, height, channels), weights: Raster::zeros(width, height, 1) }
    }

    fn add(&mut self, window: Window, part: &Totals) {
        let (left, top) = (window.left as usize, window.top as usize);
        for (whole, part) in [(&mut self.sums, &part.sums), (&mut self.weights, &part.weights)] {
            for row in 0..part.height.min(whole.height - top) {
                let place = whole.place(left, top + row)..whole.place(0, top + row + 1);
                whole.values[place].iter_mut().zip(part.row(row)).for_each(|(sum, value)| *sum += value);
            }
        }
    }
}

impl PatchLattice {
    /// The patches' starts along a line, in runs of a tile's length. The first and last touch the ends.
    fn runs(&self, length: usize) -> Vec<Vec<usize>> {
        let last = length - self.side;
        let mut starts: Vec<usize> =
            [0].into_iter().chain((self.phase % self.step..last).step_by(self.step)).chain([last]).collect();
        starts.dedup();
        starts.chunks(starts.len().div_ceil(length.div_ceil(TILE_SIDE))).map(<[usize]>::to_vec).collect()
    }

    fn tile(&self, picture: &Raster, columns: &[usize], rows: &[usize]) -> Tile {
        let open = |starts: &[usize], length: usize| {
            starts[0].saturating_sub(self.reach)
                ..(starts[starts.len() - 1] + self.reach).min(length - self.side) + 1
        };
        let (across, down) = (open(columns, picture.width), open(rows, picture.height));
        Tile {
            // The spare columns let a kernel read and write whole vectors.
            window: Window {
                left: across.start as isize,
                top: down.start as isize,
                width: across.len() + self.side + LANES,
                height: down.len() + self.side,
            },
            columns: columns.iter().map(|column| column - across.start).collect(),
            rows: rows.iter().map(|row| row - down.start).collect(),
            open_columns: 0..across.len(),
            open_rows: 0..down.len(),
        }
    }

    /// The average of what `filter` makes of each tile. The picture must be at least a patch wide and high.
    pub fn average(
        &self,
        picture: &Raster,
        progress: Progress,
        filter: impl Fn(&Tile) -> Totals + Sync,
    ) -> Raster {
        let (across, down) = (self.runs(picture.width), self.runs(picture.height));
        let runs: Vec<_> =
            down.iter().flat_map(|rows| across.iter().map(move |columns| (columns, rows))).collect();
        let mut totals = Totals::zeros(picture.width, picture.height, picture.channels);
        // A batch at a time, added in order, so that memory is bounded and the sum is the same on every host.
        let batches = runs.chunks(16 * rayon::current_num_threads());
        let count = batches.len();
        for (index, batch) in batches.enumerate() {
            let tiles = batch.par_iter().map(|(columns, rows)| self.tile(picture, columns, rows));
            let parts: Vec<_> = tiles.map(|tile| (tile.window, filter(&tile))).collect();
            parts.iter().for_each(|(window, part)| totals.add(*window, part));
            progress.step(index, count).finish();
        }
        let Totals { mut sums, weights } = totals;
        let fallbacks = picture.values.chunks_exact(picture.channels);
        for ((pixel, weight), fallback) in
            sums.values.chunks_exact_mut(picture.channels).zip(weights.values).zip(fallbacks)
        {
            pixel
                .iter_mut()
                .zip(fallback)
                .for_each(|(sum, &own)| *sum = if weight > 0.0 { *sum / weight } else { own });
        }
        sums
    }
}

/// The weight of a place in a patch of `side`. It fades a little toward the edges, where the estimate is worse.
pub(super) fn fade(place: usize, side: usize) -> f32 {
    const AT_THE_EDGE: f32 = 3.0;
    AT_THE_EDGE + libm::sinf(std::f32::consts::PI * (place as f32 + 0.5) / side as f32)
}
