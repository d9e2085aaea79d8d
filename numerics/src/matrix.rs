//! The dense linear algebra of a group of patches, in tiles of 8×8 that stay in the vector registers.

use crate::products::{Tile, add_product, add_transposed_product};
use crate::vector::{LANES, Lanes, larger};

/// Both sides are padded with zeros to whole tiles.
#[derive(Clone)]
pub struct Matrix {
    /// The height and the width, in tiles.
    down: usize,
    pub across: usize,
    /// Column by column.
    tiles: Vec<Tile>,
}

impl Matrix {
    pub fn zeros(rows: usize, columns: usize) -> Matrix {
        let (down, across) = (rows.div_ceil(LANES), columns.div_ceil(LANES));
        Matrix { down, across, tiles: vec![Tile::default(); down * across] }
    }

    #[inline(always)]
    fn column(&self, across: usize) -> &[Tile] {
        &self.tiles[across * self.down..][..self.down]
    }

    /// Eight columns, row by row.
    #[inline(always)]
    pub fn strip(&self, across: usize) -> &[Lanes] {
        self.column(across).as_flattened()
    }

    #[inline(always)]
    pub fn strip_mut(&mut self, across: usize) -> &mut [Lanes] {
        self.tiles[across * self.down..][..self.down].as_flattened_mut()
    }

    #[inline(always)]
    pub fn entry(&mut self, row: usize, column: usize) -> &mut f32 {
        &mut self.strip_mut(column / LANES)[row].0[column % LANES]
    }

    #[inline(always)]
    fn tile(&mut self, down: usize, across: usize) -> &mut Tile {
        &mut self.tiles[across * self.down + down]
    }

    /// Sets the tiles on and above the diagonal to those of AᵀA + `base`.
    #[inline(always)]
    pub fn set_gram(&mut self, a: &Matrix, base: &Matrix) {
        for across in 0..self.across {
            for down in 0..=across {
                let mut tile = base.column(across)[down];
                add_transposed_product(&mut tile, a.strip(down), a.strip(across), 1.0);
                *self.tile(down, across) = tile;
            }
        }
    }

    /// Sets this to AB.
    #[inline(always)]
    pub fn set_product(&mut self, a: &Matrix, b: &Matrix) {
        for across in 0..self.across {
            for down in 0..self.down {
                let mut tile = Tile::default();
                for (inner, right) in b.column(across).iter().enumerate() {
                    add_product(&mut tile, &a.tiles[inner * a.down + down], right, 1.0);
                }
                *self.tile(down, across) = tile;
            }
        }
    }

    /// One tile of U⁻ᵀ times this, given those above it. `above` is that part of U's column `down`.
    #[inline(always)]
    fn substituted(&self, above: &[Tile], inverse: &Tile, across: usize) -> Tile {
        let (mut rest, mut tile) = (self.column(across)[above.len()], Tile::default());
        add_transposed_product(&mut rest, above.as_flattened(), self.strip(across), -1.0);
        add_product(&mut tile, inverse, &rest, 1.0);
        tile
    }

    /// Replaces `right` by A⁻¹·`right`, where this is A: positive definite, and given by its upper tiles. Leaves
    /// here Cholesky's U of A = UᵀU, with each diagonal tile inverted and transposed. No pivot falls below `least`.
    #[inline(always)]
    pub fn solve(&mut self, right: &mut Matrix, least: f32) {
        for down in 0..self.down {
            let (above, mut rest) = (self.column(down)[..down].as_flattened(), self.column(down)[down]);
            add_transposed_product(&mut rest, above, above, -1.0);
            let inverse = inverse_factor(rest, least);
            *self.tile(down, down) = inverse;
            for across in down + 1..self.across {
                *self.tile(down, across) = self.substituted(&self.column(down)[..down], &inverse, across);
            }
            for across in 0..right.across {
                *right.tile(down, across) = right.substituted(&self.column(down)[..down], &inverse, across);
            }
        }
        for down in (0..self.down).rev() {
            for across in 0..right.across {
                let (mut rest, mut tile) = (right.column(across)[down], Tile::default());
                for (inner, solved) in right.column(across).iter().enumerate().skip(down + 1) {
                    add_product(&mut rest, &self.tiles[inner * self.down + down], solved, -1.0);
                }
                add_transposed_product(&mut tile, &self.column(down)[down], &rest, 1.0);
                *right.tile(down, across) = tile;
            }
        }
    }
}

/// U⁻ᵀ, where the tile is UᵀU.
#[inline(always)]
fn inverse_factor(mut tile: Tile, least: f32) -> Tile {
    let mut inverse = Tile::default();
    for (row, lanes) in inverse.iter_mut().enumerate() {
        lanes.0[row] = 1.0;
    }
    for row in 0..LANES {
        let reciprocal = 1.0 / larger(tile[row].0[row], least).sqrt();
        let own = tile[row] * reciprocal;
        inverse[row] = inverse[row] * reciprocal;
        for later in row + 1..LANES {
            tile[later] = tile[later] - own * own.0[later];
            inverse[later] = inverse[later] - inverse[row] * own.0[later];
        }
    }
    inverse
}
