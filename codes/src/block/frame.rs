//! A plane as far as it is decoded, in quantiser steps, and what its blocks tell the next ones.

use super::intra::{self, EDGE_LENGTH, Edges, FROM_GUIDE, Mode};
use super::transform::{Block, LARGEST, SMALLEST};
use ratefront_numerics::plane::{Plane, Size};
use ratefront_numerics::vector::log2;

/// Room for the samples of any block.
pub(super) type Samples = [f32; LARGEST * LARGEST];

/// What is known of the block over one smallest square.
#[derive(Clone, Copy, Default)]
pub struct Cell {
    /// Both 0 until it is decoded.
    pub width: u8,
    pub height: u8,
    pub mode: Mode,
    /// The mean size of what was added to the prediction.
    energy: f32,
}

pub(crate) struct Frame {
    pub samples: Plane,
    cells: Vec<Cell>,
}

/// All that is known around a block.
pub(crate) struct Neighbourhood {
    pub block: Block,
    pub edges: Edges,
    /// The line that [`FROM_GUIDE`] follows.
    pub guide_line: (f32, f32),
    pub energy: f32,
    /// Logarithms, of about unit size: of the energy, of the edges' roughness, and of the guide's energy here.
    pub log_energy: f32,
    pub log_roughness: f32,
    pub log_guide_energy: f32,
}

/// A saved piece of a frame.
#[derive(Default)]
pub struct Snapshot(Vec<f32>, Vec<Cell>);

pub(super) fn logarithm(size: f32) -> f32 {
    0.5 * log2(size + 0.03) + 1.0
}

impl Frame {
    /// `size` must be in whole cells.
    pub fn new(size: Size) -> Frame {
        Frame {
            samples: Plane::zeros(size),
            cells: vec![Cell::default(); size.0 * size.1 / (SMALLEST * SMALLEST)],
        }
    }

    /// The cell of a sample, if that is inside and decoded. A place before the first has wrapped around.
    pub fn cell(&self, column: usize, row: usize) -> Option<Cell> {
        let is_inside = column < self.samples.width && row < self.samples.height;
        is_inside
            .then(|| self.cells[row / SMALLEST * (self.samples.width / SMALLEST) + column / SMALLEST])
            .filter(|cell| cell.width > 0)
    }

    /// Of each cell, row by row.
    pub fn modes(&self) -> Vec<Mode> {
        self.cells.iter().map(|cell| cell.mode).collect()
    }

    /// Where each row of `block` lies in a grid with `pitch` samples to a place, as far as the block is inside.
    fn rows(&self, block: Block, pitch: usize) -> impl Iterator<Item = std::ops::Range<usize>> + use<> {
        let (width, height) = self.samples.size();
        let columns = block.left / pitch..width.min(block.left + block.width) / pitch;
        (block.top / pitch..height.min(block.top + block.height) / pitch)
            .map(move |row| row * (width / pitch) + columns.start..row * (width / pitch) + columns.end)
    }

    pub fn erase(&mut self, block: Block) {
        self.rows(block, SMALLEST).for_each(|row| self.cells[row].fill(Cell::default()));
    }

    pub fn save(&self, block: Block, snapshot: &mut Snapshot) {
        snapshot.0.clear();
        snapshot.1.clear();
        self.rows(block, 1).for_each(|row| snapshot.0.extend_from_slice(&self.samples.values[row]));
        self.rows(block, SMALLEST).for_each(|row| snapshot.1.extend_from_slice(&self.cells[row]));
    }

    pub fn restore(&mut self, block: Block, snapshot: &Snapshot) {
        self.rows(block, 1).enumerate().for_each(|(index, row)| {
            self.samples.values[row.clone()].copy_from_slice(&snapshot.0[index * row.len()..][..row.len()])
        });
        self.rows(block, SMALLEST).enumerate().for_each(|(index, row)| {
            self.cells[row.clone()].copy_from_slice(&snapshot.1[index * row.len()..][..row.len()])
        });
    }

    /// Sets a block to its prediction plus its residual.
    pub fn put(&mut self, block: Block, mode: Mode, prediction: &[f32], residual: &[f32]) {
        for ((row, prediction), residual) in self
            .rows(block, 1)
            .zip(prediction.chunks_exact(block.width))
            .zip(residual.chunks_exact(block.width))
        {
            self.samples.values[row]
                .iter_mut()
                .zip(prediction)
                .zip(residual)
                .for_each(|((sample, prediction), residual)| *sample = prediction + residual);
        }
        for (row, residual) in self.rows(block, SMALLEST).zip(residual.chunks_exact(SMALLEST * block.width)) {
            for (index, cell) in self.cells[row].iter_mut().enumerate() {
                let mut sums = [0.0; SMALLEST];
                for line in residual.chunks_exact(block.width) {
                    sums.iter_mut()
                        .zip(&line[SMALLEST * index..])
                        .for_each(|(sum, value)| *sum += value.abs());
                }
                *cell = Cell {
                    width: block.width as u8,
                    height: block.height as u8,
                    mode,
                    energy: sums.iter().sum::<f32>() / (SMALLEST * SMALLEST) as f32,
                };
            }
        }
    }

    /// The part of `block` that is inside.
    pub(super) fn clip(&self, block: Block) -> Block {
        let (width, height) = (self.samples.width - block.left, self.samples.height - block.top);
        Block { width: block.width.min(width), height: block.height.min(height), ..block }
    }

    /// Marks a block whose samples were set one by one, as if it were of the smallest leaves.
    pub(super) fn mark(&mut self, block: Block, residuals: &Plane) {
        for top in (block.top..block.top + block.height).step_by(SMALLEST) {
            for left in (block.left..block.left + block.width).step_by(SMALLEST) {
                let square = (top..top + SMALLEST).flat_map(|row| &residuals.row(row)[left..][..SMALLEST]);
                let energy = square.map(|value| value.abs()).sum::<f32>() / (SMALLEST * SMALLEST) as f32;
                self.cells[top / SMALLEST * (self.samples.width / SMALLEST) + left / SMALLEST] =
                    Cell { width: SMALLEST as u8, height: SMALLEST as u8, mode: intra::PLANAR, energy };
            }
        }
    }

    /// How many samples are decoded along the top and down the left of `block`, on past its corners.
    fn known_edges(&self, Block { left, top, width, height }: Block) -> (usize, usize) {
        let cells = || (0..width + height).step_by(SMALLEST);
        (
            SMALLEST
                * cells().take_while(|step| self.cell(left + step, top.wrapping_sub(1)).is_some()).count(),
            SMALLEST
                * cells().take_while(|step| self.cell(left.wrapping_sub(1), top + step).is_some()).count(),
        )
    }

    /// An edge repeats its last known sample.
    fn edges(&self, block: Block, (above, left): (usize, usize)) -> Edges {
        let sample = |column: usize, row: usize| self.samples.values[row * self.samples.width + column];
        let corner = match (above, left) {
            (0, 0) => 0.0,
            _ => sample(block.left - usize::from(left > 0), block.top - usize::from(above > 0)),
        };
        let mut edges = Edges { above: [corner; EDGE_LENGTH], left: [corner; EDGE_LENGTH] };
        (0..above).for_each(|step| edges.above[step + 1] = sample(block.left + step, block.top - 1));
        (0..left).for_each(|step| edges.left[step + 1] = sample(block.left - 1, block.top + step));
        let last = (edges.above[above], edges.left[left]);
        edges.above[above..].fill(last.0);
        edges.left[left..].fill(last.1);
        edges
    }

    /// The mean energy of the cells along the top and the left of `block`.
    pub fn energy_around(&self, Block { left, top, width, height }: Block) -> f32 {
        let above =
            (0..width).step_by(SMALLEST).filter_map(|step| self.cell(left + step, top.wrapping_sub(1)));
        let beside =
            (0..height).step_by(SMALLEST).filter_map(|step| self.cell(left.wrapping_sub(1), top + step));
        let (sum, count) =
            above.chain(beside).fold((0.0, 0), |(sum, count), cell| (sum + cell.energy, count + 1));
        if count == 0 { 0.3 } else { sum / count as f32 }
    }

    /// The mean step between the samples along the top of `block`, and between those down its left.
    pub fn roughness_around(&self, Block { left, top, width, height }: Block) -> [f32; 2] {
        let stride = self.samples.width;
        let mean_step = |start: usize, pace: usize, length: usize| {
            let sample = |step: usize| self.samples.values[start + step * pace];
            (1..length).map(|step| (sample(step) - sample(step - 1)).abs()).sum::<f32>() / length as f32
        };
        let (width, height) = (width.min(stride - left), height.min(self.samples.height - top));
        [
            if top > 0 { mean_step((top - 1) * stride + left, 1, width) } else { 0.0 },
            if left > 0 { mean_step(top * stride + left - 1, stride, height) } else { 0.0 },
        ]
    }

    pub fn log_energy_around(&self, block: Block) -> f32 {
        logarithm(self.energy_around(block))
    }

    pub fn log_energy_within(&self, block: Block) -> f32 {
        let cells = self.rows(block, SMALLEST).flat_map(|row| &self.cells[row]);
        logarithm(
            cells.map(|cell| cell.energy).sum::<f32>() * (SMALLEST * SMALLEST) as f32 / block.area() as f32,
        )
    }

    /// `guide` is the first plane, if this is a later one.
    pub fn neighbourhood(&self, block: Block, guide: Option<&Frame>) -> Neighbourhood {
        let Block { width, height, .. } = block;
        let known = self.known_edges(block);
        let edges = self.edges(block, known);
        let steps = |edge: &[f32]| edge.windows(2).map(|pair| (pair[1] - pair[0]).abs()).sum::<f32>();
        let roughness =
            (steps(&edges.above[..=width]) + steps(&edges.left[..=height])) / (width + height) as f32;
        let energy = self.energy_around(block);
        Neighbourhood {
            block,
            guide_line: guide.map_or((0.0, 0.0), |guide| edges.fit_to(&guide.edges(block, known), block)),
            edges,
            energy,
            log_energy: logarithm(energy),
            log_roughness: logarithm(roughness),
            log_guide_energy: guide.map_or(0.0, |guide| guide.log_energy_within(block)),
        }
    }

    /// 1 at the samples along the blocks' borders, and 0 elsewhere.
    pub fn borders(&self) -> Plane {
        let mut borders = Plane::zeros(self.samples.size());
        for row in 0..borders.height {
            for (column, border) in borders.row_mut(row).iter_mut().enumerate() {
                // A block starts at a multiple of its own size, which is a power of two.
                let is_at_end = |place: usize, side: u8| (place + 1) & (usize::from(side) - 1) < 2;
                *border = f32::from(
                    self.cell(column, row)
                        .is_some_and(|cell| is_at_end(column, cell.width) || is_at_end(row, cell.height)),
                );
            }
        }
        borders
    }
}

pub(super) fn copy_block(plane: &Plane, block: Block, out: &mut [f32]) {
    for (row, out) in out[..block.area()].chunks_exact_mut(block.width).enumerate() {
        out.copy_from_slice(&plane.row(block.top + row)[block.left..][..block.width]);
    }
}

/// `source` has `rows` rows.
pub(super) fn transpose(source: &[f32], rows: usize, out: &mut [f32]) {
    let columns = source.len() / rows;
    for (column, out) in out[..source.len()].chunks_exact_mut(rows).enumerate() {
        out.iter_mut().zip(source[column..].iter().step_by(columns)).for_each(|(out, value)| *out = *value);
    }
}

impl Neighbourhood {
    /// The prediction by `mode`, upright.
    pub fn predict(&self, mode: Mode, guide: Option<&Frame>, out: &mut Samples, scratch: &mut Samples) {
        let block = self.block;
        match guide {
            Some(guide) if mode == FROM_GUIDE => {
                copy_block(&guide.samples, block, out);
                out[..block.area()]
                    .iter_mut()
                    .for_each(|value| *value = self.guide_line.0 * *value + self.guide_line.1);
            }
            _ if intra::lies_transposed(mode) => {
                self.edges.predict(block, mode, scratch);
                transpose(&scratch[..block.area()], block.width, out);
            }
            _ => self.edges.predict(block, mode, out),
        }
    }
}
